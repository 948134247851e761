#include "mountopts/settings.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/util.h"

#define BLANKS " \t"

/* One setting on its way into a section. */
struct reading {
    const struct key *key;
    char *value;
    void **parsed; /* for what is allocated, which the setting then owns */
    struct section *section;
    void *member; /* the key's, in that section */
    struct rankfs_error *error;
};

static int refuse(const struct reading *in, const char *wanted)
{
    return fail(in->error, EINVAL, "`%s` must be %s, not `%.60s`", in->key->name, wanted,
                in->value);
}

static int read_text(const struct reading *in)
{
    *(const char **)in->member = in->value;
    return 0;
}

static int read_flag(const struct reading *in)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1", NULL};
    const int found = names_find(words, in->value);

    *(size_t *)in->member = found % 2 == 1;
    return found < 0 ? refuse(in, "yes or no") : 0;
}

static int read_count(const struct reading *in)
{
    const struct key *key = in->key;
    char wanted[96];
    uint64_t count;

    if (number_parse_count(in->value, (uint64_t)key->least, (uint64_t)key->most, &count)) {
        *(size_t *)in->member = count;
        return 0;
    }
    snprintf(wanted, sizeof wanted, "%sa whole number from %.0f to %.0f",
             key->wanted ? key->wanted : "", key->least, key->most);
    return refuse(in, wanted);
}

static int read_number(const struct reading *in)
{
    const char *end = strchr(in->value, '\0');
    double *number = in->member;

    if (number_parse(in->value, end, number) == end && *number >= in->key->least &&
        *number <= in->key->most)
        return 0;
    return refuse(in, in->key->wanted);
}

