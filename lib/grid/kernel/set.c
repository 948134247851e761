/* One vector path's kernels, gathered. xxHash picks its own code from the compiler's flags. */
#include "lib/grid/kernel/simd.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

static uint64_t hash(const void *bytes, size_t size, uint64_t seed)
{
    return XXH3_64bits_withSeed(bytes, size, seed);
}

const struct kernels KERNEL(kernels) = {
    .name = KERNEL_NAME,
    .lanes = LANES,
    .hash = hash,
    .rank = KERNEL(rank),
    .arguments = KERNEL(arguments),
    .stencil = KERNEL(stencil),
    .combine = KERNEL(combine),
    .luce = KERNEL(luce),
};
