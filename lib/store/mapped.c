#include "lib/store/mapped.h"

#include <linux/magic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

enum { REMEMBERED_PAGES = 4096 };

struct mapped_file {
    char *bytes;
    size_t size;
    _Atomic uint64_t writable[REMEMBERED_PAGES]; /* 1 + a page's number, at that number's place */
};

struct mapped {
    const struct store *store;
    unsigned page_bits;
    struct mapped_file values, sums;
};

static bool map_file(struct mapped_file *file, const struct store *store, int fd, uint64_t size)
{
    struct statfs system;
    struct stat status;

    if (size > SIZE_MAX || fstatfs(fd, &system) || fstat(fd, &status))
        return false;
    if (system.f_type != EXT4_SUPER_MAGIC && system.f_type != XFS_SUPER_MAGIC &&
        system.f_type != TMPFS_MAGIC && system.f_type != OVERLAYFS_SUPER_MAGIC)
        return false;
    if ((uint64_t)status.st_size < size && (store->path || ftruncate(fd, (off_t)size)))
        return false;
    char *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (bytes == MAP_FAILED)
        return false;
    madvise(bytes, size, MADV_RANDOM);
    file->bytes = bytes;
    file->size = size;
    return true;
}

struct mapped *mapped_open(const struct store *store)
{
    struct mapped *mapped = store->unwritable ? NULL : calloc(1, sizeof *mapped);

    if (!mapped)
        return NULL;
    mapped->store = store;
    mapped->page_bits = __builtin_ctzl(sysconf(_SC_PAGESIZE));
    if (map_file(&mapped->values, store, store->values, store_values_size(store)) &&
        map_file(&mapped->sums, store, store->checksums, store->blocking.blocks * sizeof(uint64_t)))
        return mapped;
    mapped_close(mapped);
    return NULL;
}

void mapped_close(struct mapped *mapped)
{
    if (mapped && mapped->values.bytes)
        munmap(mapped->values.bytes, mapped->values.size);
    if (mapped && mapped->sums.bytes)
        munmap(mapped->sums.bytes, mapped->sums.size);
    free(mapped);
}

/* A full disk is then an error here, and not a signal later. It needs Linux 5.14. */
static inline void *make_writable(struct mapped_file *file, unsigned page_bits, uint64_t offset,
                                  size_t size)
{
    for (uint64_t page = offset >> page_bits; page <= (offset + size - 1) >> page_bits; page++) {
        _Atomic uint64_t *known = &file->writable[page % REMEMBERED_PAGES];

        if (*known == page + 1)
            continue;
        if (madvise(file->bytes + (page << page_bits), 1, MADV_POPULATE_WRITE))
            return NULL;
        atomic_store_explicit(known, page + 1, memory_order_relaxed);
    }
    return file->bytes + offset;
}

bool mapped_put(struct mapped *mapped, uint64_t rank, const void *entry)
{
    const size_t size = mapped->store->blocking.entry_size;
    char *value =
        make_writable(&mapped->values, mapped->page_bits, STORE_HEADER_SIZE + rank * size, size);
    _Atomic uint64_t *sum =
        make_writable(&mapped->sums, mapped->page_bits, rank * sizeof *sum, sizeof *sum);

    if (!value || !sum)
        return false;
    if (*sum && *sum == store_checksum(mapped->store, rank, value))
        return true;
    memcpy(value, entry, size);
    atomic_store_explicit(sum, store_checksum(mapped->store, rank, entry), memory_order_release);
    return true;
}
