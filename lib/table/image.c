#include "lib/table/image.h"

#include <string.h>
#include <sys/mman.h>

enum {
    HUGE_PAGE = 2 << 20,
    /* The pages of a larger mapping may be evicted, and need the care that table_fetch() takes. */
    LARGEST_WHOLE_MAPPING = 256 << 20,
    EAGER_BYTES = 256 << 20, /* of a pack, which stay unpacked even if they are read only once */
};

void *reserve_sparse(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (memory == MAP_FAILED)
        return NULL;
    madvise(memory, size, MADV_NOHUGEPAGE);
    return memory;
}

static size_t bitmap_words(const struct blocking *blocking)
{
    return divide_up(blocking->blocks, 64);
}

/* `verified` and `offered` share one reservation. */
static size_t bitmaps_size(const struct blocking *blocking)
{
    return 2 * bitmap_words(blocking) * sizeof(uint64_t);
}

/* Takes over the mapping, even if it fails. The values start at `offset` in it. */
static bool start(struct image *image, enum image_kind kind, const struct blocking *blocking,
                  char *mapping, size_t size, size_t offset)
{
    uint64_t *bitmaps = reserve_sparse(bitmaps_size(blocking));

    if (!bitmaps) {
        munmap(mapping, size);
        return false;
    }
    image->kind = kind;
    image->blocking = *blocking;
    image->mapping = mapping;
    image->mapping_size = size;
    image->values = mapping + offset;
    image->verified = (_Atomic uint64_t *)bitmaps;
    image->offered = bitmaps + bitmap_words(blocking);
    image->room = blocking->blocks;
    image->eager_room = blocking->blocks;
    if (kind == IMAGE_UNPACKED) {
        image->room = memory_size() / 2 / blocking_stride(blocking);
        image->eager_room = EAGER_BYTES / blocking_stride(blocking);
    }
    return true;
}

bool image_map(struct image *image, const struct store *store)
{
    const size_t size = store_values_size(store);
    char *mapping = mmap(NULL, size, PROT_READ, MAP_SHARED, store->values, 0);

    if (mapping == MAP_FAILED)
        return false;
    madvise(mapping, size, MADV_RANDOM);
    return start(image, IMAGE_MAPPED, &store->blocking, mapping, size, STORE_HEADER_SIZE);
}

bool image_allocate(struct image *image, enum image_kind kind, const struct blocking *blocking)
{
    /* The kernel gives huge pages only to aligned ranges, so there is one to spare. */
    const size_t bytes = blocking_bytes(blocking, 0, blocking->blocks);
    const size_t size = roundup(bytes, HUGE_PAGE) + HUGE_PAGE;
    char *mapping = reserve_sparse(size);

    if (!mapping)
        return false;
    const size_t offset = -(uintptr_t)mapping % HUGE_PAGE;
    if (kind == IMAGE_PRELOADED && bytes >= HUGE_PAGE / 8)
        madvise(mapping + offset, size - HUGE_PAGE, MADV_HUGEPAGE);
    return start(image, kind, blocking, mapping, size, offset);
}

void image_free(const struct image *image)
{
    if (image->kind == IMAGE_NONE)
        return;
    munmap(image->mapping, image->mapping_size);
    munmap((void *)image->verified, bitmaps_size(&image->blocking));
}

static bool is_wanted(struct image *image, uint64_t block)
{
    const uint64_t bit = UINT64_C(1) << block % 64;

    if (image_has(image, block) || image->verified_count >= image->room)
        return false;
    if (image->verified_count < image->eager_room || (image->offered[block / 64] & bit))
        return true;
    image->offered[block / 64] |= bit;
    return false;
}

static void take_block(struct image *image, uint64_t block, const char *bytes)
{
    char *place = image->values + block * blocking_stride(&image->blocking);

    if (image->kind != IMAGE_MAPPED && place != bytes)
        memcpy(place, bytes, blocking_bytes(&image->blocking, block, 1));
    image->verified[block / 64] |= UINT64_C(1) << block % 64;
    image->verified_count++;
}

void image_offer(struct image *image, uint64_t generation, uint64_t first, size_t count,
                 const char *bytes)
{
    const struct blocking *blocking = &image->blocking;

    if (image->kind == IMAGE_NONE)
        return;
    pthread_mutex_lock(&image->lock);
    for (size_t i = 0; generation == image->generation && i < count; i++)
        if (is_wanted(image, first + i))
            take_block(image, first + i, bytes + i * blocking_stride(blocking));
    if (image->verified_count == blocking->blocks &&
        (image->kind != IMAGE_MAPPED ||
         image->mapping_size <= STORE_HEADER_SIZE + LARGEST_WHOLE_MAPPING))
        image->whole = image->values;
    pthread_mutex_unlock(&image->lock);
}

void image_forget(struct image *image, uint64_t generation)
{
    pthread_mutex_lock(&image->lock);
    image->whole = NULL;
    if (image->verified_count) /* this makes the pages all zeros again */
        madvise((void *)image->verified, bitmaps_size(&image->blocking), MADV_DONTNEED);
    image->verified_count = 0;
    image->generation = generation;
    pthread_mutex_unlock(&image->lock);
}
