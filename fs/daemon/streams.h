/*
 * Parts of large files, read and checked a few requests early. The kernel asks for a file that is
 * read in order one part at a time, and would otherwise sit waiting while each is checked. Only
 * what is stored is read early, so nothing is computed for it.
 *
 * Safe from many threads.
 */
#ifndef FS_STREAMS_H
#define FS_STREAMS_H

#include "fs/daemon/node.h"

#define STREAM_SLOTS 8

/* A read that is expected next. */
struct expected {
    pthread_mutex_t lock;
    uint64_t id, offset, size;
    uint64_t generation; /* the table's, before it was read */
    char *bytes;         /* NULL if nothing was read for it */
};

struct streams {
    struct expected slots[STREAM_SLOTS];
};

void streams_init(struct streams *streams);
void streams_free(struct streams *streams);

/*
 * Whether this read continues an earlier one. If it was read early, `*bytes` gets it, to be freed.
 */
bool streams_take(struct streams *streams, const struct node *node, uint64_t offset, size_t size,
                  char **bytes);

/*
 * Call this after answering a read. It notes which read should come later, and if this one
 * `follows`, reads that part early.
 */
void streams_expect(struct streams *streams, const struct node *node, uint64_t offset, size_t size,
                    bool follows);

#endif
