/* What a file holds, in few enough bytes to remember and compare. */
#ifndef LIB_CONTENT_H
#define LIB_CONTENT_H

#include <stdbool.h>
#include <stdint.h>

/* A file that is missing is like an empty one: `size` and `hash` are 0. */
struct content {
    uint64_t size, hash;
    uint64_t stamp; /* a file_stamp() at which it had these bytes */
};

#define NO_STAMP 1 /* no file has it, so the next look at the file reads it */

/* If the file is being saved, it waits a moment for that to end. */
struct content content_read(const char *path);

/* Whether a file that had this content has at most grown. */
bool file_starts_with(const char *path, struct content content);

static inline bool same_bytes(struct content one, struct content other)
{
    return one.size == other.size && one.hash == other.hash;
}

#endif
