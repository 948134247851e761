/*
 * The paper's Plackett-Luce queries: sorted vectors that each close a random part of the gap
 * to 1.
 */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include <stddef.h>
#include <stdint.h>

#define WORKLOAD_ROWS 200000
#define WORKLOAD_LENGTH 32

static inline void workload_fill(double *rows, size_t count)
{
    uint32_t state = 12345;
    double reached = 0;

    for (size_t i = 0; i < count * WORKLOAD_LENGTH; i++) {
        if (i % WORKLOAD_LENGTH == 0) {
            reached = 0;
        } else {
            state = state * 1103515245U + 12345U;
            reached += (state >> 16) / 65535.0 * (1 - reached) / 5;
        }
        rows[i] = reached < 0.999999 ? reached : 0.999999;
    }
}

#endif
