/*
 * Checked ranks for a batch of keys. No position's offset depends on another's, so once the keys
 * are transposed, one lookup serves a position of every key in the vector.
 */
#include "lib/grid/kernel/simd.h"

enum { KEYS = 16, AT_ONCE = 8 /* the columns in sixteen bytes */ };

#if LANES > 2

/* Each header below defines a `struct plan` and a `struct sums`, and calls this with its plan. */
struct plan;
INLINE size_t rank_vectors(struct plan plan, size_t count, const uint16_t *keys, uint64_t *ranks);

/* AVX2 and AVX-512 have different instructions for lookups, so each has its own rank_by_reach(). */
#ifdef KERNEL_AVX512
#include "lib/grid/kernel/rank_avx512.h"
#else
#include "lib/grid/kernel/rank_avx2.h"
#endif

/* Ranks KEYS keys, and returns whether all are valid. */
INLINE bool rank_vector(struct plan plan, const uint16_t *keys, uint64_t *ranks)
{
    struct sums sums = {0};
    size_t first = 0;

    for (; first + AT_ONCE <= plan.depth; first += AT_ONCE)
        add_columns(&sums, plan, keys, first, AT_ONCE);
    if (first < plan.depth)
        add_columns(&sums, plan, keys, first, plan.depth % AT_ONCE);
    store_ranks(&sums, plan, ranks);
    end_run(&sums, plan);
    return are_valid(&sums, plan);
}

/* Returns how many keys it ranked. It stops before a vector that has an invalid key. */
INLINE size_t rank_vectors(struct plan plan, size_t count, const uint16_t *keys, uint64_t *ranks)
{
    size_t done = 0;

    while (count >= KEYS && done < count) {
        /* The last vector steps back so that it ends with the keys, and ranks a few again. */
        const size_t first = MIN(done, count - KEYS);

        if (!rank_vector(plan, keys + first * plan.depth, ranks + first))
            break;
        done = first + KEYS;
    }
    return done;
}

#endif

size_t KERNEL(rank)(const struct index *index, size_t count, size_t readable, const uint16_t *keys,
                    uint64_t *ranks)
{
    size_t done = 0;

    if (!index->is_plain)
        return KERNEL(rank_with_rules)(index, count, readable, keys, ranks);
#if LANES > 2
    /* Loading a key's last columns also reads into later keys, so plain code ranks the last few. */
    size_t spare = index->depth < AT_ONCE / 2 ? AT_ONCE : 1;
    size_t safe = MIN(count, readable - MIN(readable, spare));

    done = rank_by_reach(index, safe, keys, ranks);
    for (size_t k = 0; index->limited && k < done; k++)
        if (!is_possible(index, keys + k * index->depth))
            return k;
#endif
    return done + rank_plain(index, count - done, keys + done * index->depth, ranks + done);
}
