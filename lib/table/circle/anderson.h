/*
 * Anderson's acceleration. It remembers how the last few sweeps differed, and moves to the
 * combination of their results that a linear rule would change least. Infinities stay as they are.
 */
#ifndef LIB_ANDERSON_H
#define LIB_ANDERSON_H

#include <stdbool.h>
#include <stddef.h>

enum { ANDERSON_MOST = 12 };

struct anderson {
    size_t length;
    size_t depth;   /* how many differences it keeps, up to ANDERSON_MOST */
    double *memory; /* anderson_room() numbers, which the caller provides */
    size_t count, next;
    bool has_last; /* whether the next sweep follows on from the last */
    double products[ANDERSON_MOST][ANDERSON_MOST];
};

static inline size_t anderson_room(size_t length, size_t depth)
{
    return 2 * (depth + 1) * length;
}

/* Takes a sweep, and improves `after`. It `learns` nothing from a sweep that is mostly rounding. */
void anderson_step(struct anderson *anderson, const double *before, double *after, bool learns);

static inline void anderson_forget(struct anderson *anderson)
{
    anderson->count = anderson->next = 0;
    anderson->has_last = false;
}

#endif
