/* A table pays only if the function costs more than a lookup, so both are timed on the sample. */
#include "fs/design/timing.h"

#include <math.h>
#include <string.h>

#include "fs/design/candidate.h"
#include "lib/grid/interpolate.h"

enum { MOST_ROWS = 4096, MOST_SMOOTH_ROWS = 256, ROUNDS = 5, MOST_BLANK = 32 << 20 };

/* Memory that is read as a table would be. A larger table is folded onto it. */
struct blank {
    char *bytes;
    size_t entries, entry_size;
};

struct race {
    struct design *design;
    struct layout layout;
    struct source source;
    struct trial trial; /* in place of those two, for a smooth method */
    double *prepared, *values;
    size_t rows;
};

static int fetch_blank(void *context, size_t count, const uint64_t *ranks, void *entries,
                       struct rankfs_error *error)
{
    const struct blank *blank = context;

    (void)error;
    for (size_t i = 0; i < count; i++)
        memcpy((char *)entries + i * blank->entry_size,
               blank->bytes + ranks[i] % blank->entries * blank->entry_size, blank->entry_size);
    return 0;
}

/* The least time for a row over a few rounds, `batch` rows to a call. */
static double time_rows(struct race *race, bool of_function, size_t batch)
{
    const struct sample *sample = &race->design->sample;
    double least = INFINITY;

    for (int round = 0; round < ROUNDS; round++) {
        const double started = seconds_now();

        for (size_t row = 0; row < race->rows; row += batch) {
            const struct call call = {
                batch, (of_function ? race->prepared : sample->searched.rows) + row * sample->width,
                sample->width, sample->answers, .values = race->values};

            if (of_function)
                function_compute(&race->design->oracle.function, &call, NULL);
            else if (race->trial.table)
                rankfs_eval(race->trial.table, batch, call.rows, call.length, race->values,
                            call.outputs, RANKFS_DEFAULT, NULL);
            else
                lookup_values(&race->layout, &race->source, race->layout.method,
                              &(struct rows){batch, call.length, call.rows, NULL}, race->values,
                              NULL);
        }
        least = fmin(least, (seconds_now() - started) / (double)race->rows);
    }
    return least;
}

static void run_race(struct race *race)
{
    struct oracle *oracle = &race->design->oracle;
    struct timing *timing = &race->design->timing;

    timing->lookup = time_rows(race, false, 1);
    timing->batch_lookup = time_rows(race, false, race->rows);
    timing->entry = timing->function = timing->batch_function =
        oracle->stopwatch.seconds / (double)MAX(oracle->stopwatch.calls, 1);
    /* The user's own function has been timed all along, and its calls are not ours to waste. */
    if (oracle->function.quick) {
        timing->function = time_rows(race, true, 1);
        timing->batch_function = time_rows(race, true, race->rows);
    }
}

int timing_measure(struct design *design, struct rankfs_error *error)
{
    const size_t size = (size_t)fmin(design->outcome.chosen->bytes, MOST_BLANK);
    struct race race = {design, .rows = MIN(design->sample.searched.count, MOST_ROWS)};
    const size_t width = design->sample.width;
    AUTO_FREE double *values = race.values =
        malloc(race.rows * (design->sample.answers + width) * sizeof *values);
    AUTO_FREE char *bytes = malloc(size);
    int status = candidate_layout(design, design->outcome.chosen, &race.layout, error);

    if (!status && (!values || !bytes))
        status = fail_memory(error);
    if (!status && method_is_smooth(race.layout.method)) {
        race.rows = MIN(race.rows, MOST_SMOOTH_ROWS);
        status = candidate_open_blank(design, design->outcome.chosen, &race.trial, error);
    }
    if (!status) {
        race.prepared = values + race.rows * design->sample.answers;
        status = rows_sort(&design->sample.rules,
                           &(struct rows){race.rows, width, design->sample.searched.rows, NULL},
                           race.prepared, width, error);
    }
    if (!status) {
        struct blank blank = {memset(bytes, 0x3f, size), size / race.layout.entry_size,
                              race.layout.entry_size};

        race.source = (struct source){design->outcome.chosen->bytes > MOST_BLANK ? NULL : bytes,
                                      fetch_blank, &blank};
        run_race(&race);
    }
    trial_close(&race.trial);
    layout_free(&race.layout);
    return status;
}
