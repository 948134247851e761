#include "lib/table/resample.h"

#include <math.h>
#include <string.h>

#include "lib/base/floating.h"
#include "lib/base/type.h"
#include "lib/table/blocks.h"
#include "lib/table/compute.h"
#include "lib/table/recursion/recursion.h"

struct sampler {
    struct rankfs_table *table;
    const struct chore *chore;
    struct drift *drift;
    double tolerance;
    double spacing;          /* one sample falls in each stretch of this many stored entries */
    uint64_t drawn;          /* how many of those stretches have had theirs */
    uint64_t next;           /* the next sample, counting stored entries only */
    uint64_t passed;         /* stored entries before the block in hand */
    unsigned may_pass_zeros; /* so many, for a lone sample: few edits show in a value of 0 */
    unsigned short seed[3];
    char *block;
};

static bool agree(enum rankfs_type type, double stored, double computed, double tolerance,
                  double slack)
{
    const double difference = carrier_difference(type, stored, computed);
    const double size =
        fmin(fabs(carrier_nearest(type, stored)), fabs(carrier_nearest(type, computed)));

    return difference == 0 || fabs(difference) <= tolerance * size + slack;
}

/* An entry that is computed again. It passes a recursive function's questions on to `answerer`. */
struct recomputation {
    struct client client;
    struct client *answerer;
    struct rankfs_table *table;
    struct request request;
    uint64_t rank;
    double entry[RANKFS_MAX_OUTPUTS]; /* as it would be stored */
    double largest_answer;            /* by magnitude */
};

static int pass_on(struct client *client, struct question *question, struct rankfs_error *error)
{
    struct recomputation *job = (struct recomputation *)client;
    const int status = job->answerer->ask(job->answerer, question, error);

    for (size_t i = 0; !status && i < question->count * question->answers; i++) {
        const double size = fabs(carrier_nearest(job->table->layout.type, question->values[i]));

        if (isfinite(size))
            job->largest_answer = fmax(job->largest_answer, size);
    }
    return status;
}

/*
 * An entry on a circle may be off by `converge`, and so may those that it asks for, which have also
 * been rounded to the table's type.
 */
static double slack_of(const struct recomputation *job, double tolerance)
{
    const struct convergence *convergence = &job->table->function.convergence;

    return convergence->allowed ? 2 * fmax(convergence->tolerance, rankfs_known_error(job->table)) +
                                      tolerance * job->largest_answer
                                : 0;
}

static int call_again(void *context, struct client *client, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    struct recomputation *job = context;
    struct rankfs_table *table = job->table;
    double row[RANKFS_MAX_DEPTH + SWEEP_SLACK], values[RANKFS_MAX_OUTPUTS];
    const struct call call = {1,
                              row,
                              table->shape.depth,
                              table->shape.outputs,
                              values,
                              .cancel = job->request.cancel,
                              .client = &job->client};

    job->answerer = client;
    job->client = *client;
    job->client.ask = client->ask ? pass_on : NULL;
    job->largest_answer = 0;
    sweep_rows(&table->sweep, job->rank, 1, row);
    if (!layout_possible(&table->layout, row)) {
        table_write_impossible(table, 1, (char *)job->entry);
        return 0;
    }
    const int status = function_compute(&table->function, &call, error);
    return status ? status : table_encode(table, &call, job->entry, error);
}

static int recompute(struct recomputation *job, double *values, struct rankfs_error *error)
{
    struct rankfs_table *table = job->table;
    struct client plain = {.recall = {blocks_withdraw, table}};
    const int status = table->workspace
                           ? recursion_call(table, &job->request, call_again, job, error)
                           : call_again(job, &plain, error);

    if (!status)
        type_decode(table->layout.type, table->layout.outputs, job->entry, values);
    return status;
}

static int compare_entry(struct sampler *sampler, uint64_t rank, const void *entry,
                         struct rankfs_error *error)
{
    const struct layout *layout = &sampler->table->layout;
    double stored[RANKFS_MAX_OUTPUTS], computed[RANKFS_MAX_OUTPUTS];
    struct drift *drift = sampler->drift;
    size_t k = 0;
    struct recomputation job = {.table = sampler->table, {.cancel = sampler->chore->cancel}, rank};
    const int status = recompute(&job, computed, error);

