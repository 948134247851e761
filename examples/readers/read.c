/* usage: cc read.c -ljansson -o read && ./read MOUNT/GRID COLUMN...   (sorted; float32 grids) */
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

int main(int argc, char **argv)
{
    json_t *grid = argc > 1 && !chdir(argv[1]) ? json_load_file("grid.json", 0, NULL) : NULL;
    json_t *kept, *offsets;
    json_int_t entries, depth, outputs, rank = 0;
    const char *dtype;

    if (json_unpack(grid, "{so so sI sI sI ss}", "kept", &kept, "offsets", &offsets, "entries",
                    &entries, "depth", &depth, "outputs", &outputs, "dtype", &dtype) ||
        strcmp(dtype, "<f4") != 0 || argc - 2 != depth)
        errx(1, "give a grid of float32, and a column for each position");
    for (long i = 0, previous = 0; i < depth; i++) {
        long column = atol(argv[i + 2]), found = 0;

        for (size_t j = 0; j < json_array_size(json_array_get(kept, i)); j++)
            found |= item(kept, i, j) == column;
        if (!found || column < previous)
            errx(1, "not a key of this grid");
        rank += item(offsets, i, previous = column);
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
