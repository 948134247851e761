#include "mountopts/settings.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/base/util.h"

#define BLANKS " \t"

static int refuse(const struct setting *setting, const char *wanted, struct rankfs_error *error)
{
    return fail(error, EINVAL, "`%s` must be %s, not `%.60s`", setting->key, wanted,
                setting->value);
}

static int read_count(const struct setting *setting, uint64_t least, uint64_t most, size_t *count,
                      struct rankfs_error *error)
{
    char wanted[64];
    uint64_t value;

    snprintf(wanted, sizeof wanted, "a whole number from %" PRIu64 " to %" PRIu64, least, most);
    if (!number_parse_count(setting->value, least, most, &value))
        return refuse(setting, wanted, error);
    *count = value;
    return 0;
}

static int read_choice(const struct setting *setting, const char *const *names, size_t count,
                       int *choice, struct rankfs_error *error)
{
    char wanted[128] = "one of";

    *choice = names_find(names, setting->value);
    if (*choice >= 0 && (size_t)*choice < count)
        return 0;
    for (size_t i = 0; i < count; i++)
        if (*names[i])
            snprintf(strchr(wanted, '\0'), sizeof wanted - strlen(wanted), " %s%s", names[i],
                     i + 1 < count ? "," : "");
    return refuse(setting, wanted, error);
}

/* `0 0,5 1` has decimal commas, most likely, and must not be taken for four numbers. */
static bool mixes_separators(const char *text)
{
    bool tight_comma = false, bare_blank = false;

    for (const char *at = text; *(at += strcspn(at, BLANKS ",;"));) {
        size_t gap = strspn(at, BLANKS ",;");

        tight_comma |= gap == 1 && *at == ',' && at[1];
        bare_blank |= !memchr(at, ',', gap) || (gap > 1 && !strchr(text, '.'));
        at += gap;
    }
    return tight_comma && bare_blank;
}

/* Numbers with blanks or commas between, into setting->parsed. */
static int read_list(struct setting *setting, size_t most, bool finite, size_t *count,
                     struct rankfs_error *error)
{
    const char *at = setting->value, *stop = strchr(at, '\0');
    double *numbers = setting->parsed = calloc(MIN(most, (size_t)(stop - at)) + 1, sizeof *numbers);

    if (!numbers)
        return fail_memory(error);
    if (*at == '[' && stop[-1] == ']')
        at++, stop--;
    if (mixes_separators(at))
        return fail(error, EINVAL,
                    "`%s` is ambiguous: write decimals with a point, and put the same thing "
                    "between all the numbers",
                    setting->key);
    for (*count = 0; (at += strspn(at, BLANKS ",")) < stop; ++*count) {
        const char *end = MIN(at + strcspn(at, BLANKS ","), stop);

        if (*count == most)
            return fail(error, EINVAL, "`%s` has at most %zu numbers", setting->key, most);
        if (number_parse(at, end, &numbers[*count]) != end ||
            (finite && !isfinite(numbers[*count])))
            return fail(error, EINVAL, "`%.*s` in `%s` is not a %snumber", (int)MIN(end - at, 40),
                        at, setting->key, finite ? "finite " : "");
        at = end;
    }
    return 0;
}

/* Words, which may be quoted, as an array ended by NULL in setting->parsed. */
static char **read_words(struct setting *setting)
{
    const size_t size = strlen(setting->value) + 1, slots = size / 2 + 2;
    char **words = setting->parsed = calloc(1, slots * sizeof *words + size);
    size_t count = 0;

    if (!words)
        return NULL;
    for (char *at = memcpy(words + slots, setting->value, size); *(at += strspn(at, BLANKS));) {
        const char quote[] = {*at == '"' || *at == '\'' ? *at : '\0', '\0'};

        words[count++] = at += *quote != 0;
        at += strcspn(at, *quote ? quote : BLANKS);
        if (*at)
            *at++ = '\0';
    }
    return words;
}

static bool names_a_file(const struct rankfs_grid *grid, const char *name)
{
    AUTO_FREE char *path = path_resolve(grid->directory, name);

    return path && access(path, F_OK) == 0;
}

static int read_flag(const struct setting *setting, size_t *flag, struct rankfs_error *error)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1", NULL};
    int found = names_find(words, setting->value);

    *flag = found % 2 == 1;
    return found < 0 ? refuse(setting, "yes or no", error) : 0;
}

#define KEY(name)                                                             \
    static int apply_##name(struct section *section, struct setting *setting, \
                            struct rankfs_error *error)

#define TEXT_KEY(home, name)                 \
    KEY(name)                                \
    {                                        \
        (void)error;                         \
        section->home.name = setting->value; \
        return 0;                            \
    }

