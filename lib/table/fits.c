/*
 * Holds a table's fits in a cache, and makes those that are missing. While it fetches a slice it
 * reports progress.
 */
#include "lib/table/fits.h"

#include <search.h>

#include "lib/table/blocks.h"
#include "lib/table/by_rank.h"
#include "lib/table/tolerance.h"

#define MOST_BYTES ((size_t)1 << 30)
#define SECONDS_PER_REPORT 0.25

enum { LEAST_PIECE = 16 }; /* entries fetched between two reports of progress */

struct held_fit {
    enum rankfs_method method;
    uint64_t start;
    struct fit fit;
    _Atomic size_t holders; /* one for each reader, and one while it is in the cache */
    struct held_fit *newer;
};

struct fits {
    pthread_mutex_t lock;
    struct plan plans[2]; /* for `cubic` and `chebyshev`, once they have a layout */
    uint64_t generation;  /* of all the fits in the cache */
    void *tree;           /* for tsearch(), by method and start */
    struct held_fit *oldest, *newest;
    size_t bytes;
};

static int by_slice(const void *one, const void *other)
{
    const struct held_fit *a = one, *b = other;

    if (a->method != b->method)
        return a->method < b->method ? -1 : 1;
    return (a->start > b->start) - (a->start < b->start);
}

static void let_go(struct held_fit *held)
{
    if (held && --held->holders == 0) {
        fit_free(&held->fit);
        free(held);
    }
}

static size_t bytes_of(const struct held_fit *held)
{
    return sizeof *held + held->fit.bytes;
}

static void evict_down_to(struct fits *fits, size_t bytes)
{
    while (fits->oldest && fits->bytes > bytes) {
        struct held_fit *held = fits->oldest;

        fits->oldest = held->newer;
        tdelete(held, &fits->tree, by_slice);
        fits->bytes -= bytes_of(held);
        let_go(held);
    }
}

bool fits_open(struct rankfs_table *table)
{
    table->fits = calloc(1, sizeof *table->fits);
    if (table->fits)
        pthread_mutex_init(&table->fits->lock, NULL);
    return table->fits;
}

void fits_close(struct rankfs_table *table)
{
    struct fits *fits = table->fits;

    if (!fits)
        return;
    evict_down_to(fits, 0);
    for (size_t i = 0; i < COUNT_OF(fits->plans); i++)
        plan_free(&fits->plans[i]);
    pthread_mutex_destroy(&fits->lock);
    free(fits);
}

/* Call with the lock. Returns NULL if that slice has no fit in this generation. */
static struct held_fit *hold_cached(struct fits *fits, uint64_t generation,
                                    const struct held_fit *wanted)
{
    if (fits->generation != generation) {
        evict_down_to(fits, 0);
        fits->generation = generation;
    }
    struct held_fit **found = tfind(wanted, &fits->tree, by_slice);
    if (!found)
        return NULL;
    (*found)->holders++;
    return *found;
}

/*
 * Call with the lock. If the fit cannot be put in the cache, the reader that made it still uses it.
 */
static void cache_fit(struct fits *fits, uint64_t generation, struct held_fit *held)
{
    if (fits->generation != generation || tfind(held, &fits->tree, by_slice))
        return;
    evict_down_to(fits, MOST_BYTES - MIN(bytes_of(held), MOST_BYTES));
    if (!tsearch(held, &fits->tree, by_slice))
        return;
    if (fits->oldest)
        fits->newest->newer = held;
    else
        fits->oldest = held;
    fits->newest = held;
    fits->bytes += bytes_of(held);
    held->holders++;
}

void rankfs_on_progress(struct rankfs_table *table,
                        void (*report)(void *context, uint64_t done, uint64_t total), void *context)
{
    pthread_mutex_lock(&table->lock);
    table->report = report;
    table->report_context = context;
    pthread_mutex_unlock(&table->lock);
}

/* Fetching a slice, in pieces that grow until each takes long enough to be worth a report. */
struct gathering {
    const struct fit_reader *reader;
    size_t done, total;
    size_t piece, least_piece;
};

static void report_progress(const struct gathering *gathering, size_t done)
{
    struct rankfs_table *table = gathering->reader->table;

    pthread_mutex_lock(&table->lock);
    if (table->report)
        table->report(table->report_context, done, gathering->total);
    pthread_mutex_unlock(&table->lock);
}

