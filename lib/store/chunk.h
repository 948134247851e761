/*
 * One chunk of a pack: neighbouring entries, rearranged so that they compress well, and then
 * compressed with zstd. docs/pack-format.md specifies the bytes.
 */
#ifndef LIB_CHUNK_H
#define LIB_CHUNK_H

#include <stdbool.h>
#include <zstd.h>

#include "rankfs.h"

struct chunk_shape {
    enum rankfs_type type;
    size_t outputs;
    size_t entries;
};

/* How a writer may treat its chunks. */
struct chunk_options {
    int level;          /* zstd's */
    double error;       /* by which a finite float may move */
    size_t row_entries; /* how far back an entry with the same last column may lie, or 0 */
};

/* The most bytes that a chunk can take, and the scratch memory that each call below needs. */
size_t chunk_bound(const struct chunk_shape *shape);
size_t chunk_scratch_size(const struct chunk_shape *shape);

/*
 * `present` has a 1 or a 0 for each entry, and absent `values` are zeros. The values may be rounded
 * in place. Returns the size written to `packed`, or 0 if zstd failed.
 */
size_t chunk_encode(ZSTD_CCtx *context, const struct chunk_shape *shape,
                    const struct chunk_options *options, void *values, const uint8_t *present,
                    void *scratch, void *packed);

/* The bytes may be hostile. Returns false if they are no chunk of this shape. */
bool chunk_decode(ZSTD_DCtx *context, const struct chunk_shape *shape, const void *packed,
                  size_t size, void *scratch, void *values, uint8_t *present);

#endif
