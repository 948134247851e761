#include "fs/daemon/keypath.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "lib/base/number.h"
#include "lib/base/util.h"

/* Shells, editors and git try names of their own in every directory, and expect ENOENT. */
static bool is_meant_for_a_key(const char *name)
{
    const char *end = strchr(name, '\0'), *digit = name + strspn(name, "+-.");
    double number;

    return (*digit >= '0' && *digit <= '9') || strchr(name, ',') ||
           number_parse(name, end, &number) == end;
}

static int parse(const char *name, bool whole, double *numbers, size_t *count,
                 struct rankfs_error *error)
{
    const char *const stop = strchr(name, '\0');

    *count = 0;
    if (!is_meant_for_a_key(name))
        return fail(error, ENOENT, "this is no key: a key is numbers with commas between");
    for (const char *at = name, *end; at <= stop; at = end + 1) {
        if (*count == KEYPATH_MAX_NUMBERS)
            return fail(error, EINVAL, "a name has at most %d numbers", KEYPATH_MAX_NUMBERS);
        end = number_parse(at, stop, &numbers[*count]);
        if (!end || (*end && *end != ',') || isnan(numbers[*count]) ||
            (whole && at + strspn(at, "+-0123456789") != end))
            return fail(error, EINVAL, "`%.*s` is not a %s number", (int)MIN(strcspn(at, ","), 40),
                        at, whole ? "whole" : "decimal");
        ++*count;
    }
    return 0;
}

int keypath_arguments(const char *name, double numbers[KEYPATH_MAX_NUMBERS], size_t *count,
                      struct rankfs_error *error)
{
    return parse(name, false, numbers, count, error);
}

int keypath_prefix(const struct layout *layout, const char *name, uint16_t key[RANKFS_MAX_DEPTH],
                   size_t *length, struct rankfs_error *error)
{
    const struct index *index = &layout->index;
    double numbers[KEYPATH_MAX_NUMBERS];
    int status = parse(name, true, numbers, length, error);

    if (status)
        return status;
    for (size_t i = 0; i < MIN(*length, index->depth); i++) {
        size_t at = i;

        if (numbers[i] < 0 || numbers[i] >= (double)index->columns)
            return fail(error, EDOM, "column %s is not from 0 to %zu", number_text(numbers[i]).text,
                        index->columns - 1);
        for (; at && key[at - 1] > numbers[i]; at--)
            key[at] = key[at - 1];
        key[at] = (uint16_t)numbers[i];
    }
    return index_check(index, key, *length, error);
}

int keypath_key(const struct layout *layout, const char *name, uint64_t *rank,
                struct rankfs_error *error)
{
    const struct index *index = &layout->index;
    uint16_t key[RANKFS_MAX_DEPTH];
    size_t length;
    int status = keypath_prefix(layout, name, key, &length, error);

    if (status)
        return status;
    if (length < index->depth && layout->groups->tail == RANKFS_TAIL_STRICT)
        return fail(error, EDOM, "a key has %zu columns under `tail = strict`, not %zu",
                    index->depth, length);
    while (length < index->depth)
        key[length++] = index->columns - 1;
    *rank = index_rank(index, key);
    return 0;
}

int keypath_rank(const struct layout *layout, const char *name, uint64_t *rank,
                 struct rankfs_error *error)
{
    double numbers[KEYPATH_MAX_NUMBERS];
    size_t count;
    int status = parse(name, true, numbers, &count, error);

    if (status)
        return status;
    if (count != 1)
        return fail(error, EINVAL, "a rank is one number");
    if (numbers[0] < 0 || numbers[0] >= (double)layout->index.entries)
        return fail(error, EDOM, "ranks run from 0 to %" PRIu64, layout->index.entries - 1);
    *rank = (uint64_t)numbers[0];
    return 0;
}
