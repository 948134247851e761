/* usage: cc read.c -ljansson -o read && ./read MOUNT/GRID COLUMN...   (float32 grids) */
#include <err.h>
#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static json_int_t item(json_t *rows, size_t i, size_t j)
{
    return json_integer_value(json_array_get(json_array_get(rows, i), j));
}

static int ascending(const void *a, const void *b)
{
    return (*(const long *)a > *(const long *)b) - (*(const long *)a < *(const long *)b);
}

/* Puts each group's columns in the order of a key. */
static void arrange(json_t *groups, long *key)
{
    for (size_t g = 0; g < json_array_size(groups); g++) {
        int depth, ordered, repeats;

        json_unpack(json_array_get(groups, g), "{si sb si}", "depth", &depth, "ordered", &ordered,
                    "repeats", &repeats);
        if (!ordered)
            qsort(key, depth, sizeof *key, ascending);
        for (int i = repeats; repeats && i < depth; i++)
            if (key[i] == key[i - repeats])
                errx(1, "not a key of this grid");
        key += depth;
    }
}

int main(int argc, char **argv)
{
    json_t *grid = argc > 1 && !chdir(argv[1]) ? json_load_file("grid.json", 0, NULL) : NULL;
    json_t *groups, *kept, *offsets;
    json_int_t format, entries, depth, outputs, rank = 0;
    const char *dtype;
    long key[256] = {0};

    if (json_unpack(grid, "{sI so so so sI sI sI ss}", "format", &format, "groups", &groups, "kept",
                    &kept, "offsets", &offsets, "entries", &entries, "depth", &depth, "outputs",
                    &outputs, "dtype", &dtype) ||
        format > 2 || strcmp(dtype, "<f4") != 0 || argc - 2 != depth)
        errx(1, "give a grid of float32, and a column for each position");
    for (long i = 0; i < depth; i++)
        key[i] = atol(argv[i + 2]);
    arrange(groups, key);
    for (long i = 0; i < depth; i++) {
        long found = 0;

        for (size_t j = 0; j < json_array_size(json_array_get(kept, i)); j++)
            found |= item(kept, i, j) == key[i];
        if (!found)
            errx(1, "not a key of this grid");
        rank += item(offsets, i, key[i]);
    }
    const float *values = mmap(NULL, entries * outputs * sizeof *values, PROT_READ, MAP_SHARED,
                               open("values", O_RDONLY), 0);
    if (values == MAP_FAILED)
        err(1, "values");
    for (long k = 0; k < outputs; k++)
        printf("%.9g%c", values[rank * outputs + k], k + 1 < outputs ? ' ' : '\n');
    json_decref(grid);
    return 0;
}
