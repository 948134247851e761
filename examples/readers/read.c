/* usage: cc read.c -ljansson -o read && ./read MOUNT/GRID COLUMN...   (float32 grids) */
#include <err.h>
#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct group {
    json_int_t depth, repeats, columns, step, low, high;
    int ordered;
    json_t *weights; /* or NULL, where there is no sum */
    json_t *known;   /* counts of keys, by state */
};

static void require(int condition)
{
    if (!condition)
        errx(1, "not a key of this grid");
}

static json_int_t item(json_t *row, size_t i)
{
    return json_integer_value(json_array_get(row, i));
}

static int ascending(const void *a, const void *b)
{
    return (*(const long *)a > *(const long *)b) - (*(const long *)a < *(const long *)b);
}

/* How often the last of these columns comes among them. */
static long times_last(const long *key, long length)
{
    long times = 0;

    for (long i = 0; i < length; i++)
        times += key[i] == key[length - 1];
    return times;
}

/* How many keys of a group with a sum begin with `length` columns. It writes over the rest. */
static json_int_t keys_under(const struct group *group, long *key, long length)
{
    const long last = key[length - 1], times = group->repeats ? times_last(key, length) : 0;
    json_int_t total = 0, used = 0, count = 0;
    char state[96]; /* all that the rest of a key depends on */

    for (long i = 0; i < length; i++) {
        total += item(group->weights, key[i]);
        if (group->ordered && group->repeats) /* such a group has fewer than 20 columns */
            used |= 1L << key[i];
    }
    if (total > group->high || times > group->repeats)
        return 0;
    if (length == group->depth)
        return total >= group->low;
    sprintf(state, "%ld %lld %lld %ld", length, total, group->ordered ? used : last, times);
    if (json_object_get(group->known, state))
        return json_integer_value(json_object_get(group->known, state));
    for (key[length] = group->ordered ? 0 : last; key[length] < group->columns; key[length]++)
        count += keys_under(group, key, length + 1);
    json_object_set_new(group->known, state, json_integer(count));
    return count;
}

static json_int_t place_by_sum(const struct group *group, const long *key)
{
    json_int_t place = 0;
    long start[256];

    for (long i = 0; i < group->depth; i++)
        for (start[i] = i && !group->ordered ? key[i - 1] : 0; start[i] < key[i]; start[i]++)
            place += keys_under(group, start, i + 1);
    require(keys_under(group, start, group->depth) == 1);
    return place;
}

/* For an arrangement or a long axis. */
static json_int_t place_by_digits(const struct group *group, const long *key)
{
    json_int_t place = 0;

    for (long i = 0; i < group->depth; i++) {
        const long used = group->repeats ? i : 0;

        place = place * (group->columns - used) + key[i];
        for (long k = 0; k < used; k++)
            place -= key[k] < key[i];
    }
    return place;
}

static json_int_t offset_of(json_t *grid, long position, long column)
{
    json_t *kept = json_array_get(json_object_get(grid, "kept"), position);
    int found = 0;

    for (size_t j = 0; j < json_array_size(kept); j++)
        found |= item(kept, j) == column;
    require(found);
    return item(json_array_get(json_object_get(grid, "offsets"), position), column);
}

static json_int_t rank_of(json_t *grid, long *key)
{
    json_t *groups = json_object_get(grid, "groups");
    json_int_t rank = 0, first = 0;

    for (size_t g = 0; g < json_array_size(groups); g++) {
        struct group group = {.known = json_object()};
        long *part = key + first;

        json_unpack(json_array_get(groups, g), "{sI sb sI s?I s?I s?o s?[II]}", "depth",
                    &group.depth, "ordered", &group.ordered, "repeats", &group.repeats, "columns",
                    &group.columns, "step", &group.step, "weights", &group.weights, "totals",
                    &group.low, &group.high);
        if (!group.ordered)
            qsort(part, group.depth, sizeof *part, ascending);
        for (long i = 0; i < group.depth; i++) {
            require(!group.repeats || times_last(part, i + 1) <= group.repeats);
            if (group.step)
                require(part[i] >= 0 && part[i] < group.columns);
            else
                rank += offset_of(grid, first + i, part[i]);
        }
        if (group.step)
            rank += group.step * (group.weights ? place_by_sum : place_by_digits)(&group, part);
        first += group.depth;
        json_decref(group.known);
    }
    return rank;
}

int main(int argc, char **argv)
{
    json_t *grid = argc > 1 && !chdir(argv[1]) ? json_load_file("grid.json", 0, NULL) : NULL;
    json_int_t entries, depth, outputs;
    const char *dtype;
    long key[256] = {0};

    if (json_integer_value(json_object_get(grid, "format")) > 3)
        errx(1, "this reader does not know the format of grid.json");
    if (json_unpack(grid, "{sI sI sI ss}", "entries", &entries, "depth", &depth, "outputs",
                    &outputs, "dtype", &dtype) ||
        strcmp(dtype, "<f4") != 0 || argc - 2 != depth)
        errx(1, "give a grid of float32, and a column for each position");
    for (long i = 0; i < depth; i++)
        key[i] = atol(argv[i + 2]);
    const json_int_t rank = rank_of(grid, key);
    const float *values = mmap(NULL, entries * outputs * sizeof *values, PROT_READ, MAP_SHARED,
                               open("values", O_RDONLY), 0);
    if (values == MAP_FAILED)
        err(1, "values");
    for (long k = 0; k < outputs; k++)
        printf("%.9g%c", values[rank * outputs + k], k + 1 < outputs ? ' ' : '\n');
    json_decref(grid);
    return 0;
}
