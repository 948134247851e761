/* XXH3, for checksums and fingerprints. Its results are part of the store's format. */
#ifndef LIB_HASH_H
#define LIB_HASH_H

#include <string.h>

#include "lib/base/isa.h"

typedef uint64_t hasher(uint64_t seed, const void *bytes, size_t size);
hasher hash_portable, hash_avx2, hash_avx512;

/* Each step is seeded by the one before, so a fingerprint is a chain of these from 0. */
static inline uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t size)
{
    return ISA_PICK(hash)(seed, bytes, size);
}

static inline uint64_t hash_text(uint64_t seed, const char *text)
{
    return hash_bytes(seed, text, strlen(text));
}

static inline uint64_t hash_number(uint64_t seed, uint64_t number)
{
    return hash_bytes(seed, &number, sizeof number);
}

#endif
