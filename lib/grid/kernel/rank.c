/*
 * Checked ranks for a batch of keys. No position's offset depends on another's, so once the keys
 * are transposed, one lookup serves a position of every key in the vector.
 */
#include "lib/grid/kernel/simd.h"

enum { KEYS = 16, CHUNK = 8 /* the columns in sixteen bytes */ };

#if LANES > 2

/* Where the next vector starts. The last steps back to end with the keys, and ranks a few again. */
INLINE bool next_keys(size_t done, size_t count, size_t *first)
{
    *first = MIN(done, count - KEYS);
    return count >= KEYS && done < count;
}

/* AVX2 and AVX-512 have different instructions for lookups, so each has its own rank_by_reach(). */
#ifdef KERNEL_AVX512
#include "lib/grid/kernel/rank_avx512.h"
#else
#include "lib/grid/kernel/rank_avx2.h"
#endif

#endif

size_t KERNEL(rank)(const struct index *index, size_t count, size_t readable, const uint16_t *keys,
                    uint64_t *ranks)
{
    size_t done = 0;

    if (!index->is_plain)
        return KERNEL(rank_with_rules)(index, count, readable, keys, ranks);
#if LANES > 2
    /* Loading a key's last chunk also reads into later keys, so plain code ranks the last few. */
    size_t spare = index->depth < CHUNK / 2 ? CHUNK : 1;
    size_t safe = MIN(count, readable - MIN(readable, spare));

    done = rank_by_reach(index, safe, keys, ranks);
    for (size_t k = 0; index->limited && k < done; k++)
        if (!is_possible(index, keys + k * index->depth))
            return k;
#endif
    return done + rank_plain(index, count - done, keys + done * index->depth, ranks + done);
}