static int gather(void *context, size_t count, const uint64_t *ranks, void *entries,
                  struct rankfs_error *error)
{
    struct gathering *gathering = context;
    const struct fit_reader *reader = gathering->reader;
    const size_t entry_size = reader->table->layout.entry_size;
    int status = 0;

    for (size_t first = 0; !status && first < count;) {
        const size_t piece = MIN(gathering->piece, count - first);
        const double started = seconds_now();

        report_progress(gathering, gathering->done);
        status = fetch_entries(reader->table, reader->request, piece, ranks + first,
                               (char *)entries + first * entry_size, error);
        if (seconds_now() - started < SECONDS_PER_REPORT)
            gathering->piece = MAX(gathering->piece, 2 * piece);
        else if (seconds_now() - started > 4 * SECONDS_PER_REPORT)
            gathering->piece = MAX(piece / 2, gathering->least_piece);
        first += piece;
        gathering->done += piece;
    }
    return status;
}

/*
 * Several threads that want the same slice each make a fit of their own. Claims on the blocks still
 * ensure that no entry is computed twice.
 */
static int make_fit(struct fit_reader *reader, const struct plan *plan, uint64_t start,
                    struct rankfs_error *error)
{
    const size_t least_piece = MAX(LEAST_PIECE, 4 * reader->table->function.fan_out);
    struct gathering gathering = {reader, 0, plan->entries, least_piece, least_piece};
    struct held_fit *held = calloc(1, sizeof *held);

    if (!held)
        return fail_memory(error);
    *held = (struct held_fit){reader->method, start, .holders = 1};
    int status =
        fit_read(&held->fit, plan, &(struct source){NULL, gather, &gathering}, start, error);
    report_progress(&gathering, gathering.total);
    if (!status)
        status = tolerance_finish_fit(reader->table, reader->request, &held->fit, error);
    if (status) {
        let_go(held);
        return status;
    }
    fit_finish(&held->fit);
    reader->held = held;
    return 0;
}

int fits_find(void *context, uint64_t start, const struct fit **fit, struct rankfs_error *error)
{
    struct fit_reader *reader = context;
    struct fits *fits = reader->table->fits;
    struct plan *plan = &fits->plans[reader->method == RANKFS_CHEBYSHEV];
    const uint64_t generation = table_generation(reader->table);
    int status = 0;

    fits_release(reader);
    pthread_mutex_lock(&fits->lock);
    reader->held =
        hold_cached(fits, generation, &(struct held_fit){reader->method, .start = start});
    if (!plan->layout)
        status = plan_init(plan, &reader->table->layout, reader->method, error);
    if (status)
        plan_free(plan);
    pthread_mutex_unlock(&fits->lock);

    if (!status && !reader->held) {
        status = make_fit(reader, plan, start, error);
        pthread_mutex_lock(&fits->lock);
        if (!status)
            cache_fit(fits, generation, reader->held);
        pthread_mutex_unlock(&fits->lock);
    }
    if (!status)
        *fit = &reader->held->fit;
    return status;
}

void fits_release(struct fit_reader *reader)
{
    let_go(reader->held);
    reader->held = NULL;
}

int fits_check_all(struct rankfs_table *table, const struct request *request,
                   struct rankfs_error *error)
{
    const struct layout *layout = &table->layout;
    struct fit_reader reader = {table, request, layout->method, NULL};
    struct rankfs_error cause;
    struct index slices;
    const struct fit *fit;

    if (!layout->tolerance || !layout->mover_count || !table->function.compute)
        return 0;
    int status = slices_init(&slices, layout, &cause);
    for (uint64_t n = 0, missed = 0; !status && n < slices.entries; n++) {
        const uint64_t start = slices_start(&slices, layout, n);

        status = start == NO_RANK ? 0 : fits_find(&reader, start, &fit, &cause);
        if (status == -EDOM && !missed++)
            table_notice(table, "%s", cause.message);
        status = status == -EDOM ? 0 : status;
    }
    fits_release(&reader);
    index_free(&slices);
    return status ? fail(error, -status, "%s", cause.message) : 0;
}
