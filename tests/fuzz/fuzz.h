/* What the fuzzers share. Each checks what its parser accepts, besides that it does not crash. */
#ifndef TESTS_FUZZ_H
#define TESTS_FUZZ_H

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/base/util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition) require(condition, #condition, __FILE__, __LINE__)

static inline void require(bool holds, const char *condition, const char *file, int line)
{
    if (!holds) {
        fprintf(stderr, "%s:%d: not true: %s\n", file, line, condition);
        abort();
    }
}

static inline bool is_explained(int status, const struct rankfs_error *error)
{
    return status < 0 && error->code == status && *error->message &&
           memchr(error->message, '\0', sizeof error->message);
}

/* An open file with this content. */
static inline int file_of(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("input", MFD_CLOEXEC);

    REQUIRE(fd >= 0 && file_write_at(fd, data, size, 0) == 0);
    return fd;
}

#endif
