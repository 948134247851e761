/* Parsing the name in a key path into arguments, columns or a rank. */
#include "fs/daemon/keypath.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "lib/base/number.h"
#include "lib/base/util.h"

#define USE_EVERY_COLON "put a colon after each group but the last"

/* Shells, editors and git try names of their own in every directory, and expect ENOENT. */
static bool is_meant_for_a_key(const char *name)
{
    const char *start = name + strspn(name, ":"), *end = start + strcspn(start, ":");
    const char *digit = start + strspn(start, "+-.");
    double number;

    return (*digit >= '0' && *digit <= '9') || strchr(name, ',') ||
           number_parse(start, end, &number) == end;
}

static int parse_list(const char *start, const char *stop, bool whole, struct keypath *path,
                      struct rankfs_error *error)
{
    for (const char *at = start, *end; start < stop && at <= stop; at = end + 1) {
        double *number = &path->numbers[path->count];

        if (path->count++ == KEYPATH_MAX_NUMBERS)
            return fail(error, EINVAL, "a name has at most %d numbers", KEYPATH_MAX_NUMBERS);
        end = number_parse(at, stop, number);
        if (!end || (end < stop && *end != ',') || isnan(*number) ||
            (whole && at + strspn(at, "+-0123456789") != end))
            return fail(error, EINVAL, "`%.*s` is not a %s number", (int)MIN(strcspn(at, ",:"), 40),
                        at, whole ? "whole" : "decimal");
    }
    return 0;
}

static int parse(const char *name, size_t groups, bool whole, struct keypath *path,
                 struct rankfs_error *error)
{
    path->count = path->colons = 0;
    if (!is_meant_for_a_key(name))
        return fail(error, ENOENT, "this is no key: a key is numbers with commas between");
    for (const char *at = name, *end;; at = end + 1) {
        end = at + strcspn(at, ":");
        const int status = parse_list(at, end, whole, path, error);

        if (status || !*end)
            return status;
        if (path->colons + 1 == groups)
            return fail(error, EINVAL, "a colon goes between groups, and there %s only %zu",
                        groups == 1 ? "is" : "are", groups);
        path->ends[path->colons++] = path->count;
    }
}

/*
 * Shares the numbers among the groups. Those past a group's depth and before the next colon either
 * `spill_over` into the next group, or make this one long. Returns the first group that is short
 * with no colon after it, or else the last.
 */
static size_t share_out(const struct layout *layout, const struct keypath *path, bool spill_over,
                        size_t *parts)
{
    const size_t last = layout->group_count - 1;
    size_t used = 0, colon = 0, unfinished = last;

    for (size_t g = 0; g < last; used += parts[g++]) {
        const bool colon_ahead = colon < path->colons;
        const size_t depth = layout->groups[g].depth;
        const size_t left = (colon_ahead ? path->ends[colon] : path->count) - used;
        /* Each colon that is left needs a group to end. */
        const bool ended =
            colon_ahead && (left <= depth || !spill_over || path->colons - colon == last - g);

        parts[g] = ended ? left : MIN(left, depth);
        colon += ended;
        if (!ended && left < depth)
            unfinished = MIN(unfinished, g);
    }
    parts[last] = path->count - used;
    return unfinished;
}

static int refuse_unfinished(const struct group *group, size_t part, struct rankfs_error *error)
{
    return fail(error, EDOM, "the group `%s` takes %zu, and gets %zu%s", group->name, group->depth,
                part, group->tail == RANKFS_TAIL_PAD ? ": " USE_EVERY_COLON : "");
}

/* Whether that way of sharing gives each group a number of arguments that it can take. */
static bool fits(const struct layout *layout, const struct keypath *path, bool spill_over,
                 size_t *parts)
{
    const size_t last = layout->group_count - 1;

    if (share_out(layout, path, spill_over, parts) < last ||
        (!parts[last] && path->ends[path->colons - 1] < path->count))
        return false;
    for (size_t g = 0; g <= last; g++) {
        const struct group *group = &layout->groups[g];
        const bool cannot_be_cut = group->ordered || group->has_sum;

        if (group->tail == RANKFS_TAIL_STRICT ? parts[g] != group->depth
                                              : cannot_be_cut && parts[g] > group->depth)
            return false;
    }
    return true;
}

