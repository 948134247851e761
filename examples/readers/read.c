/* usage: cc read.c -ljansson -o read && ./read MOUNT/GRID COLUMN...   (grids of floats) */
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

static json_int_t member(json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

/* How many ways a sparse key can go on from its mth costly position, with `least` or more. */
static json_int_t endings(json_t *grid, json_t *known, size_t m, json_int_t spent, size_t least)
{
    json_t *places = json_object_get(grid, "sparse");
    json_t *costs = json_object_get(json_array_get(places, m), "costs");
    const int is_followed = json_is_true(json_object_get(json_array_get(places, m + 1), "follows"));
    json_int_t count = 0;
    char state[96];

    if (spent > member(grid, "budget") || !costs)
        return spent <= member(grid, "budget");
    sprintf(state, "%zu %lld %zu", m, spent, least);
    if (json_object_get(known, state))
        return member(known, state);
    for (size_t c = least; c < json_array_size(costs); c++)
        count += endings(grid, known, m + 1, spent + item(costs, c), is_followed ? c : 0);
    json_object_set_new(known, state, json_integer(count));
    return count;
}

static json_int_t sparse_rank(json_t *grid, const long *key, json_int_t slice)
{
    json_t *places = json_object_get(grid, "sparse"), *known = json_object();
    json_int_t rank = 0, spent = 0, column = 0;

    for (size_t m = 0; m < json_array_size(places); m++) {
        json_t *place = json_array_get(places, m);
        const json_int_t after = member(place, "after");
        const json_int_t least = json_is_true(json_object_get(place, "follows")) ? column : 0;
        const json_int_t every = endings(grid, known, m, spent, least);

        column = key[member(place, "position")];
        rank += after * ((slice / after + 1) * every - endings(grid, known, m, spent, column));
        slice %= after;
        spent += item(json_object_get(place, "costs"), column);
    }
    require(spent <= member(grid, "budget"));
    json_decref(known);
    return rank + slice;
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
    return sparse_rank(grid, key, rank); /* which is `rank`, unless the grid is sparse */
}

int main(int argc, char **argv)
{
    json_t *grid = argc > 1 && !chdir(argv[1]) ? json_load_file("grid.json", 0, NULL) : NULL;
    json_int_t entries, depth, outputs;
    const char *dtype;
    long key[256] = {0};

    if (json_integer_value(json_object_get(grid, "format")) > 4)
        errx(1, "this reader does not know the format of grid.json");
    if (json_unpack(grid, "{sI sI sI ss}", "entries", &entries, "depth", &depth, "outputs",
                    &outputs, "dtype", &dtype) ||
        strncmp(dtype, "<f", 2) != 0 || argc - 2 != depth)
        errx(1, "give a grid of floats, and a column for each position");
    for (long i = 0; i < depth; i++)
        key[i] = atol(argv[i + 2]);
    const json_int_t rank = rank_of(grid, key);
    const int is_double = dtype[2] == '8';
    const void *values = mmap(NULL, entries * outputs * (is_double ? 8 : 4), PROT_READ, MAP_SHARED,
                              open("values", O_RDONLY), 0);
    if (values == MAP_FAILED)
        err(1, "values");
    for (json_int_t at = rank * outputs, end = at + outputs; at < end; at++)
        printf("%.*g%c", is_double ? 17 : 9,
               is_double ? ((const double *)values)[at] : ((const float *)values)[at],
               at + 1 < end ? ' ' : '\n');
    json_decref(grid);
    return 0;
}
