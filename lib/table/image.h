/*
 * A table's values in the address space, with a bit for each block whose bytes there have passed
 * their checksum. The bytes are a mapping of the store's file, or else a copy in our own memory.
 * Only the block layer changes an image. Safe from many threads.
 */
#ifndef LIB_IMAGE_H
#define LIB_IMAGE_H

#include <pthread.h>
#include <stdatomic.h>

#include "lib/store/store.h"

enum image_kind {
    IMAGE_NONE,
    IMAGE_MAPPED,
    IMAGE_PRELOADED, /* a copy that has room for every block */
    IMAGE_UNPACKED,  /* a copy of the blocks of a pack that lookups have needed */
};

struct image {
    enum image_kind kind;
    struct blocking blocking;
    char *values;
    char *mapping; /* in which the values lie */
    size_t mapping_size;
    const void *_Atomic whole;   /* `values`, while any entry may be read there with no test */
    _Atomic uint64_t generation; /* the bits hold only while this is the table's generation */
    _Atomic uint64_t *verified;
    _Atomic uint64_t verified_count;
    uint64_t *offered;           /* a bit for each block that was offered and not taken */
    uint64_t room;               /* the most blocks that it takes */
    _Atomic uint64_t eager_room; /* past this many, it takes a block only at the second offer */
    pthread_mutex_t lock;
};

/* Zeros that take memory only a page at a time, as they are written. Ended by munmap(). */
void *reserve_sparse(size_t size);

/* Each returns false, and leaves the image as it was, if there is no address space for it. */
bool image_map(struct image *image, const struct store *store);
bool image_allocate(struct image *image, enum image_kind kind, const struct blocking *blocking);
void image_free(const struct image *image);

/* Takes blocks that were found sound under `generation`, unless that is out of date by now. */
void image_offer(struct image *image, uint64_t generation, uint64_t first, size_t count,
                 const char *bytes);

/* Clears every bit, so that each block is verified again before it is read. */
void image_forget(struct image *image, uint64_t generation);

static inline bool image_has(const struct image *image, uint64_t block)
{
    const uint64_t word = atomic_load_explicit(&image->verified[block / 64], memory_order_acquire);

    return word >> block % 64 & 1;
}

#endif
