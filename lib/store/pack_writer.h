/*
 * Writing a pack's file, given its chunks in order. The index comes before the chunks in the file,
 * so that a pack which is cut short is still of use. Its size is not known until the end, so the
 * records and their chunks are first collected in a temporary file. For one thread.
 */
#ifndef LIB_PACK_WRITER_H
#define LIB_PACK_WRITER_H

#include <stdio.h>

#include "lib/store/pack_format.h"

struct pack_writer {
    const char *path;
    struct pack_header header; /* the caller sets `chunk_entries`, `stored` and `error` */
    FILE *scratch;             /* each record, followed by its chunk */
    uint64_t chunks_size;
    struct pack_record latest; /* not written yet, since more chunks may join it; or all zeros */
    char *latest_bytes;
};

/*
 * It refuses to replace anything but a pack or an empty file. No chunk may have more than `largest`
 * bytes. Closing is safe after a failure.
 */
int pack_writer_open(struct pack_writer *writer, const char *path, size_t largest,
                     struct rankfs_error *error);
void pack_writer_close(struct pack_writer *writer);

int pack_writer_add(struct pack_writer *writer, uint64_t chunk, const char *bytes, size_t size,
                    struct rankfs_error *error);

/* Puts the whole file in place at once. */
int pack_writer_finish(struct pack_writer *writer, char *const texts[PACK_TEXTS],
                       struct rankfs_error *error);

#endif
