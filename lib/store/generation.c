/*
 * A store's generation: the number at the start of its lock file. A lock file that is shorter holds
 * generation 0.
 */
#include <fcntl.h>
#include <sys/mman.h>

#include "lib/base/file.h"
#include "lib/store/store.h"

static const _Atomic uint64_t never_advanced;

static bool read_number(const struct store *store, uint64_t *number)
{
    return file_read_at(store->lock, number, sizeof *number, 0) == sizeof *number;
}

uint64_t store_read_generation(const struct store *store)
{
    uint64_t number;

    return read_number(store, &number) ? number : 0;
}

static int add_to_generation(const struct store *store, uint64_t step)
{
    store_lock_setup(store);
    const uint64_t number = store_read_generation(store) + step;
    const int status = file_write_at(store->lock, &number, sizeof number, 0);
    const int cause = errno;
    store_unlock_setup(store);
    errno = cause;
    return status;
}

int store_advance_generation(const struct store *store)
{
    return add_to_generation(store, 1);
}

/*
 * A mapping keeps its open file alive, and that file's locks with it. So the lock file is opened
 * again for the mapping.
 */
static const _Atomic uint64_t *map_generation(const struct store *store)
{
    AUTO_CLOSE int fd = openat(store->directory, STORE_LOCK, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    void *mapping = mmap(NULL, sizeof(uint64_t), PROT_READ, MAP_SHARED, fd, 0);

    return mapping == MAP_FAILED ? NULL : mapping;
}

void store_start_reading(struct store *store, bool may_map)
{
    uint64_t number;

    if (store->pack) {
        store->generation = &never_advanced;
        return;
    }
    store->remembered =
        calloc(MIN(store->blocking.blocks, STORE_REMEMBERED), sizeof *store->remembered);
    /* A missing number is written at once, since the disk may be full when it has to advance. */
    const bool has_number =
        read_number(store, &number) || (!store->unwritable && add_to_generation(store, 0) == 0);

    if (has_number && may_map) {
        store->generation = map_generation(store);
    } else if (!has_number && store_is_sealed(store)) {
        /* Nobody is filling a sealed store, so lookups need not keep looking for a number. */
        store->generation = &never_advanced;
    }
}

void store_unmap_generation(const struct store *store)
{
    if (store->generation && store->generation != &never_advanced)
        munmap((void *)store->generation, sizeof(uint64_t));
}
