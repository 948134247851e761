/*
 * usage: smooth TABLE ROWS ANSWERS
 * Times a stored smooth table on the doubles in the file ROWS, prints the seconds as JSON, and
 * writes its values to ANSWERS. smooth.py runs it in turns with SciPy.
 */
#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#include "rankfs.h"

enum { ROUNDS = 3, MOST_SINGLE_ROWS = 5000 };

typedef int lookup(struct rankfs_table *table, size_t count, const double *arguments, size_t length,
                   double *values, size_t outputs, enum rankfs_method method,
                   struct rankfs_error *error);

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static struct rankfs_table *open_table(const char *path)
{
    struct rankfs_error error;
    struct rankfs_table *table = rankfs_open_path(path, 0, &error);

    if (!table)
        errx(1, "%s", error.message);
    return table;
}

/* Returns the least seconds for a row, with `batch` rows to a call. */
static double time_rows(struct rankfs_table *table, lookup *look_up, size_t count, size_t batch,
                        const double *rows, double *answers)
{
    const size_t depth = rankfs_shape_of(table)->depth;
    struct rankfs_error error;
    double least = INFINITY;

    for (int round = 0; round < ROUNDS; round++) {
        const double started = now();

        for (size_t row = 0; row < count; row += batch)
            if (look_up(table, batch, rows + row * depth, depth, answers, 1, 0, &error))
                errx(1, "%s", error.message);
        least = fmin(least, (now() - started) / (double)count);
    }
    return least;
}

static double time_opening(const char *path, const double *row)
{
    struct rankfs_error error;
    double value;
    const double started = now();
    struct rankfs_table *table = open_table(path);

    if (rankfs_eval(table, 1, row, rankfs_shape_of(table)->depth, &value, 1, 0, &error))
        errx(1, "%s", error.message);
    const double seconds = now() - started;
    rankfs_close(table);
    return seconds;
}

int main(int argc, char **argv)
{
    struct stat status;

    if (argc != 4)
        errx(2, "usage: smooth TABLE ROWS ANSWERS");
    FILE *in = fopen(argv[2], "re"), *out = fopen(argv[3], "we");
    if (!in || !out || fstat(fileno(in), &status))
        err(1, "cannot open the rows or the answers");
    double *rows = malloc(status.st_size), *answers = malloc(status.st_size);
    if (!rows || !answers || !fread(rows, status.st_size, 1, in))
        errx(1, "cannot read the rows");

    const double opening = time_opening(argv[1], rows);
    struct rankfs_table *table = open_table(argv[1]);
    const size_t count = status.st_size / sizeof(double) / rankfs_shape_of(table)->depth;
    const size_t singles = count < MOST_SINGLE_ROWS ? count : MOST_SINGLE_ROWS;
    const double single = time_rows(table, rankfs_eval, singles, 1, rows, answers);
    const double gradient = time_rows(table, rankfs_gradient, count, count, rows, answers);
    const double value = time_rows(table, rankfs_eval, count, count, rows, answers);

    if (fwrite(answers, sizeof *answers, count, out) != count || fclose(out))
        err(1, "cannot write the answers");
    printf("{\"opening\": %g, \"single\": %g, \"gradient\": %g, \"value\": %g}\n", opening, single,
           gradient, value);
    rankfs_close(table);
    fclose(in);
    free(rows);
    free(answers);
    return 0;
}
