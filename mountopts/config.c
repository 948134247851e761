/*
 * Reading a configuration file into sections and settings.
 *
 * inih decides what each line is. But as built by default it cuts a line at 200 bytes and a
 * section's name at 50, joins an indented key to the value above, takes " ;" in a command for a
 * comment, and says nothing of an empty or repeated section. Only Debian's build can be told
 * otherwise. So we hand it the start of each line, unindented, and take names and values from the
 * whole line ourselves.
 */
#include "mountopts/config.h"

#include <fcntl.h>
#include <ini.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/util.h"
#include "lib/grid/resolve.h"
#include "lib/table/open.h"
#include "mountopts/settings.h"
#include "mountopts/text.h"

struct parser {
    struct config *config;
    struct section *section; /* the latest */
    struct text text;
    char *line; /* the one that inih is looking at, whole */
    bool indented;
    size_t bytes;
    size_t value_size; /* of the latest setting */
    int status;
    struct rankfs_error *error;
};

static struct setting *last_setting(const struct parser *parser)
{
    const struct section *section = parser->section;

    return section && section->count ? &section->settings[section->count - 1] : NULL;
}

static bool is_comment(const char *text)
{
    return *text == ';' || *text == '#';
}

static char *cut_comment(char *value)
{
    char quote = 0;

    for (char *at = value; *at; at++) {
        bool starts_word = at == value || at[-1] == ' ' || at[-1] == '\t';
        const bool opens_quote = !quote && starts_word && (*at == '"' || *at == '\'');

        if (opens_quote || *at == quote) {
            quote = opens_quote ? *at : '\0';
        } else if (!quote && starts_word && is_comment(at)) {
            *at = '\0';
            break;
        }
    }
    return text_trim(value);
}

/* Takes off quotes that enclose the whole value, which a comment may follow. */
static char *unquote(char *value)
{
    char *end = *value == '"' || *value == '\'' ? strchr(value + 1, *value) : NULL;
    const char *after = end ? end + 1 + strspn(end + 1, " \t") : NULL;

    if (!end || (*after && *after != '#'))
        return value;
    *end = '\0';
    return value + 1;
}

static char *clean_value(char *value, enum value_form form)
{
    value = text_trim(value);
    /* A path keeps its typography, unless a curly quote at its start shows that it is quoted. */
    if (form <= VALUE_LIST || strncmp(value, "\u201c", strlen("\u201c")) == 0)
        value = text_trim(text_simplify(value));
    value = unquote(form == VALUE_FREE ? value : cut_comment(value));
    return form <= VALUE_LIST ? text_trim(value) : value;
}

const char *setting_quote(const struct setting *setting)
{
    AUTO_FREE char *copy = strdup(setting->value);

    if (copy && strcmp(clean_value(copy, key_find(setting->key, NULL)->form), setting->value) == 0)
        return "";
    return strchr(setting->value, '"') ? "'" : "\"";
}

/* A name is shown on terminals, where some characters would hide or reorder others. */
static int check_shown(const char *name, struct rankfs_error *error)
{
    char shown[RANKFS_MAX_NAME + 1];

    snprintf(shown, sizeof shown, "%s", name);
    make_printable(shown);
    if (strncmp(shown, name, RANKFS_MAX_NAME) != 0)
        return fail(error, EINVAL, "the name `%s` has a control character", shown);
    return 0;
}

static int start_section(struct parser *parser, struct section **sections, size_t *count,
                         const char *name)
{
    parser->section =
        sections_add(sections, count, name, parser->config->directory, parser->text.number);
    return parser->section ? 0 : fail_memory(parser->error);
}

static int add_grid(struct parser *parser, const char *name)
{
    struct config *config = parser->config;
    const struct section *earlier = sections_find(config->sections, config->count, name);

    if (grid_check_name(name, parser->error) || check_shown(name, parser->error))
        return -EINVAL;
    if (earlier)
        return fail(parser->error, EINVAL, "[%s] is repeated: it is on line %zu too", name,
                    earlier->line);
    if (config->count == CONFIG_MAX_GRIDS)
        return fail(parser->error, EINVAL, "a file has at most %d grids", CONFIG_MAX_GRIDS);
    return start_section(parser, &config->sections, &config->count, name);
}

