/* The time in nanoseconds, for deciding how often new entries go to the store. */
#ifndef PYTHON_CLOCK_H
#define PYTHON_CLOCK_H

#include <stdint.h>
#include <time.h>

/* This clock advances only every few milliseconds, and costs little to read. */
static inline int64_t coarse_clock(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

#endif
