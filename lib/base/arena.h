/* Scratch memory for one call: on the stack while that lasts, so that a small call allocates
 * nothing. */
#ifndef LIB_ARENA_H
#define LIB_ARENA_H

#include <stdlib.h>

#include "lib/base/util.h"

enum { ARENA_ALIGNMENT = 64, ARENA_STACK = 24 << 10 };

struct arena {
    _Alignas(ARENA_ALIGNMENT) char stack[ARENA_STACK];
    size_t used;
    void **heap; /* the latest allocation, which starts with a pointer to the one before */
    bool failed;
};

static inline void arena_free(struct arena *arena)
{
    for (void **next; arena->heap; arena->heap = next) {
        next = *arena->heap;
        free(arena->heap);
    }
}

/* Declares one that is freed at the end of scope. An initialiser would clear the whole stack part.
 */
#define ARENA(name)                                         \
    __attribute__((cleanup(arena_free))) struct arena name; \
    (name).used = 0, (name).heap = NULL, (name).failed = false

/* Aligned for any vector. Out of memory, it sets `failed`, so that several takes need one check. */
static inline void *arena_take(struct arena *arena, size_t size)
{
    size = roundup(size, ARENA_ALIGNMENT);
    if (size <= ARENA_STACK - arena->used)
        return arena->stack + (arena->used += size) - size;

    void **taken = aligned_alloc(ARENA_ALIGNMENT, ARENA_ALIGNMENT + size);
    if (!taken) {
        arena->failed = true;
        return NULL;
    }
    *taken = arena->heap;
    arena->heap = taken;
    return (char *)taken + ARENA_ALIGNMENT;
}

#endif
