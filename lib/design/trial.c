/* A trial is an ordinary table with no store, whose callback copies from an array of values. */
#include "lib/design/trial.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/util.h"
#include "lib/grid/interpolate.h"
#include "lib/table/open.h"

enum { ROWS_IN_A_CALL = 8192 };

static int copy_values(const struct rankfs_batch *batch)
{
    const struct trial *trial = batch->context;
    const struct rows rows = {batch->count, batch->depth, batch->arguments, NULL};
    AUTO_FREE uint64_t *ranks = calloc(batch->count, sizeof *ranks);
    struct rankfs_error error;
    const int status =
        ranks ? lookup_ranks(&trial->table->layout, RANKFS_ONGRID, &rows, ranks, &error)
              : fail_memory(&error);

    if (status)
        snprintf(batch->message, batch->message_size, "%s", error.message);
    else
        gather_entries(trial->values, batch->outputs * sizeof(double), batch->count, ranks,
                       batch->values);
    return status;
}

static int compute_values(struct trial *trial, trial_source *source, void *context,
                          struct rankfs_error *error)
{
    const struct layout *layout = &trial->table->layout;
    const struct index *index = &layout->index;
    AUTO_FREE double *rows = calloc(ROWS_IN_A_CALL, index->depth * sizeof *rows);
    uint32_t key[RANKFS_MAX_DEPTH];

    trial->values = calloc(index->entries, layout->outputs * sizeof *trial->values);
    if (!rows || !trial->values)
        return fail_memory(error);
    index_unrank(index, 0, key);
    /* A call fills neighbouring entries, so it must end before a key that `repeats` rules out. */
    for (uint64_t rank = 0; rank < index->entries;) {
        struct call call = {0, rows, index->depth, layout->outputs,
                            .values = trial->values + rank * layout->outputs};
        bool possible = true;

        while (possible && rank < index->entries && call.count < ROWS_IN_A_CALL) {
            possible = index_possible(index, key);
            if (possible) {
                layout_row(layout, key, rows + call.count++ * index->depth);
            }
            index_next(index, key, index->depth);
            rank++;
        }
        const int status = call.count ? source(context, &call, error) : 0;
        if (status)
            return status;
    }
    return 0;
}

struct rankfs_table *trial_table(const struct rankfs_grid *grid, rankfs_compute *callback,
                                 void *context, struct rankfs_error *error)
{
    struct rankfs_grid own = *grid;
    const char *culprit;

    own.function = own.plugin = own.symbol = own.command = own.run = own.answer = own.revision =
        NULL;
    own.depends = own.logs = own.templates = own.environment = NULL;
    own.unwatched = own.block = own.batch = own.preload = 0;
    own.callback = callback;
    own.context = context;
    own.store = "none";
    own.workers = 1;
    return table_open(&own, 0, &culprit, error);
}

int trial_open(struct trial *trial, const struct rankfs_grid *grid, trial_source *source,
               void *context, struct rankfs_error *error)
{
    struct rankfs_error refusal;

    *trial = (struct trial){trial_table(grid, copy_values, trial, &refusal), NULL};
    if (trial->table)
        return compute_values(trial, source, context, error);
    error_set(error, -refusal.code, "%s", refusal.message);
    return error_negative(refusal.code);
}

void trial_close(struct trial *trial)
{
    rankfs_close(trial->table);
    free(trial->values);
    *trial = (struct trial){0};
}
