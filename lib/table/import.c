#include "lib/table/import.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include "lib/base/error.h"
#include "lib/table/recorded_layout.h"

struct staging {
    const struct rankfs_table *table;
    struct store staged; /* its store, but with the new files */
    char *mapping;
};

/* In this order: new checksums on their own are taken for those of the values in place. */
static void remove_files(const struct store *store)
{
    if (store_has_file(store, STORE_STAGED_VALUES)) {
        unlinkat(store->directory, STORE_STAGED_CHECKSUMS, 0);
        unlinkat(store->directory, STORE_STAGED_VALUES, 0);
    }
}

static int create_files(struct staging *staging, struct rankfs_error *error)
{
    const int flags = O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC;
    struct store *staged = &staging->staged;
    const size_t size = store_values_size(staged);

    staged->values = openat(staged->directory, STORE_STAGED_VALUES, flags, 0666);
    if (staged->values >= 0)
        staged->checksums = openat(staged->directory, STORE_STAGED_CHECKSUMS, flags, 0666);
    if (staged->checksums < 0 || store_mend(staged))
        return fail_errno(error, "store %s cannot be written", staged->path);
    /* Every byte is reserved, because a write to a mapping on a full disk is SIGBUS. */
    errno = posix_fallocate(staged->values, 0, (off_t)size);
    if (errno)
        return fail_errno(error, "store %s cannot be written", staged->path);

    void *mapping = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, staged->values, 0);
    if (mapping == MAP_FAILED)
        return fail_errno(error, "cannot map a table of %zu bytes", size);
    staging->mapping = mapping;
    return 0;
}

struct staging *staging_open(struct rankfs_table *table, struct rankfs_error *error)
{
    struct store *store = table->store;

    if (!store) {
        error_set(error, EINVAL, "with `store = none` there is nowhere to put the values");
        return NULL;
    }
    if (store_take_over(store, error)) {
        error_prefix(error, "store %s: ", store->path);
        return NULL;
    }
    struct staging *staging = malloc(sizeof *staging);
    if (!staging) {
        error_set(error, ENOMEM, "out of memory");
        return NULL;
    }
    *staging = (struct staging){
        .table = table,
        .staged = {store->description, store->blocking, store->path, .directory = store->directory,
                   .values = -1, .checksums = -1},
    };
    remove_files(store); /* left by an import that was killed */
    if (store_check_room(store, table->shape.entries, error) || create_files(staging, error)) {
        staging_close(staging);
        return NULL;
    }
    return staging;
}

void *staging_values(const struct staging *staging)
{
    return staging->mapping + STORE_HEADER_SIZE;
}

static int check_agreement(const struct store *store, uint64_t first, size_t count,
                           const char *values, char *buffer, struct rankfs_error *error)
{
    const struct blocking *blocking = &store->blocking;
    const size_t stride = blocking_stride(blocking);
    uint8_t states[STORE_MAX_BLOCKS];

    store_read(store, first, count, buffer, states);
    for (size_t i = 0; i < count; i++)
        if (states[i] == BLOCK_GOOD && memcmp(buffer + i * stride, values + i * stride,
                                              blocking_bytes(blocking, first + i, 1)) != 0)
            return fail(error, EEXIST,
                        "store %s already holds other values, from rank %" PRIu64 " on",
                        store->path, (first + i) * blocking->block);
    return 0;
}

static int write_checksums(const struct staging *staging, bool replace, struct rankfs_error *error)
{
    const struct blocking *blocking = &staging->staged.blocking;
    const size_t stride = blocking_stride(blocking), most = blocks_per_transfer(blocking);
    AUTO_FREE char *buffer = malloc(most * stride);
    int status = buffer ? 0 : fail_memory(error);

    for (uint64_t first = 0; !status && first < blocking->blocks; first += most) {
        const size_t count = MIN(most, blocking->blocks - first);
        const char *values = (char *)staging_values(staging) + first * stride;

        if (store_write_checksums(&staging->staged, first, count, values))
            return fail_errno(error, "store %s cannot be written", staging->staged.path);
        if (!replace)
            status = check_agreement(staging->table->store, first, count, values, buffer, error);
    }
    return status ? status : store_sync(&staging->staged, error);
}

int staging_commit(struct staging *staging, bool replace, struct rankfs_error *error)
{
    const struct rankfs_table *table = staging->table;
    const int directory = table->store->directory;
    int status = write_checksums(staging, replace, error);

    if (status)
        return status;
    /* After a kill, no values may lie under a record that gives them another meaning. */
    const bool changes_meaning = replace && recorded_layout_match(table, table->store, NULL);
    if (changes_meaning && unlinkat(directory, STORE_LAYOUT, 0))
        return fail_errno(error, "store %s cannot be written", table->store->path);
    /* Values that replace a function's are no longer that function's. */
    if ((replace && description_write(&table->description, directory)) ||
        (unlinkat(directory, STORE_COMPLETE, 0) && errno != ENOENT) ||
        renameat(directory, STORE_STAGED_VALUES, directory, STORE_VALUES) ||
        renameat(directory, STORE_STAGED_CHECKSUMS, directory, STORE_CHECKSUMS))
        return fail_errno(error, "store %s cannot be written", table->store->path);
    if (changes_meaning)
        status = recorded_layout_write(table, error);
    return status ? status : store_seal(&staging->staged, error);
}

void staging_close(struct staging *staging)
{
    if (!staging)
        return;
    if (staging->mapping)
        munmap(staging->mapping, store_values_size(&staging->staged));
    close_descriptor(&staging->staged.values);
    close_descriptor(&staging->staged.checksums);
    remove_files(&staging->staged);
    free(staging);
}