static int add_group(struct parser *parser, const char *grid, const char *name)
{
    struct section *owner = sections_find(parser->config->sections, parser->config->count, grid);

    if (strlen(grid) > RANKFS_MAX_NAME || strlen(name) > RANKFS_MAX_NAME)
        return fail(parser->error, EINVAL, "the name of a grid or group must have 1 to %d bytes",
                    RANKFS_MAX_NAME);
    if (grid_check_name(grid, NULL) || grid_check_name(name, NULL))
        return fail(parser->error, EINVAL,
                    "a group starts with [GRID/GROUP]: two names with one slash between, neither "
                    "of which starts with a dot or a hyphen");
    if (check_shown(name, parser->error))
        return -EINVAL;
    if (!owner)
        return fail(
            parser->error, EINVAL,
            "[%s/%s] is a group of the grid [%s]: put that section, with the function, above it",
            grid, name, grid);
    const struct section *earlier = sections_find(owner->groups, owner->group_count, name);
    if (earlier)
        return fail(parser->error, EINVAL,
                    "[%s/%s] is repeated: it is on line %zu too. Give each group a name of its own",
                    grid, name, earlier->line);
    if (owner->group_count == RANKFS_MAX_DEPTH)
        return fail(parser->error, EINVAL, "a grid has at most %d groups", RANKFS_MAX_DEPTH);
    return start_section(parser, &owner->groups, &owner->group_count, name);
}

static int add_section(struct parser *parser)
{
    char *end = strchr(parser->line, ']');

    if (!end || (*text_trim(end + 1) && !is_comment(text_trim(end + 1))))
        return fail(parser->error, EINVAL, "a section starts with [NAME], alone on its line");
    *end = '\0';
    char *name = unquote(text_trim(parser->line + 1)), *slash = strchr(name, '/');
    if (!slash)
        return add_grid(parser, name);
    *slash = '\0';
    return add_group(parser, text_trim(name), text_trim(slash + 1));
}

/* Whether a comment has swallowed part of a list, as in `points = 0 ; 1 ; 2`. */
static bool hides_numbers(const char *value)
{
    const char *comment = strstr(value, " ;");

    return comment && strchr(comment + 2, ';') && !comment[strspn(comment, " \t;,.+-0123456789")];
}

static int add_setting(struct parser *parser, const char *name)
{
    struct section *section = parser->section;
    const struct key *key = key_find(name, parser->error);
    char *separator = strpbrk(parser->line, "=:");

    if (!key || !separator)
        return -EINVAL;
    if (!section)
        return fail(parser->error, EINVAL, "`%s` comes before any [NAME] of a grid", key->name);
    if (key->form == VALUE_LIST && hides_numbers(separator + 1))
        return fail(parser->error, EINVAL,
                    "` ;` starts a comment, which here has only numbers: put blanks or commas "
                    "between them, or a word in the comment");
    const char *value = clean_value(separator + 1, key->form);

    parser->value_size = strlen(value);
    return section_set(section, key->name, value, parser->text.number, parser->error);
}

static bool continues_list(const struct parser *parser)
{
    const struct setting *setting = last_setting(parser);

    return parser->indented && setting && *parser->line &&
           strchr("+-.,0123456789\xe2", *parser->line) &&
           key_find(setting->key, NULL)->form == VALUE_LIST;
}

/* Whether a blank follows the first comma of a list, or that comma ends it so far. */
static bool is_spaced(const char *list, size_t size)
{
    const char *comma = memchr(list, ',', MIN(size, 100));

    return comma && (comma + 1 == list + size || comma[1] == ' ');
}

static int extend_list(struct parser *parser)
{
    struct setting *setting = last_setting(parser);
    const char *more = clean_value(parser->line, VALUE_LIST);
    size_t used = parser->value_size, size = strlen(more);
    char *value = realloc(setting->value, used + size + 3);

    if (!value)
        return fail_memory(parser->error);
    /* The break between lines stands for whichever separator the list uses. */
    if (used && value[used - 1] != ',' && *more != ',')
        value[used++] = strchr(more, ',') ? ',' : ' ';
    if (used && value[used - 1] == ',' && is_spaced(value, used))
        value[used++] = ' ';
    memcpy(value + used, more, size + 1);
    setting->value = value;
    parser->value_size = used + size;
    return 0;
}

/* Deals with sections and continued lists, and leaves a blank line in their place. */
static int next_line(struct parser *parser)
{
    char *line;
    size_t length;
    int status = text_line(&parser->text, &line, &length, true, parser->error);

    if (status <= 0)
        return status;
    parser->bytes += length + 1;
    if (parser->bytes > CONFIG_MAX_SIZE)
        return fail(parser->error, EINVAL, "a configuration has at most %d MiB",
                    CONFIG_MAX_SIZE >> 20);
    parser->line = text_trim(line);
    parser->indented = parser->line != line;
    if (*parser->line != '[' && !continues_list(parser))
        return 1;
    status = *parser->line == '[' ? add_section(parser) : extend_list(parser);
    *parser->line = '\0';
    return status ? status : 1;
}

