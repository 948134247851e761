/*
 * Reading a pack: a table as one compressed file. It may come from a stranger, so every size in it
 * is checked before it is used, and no byte is used before its checksum. Safe from many threads.
 */
#ifndef LIB_PACK_H
#define LIB_PACK_H

#include "lib/store/blocking.h"
#include "lib/store/chunk.h"
#include "lib/store/pack_format.h"

enum { PACK_SLOTS = 32, PACK_DECODERS = 4 };

/* A chunk that was unpacked lately. Chunk n can be only in slot n modulo their number. */
struct pack_slot {
    pthread_mutex_t lock;
    uint64_t chunk; /* or UINT64_MAX */
    char *values;
    uint8_t *present;
};

struct pack {
    int fd; /* not owned */
    struct pack_header header;
    struct chunk_shape shape; /* of every chunk but the last */
    struct blocking chunks;
    uint64_t size;           /* of the file, as it was found */
    _Atomic uint64_t spared; /* if it is cut short, one more than pack_total(); 0 until counted */
    char *texts[PACK_TEXTS];
    uint64_t *directory;
    char wound[128];             /* if the file has the wrong size, or else empty */
    const char *_Atomic trouble; /* why a chunk was last found damaged */

    struct pack_slot slots[PACK_SLOTS];
    ZSTD_DCtx *_Atomic decoders[PACK_DECODERS]; /* spare ones, since making one is slow */
};

/*
 * Whether a path is meant for a pack. Any file with a pack's extension is, so that a stranger
 * cannot pass off a configuration, which could run code, as one.
 */
bool pack_is_at(const char *path);

/* Reads a bounded amount. Close `*opened` even if it fails. */
int pack_open(struct pack **opened, int fd, struct description *description,
              struct rankfs_error *error);
void pack_close(struct pack *pack);

/* The text that a store has in the file of this name, or NULL. */
const char *pack_text(const struct pack *pack, const char *name);

/* How many entries the file holds: the header's count, less any that were cut off. */
uint64_t pack_total(struct pack *pack);

/* As store_read() and store_next_span(). A block is good if all its entries are present. */
void pack_read(struct pack *pack, const struct blocking *blocking, uint64_t first, size_t count,
               char *buffer, uint8_t *states);
bool pack_next_span(struct pack *pack, const struct blocking *blocking, struct span *span);

#endif