    if (status)
        return status;
    type_decode(layout->type, layout->outputs, entry, stored);
    const double slack = slack_of(&job, sampler->tolerance);
    while (k < layout->outputs &&
           agree(layout->type, stored[k], computed[k], sampler->tolerance, slack))
        k++;
    drift->sampled++;
    drift->differing += k < layout->outputs;
    if (k < layout->outputs && drift->count < COUNT_OF(drift->examples))
        drift->examples[drift->count++] = (struct drifted){rank, k, stored[k], computed[k]};
    if (sampler->chore->tick)
        sampler->chore->tick(sampler->chore->context, drift->sampled);
    return 0;
}

static void draw(struct sampler *sampler)
{
    uint64_t first = (uint64_t)((double)sampler->drawn * sampler->spacing);
    uint64_t end = (uint64_t)((double)++sampler->drawn * sampler->spacing);

    sampler->next = first + (uint64_t)(erand48(sampler->seed) * (double)(end - first));
}

static int sample_block(struct sampler *sampler, uint64_t block, struct rankfs_error *error)
{
    const struct blocking *blocking = &sampler->table->blocking;
    const uint64_t before = sampler->passed;
    uint8_t state = BLOCK_ABSENT;
    int status = 0;

    sampler->passed += blocking_entries(blocking, block, 1);
    if (sampler->next < sampler->passed)
        blocks_read(sampler->table, block, 1, sampler->block, &state, FROM_DISK);
    while (!status && sampler->next < sampler->passed) {
        const uint64_t place = sampler->next - before;
        const char *entry = sampler->block + place * blocking->entry_size;

        if (sampler->may_pass_zeros && !*entry &&
            !memcmp(entry, entry + 1, blocking->entry_size - 1) &&
            (double)(sampler->next + 1) < sampler->spacing) {
            sampler->may_pass_zeros--;
            sampler->next++;
            continue;
        }
        if (state == BLOCK_GOOD)
            status = compare_entry(sampler, block * blocking->block + place, entry, error);
        draw(sampler);
    }
    return status;
}

int table_resample(struct rankfs_table *table, uint64_t samples, double tolerance,
                   const struct chore *chore, struct drift *drift, struct rankfs_error *error)
{
    AUTO_FREE char *block = calloc(1, blocking_stride(&table->blocking));
    struct sampler sampler = {table,
                              chore,
                              drift,
                              tolerance,
                              fmax((double)table_stored(table) / (double)samples, 1),
                              .may_pass_zeros = samples == 1 ? 1000 : 0,
                              .seed = {0, (unsigned short)getpid(), (unsigned short)time(NULL)},
                              .block = block};
    uint64_t sums[STORE_MAX_BLOCKS];
    int status = block ? 0 : fail_memory(error);

    *drift = (struct drift){0};
    draw(&sampler);
    if (samples == 1) /* the first entries are often base cases, which use little */
        sampler.next = (sampler.next + (uint64_t)sampler.spacing) / 2;
    for (struct span span = {0}; !status && store_next_span(table->store, &span);) {
        span.end = MIN(span.end, span.first + STORE_MAX_BLOCKS);
        store_read_checksums(table->store, span.first, span.end - span.first, sums);
        for (uint64_t at = span.first; !status && at < span.end; at++)
            status = sums[at - span.first] ? sample_block(&sampler, at, error) : 0;
    }
    return status ? status : function_settle(&table->function, chore->cancel, error);
}

bool table_repeats_itself(struct rankfs_table *table, const struct drifted *drifted, int times)
{
    struct recomputation job = {.table = table, .rank = drifted->rank};
    double computed[RANKFS_MAX_OUTPUTS];
    struct rankfs_error error;
    bool repeats = true;

    for (; repeats && times > 0; times--) {
        repeats = recompute(&job, computed, &error) == 0 &&
                  agree(table->layout.type, drifted->computed, computed[drifted->output], 0, 0);
        function_settle(&table->function, NULL, NULL); /* a new process may draw other numbers */
    }
    return repeats;
}