static char *give_line(char *start, int size, void *context)
{
    struct parser *parser = context;
    int status = parser->status ? parser->status : next_line(parser);

    parser->status = MIN(status, 0);
    if (status <= 0)
        return NULL;
    snprintf(start, size - 1, "%s", parser->line);
    return text_simplify(start);
}

static int take_setting(void *context, const char *section, const char *name, const char *cut_value)
{
    struct parser *parser = context;

    (void)section, (void)cut_value;
    parser->status = add_setting(parser, name);
    return 1;
}

static int parse(struct config *config, int fd, struct rankfs_error *error)
{
    struct parser parser = {config, .error = error};

    parser.status = text_open(&parser.text, fd, error);
    int bad_line = ini_parse_stream(give_line, &parser, take_setting, &parser);
    uint64_t line = bad_line > 0 ? (uint64_t)bad_line : MAX(parser.text.number, 1);

    if (bad_line)
        parser.status =
            fail(error, EINVAL,
                 "this is not `KEY = VALUE`, a [NAME] or a comment. Only the numbers of "
                 "`points` and `halve_at` can go on over indented lines");
    else if (!parser.status && !config->count)
        parser.status =
            fail(error, EINVAL, "there is no grid here%s: start one with a line like [NAME]",
                 parser.bytes ? "" : ", for the file is empty, as `>` leaves it");
    if (parser.status)
        error_prefix(error, "%s:%zu: ", config->path, (size_t)line);
    text_close(&parser.text);
    return parser.status;
}

void config_blame(const struct config *config, const struct section *section, const char *culprit,
                  struct rankfs_error *error)
{
    const size_t groups = section->group_count;
    const struct section *at = section;

    if (!error)
        return;
    if (config->is_table) {
        error_prefix(error, "%s: ", config->path);
        return;
    }
    if (error->row && error->row <= groups)
        at = &section->groups[error->row - 1];
    else if (groups == 1 && section_find(section->groups, culprit))
        at = section->groups; /* as when a built-in refuses its range */

    const struct setting *setting = section_find(at, culprit);
    error_prefix(error, "%s:%zu: [%s%s%s] ", config->path, setting ? setting->line : at->line,
                 section->grid.name, at != section ? "/" : "", at != section ? at->grid.name : "");
    error->row = 0;
}

int config_parse(struct config *config, int fd, struct rankfs_error *error)
{
    int status = parse(config, fd, error);
    const char *culprit = NULL;

    for (size_t i = 0; !status && i < config->count; i++) {
        status = section_apply(&config->sections[i], &culprit, error);
        if (status)
            config_blame(config, &config->sections[i], culprit, error);
    }
    return status;
}

static int read_file(struct config *config, const char *path, struct rankfs_error *error)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return fail_errno(error, "cannot read %s", path);
    if (table_is_at(path))
        return fail(error, EINVAL,
                    "%s is a table, which is only data: this needs a configuration, and the name "
                    "of a grid in it",
                    path);
    int status = file_check_trust(path, error);
    if (status)
        return status;
    config->path = strdup(path);
    config->real_path = config->path ? path_resolve(NULL, path) : NULL;
    if (!config->real_path)
        return fail_errno(error, "%s", path);

    /* A pipe, such as /dev/stdin, lies in no directory of the user's. */
    const size_t length = path_base(config->real_path) - config->real_path - 1;
    config->directory =
        lseek(fd, 0, SEEK_CUR) < 0 ? getcwd(NULL, 0) : strndup(config->real_path, MAX(length, 1));
    if (!config->directory)
        return fail_errno(error, "cannot find the directory of %s", path);
    return config_parse(config, fd, error);
}

struct config *config_read(const char *path, struct rankfs_error *error)
{
    struct config *config = calloc(1, sizeof *config);

    if (config ? read_file(config, path, error) : fail_memory(error)) {
        config_free(config);
        return NULL;
    }
    return config;
}

void config_free(struct config *config)
{
    if (!config)
        return;
    sections_free(config->sections, config->count);
    free(config->directory);
    free(config->real_path);
    free(config->path);
    free(config);
}
