/* The time in nanoseconds, for deciding how often new entries go to the store. */
#ifndef PYTHON_CLOCK_H
#define PYTHON_CLOCK_H

#include <stdint.h>
#include <time.h>

static inline int64_t clock_read(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

/* This clock advances only every few milliseconds, and costs little to read. */
static inline int64_t coarse_clock(void)
{
    return clock_read(CLOCK_MONOTONIC_COARSE);
}

static inline int64_t precise_clock(void)
{
    return clock_read(CLOCK_MONOTONIC);
}

#endif
