/* Checking and repairing the sizes of a store's files, and the header of its values. */
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/store/npy.h"
#include "lib/store/store.h"

static bool has_size(int fd, uint64_t size)
{
    struct stat status;

    return fstat(fd, &status) == 0 && (uint64_t)status.st_size == size;
}

static bool has_header(const struct store *store, char header[STORE_HEADER_SIZE])
{
    const struct description *description = &store->description;
    char found[STORE_HEADER_SIZE];

    npy_header(header, STORE_HEADER_SIZE, description->type, description->entries,
               description->outputs);
    return file_read_at(store->values, found, sizeof found, 0) == sizeof found &&
           memcmp(found, header, sizeof found) == 0;
}

int store_mend(const struct store *store)
{
    const uint64_t checksums_size = store->blocking.blocks * sizeof(uint64_t);
    char header[STORE_HEADER_SIZE];

    if (!has_size(store->values, store_values_size(store)) &&
        ftruncate(store->values, (off_t)store_values_size(store)))
        return -1;
    if (!has_size(store->checksums, checksums_size) &&
        ftruncate(store->checksums, (off_t)checksums_size))
        return -1;
    return has_header(store, header) ? 0 : file_write_at(store->values, header, sizeof header, 0);
}

const char *store_find_wound(const struct store *store)
{
    char header[STORE_HEADER_SIZE];

    if (!has_size(store->values, store_values_size(store)))
        return STORE_VALUES " has the wrong size";
    if (!has_size(store->checksums, store->blocking.blocks * sizeof(uint64_t)))
        return STORE_CHECKSUMS " has the wrong size";
    return has_header(store, header) ? NULL : "the header of " STORE_VALUES " is damaged";
}
