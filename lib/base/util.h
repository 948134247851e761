/* The few helpers that C leaves out. */
#ifndef LIB_UTIL_H
#define LIB_UTIL_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/param.h> /* MIN and MAX */
#include <time.h>
#include <unistd.h>

/* The unit of the page cache, and so the usual size of a block. */
#define PAGE 4096

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* `AUTO_FREE char *text = ...` and `AUTO_CLOSE int fd = ...` are released at the end of scope. */
#define AUTO_FREE __attribute__((cleanup(free_pointer)))
#define AUTO_CLOSE __attribute__((cleanup(close_descriptor)))

static inline void free_pointer(void *pointer)
{
    free(*(void **)pointer);
}

static inline void close_descriptor(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

static inline uint64_t divide_up(uint64_t count, uint64_t unit)
{
    return count / unit + (count % unit != 0);
}

/* Takes an address and not a pointer, since it need not be a valid one. */
static inline __attribute__((always_inline)) void prefetch_at(uintptr_t address)
{
    __builtin_prefetch((const void *)address); // NOLINT(performance-no-int-to-ptr)
}

static inline double seconds_of(struct timespec time)
{
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* A file's times are by CLOCK_REALTIME. */
static inline double seconds_by(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return seconds_of(now);
}

static inline double seconds_now(void)
{
    return seconds_by(CLOCK_MONOTONIC);
}

/* For qsort() on doubles. */
static inline int by_number(const void *one, const void *other)
{
    const double a = *(const double *)one, b = *(const double *)other;

    return (a > b) - (a < b);
}

bool is_utf8(const char *text);

/*
 * Replaces control characters, and bytes that are not UTF-8, with '?'. Messages quote their input,
 * which must not be able to forge a line or drive a terminal.
 */
void make_printable(char *line);

/* Returns an allocated string, or NULL when out of memory. */
__attribute__((format(printf, 1, 2))) char *format_string(const char *format, ...);

#endif
