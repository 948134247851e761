#include "lib/table/merge.h"

#include <string.h>

#include "lib/table/known_error.h"
#include "lib/table/obtain.h"

struct merge {
    struct rankfs_table *table;
    const struct store *source;
    const struct chore *chore;
    struct merged *merged;
    uint64_t skipped; /* blocks in the spans before this one */
};

/* The source's blocks that cover some of ours. It may have been made with another `block`. */
static struct span cover(const struct merge *merge, uint64_t first, size_t count)
{
    const struct blocking *ours = &merge->table->blocking;
    const uint64_t rank = first * ours->block, theirs = merge->source->blocking.block;

    return (struct span){rank / theirs,
                         divide_up(rank + blocking_entries(ours, first, count), theirs)};
}

/* Reads the source for `count` of our blocks. Returns where in `buffer` the first one starts. */
static const char *read_source(const struct merge *merge, uint64_t first, size_t count,
                               char *buffer, uint8_t *states)
{
    const struct blocking *ours = &merge->table->blocking, *theirs = &merge->source->blocking;
    const struct span span = cover(merge, first, count);
    uint8_t found[STORE_MAX_BLOCKS];

    memset(states, BLOCK_GOOD, count);
    for (uint64_t at = span.first; at < span.end; at += STORE_MAX_BLOCKS) {
        size_t part = MIN(STORE_MAX_BLOCKS, span.end - at);

        store_read(merge->source, at, part, buffer + (at - span.first) * blocking_stride(theirs),
                   found);
        for (size_t i = 0; i < part; i++) {
            if (found[i] == BLOCK_GOOD)
                continue;
            /* Each of our blocks that overlaps this one is no better than it. */
            const uint64_t rank = (at + i) * theirs->block;
            const uint64_t end = MIN(divide_up(rank + theirs->block, ours->block), first + count);

            for (uint64_t block = MAX(rank / ours->block, first); block < end; block++)
                states[block - first] = found[i];
        }
    }
    return buffer + (first * ours->block - span.first * theirs->block) * ours->entry_size;
}

/* Leaves `offered` good only for the blocks that we lack. */
static void compare(const struct merge *merge, uint64_t first, size_t count, const char *theirs,
                    char *ours, uint8_t *offered)
{
    const struct blocking *blocking = &merge->table->blocking;
    const size_t stride = blocking_stride(blocking);
    uint8_t held[STORE_MAX_BLOCKS];

    blocks_read(merge->table, first, count, ours, held, FROM_DISK);
    if (memchr(held, BLOCK_DAMAGED, count))
        store_unseal(merge->table->store);
    for (size_t i = 0; i < count; i++) {
        uint64_t entries = blocking_entries(blocking, first + i, 1);

        if (offered[i] == BLOCK_DAMAGED)
            merge->merged->damaged += entries;
        if (offered[i] != BLOCK_GOOD || held[i] != BLOCK_GOOD)
            continue;
        if (memcmp(ours + i * stride, theirs + i * stride, entries * blocking->entry_size) != 0)
            merge->merged->differing += entries;
        offered[i] = BLOCK_ABSENT;
    }
}

static int merge_share(void *context, uint64_t first, size_t count, void *buffer,
                       struct rankfs_error *error)
{
    const struct merge *merge = context;
    struct rankfs_table *table = merge->table;
    const size_t stride = blocking_stride(&table->blocking);
    struct claim claim = {first, count, NULL};
    uint8_t offered[STORE_MAX_BLOCKS];
    const char *theirs = read_source(merge, first, count, (char *)buffer + count * stride, offered);
    const struct request request = {.must_store = true, .cancel = merge->chore->cancel};
    int status = obtain_claim(table, &request, &claim, error);

    if (status)
        return status;
    compare(merge, first, count, theirs, buffer, offered);
    for (size_t i = 0, end; !status && i < count; i = end) {
        end = alike_until(offered, i, count);
        if (offered[i] != BLOCK_GOOD)
            continue;
        status = blocks_write(table, &request, table_generation(table), first + i, end - i,
                              theirs + i * stride, error);
        if (!status)
            merge->merged->copied += blocking_entries(&table->blocking, first + i, end - i);
    }
    claims_release(&table->claims, &claim);
    return status;
}

static void tick(void *context, uint64_t done)
{
    const struct merge *merge = context;

    merge->chore->tick(merge->chore->context, merge->skipped + done);
}

int table_merge(struct rankfs_table *table, const struct store *source, const struct chore *chore,
                struct merged *merged, struct rankfs_error *error)
{
    const struct blocking *ours = &table->blocking, *theirs = &source->blocking;
    const size_t most = blocks_per_transfer(ours);
    struct merge merge = {table, source, chore, merged, 0};
    struct team team = {
        .threads = chore->threads ? chore->threads : core_count(),
        .most = most,
        .buffer_size = 2 * (most * blocking_stride(ours) + blocking_stride(theirs)),
        .work = merge_share,
        .tick = chore->tick ? tick : NULL,
        .context = &merge,
        .cancel = chore->cancel,
    };
    int status = 0;

    known_errors_copy(table, source);
    for (struct span span = {0}; !status && store_next_span(source, &span.first, &span.end);
         span.first = span.end) {
        team.first = MAX(span.first * theirs->block / ours->block, team.end);
        team.end = MIN(divide_up(span.end * theirs->block, ours->block), ours->blocks);
        status = team_run(&team, error);
        merge.skipped += team.end - team.first;
    }
    return status ? status : store_sync(table->store, error);
}