/* The member is an enumeration, and the key has its names. */
static int read_choice(const struct reading *in)
{
    const int choice = names_find(in->key->names, in->value);
    char wanted[128] = "one of";

    if (choice >= 0) {
        memcpy(in->member, &choice, sizeof choice);
        return 0;
    }
    for (const char *const *name = in->key->names; *name; name++)
        if (**name)
            snprintf(strchr(wanted, '\0'), sizeof wanted - strlen(wanted), " %s%s", *name,
                     name[1] ? "," : "");
    return refuse(in, wanted);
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

/* Numbers with blanks or commas between, into `parsed`. Returns how many, or a failure. */
static int parse_list(const struct reading *in, bool finite)
{
    const char *at = in->value, *stop = strchr(at, '\0'), *key = in->key->name;
    double *numbers = *in->parsed = calloc(MIN(RANKFS_MAX_COLUMNS, stop - at) + 1, sizeof *numbers);
    int count = 0;

    if (!numbers)
        return fail_memory(in->error);
    if (*at == '[' && stop[-1] == ']')
        at++, stop--;
    if (mixes_separators(at))
        return fail(in->error, EINVAL,
                    "`%s` is ambiguous: write decimals with a point, and put the same thing "
                    "between all the numbers",
                    key);
    for (; (at += strspn(at, BLANKS ",")) < stop; count++) {
        const char *end = MIN(at + strcspn(at, BLANKS ","), stop);

        if (count == RANKFS_MAX_COLUMNS)
            return fail(in->error, EINVAL, "`%s` has at most %d numbers", key, RANKFS_MAX_COLUMNS);
        if (number_parse(at, end, &numbers[count]) != end || (finite && !isfinite(numbers[count])))
            return fail(in->error, EINVAL, "`%.*s` in `%s` is not a %snumber",
                        (int)MIN(end - at, 40), at, key, finite ? "finite " : "");
        at = end;
    }
    return count;
}

/* Puts the first number of a list and the last in the member, and returns as parse_list() does. */
static int parse_ends(const struct reading *in, bool finite)
{
    const int count = parse_list(in, finite);
    const double *numbers = *in->parsed;
    double *ends = in->member;

    if (count > 0) {
        ends[0] = numbers[0];
        ends[1] = numbers[count - 1];
    }
    return count;
}

/* Words, which may be quoted, as an array ended by NULL in `parsed`. */
static char **parse_words(const struct reading *in)
{
    const size_t size = strlen(in->value) + 1, slots = size / 2 + 2;
    char **words = *in->parsed = calloc(1, slots * sizeof *words + size);
    size_t count = 0;

    if (!words)
        return NULL;
    for (char *at = memcpy(words + slots, in->value, size); *(at += strspn(at, BLANKS));) {
        const char quote[] = {*at == '"' || *at == '\'' ? *at : '\0', '\0'};

        words[count++] = at += *quote != 0;
        at += strcspn(at, *quote ? quote : BLANKS);
        if (*at)
            *at++ = '\0';
    }
    return words;
}

static bool names_a_file(const struct reading *in)
{
    AUTO_FREE char *path = path_resolve(in->section->grid.directory, in->value);

    return *in->value && path && access(path, F_OK) == 0;
}

/* A value that names a file as it stands is that one file, blanks and all. */
static int read_files(const struct reading *in)
{
    char **words = parse_words(in);

    if (!words)
        return fail_memory(in->error);
    if (names_a_file(in)) {
        words[0] = in->value;
        words[1] = NULL;
    }
    *(const char *const **)in->member = (const char *const *)words;
    return 0;
}

static int read_method(const struct reading *in)
{
    const int method = names_find(method_names, in->value);

    if (method < 0 || method == RANKFS_EXACT)
        return refuse(in, "one of nearest, linear, quadratic, ongrid, cubic, chebyshev");
    in->section->grid.method = method;
    return 0;
}

static int read_outputs(const struct reading *in)
{
    in->section->grid.outputs = RANKFS_EACH;
    return names_match("each", in->value) ? 0 : read_count(in);
}

/* Quotes round the whole value are gone by now, though they may have been meant for the shell. */
static int read_command(const struct reading *in)
{
    const char **command = in->member;

    *command = in->value;
    if (strchr(in->value, ' ') && !strchr(in->value, '\'') && names_a_file(in))
        *command = *in->parsed = format_string("'%s'", in->value);
    return *command ? 0 : fail_memory(in->error);
}

static int read_plugin(const struct reading *in)
{
    struct rankfs_grid *grid = &in->section->grid;
    char **words = parse_words(in);

    if (!words)
        return fail_memory(in->error);
    if (names_a_file(in))
        return read_text(in);
    if (!words[0] || (words[1] && words[2]))
        return refuse(in, "LIBRARY.so and an optional SYMBOL");
    grid->plugin = words[0];
    grid->symbol = words[1];
    return 0;
}

static int read_logs(const struct reading *in)
{
    if (strstr(in->value, ", ") && !strpbrk(in->value, "\"'"))
        return refuse(in, "names with only blanks between, or in quotes");
    return read_files(in);
}

static int read_environment(const struct reading *in)
{
    for (char *comma = in->value; (comma = strchr(comma, ','));)
        *comma = ' ';
    if (strpbrk(in->value, "=$*"))
        return refuse(in, "the names of the variables that count, and nothing else");
    in->section->grid.environment = (const char *const *)parse_words(in);
    return *in->parsed ? 0 : fail_memory(in->error);
}

static int read_watch(const struct reading *in)
{
    const int status = read_flag(in);

    in->section->grid.unwatched = !in->section->grid.unwatched;
    return status;
}

static int read_store(const struct reading *in)
{
    in->section->grid.store = names_match("none", in->value) ? "none" : in->value;
    return 0;
}

static int read_range(const struct reading *in)
{
    const int count = parse_ends(in, true);
    const double *ends = in->member;

    if (count >= 0 && (count != 2 || ends[0] == ends[1]))
        return refuse(in, "two different numbers, the first point and the last");
    return MIN(count, 0);
}

static int read_bounds(const struct reading *in)
{
    const int count = parse_ends(in, false);
    const double *ends = in->member;

    if (count >= 0 && (count != 2 || !(ends[0] < ends[1])))
        return refuse(in, "LOW and then a greater HIGH, as in `0 1` or `0 inf`");
    return MIN(count, 0);
}

static int read_sum(const struct reading *in)
{
    const int count = parse_ends(in, true);
    const double *ends = in->member;

    if (count == 0 || count > 2 || ends[0] > ends[1])
        return refuse(in, "one number, or LOW and then HIGH");
    return MIN(count, 0);
}

static int read_spacing(const struct reading *in)
{
    static const char *const kinds[] = {"uniform", "power", "chebyshev", NULL};
    struct rankfs_group *group = &in->section->group;
    char **words = parse_words(in);

    if (!words)
        return fail_memory(in->error);
    int kind = words[0] ? names_find(kinds, words[0]) : -1;
    group->spacing = kind == 2 ? RANKFS_SPACING_CHEBYSHEV : RANKFS_SPACING_POWER;
    if ((kind == 0 || kind == 2) && !words[1])
        return 0;
    const char *end = kind == 1 && words[1] && !words[2] ? strchr(words[1], '\0') : NULL;
    if (!end || number_parse(words[1], end, &group->power) != end || !(group->power > 0))
        return refuse(in, "`uniform`, `chebyshev`, or `power G` with a positive G such as 1.5");
    return 0;
}

static int read_points(const struct reading *in)
{
    const int count = parse_list(in, true);

    if (count < 2)
        return count < 0 ? count : refuse(in, "two numbers or more");
    in->section->group.points = *in->parsed;
    in->section->group.columns = count;
    return 0;
}

static int read_halvings(const struct reading *in)
{
    const int count = parse_list(in, true);
    AUTO_FREE double *depths = *in->parsed;
    size_t *halve_at = *in->parsed = count < 0 ? NULL : calloc(count + 1, sizeof *halve_at);

    if (!halve_at)
        return count < 0 ? count : fail_memory(in->error);
    in->section->group.halve_at = halve_at;
    in->section->group.halvings = count;
    for (int i = 0; i < count; i++) {
        if (depths[i] < 1 || depths[i] > RANKFS_MAX_DEPTH || depths[i] != floor(depths[i]))
            return refuse(in, "depths, counted from 1");
        halve_at[i] = (size_t)depths[i];
    }
    return 0;
}

#define GRID(name) .home = OF_GRID, .member = offsetof(struct section, grid.name)
#define AXIS(name) .home = OF_AXIS, .member = offsetof(struct section, group.name)

static const struct key keys[] = {
    {"function", VALUE_WORDS, read_text, GRID(function)},
    {"plugin", VALUE_PATHS, read_plugin, GRID(plugin)},
    {"command", VALUE_FREE, read_command, GRID(command)},
    {"run", VALUE_FREE, read_text, GRID(run)},
    {"templates", VALUE_PATHS, read_files, GRID(templates)},
    {"answer", VALUE_FREE, read_text, GRID(answer)},
    {"revision", VALUE_FREE, read_text, GRID(revision), .may_be_empty = true},
    {"note", VALUE_FREE, read_text, GRID(note)},
    {"depends", VALUE_PATHS, read_files, GRID(depends)},
    {"logs", VALUE_PATHS, read_logs, GRID(logs), .may_be_empty = true},
    {"environment", VALUE_WORDS, read_environment, GRID(environment), .may_be_empty = true},
    {"watch", VALUE_WORDS, read_watch, GRID(unwatched)},
    {"batch", VALUE_WORDS, read_flag, GRID(batch)},
    {"recursive", VALUE_WORDS, read_flag, GRID(recursive)},
    {"converge", VALUE_WORDS, read_number, GRID(converge), 0, INFINITY,
     "the largest error to allow, such as 1e-12 or 0"},
    {"start", VALUE_WORDS, read_number, GRID(start), -INFINITY, INFINITY, "a number"},
    {"sweeps", VALUE_WORDS, read_count, GRID(sweeps), 1, UINT32_MAX},
    {"timeout", VALUE_WORDS, read_number, GRID(timeout), DBL_MIN, INFINITY,
     "a positive number of seconds, such as 2.5"},
    {"workers", VALUE_WORDS, read_count, GRID(workers), 1, RANKFS_MAX_WORKERS},
    {"columns", VALUE_WORDS, read_count, AXIS(columns), 2, RANKFS_MAX_LONG_COLUMNS},
    {"depth", VALUE_WORDS, read_count, AXIS(depth), 1, RANKFS_MAX_DEPTH},
    {"range", VALUE_WORDS, read_range, AXIS(range)},
    {"spacing", VALUE_WORDS, read_spacing, AXIS(spacing)},
    {"log_axis", VALUE_WORDS, read_flag, AXIS(log_axis)},
    {"points", VALUE_LIST, read_points, AXIS(points)},
    {"lead", VALUE_WORDS, read_choice, AXIS(lead), .names = lead_names},
    {"tail", VALUE_WORDS, read_choice, AXIS(tail), .names = tail_names},
    {"halve_at", VALUE_LIST, read_halvings, AXIS(halve_at)},
    {"ordered", VALUE_WORDS, read_flag, AXIS(ordered)},
    {"repeats", VALUE_WORDS, read_count, AXIS(repeats), 1, RANKFS_MAX_DEPTH},
    {"sum", VALUE_WORDS, read_sum, AXIS(sum)},
    {"method", VALUE_WORDS, read_method, .home = OF_BOTH},
    {"log_values", VALUE_WORDS, read_flag, GRID(log_values)},
    {"sparse", VALUE_WORDS, read_flag, GRID(sparse)},
    {"tolerance", VALUE_WORDS, read_number, GRID(tolerance), DBL_MIN, DBL_MAX,
     "a positive number, such as 1e-6"},
    {"type", VALUE_WORDS, read_choice, GRID(type), .names = type_names},
    {"outputs", VALUE_WORDS, read_outputs, GRID(outputs), 1, RANKFS_MAX_OUTPUTS, "`each`, or "},
    {"restore", VALUE_WORDS, read_flag, GRID(restore)},
    {"bounds", VALUE_WORDS, read_bounds, GRID(bounds)},
    {"longest", VALUE_WORDS, read_count, GRID(longest), 1, RANKFS_MAX_OUTPUTS},
    {"store", VALUE_PATHS, read_store, GRID(store)},
    {"block", VALUE_WORDS, read_count, GRID(block), 1, RANKFS_MAX_BLOCK_BYTES},
    {"preload", VALUE_WORDS, read_flag, GRID(preload)},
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

int setting_apply(struct setting *setting, struct section *section, struct rankfs_error *error)
{
    const struct key *key = key_find(setting->key, NULL);

    if (!*setting->value && !key->may_be_empty)
        return fail(error, EINVAL, "`%s` has no value", key->name);
    return key->read(&(struct reading){key, setting->value, &setting->parsed, section,
                                       (char *)section + key->member, error});
}