int keypath_arguments(const struct layout *layout, const char *name, struct keypath *path,
                      struct rows *row, struct rankfs_error *error)
{
    size_t other[RANKFS_MAX_DEPTH];
    const int status = parse(name, layout->group_count, false, path, error);

    *row = (struct rows){1, path->count, path->numbers, path->colons ? path->parts : NULL};
    if (status || !path->colons)
        return status;
    const bool as_long = fits(layout, path, false, other);

    if (as_long && fits(layout, path, true, path->parts) &&
        memcmp(other, path->parts, layout->group_count * sizeof *other) != 0)
        return fail(error, EINVAL, "these can be shared among the groups in two ways: %s",
                    USE_EVERY_COLON);
    const size_t g = share_out(layout, path, !as_long, path->parts);
    return g + 1 < layout->group_count
               ? refuse_unfinished(&layout->groups[g], path->parts[g], error)
               : 0;
}

/* Puts a group's columns in its positions of the key. */
static int place_columns(const struct group *group, const double *numbers, size_t count,
                         uint32_t *key, struct rankfs_error *error)
{
    uint32_t *columns = key + group->first;

    if (count > group->depth)
        return fail(error, EDOM, "%zu columns are more than the depth of `%s`, %zu", count,
                    group->name, group->depth);
    for (size_t i = 0; i < count; i++) {
        size_t at = i;

        if (numbers[i] < 0 || numbers[i] >= (double)group->axis.columns)
            return fail(error, EDOM, "column %s of `%s` is not from 0 to %zu",
                        number_text(numbers[i]).text, group->name, group->axis.columns - 1);
        for (; at && !group->ordered && columns[at - 1] > numbers[i]; at--)
            columns[at] = columns[at - 1];
        columns[at] = (uint32_t)numbers[i];
    }
    return 0;
}

static int pad_columns(const struct layout *layout, const struct group *group, size_t count,
                       uint32_t *key, struct rankfs_error *error)
{
    if (count < group->depth && layout->index.sparse)
        return fail(error, EDOM, "a key of a sparse grid needs all its columns");
    if (count < group->depth && group->tail == RANKFS_TAIL_STRICT)
        return fail(error, EDOM, "`%s` has %zu columns under `tail = strict`, not %zu", group->name,
                    group->depth, count);
    while (count < group->depth)
        key[group->first + count++] = group->axis.columns - 1;
    return 0;
}

int keypath_prefix(const struct layout *layout, const char *name, uint32_t key[RANKFS_MAX_DEPTH],
                   size_t *length, struct rankfs_error *error)
{
    struct keypath path;
    const double *numbers = path.numbers;
    int status = parse(name, layout->group_count, true, &path, error);

    if (status)
        return status;
    const size_t last = share_out(layout, &path, true, path.parts);

    if (!length && last + 1 < layout->group_count)
        return refuse_unfinished(&layout->groups[last], path.parts[last], error);
    for (size_t g = 0; !status && g <= last; numbers += path.parts[g++]) {
        status = place_columns(&layout->groups[g], numbers, path.parts[g], key, error);
        if (!status && (g < last || !length))
            status = pad_columns(layout, &layout->groups[g], path.parts[g], key, error);
    }
    if (status)
        return status;
    if (length)
        *length = layout->groups[last].first + path.parts[last];
    return index_check(&layout->index, key, length ? *length : layout->index.depth, error);
}

int keypath_key(const struct layout *layout, const char *name, uint64_t *rank,
                struct rankfs_error *error)
{
    uint32_t key[RANKFS_MAX_DEPTH];
    const int status = keypath_prefix(layout, name, key, NULL, error);

    if (!status)
        *rank = index_rank(&layout->index, key);
    return status;
}

int keypath_rank(const struct layout *layout, const char *name, uint64_t *rank,
                 struct rankfs_error *error)
{
    struct keypath path;
    const int status = parse(name, layout->group_count, true, &path, error);

    if (status)
        return status;
    if (path.count != 1 || path.colons)
        return fail(error, EINVAL, "a rank is one number");
    if (path.numbers[0] < 0 || path.numbers[0] >= (double)layout->index.entries)
        return fail(error, EDOM, "ranks run from 0 to %" PRIu64, layout->index.entries - 1);
    *rank = (uint64_t)path.numbers[0];
    return 0;
}
