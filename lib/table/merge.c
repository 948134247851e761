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

/*
 * Reads the source for some of our blocks, though it may have another `block`. Returns where in
 * `buffer` the first one starts.
 */
static const char *read_source(const struct merge *merge, struct span blocks, char *buffer,
                               uint8_t *states)
{
    const struct blocking *ours = &merge->table->blocking, *theirs = &merge->source->blocking;
    const struct span ranks = ranks_in(ours, blocks), span = blocks_covering(theirs, ranks);
    uint8_t found[STORE_MAX_BLOCKS];

    memset(states, BLOCK_GOOD, blocks.end - blocks.first);
    for (uint64_t at = span.first; at < span.end; at += STORE_MAX_BLOCKS) {
        size_t part = MIN(STORE_MAX_BLOCKS, span.end - at);

        store_read(merge->source, at, part, buffer + (at - span.first) * blocking_stride(theirs),
                   found);
        for (size_t i = 0; i < part; i++) {
            if (found[i] == BLOCK_GOOD)
                continue;
            /* Each of our blocks that overlaps this one is no better than it. */
            const struct span bad =
                blocks_covering(ours, ranks_in(theirs, (struct span){at + i, at + i + 1}));

            for (uint64_t block = MAX(bad.first, blocks.first); block < MIN(bad.end, blocks.end);
                 block++)
                states[block - blocks.first] = found[i];
        }
    }
    return buffer + (ranks.first - span.first * theirs->block) * ours->entry_size;
}

static int merge_share(void *context, uint64_t first, size_t count, void *buffer,
                       struct rankfs_error *error)
{
    const struct merge *merge = context;
    struct rankfs_table *table = merge->table;
    const size_t stride = blocking_stride(&table->blocking), size = table->blocking.entry_size;
    const struct request request = {.must_store = true, .cancel = merge->chore->cancel};
    struct claim claim = {first, count, NULL};
    uint8_t offered[STORE_MAX_BLOCKS], held[STORE_MAX_BLOCKS];
    char *ours = buffer;
    const char *theirs =
        read_source(merge, (struct span){first, first + count}, ours + count * stride, offered);
    int status = obtain_claim(table, &request, &claim, error);

    if (status)
        return status;
    status = blocks_add(table, &request, table_generation(table), first, count, theirs, offered,
                        ours, held, error);
    claims_release(&table->claims, &claim);
    if (memchr(held, BLOCK_DAMAGED, count))
        store_unseal(table->store);
    for (size_t i = 0; !status && i < count; i++) {
        const uint64_t entries = blocking_entries(&table->blocking, first + i, 1);

        if (offered[i] == BLOCK_DAMAGED)
            merge->merged->damaged += entries;
        else if (offered[i] == BLOCK_GOOD && held[i] != BLOCK_GOOD)
            merge->merged->copied += entries;
        else if (offered[i] == BLOCK_GOOD &&
                 memcmp(ours + i * stride, theirs + i * stride, entries * size) != 0)
            merge->merged->differing += entries;
    }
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
    for (struct span span = {0}; !status && store_next_span(source, &span);) {
        const struct span blocks = blocks_covering(ours, ranks_in(theirs, span));

        team.first = MAX(blocks.first, team.end);
        team.end = blocks.end;
        status = team_run(&team, error);
        merge.skipped += team.end - team.first;
    }
    return status ? status : store_sync(table->store, error);
}