#define COUNT_KEY(home, name, least, most)                                   \
    KEY(name)                                                                \
    {                                                                        \
        return read_count(setting, least, most, &section->home.name, error); \
    }

#define CHOICE_KEY(home, name, count)                                                   \
    KEY(name)                                                                           \
    {                                                                                   \
        int choice, status = read_choice(setting, name##_names, count, &choice, error); \
                                                                                        \
        section->home.name = MAX(choice, 0);                                            \
        return status;                                                                  \
    }

#define FLAG_KEY(home, name)                                   \
    KEY(name)                                                  \
    {                                                          \
        return read_flag(setting, &section->home.name, error); \
    }

TEXT_KEY(grid, answer)
TEXT_KEY(grid, function)
TEXT_KEY(grid, note)
TEXT_KEY(grid, revision)
TEXT_KEY(grid, run)
COUNT_KEY(group, columns, 2, RANKFS_MAX_LONG_COLUMNS)
COUNT_KEY(group, depth, 1, RANKFS_MAX_DEPTH)
COUNT_KEY(group, repeats, 1, RANKFS_MAX_DEPTH)
COUNT_KEY(grid, longest, 1, RANKFS_MAX_OUTPUTS)
COUNT_KEY(grid, block, 1, RANKFS_MAX_BLOCK_BYTES)
COUNT_KEY(grid, sweeps, 1, UINT32_MAX)
COUNT_KEY(grid, workers, 1, RANKFS_MAX_WORKERS)
CHOICE_KEY(group, lead, RANKFS_LEAD_DIVIDE + 1)
CHOICE_KEY(group, tail, RANKFS_TAIL_PAD + 1)
FLAG_KEY(grid, batch)
FLAG_KEY(group, log_axis)
FLAG_KEY(grid, log_values)
FLAG_KEY(grid, sparse)
FLAG_KEY(group, ordered)
FLAG_KEY(grid, preload)
FLAG_KEY(grid, recursive)
FLAG_KEY(grid, restore)

KEY(method)
{
    const int method = names_find(method_names, setting->value);

    if (method < 0 || method == RANKFS_EXACT)
        return refuse(setting, "one of nearest, linear, quadratic, ongrid, cubic, chebyshev",
                      error);
    section->grid.method = method;
    return 0;
}

KEY(type)
{
    int choice;
    const int status = read_choice(setting, type_names, TYPE_COUNT, &choice, error);

    section->grid.type = MAX(choice, 0);
    section->grid.has_type = true;
    return status;
}

KEY(outputs)
{
    if (names_match("each", setting->value))
        section->grid.outputs = RANKFS_EACH;
    else if (read_count(setting, 1, RANKFS_MAX_OUTPUTS, &section->grid.outputs, NULL))
        return fail(error, EINVAL,
                    "`outputs` must be `each`, or a whole number from 1 to %d, not `%.60s`",
                    RANKFS_MAX_OUTPUTS, setting->value);
    return 0;
}

/* Quotes round the whole value are gone by now, though they may have been meant for the shell. */
KEY(command)
{
    section->grid.command = setting->value;
    if (strchr(setting->value, ' ') && !strchr(setting->value, '\'') &&
        names_a_file(&section->grid, setting->value))
        section->grid.command = setting->parsed = format_string("'%s'", setting->value);
    return section->grid.command ? 0 : fail_memory(error);
}

KEY(plugin)
{
    char **words = read_words(setting);

    if (!words)
        return fail_memory(error);
    section->grid.plugin = setting->value;
    if (names_a_file(&section->grid, setting->value))
        return 0;
    if (!words[0] || (words[1] && words[2]))
        return refuse(setting, "LIBRARY.so and an optional SYMBOL", error);
    section->grid.plugin = words[0];
    section->grid.symbol = words[1];
    return 0;
}

/* A value that names a file as it stands is that one file, blanks and all. */
static int read_files(const struct rankfs_grid *grid, struct setting *setting,
                      const char *const **files, struct rankfs_error *error)
{
    char **words = read_words(setting);

    if (!words)
        return fail_memory(error);
    if (*setting->value && names_a_file(grid, setting->value)) {
        words[0] = setting->value;
        words[1] = NULL;
    }
    *files = (const char *const *)words;
    return 0;
}

KEY(depends)
{
    return read_files(&section->grid, setting, &section->grid.depends, error);
}

KEY(logs)
{
    if (strstr(setting->value, ", ") && !strpbrk(setting->value, "\"'"))
        return refuse(setting, "names with only blanks between, or in quotes", error);
    return read_files(&section->grid, setting, &section->grid.logs, error);
}

KEY(templates)
{
    return read_files(&section->grid, setting, &section->grid.templates, error);
}

KEY(environment)
{
    for (char *comma = setting->value; (comma = strchr(comma, ','));)
        *comma = ' ';
    if (strpbrk(setting->value, "=$*"))
        return refuse(setting, "the names of the variables that count, and nothing else", error);
    section->grid.environment = (const char *const *)read_words(setting);
    return section->grid.environment ? 0 : fail_memory(error);
}

KEY(watch)
{
    const int status = read_flag(setting, &section->grid.unwatched, error);

    section->grid.unwatched = !section->grid.unwatched;
    return status;
}

KEY(store)
{
    (void)error;
    section->grid.store = names_match("none", setting->value) ? "none" : setting->value;
    return 0;
}

KEY(range)
{
    size_t count;
    int status = read_list(setting, RANKFS_MAX_COLUMNS, true, &count, error);
    const double *ends = setting->parsed;

    if (status)
        return status;
    if (count != 2 || ends[0] == ends[1])
        return refuse(setting, "two different numbers, the first point and the last", error);
    memcpy(section->group.range, ends, sizeof section->group.range);
    return 0;
}

KEY(bounds)
{
    size_t count;
    int status = read_list(setting, RANKFS_MAX_COLUMNS, false, &count, error);
    const double *ends = setting->parsed;

    if (status)
        return status;
    if (count != 2 || !(ends[0] < ends[1]))
        return refuse(setting, "LOW and then a greater HIGH, as in `0 1` or `0 inf`", error);
    memcpy(section->grid.bounds, ends, sizeof section->grid.bounds);
    return 0;
}

KEY(sum)
{
    size_t count;
    const int status = read_list(setting, RANKFS_MAX_COLUMNS, true, &count, error);
    const double *ends = setting->parsed;

    if (status)
        return status;
    if (count < 1 || count > 2 || ends[0] > ends[count - 1])
        return refuse(setting, "one number, or LOW and then HIGH", error);
    section->group.has_sum = true;
    section->group.sum[0] = ends[0];
    section->group.sum[1] = ends[count - 1];
    return 0;
}

KEY(spacing)
{
    static const char *const kinds[] = {"uniform", "power", "chebyshev", NULL};
    char **words = read_words(setting);

    if (!words)
        return fail_memory(error);
    int kind = words[0] ? names_find(kinds, words[0]) : -1;
    section->group.spacing = kind == 2 ? RANKFS_SPACING_CHEBYSHEV : RANKFS_SPACING_POWER;
    if ((kind == 0 || kind == 2) && !words[1])
        return 0;
    const char *end = kind == 1 && words[1] && !words[2] ? strchr(words[1], '\0') : NULL;
    if (!end || number_parse(words[1], end, &section->group.power) != end ||
        !(section->group.power > 0))
        return refuse(setting, "`uniform`, `chebyshev`, or `power G` with a positive G such as 1.5",
                      error);
    return 0;
}

KEY(points)
{
    int status = read_list(setting, RANKFS_MAX_COLUMNS, true, &section->group.columns, error);

    section->group.points = setting->parsed;
    return status || section->group.columns >= 2 ? status
                                                 : refuse(setting, "two numbers or more", error);
}

KEY(halve_at)
{
    int status = read_list(setting, RANKFS_MAX_COLUMNS, true, &section->group.halvings, error);
    AUTO_FREE double *depths = setting->parsed;
    size_t *halve_at = setting->parsed =
        status ? NULL : calloc(section->group.halvings + 1, sizeof *halve_at);

    if (!halve_at)
        return status ? status : fail_memory(error);
    section->group.halve_at = halve_at;
    for (size_t i = 0; i < section->group.halvings; i++) {
        if (depths[i] < 1 || depths[i] > RANKFS_MAX_DEPTH || depths[i] != floor(depths[i]))
            return refuse(setting, "depths, counted from 1", error);
        halve_at[i] = (size_t)depths[i];
    }
    return 0;
}

KEY(converge)
{
    const char *end = strchr(setting->value, '\0');

    section->grid.has_converge = true;
    if (number_parse(setting->value, end, &section->grid.converge) != end ||
        !(section->grid.converge >= 0))
        return refuse(setting, "the largest error to allow, such as 1e-12 or 0", error);
    return 0;
}

KEY(start)
{
    const char *end = strchr(setting->value, '\0');

    section->grid.has_start = true;
    return number_parse(setting->value, end, &section->grid.start) == end
               ? 0
               : refuse(setting, "a number", error);
}

KEY(timeout)
{
    const char *end = strchr(setting->value, '\0');

    if (number_parse(setting->value, end, &section->grid.timeout) != end ||
        !(section->grid.timeout > 0))
        return refuse(setting, "a positive number of seconds, such as 2.5", error);
    return 0;
}

KEY(tolerance)
{
    const char *end = strchr(setting->value, '\0');

    if (number_parse(setting->value, end, &section->grid.tolerance) != end ||
        !(section->grid.tolerance > 0) || isinf(section->grid.tolerance))
        return refuse(setting, "a positive number, such as 1e-6", error);
    return 0;
}

static const struct key keys[] = {
    {"function", VALUE_WORDS, OF_GRID, apply_function},
    {"plugin", VALUE_PATHS, OF_GRID, apply_plugin},
    {"command", VALUE_FREE, OF_GRID, apply_command},
    {"run", VALUE_FREE, OF_GRID, apply_run},
    {"templates", VALUE_PATHS, OF_GRID, apply_templates},
    {"answer", VALUE_FREE, OF_GRID, apply_answer},
    {"revision", VALUE_FREE, OF_GRID, apply_revision},
    {"note", VALUE_FREE, OF_GRID, apply_note},
    {"depends", VALUE_PATHS, OF_GRID, apply_depends},
    {"logs", VALUE_PATHS, OF_GRID, apply_logs},
    {"environment", VALUE_WORDS, OF_GRID, apply_environment},
    {"watch", VALUE_WORDS, OF_GRID, apply_watch},
    {"batch", VALUE_WORDS, OF_GRID, apply_batch},
    {"recursive", VALUE_WORDS, OF_GRID, apply_recursive},
    {"converge", VALUE_WORDS, OF_GRID, apply_converge},
    {"start", VALUE_WORDS, OF_GRID, apply_start},
    {"sweeps", VALUE_WORDS, OF_GRID, apply_sweeps},
    {"timeout", VALUE_WORDS, OF_GRID, apply_timeout},
    {"workers", VALUE_WORDS, OF_GRID, apply_workers},
    {"columns", VALUE_WORDS, OF_AXIS, apply_columns},
    {"depth", VALUE_WORDS, OF_AXIS, apply_depth},
    {"range", VALUE_WORDS, OF_AXIS, apply_range},
    {"spacing", VALUE_WORDS, OF_AXIS, apply_spacing},
    {"log_axis", VALUE_WORDS, OF_AXIS, apply_log_axis},
    {"points", VALUE_LIST, OF_AXIS, apply_points},
    {"lead", VALUE_WORDS, OF_AXIS, apply_lead},
    {"tail", VALUE_WORDS, OF_AXIS, apply_tail},
    {"halve_at", VALUE_LIST, OF_AXIS, apply_halve_at},
    {"ordered", VALUE_WORDS, OF_AXIS, apply_ordered},
    {"repeats", VALUE_WORDS, OF_AXIS, apply_repeats},
    {"sum", VALUE_WORDS, OF_AXIS, apply_sum},
    {"method", VALUE_WORDS, OF_BOTH, apply_method},
    {"log_values", VALUE_WORDS, OF_GRID, apply_log_values},
    {"sparse", VALUE_WORDS, OF_GRID, apply_sparse},
    {"tolerance", VALUE_WORDS, OF_GRID, apply_tolerance},
    {"type", VALUE_WORDS, OF_GRID, apply_type},
    {"outputs", VALUE_WORDS, OF_GRID, apply_outputs},
    {"restore", VALUE_WORDS, OF_GRID, apply_restore},
    {"bounds", VALUE_WORDS, OF_GRID, apply_bounds},
    {"longest", VALUE_WORDS, OF_GRID, apply_longest},
    {"store", VALUE_PATHS, OF_GRID, apply_store},
    {"block", VALUE_WORDS, OF_GRID, apply_block},
    {"preload", VALUE_WORDS, OF_GRID, apply_preload},
};

/* What people call a key, where its spelling is no help. */
static const struct {
    const char *guess, *key;
} guesses[] = {
    {"script", "command"},  {"program", "command"}, {"cmd", "command"}, {"exec", "command"},
    {"env", "environment"}, {"library", "plugin"},  {"dtype", "type"},  {"values", "points"},
    {"axis", "points"},     {"arguments", "depth"}, {"args", "depth"},  {"min", "range"},
    {"max", "range"},       {"threads", "workers"}, {"cache", "store"}, {"version", "revision"},
};

const struct key *key_find(const char *name, struct rankfs_error *error)
{
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (names_match(keys[i].name, name))
            return &keys[i];

    const char *meant = names_nearest(name, &keys->name, COUNT_OF(keys), sizeof *keys);
    for (size_t i = 0; i < COUNT_OF(guesses); i++)
        if (names_match(guesses[i].guess, name))
            meant = guesses[i].key;
    error_set(error, EINVAL, "unknown key `%.40s`: did you mean `%s`?", name, meant);
    return NULL;
}
