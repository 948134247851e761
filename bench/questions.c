/* A recursive function's questions, beside rankfs_eval() of those rows on a preloaded table. */
#include "bench/bench.h"

enum { COLUMNS = 12, DEPTH = 10, ROWS = 1 << 16 };

struct trial {
    size_t together; /* rows in one call */
    double rows[ROWS * DEPTH], asked[ROWS], evaluated[ROWS];
    double seconds;
};

/* Only the last entry asks, so every other is there to be asked for. */
static int compute(const struct rankfs_batch *batch)
{
    struct trial *trial = batch->context;
    int status = 0;

    if (batch->arguments[0] == COLUMNS - 1)
        LEAST_TIME(trial->seconds, 30,
                   for (size_t row = 0; row < ROWS; row += trial->together) status |=
                   batch->ask(batch, trial->together, trial->rows + row * DEPTH, DEPTH,
                              trial->asked + row));
    return status ? status : compute_trivial(batch);
}

static void measure(struct trial *trial, enum rankfs_method method, const char *name)
{
    /* Rows lie between points where the method allows, and never next to the last key. */
    for (size_t i = 0; i < (size_t)ROWS * DEPTH; i++)
        trial->rows[i] = (double)(mix(i + 1) % (i % DEPTH ? COLUMNS - 1 : COLUMNS / 2)) +
                         (method == RANKFS_ONGRID ? 0 : (double)(mix(~i) % 100) / 100);

    struct rankfs_table *table = must_open((struct rankfs_grid){.callback = compute,
                                                                .context = trial,
                                                                .columns = COLUMNS,
                                                                .depth = DEPTH,
                                                                .range = {0, COLUMNS - 1},
                                                                .method = method,
                                                                .recursive = true},
                                           RANKFS_PRELOAD);
    double seconds;

    LEAST_TIME(seconds, 30,
               for (size_t row = 0; row < ROWS; row += trial->together)
                   must(rankfs_eval(table, trial->together, trial->rows + row * DEPTH, DEPTH,
                                    trial->evaluated + row, 1, RANKFS_DEFAULT, &bench_error)));
    for (size_t row = 0; row < ROWS; row++)
        if (trial->asked[row] != trial->evaluated[row])
            errx(1, "a question's answer differs from rankfs_eval()'s");
    emit("questions",
         "'method': '%s', 'rows a call': %zu, 'rankfs_eval ns': %g, 'ask ns': %g, "
         "'times as long': %g",
         name, trial->together, seconds / ROWS * 1e9, trial->seconds / ROWS * 1e9,
         trial->seconds / seconds);
    rankfs_close(table);
}

int main(void)
{
    static struct trial trial;

    for (trial.together = 64; trial.together <= 4096; trial.together *= 64) {
        measure(&trial, RANKFS_ONGRID, "ongrid");
        measure(&trial, RANKFS_LINEAR, "linear");
    }
    return 0;
}
