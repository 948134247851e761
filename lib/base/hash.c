/* XXH3, compiled once for each vector path. xxHash picks its code from the compiler's flags. */
#include "lib/base/hash.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

uint64_t KERNEL(hash)(uint64_t seed, const void *bytes, size_t size)
{
    return XXH3_64bits_withSeed(bytes, size, seed);
}
