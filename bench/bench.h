/*
 * What the measuring programs share. Each prints one JSON object to a line, for run.py to gather,
 * and exits with 1 if any contender's answer is wrong. They use only the public interface.
 */
#ifndef BENCH_BENCH_H
#define BENCH_BENCH_H

#include <err.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

#include "rankfs.h"

#define HUGE_PAGE ((size_t)2 << 20)

/* Set by run.py for a run that checks answers, whose times mean nothing. */
static inline bool is_small(void)
{
    return getenv("RANKFS_BENCH_SMALL") != NULL;
}

static inline double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* Sets `seconds` to the least time that a statement takes in some rounds. */
#define LEAST_TIME(seconds, rounds, ...)                                       \
    do {                                                                       \
        (seconds) = 1e99;                                                      \
        for (int round_ = 0; round_ < (is_small() ? 1 : (rounds)); round_++) { \
            double started_ = now();                                           \
            __VA_ARGS__;                                                       \
            __asm__ volatile("" ::: "memory");                                 \
            double took_ = now() - started_;                                   \
            (seconds) = took_ < (seconds) ? took_ : (seconds);                 \
        }                                                                      \
    } while (0)

/* MurmurHash3's finaliser: a hash, and with a counter for its input, a random number. */
static inline uint64_t mix(uint64_t x)
{
    x = (x ^ (x >> 33)) * UINT64_C(0xff51afd7ed558ccd);
    x = (x ^ (x >> 33)) * UINT64_C(0xc4ceb9fe1a85ec53);
    return x ^ (x >> 33);
}

/* Zeroed, and on huge pages where the system allows. Free it with munmap(). */
static inline void *huge_memory(size_t size)
{
    size = (size + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
    char *memory = (char *)mmap(NULL, size + HUGE_PAGE, PROT_READ | PROT_WRITE,
                                MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (memory == MAP_FAILED)
        err(1, "cannot allocate %zu bytes", size);
    memory += -(uintptr_t)memory % HUGE_PAGE;
    madvise(memory, size, MADV_HUGEPAGE);
    return memory;
}

static struct rankfs_error bench_error;

static inline void must(int status)
{
    if (status)
        errx(1, "%s", bench_error.message);
}

static inline struct rankfs_table *must_open(struct rankfs_grid grid, unsigned flags)
{
    grid.size = sizeof grid;
    struct rankfs_table *table = rankfs_open(&grid, flags, &bench_error);

    must(table == NULL);
    return table;
}

/* `members` is the inside of a JSON object, with ' for its quotes. */
__attribute__((format(printf, 2, 3))) static inline void emit(const char *table,
                                                              const char *members, ...)
{
    char line[1024];
    va_list arguments;

    va_start(arguments, members);
    vsnprintf(line, sizeof line, members, arguments);
    va_end(arguments);
    for (char *c = line; *c; c++)
        *c = *c == '\'' ? '"' : *c;
    printf("{\"table\": \"%s\", %s}\n", table, line);
    fflush(stdout);
}

/* Keys that are uniform over the table, with their ranks. */
static inline void draw_keys(struct rankfs_table *table, size_t count, uint64_t seed,
                             uint64_t *ranks, uint16_t *keys)
{
    const struct rankfs_shape *shape = rankfs_shape_of(table);

    for (size_t i = 0; i < count; i++)
        ranks[i] = mix(seed * count + i + 1) % shape->entries;
    must(rankfs_unrank(table, count, ranks, keys, shape->depth, &bench_error));
}

/* A function that costs next to nothing, but depends on its arguments. */
static inline double trivial(const double *row, size_t depth)
{
    // NOLINTNEXTLINE(clang-analyzer-core.Undefined*): callers fill `depth` of them
    return row[0] + 32 * row[depth / 2] + 1024 * row[depth - 1];
}

static inline int compute_trivial(const struct rankfs_batch *batch)
{
    for (size_t row = 0; row < batch->count; row++)
        batch->values[row] = trivial(batch->arguments + row * batch->depth, batch->depth);
    return 0;
}

#endif
