/*
 * Scratch memory for one call. It comes from the stack while that lasts, so that a small call
 * allocates nothing.
 */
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

/*
 * Declares an arena that is freed at the end of scope. Its members are set one by one, because an
 * initialiser would clear all of `stack`.
 */
#define ARENA(name)                                         \
    __attribute__((cleanup(arena_free))) struct arena name; \
    (name).used = 0, (name).heap = NULL, (name).failed = false

/*
 * Returns memory that is aligned for any vector. When out of memory it returns NULL and sets
 * `failed`, so that a caller can take several pieces and check once.
 */
static inline void *arena_take(struct arena *arena, size_t size)
{
    size = roundup(size, ARENA_ALIGNMENT);
    if (size <= ARENA_STACK - arena->used) {
        char *piece = arena->stack + arena->used;
        arena->used += size;
        return piece;
    }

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
