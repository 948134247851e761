/* Checking a store's blocks on several threads, and listing the damaged ranks. */
#include "lib/store/verify.h"

#include <string.h>

struct verify {
    const struct store *store;
    const struct chore *chore;
    uint64_t skipped; /* blocks before this stretch */
    pthread_mutex_t lock;
    struct verify_report *report;
};

/*
 * Threads finish in any order, so the span is inserted in order and joined to any that it touches.
 */
static void add_damage(struct verify_report *report, struct span ranks)
{
    struct span *listed = report->ranks;
    size_t at = 0;

    report->damaged += ranks.end - ranks.first;
    while (at < report->count && listed[at].end < ranks.first)
        at++;
    while (at < report->count && listed[at].first <= ranks.end) {
        ranks = (struct span){MIN(ranks.first, listed[at].first), MAX(ranks.end, listed[at].end)};
        memmove(listed + at, listed + at + 1, (--report->count - at) * sizeof *listed);
    }
    if (at == MOST_DAMAGED_SPANS)
        return;
    report->count = MIN(report->count + 1, MOST_DAMAGED_SPANS);
    memmove(listed + at + 1, listed + at, (report->count - 1 - at) * sizeof *listed);
    listed[at] = ranks;
}

static int verify_share(void *context, uint64_t first, size_t count, void *buffer,
                        struct rankfs_error *error)
{
    struct verify *verify = context;
    const struct blocking *blocking = &verify->store->blocking;
    uint8_t states[STORE_MAX_BLOCKS];

    (void)error;
    store_read(verify->store, first, count, buffer, states);
    pthread_mutex_lock(&verify->lock);
    for (size_t i = 0; i < count; i++) {
        uint64_t rank = (first + i) * blocking->block;
        uint64_t entries = blocking_entries(blocking, first + i, 1);

        if (states[i] == BLOCK_GOOD)
            verify->report->good += entries;
        if (states[i] == BLOCK_DAMAGED)
            add_damage(verify->report, (struct span){rank, rank + entries});
    }
    pthread_mutex_unlock(&verify->lock);
    return 0;
}

static void tick(void *context, uint64_t done)
{
    const struct verify *verify = context;

    verify->chore->tick(verify->chore->context, verify->skipped + done);
}

int store_verify(const struct store *store, const struct chore *chore, struct verify_report *report,
                 struct rankfs_error *error)
{
    const size_t most = blocks_per_transfer(&store->blocking);
    struct verify verify = {store, chore, 0, PTHREAD_MUTEX_INITIALIZER, report};
    struct team team = {
        .threads = chore->threads ? chore->threads : core_count(),
        .end = store->blocking.blocks,
        .most = most,
        .buffer_size = most * blocking_stride(&store->blocking),
        .work = verify_share,
        .tick = chore->tick ? tick : NULL,
        .context = &verify,
        .cancel = chore->cancel,
    };
    int status = 0;

    *report = (struct verify_report){0};
    if (store->was_complete)
        return team_run(&team, error);
    for (struct span span = {0}; !status && store_next_span(store, &span);) {
        team.first = verify.skipped = span.first;
        team.end = span.end;
        status = team_run(&team, error);
    }
    return status;
}
