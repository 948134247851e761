/*
 * Work on a whole store, or on a shard of one: filling it, checking it, and joining others
 * to it.
 */
#ifndef LIB_BUILD_H
#define LIB_BUILD_H

#include "lib/table/table.h"

struct span {
    uint64_t first, end;
};

/* How long work is shared out and watched. It may be all zeros. */
struct chore {
    size_t threads; /* 0 for all cores */
    void (*tick)(void *context, uint64_t blocks_done);
    void *context;
    const atomic_bool *cancel;
};

static inline uint64_t span_entries(const struct blocking *blocking, struct span blocks)
{
    return blocks.first < blocks.end
               ? blocking_entries(blocking, blocks.first, blocks.end - blocks.first)
               : 0;
}

/* The blocks of shard `place` of `shards`, counted from 0. */
struct span shard_blocks(const struct blocking *blocking, uint64_t place, uint64_t shards);

/*
 * Stores every absent or damaged one of these blocks, then syncs. It checks for room first, and
 * seals the store if that fills it. What it finished is kept however it ends.
 */
int table_build(struct rankfs_table *table, struct span blocks, const struct chore *chore,
                struct rankfs_error *error);

/* Seals the store if it is full and sound, which means reading it. Returns whether it is sealed. */
bool table_seal(struct rankfs_table *table, const atomic_bool *cancel);

#define FINDINGS_KEPT 64

struct findings {
    uint64_t good; /* entries */
    uint64_t damaged;
    size_t count;
    struct span ranks[FINDINGS_KEPT]; /* the first damaged ones, in order */
};

/* Reads and checks every block that is or should be there, and changes nothing. */
int store_verify(const struct store *store, const struct chore *chore, struct findings *findings,
                 struct rankfs_error *error);

struct drift {
    uint64_t sampled;
    uint64_t differing;
    size_t count;
    struct drifted {
        uint64_t rank;
        double stored, computed; /* the first output that differs */
    } examples[8];
};

/*
 * Computes about `samples` stored entries again, spread at random over the store, and compares them
 * to within a relative `tolerance`. The chore's ticks count entries.
 */
int table_resample(struct rankfs_table *table, uint64_t samples, double tolerance,
                   const struct chore *chore, struct drift *drift, struct rankfs_error *error);

struct merged {
    _Atomic uint64_t copied; /* entries */
    _Atomic uint64_t damaged;
    _Atomic uint64_t differing; /* in blocks that both hold, of which the table keeps its own */
};

/* Copies the sound blocks that the table lacks from a store of the same layout. */
int table_merge(struct rankfs_table *table, const struct store *source, const struct chore *chore,
                struct merged *merged, struct rankfs_error *error);

#endif
