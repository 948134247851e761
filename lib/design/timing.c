/* A table pays only if the function costs more than a lookup, so both are timed on the sample. */
#include <math.h>
#include <string.h>

#include "lib/design/candidate.h"

enum { MOST_ROWS = 4096, MOST_SMOOTH_ROWS = 256, ROUNDS = 5, MOST_DUMMY_BYTES = 32 << 20 };

/* Memory that is read as a table would be. A larger table is folded onto it. */
struct dummy_table {
    char *bytes;
    size_t entries, entry_size;
};

/* The chosen grid's lookup and the function, ready to be timed on the same rows. */
struct contest {
    struct design *design;
    struct trial *trial;
    double *prepared; /* the rows as the function gets them */
    double *values;
    size_t rows;
};

static int fetch_dummy(void *context, size_t count, const uint64_t *ranks, void *entries,
                       struct rankfs_error *error)
{
    const struct dummy_table *dummy_table = context;

    (void)error;
    for (size_t i = 0; i < count; i++)
        memcpy((char *)entries + i * dummy_table->entry_size,
               dummy_table->bytes + ranks[i] % dummy_table->entries * dummy_table->entry_size,
               dummy_table->entry_size);
    return 0;
}

/* The least time for a row over a few rounds, `batch` rows to a call. */
static double time_rows(struct contest *contest, bool of_function, size_t batch)
{
    const struct sample *sample = &contest->design->sample;
    double least = INFINITY;

    for (int round = 0; round < ROUNDS; round++) {
        const double started = seconds_now();

        for (size_t row = 0; row < contest->rows; row += batch) {
            const struct call call = {batch,
                                      (of_function ? contest->prepared : sample->searched.rows) +
                                          row * sample->width,
                                      sample->width, sample->answers, .values = contest->values};

            if (of_function)
                function_compute(&contest->design->oracle.function, &call, NULL);
            else
                trial_values(contest->trial, &(struct rows){batch, call.length, call.rows, NULL},
                             contest->values, NULL);
        }
        least = fmin(least, (seconds_now() - started) / (double)contest->rows);
    }
    return least;
}

static void time_both(struct contest *contest)
{
    struct oracle *oracle = &contest->design->oracle;
    struct timing *timing = &contest->design->timing;

    timing->lookup = time_rows(contest, false, 1);
    timing->batch_lookup = time_rows(contest, false, contest->rows);
    timing->entry = timing->function = timing->batch_function =
        oracle->stopwatch.seconds / (double)MAX(oracle->stopwatch.calls, 1);
    /* Only a quick built-in is called again. Any other function was timed during the search. */
    if (oracle->function.quick) {
        timing->function = time_rows(contest, true, 1);
        timing->batch_function = time_rows(contest, true, contest->rows);
    }
}

int timing_measure(struct design *design, struct rankfs_error *error)
{
    const struct candidate *chosen = design->outcome.chosen;
    const struct sample *sample = &design->sample;
    const size_t size = (size_t)fmin(chosen->bytes, MOST_DUMMY_BYTES);
    const size_t rows =
        MIN(sample->searched.count, chosen->shape.smooth ? MOST_SMOOTH_ROWS : MOST_ROWS);
    AUTO_FREE double *prepared = calloc(rows, sample->width * sizeof *prepared);
    AUTO_FREE double *values = calloc(rows, sample->answers * sizeof *values);
    AUTO_FREE char *bytes = malloc(size);

    if (!prepared || !values || !bytes)
        return fail_memory(error);
    AUTO_TRIAL struct trial trial;
    int status = trial_open(&trial, design, chosen, error);

    if (!status)
        status = rows_sort(&sample->row_layout,
                           &(struct rows){rows, sample->width, sample->searched.rows, NULL},
                           prepared, sample->width, error);
    if (status)
        return status;
    struct dummy_table dummy = {bytes, size / trial.layout.entry_size, trial.layout.entry_size};

    memset(bytes, 0x3f, size); /* an ordinary number in every type, and not a slow subnormal */
    trial.source =
        (struct source){chosen->bytes <= MOST_DUMMY_BYTES ? bytes : NULL, fetch_dummy, &dummy};
    time_both(&(struct contest){design, &trial, prepared, values, rows});
    return 0;
}
