/* One error convention for the whole program: a negative errno, and a sentence for people. */
#ifndef LIB_ERROR_H
#define LIB_ERROR_H

#include <errno.h>
#include <stdbool.h>

#include "rankfs.h"

#define PRINTF_LIKE(text, first) __attribute__((format(printf, text, first)))

/* Each takes a NULL `error`, and the first two leave its row at 0. */
PRINTF_LIKE(3, 4) void error_set(struct rankfs_error *error, int code, const char *format, ...);
PRINTF_LIKE(2, 3) int error_set_errno(struct rankfs_error *error, const char *format, ...);
PRINTF_LIKE(2, 3) void error_prefix(struct rankfs_error *error, const char *format, ...);
PRINTF_LIKE(2, 3) void error_suffix(struct rankfs_error *error, const char *format, ...);

/*
 * `return fail(error, EDOM, "...")` fills in `error` and gives -EDOM. These are macros so that
 * compilers and analysers can see that the result is never 0.
 */
#define fail(error, code, ...) (error_set(error, code, __VA_ARGS__), -(code))
#define fail_memory(error) fail(error, ENOMEM, "out of memory")

/* As fail(), with errno for the code and its description after the message. */
#define fail_errno(error, ...) error_negative(error_set_errno(error, __VA_ARGS__))

static inline int error_negative(int status)
{
    return status < 0 ? status : -EIO;
}

/* Whether an errno means a want of something that other threads or processes may be holding. */
static inline bool is_shortage(int code)
{
    return code == ENOSPC || code == EMFILE || code == ENFILE || code == EAGAIN || code == ENOMEM;
}

/* Passes `status` on, and if it is a failure, names the row at fault. */
static inline int error_at_row(struct rankfs_error *error, int status, size_t row)
{
    if (status && error)
        error->row = row;
    return status;
}

#endif
