/* Reading and writing an open store. */
#include "lib/store/store.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"

enum {
    SUM_SIZE = sizeof(uint64_t),
    LONGEST_LIST = 1 << 20,
};

bool store_has_file(const struct store *store, const char *name)
{
    if (store->pack)
        return pack_text(store->pack, name);
    return faccessat(store->directory, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

char *store_read_text(const struct store *store, const char *name)
{
    if (!store->pack)
        return file_read_text(store->directory, name, STORE_LONGEST_TEXT);
    const char *text = pack_text(store->pack, name);
    errno = ENOENT;
    return text ? strdup(text) : NULL;
}

void store_forget_calls(const struct store *store)
{
    unlinkat(store->directory, STORE_CALLS, 0);
    unlinkat(store->directory, STORE_ERRORS, 0);
}

void store_lock_setup(const struct store *store)
{
    file_lock(store->lock, store->unwritable ? F_RDLCK : F_WRLCK, LOCK_SETUP, 1, true);
}

void store_unlock_setup(const struct store *store)
{
    file_lock(store->lock, F_UNLCK, LOCK_SETUP, 1, false);
}

static uint64_t offset_of(const struct store *store, uint64_t block)
{
    return STORE_HEADER_SIZE + block * blocking_stride(&store->blocking);
}

uint64_t store_checksum(const struct store *store, uint64_t block, const void *data)
{
    uint64_t sum = hash_bytes(store->description.layout + block, data,
                              blocking_bytes(&store->blocking, block, 1));

    return sum ? sum : 1;
}

size_t store_read_checksums(const struct store *store, uint64_t first, size_t count, uint64_t *sums)
{
    ssize_t got = file_read_at(store->checksums, sums, count * SUM_SIZE, first * SUM_SIZE);
    size_t whole = MAX(got, 0) / SUM_SIZE, present = 0;

    memset(sums + whole, 0, (count - whole) * SUM_SIZE);
    for (size_t i = 0; i < whole; i++)
        present += sums[i] != 0;
    return present;
}

static bool is_same_file(int one, int other)
{
    struct stat first, second;

    return fstat(one, &first) == 0 && fstat(other, &second) == 0 && first.st_ino == second.st_ino;
}

/*
 * The descriptor for long reads. Readahead is set for each descriptor, so these need a second one.
 * It is opened on first use, since a mount may have thousands of stores and most never stream.
 */
static int stream_of(const struct store *store)
{
    if (!store->stream && store->path) {
        int fd = openat(store->directory, STORE_VALUES, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        int none = 0;

        if (!is_same_file(fd, store->values) ||
            !atomic_compare_exchange_strong(&((struct store *)store)->stream, &none, fd + 1))
            close_descriptor(&fd);
    }
    return store->stream ? store->stream - 1 : store->values;
}

static ssize_t read_data(const struct store *store, uint64_t first, size_t count, void *buffer)
{
    const size_t size = blocking_bytes(&store->blocking, first, count);

    const bool is_long = size > 2 * PAGE && count > 2;

    return file_read_at(is_long ? stream_of(store) : store->values, buffer, size,
                        offset_of(store, first));
}

/*
 * Whether this thread's last read found no block. A table that is being filled has many such reads
 * in a row, and fetching a whole page of checksums for each would only waste time.
 */
static _Thread_local bool last_found_nothing;

static uint64_t remembered_at(const struct store *store, uint64_t block)
{
    return atomic_load_explicit(&store->remembered[block % STORE_REMEMBERED], memory_order_relaxed);
}

/*
 * A checksum is remembered with its generation added. One from an earlier generation then fails to
 * match, so the slots never need clearing.
 */
static uint64_t tagged(uint64_t sum, uint64_t generation)
{
    return sum ? sum + generation : 0;
}

static void remember_around(const struct store *store, uint64_t generation, uint64_t block)
{
    const uint64_t first = block - block % STORE_PAGE_OF_SUMS;
    const size_t count = MIN(STORE_PAGE_OF_SUMS, store->blocking.blocks - first);
    uint64_t sums[STORE_PAGE_OF_SUMS];

    store_read_checksums(store, first, count, sums);
    for (size_t i = 0; i < count; i++)
        atomic_store_explicit(&store->remembered[(first + i) % STORE_REMEMBERED],
                              tagged(sums[i], generation), memory_order_relaxed);
}

/* Blocks share slots, but a checksum is seeded by its block's number, so another's cannot match. */
bool store_read_quickly(const struct store *store, uint64_t generation, uint64_t first,
                        size_t count, char *buffer)
{
    const ssize_t size = (ssize_t)blocking_bytes(&store->blocking, first, count);

    if (!store->remembered)
        return false;
    if (!remembered_at(store, first) && !last_found_nothing)
        remember_around(store, generation, first);
    if (!remembered_at(store, first) || read_data(store, first, count, buffer) != size)
        return false;
    for (uint64_t block = first; block < first + count; block++) {
        const uint64_t sum = tagged(store_checksum(store, block, buffer), generation);

        if (remembered_at(store, block) != sum)
            remember_around(store, generation, block);
        if (remembered_at(store, block) != sum)
            return false;
        buffer += blocking_stride(&store->blocking);
    }
    return true;
}

void store_read(const struct store *store, uint64_t first, size_t count, void *buffer,
                uint8_t *states)
{
    const struct blocking *blocking = &store->blocking;
    const size_t stride = blocking_stride(blocking);
    uint64_t sums[STORE_MAX_BLOCKS];
    ssize_t got = 0;

    if (store->pack) {
        pack_read(store->pack, blocking, first, count, buffer, states);
        return;
    }
    /* Read checksums first. Each is written after its data, so a writer cannot race this read. */
    const size_t present = store_read_checksums(store, first, count, sums);
    last_found_nothing = !present;
    if (present)
        got = read_data(store, first, count, buffer);
    /* store_erase() removes STORE_COMPLETE first, so a block absent beside that file is lost. */
    const bool should_be_full =
        present < count && store->was_complete && store_has_file(store, STORE_COMPLETE);
    for (size_t i = 0; i < count; i++) {
        char *data = (char *)buffer + i * stride;

        if (got < 0 && count > 1) /* one bad sector need not cost its neighbours */
            store_read(store, first + i, 1, data, states + i);
        else if (!sums[i])
            states[i] = should_be_full ? BLOCK_DAMAGED : BLOCK_ABSENT;
        else if (got < (ssize_t)blocking_bytes(blocking, first, i + 1))
            states[i] = BLOCK_DAMAGED;
        else
            states[i] =
                store_checksum(store, first + i, data) == sums[i] ? BLOCK_GOOD : BLOCK_DAMAGED;
    }
}

int store_write_checksums(const struct store *store, uint64_t first, size_t count,
                          const char *buffer)
{
    uint64_t sums[STORE_MAX_BLOCKS];

    for (size_t i = 0; i < count; i++)
        sums[i] = store_checksum(store, first + i, buffer + i * blocking_stride(&store->blocking));
    return file_write_at(store->checksums, sums, count * SUM_SIZE, first * SUM_SIZE);
}

int store_write(const struct store *store, uint64_t first, size_t count, const void *buffer)
{
    errno = store->unwritable;
    if (store->unwritable ||
        file_write_at(store->values, buffer, blocking_bytes(&store->blocking, first, count),
                      offset_of(store, first)))
        return -1;
    return store_write_checksums(store, first, count, buffer);
}

int store_erase(struct store *store, struct span blocks)
{
    static const uint64_t zeros[STORE_MAX_BLOCKS];

    store->was_complete = false;
    if (store->path && unlinkat(store->directory, STORE_COMPLETE, 0) == 0 &&
        file_sync_directory(store->directory))
        return -1;
    for (struct span span = {.end = blocks.first};
         store_next_span(store, &span) && span.first < blocks.end;)
        for (uint64_t first = span.first, count; first < MIN(span.end, blocks.end);
             first += count) {
            count = MIN(STORE_MAX_BLOCKS, MIN(span.end, blocks.end) - first);
            if (file_write_at(store->checksums, zeros, count * SUM_SIZE, first * SUM_SIZE))
                return -1;
        }
    return 0;
}

void store_prefetch_checksums(const struct store *store, uint64_t page, size_t pages)
{
    posix_fadvise(store->checksums, (off_t)(page * PAGE), (off_t)(pages * PAGE),
                  POSIX_FADV_WILLNEED);
}

void store_prefetch(const struct store *store, uint64_t block)
{
    posix_fadvise(store->values, (off_t)offset_of(store, block),
                  (off_t)blocking_bytes(&store->blocking, block, 1), POSIX_FADV_WILLNEED);
}

bool store_next_span(const struct store *store, struct span *span)
{
    if (store->pack)
        return pack_next_span(store->pack, &store->blocking, span);

    off_t data = lseek(store->checksums, (off_t)(span->end * SUM_SIZE), SEEK_DATA);

    if (data < 0 && (errno == ENXIO || errno == EBADF))
        return false;
    off_t hole = data < 0 ? -1 : lseek(store->checksums, data, SEEK_HOLE);
    span->first = MAX(span->end, (uint64_t)MAX(data, 0) / SUM_SIZE);
    span->end = MIN(hole < 0 ? UINT64_MAX : divide_up(hole, SUM_SIZE), store->blocking.blocks);
    return span->first < span->end;
}

uint64_t store_count(const struct store *store, uint64_t first, uint64_t end)
{
    uint64_t sums[STORE_MAX_BLOCKS], entries = 0, count;

    for (struct span span = {.end = first}; store_next_span(store, &span) && span.first < end;)
        for (first = span.first; first < MIN(span.end, end); first += count) {
            count = MIN(STORE_MAX_BLOCKS, MIN(span.end, end) - first);
            entries += store_read_checksums(store, first, count, sums) * store->blocking.block;
            if (sums[count - 1]) /* it may be the last, which is short */
                entries -= store->blocking.block -
                           blocking_entries(&store->blocking, first + count - 1, 1);
        }
    return entries;
}

uint64_t store_total(const struct store *store)
{
    return store->pack ? pack_total(store->pack) : store_count(store, 0, store->blocking.blocks);
}

bool store_is_full(const struct store *store)
{
    uint64_t sums[STORE_MAX_BLOCKS];

    if (store->pack)
        return store->was_complete;
    /* From the end, where a table that is being read in order is last to fill. */
    for (uint64_t end = store->blocking.blocks, count; end; end -= count) {
        count = MIN(STORE_MAX_BLOCKS, end);
        if (store_read_checksums(store, end - count, count, sums) < count)
            return false;
    }
    return true;
}

int store_sync(const struct store *store, struct rankfs_error *error)
{
    if (fdatasync(store->values) || fdatasync(store->checksums))
        return fail_errno(error, "store %s cannot be written", store->path);
    return 0;
}

bool store_is_sealed(const struct store *store)
{
    if (store->unwritable && store->damaged)
        return false;
    if (store->pack)
        return store->was_complete && !store->wound;
    return faccessat(store->directory, STORE_COMPLETE, F_OK, 0) == 0 &&
           faccessat(store->directory, STORE_DAMAGED, F_OK, 0) != 0;
}

static int create_marker(const struct store *store, const char *name)
{
    AUTO_CLOSE int fd = openat(store->directory, name,
                               O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0666);

    return fd < 0 ? -1 : file_sync_directory(store->directory);
}

int store_seal(struct store *store, struct rankfs_error *error)
{
    errno = store->unwritable;
    if (store->unwritable || store_mend(store) || store_sync(store, NULL) ||
        create_marker(store, STORE_COMPLETE))
        return fail_errno(error, "store %s cannot be written", store->path);
    unlinkat(store->directory, STORE_DAMAGED, 0);
    store->damaged = false;
    return 0;
}

void store_unseal(struct store *store)
{
    store->damaged = true;
    if (!store->unwritable && store_is_sealed(store) && create_marker(store, STORE_DAMAGED))
        unlinkat(store->directory, STORE_COMPLETE, 0);
}

int store_check_room(const struct store *store, uint64_t entries, struct rankfs_error *error)
{
    double needed = (double)entries * ((double)store->blocking.entry_size +
                                       (double)SUM_SIZE / (double)store->blocking.block);
    struct statvfs disk;

    /* Some filesystems report no size at all. */
    if (fstatvfs(store->directory, &disk) || !disk.f_blocks)
        return 0;
    double room = (double)disk.f_bavail * (double)disk.f_frsize;
    if (needed <= room)
        return 0;
    const bool small = needed < 1e6;
    const double unit = small ? 1 : 1e6;
    return fail(error, ENOSPC,
                "store %s needs %.*f %s more, and its filesystem has space for %.*f: free some, or "
                "choose another `store`",
                store->path, !small, needed / unit, small ? "bytes" : "MB", !small, room / unit);
}

char *store_lines(const struct store *store, const char *list)
{
    char *text = file_read_text(store->directory, list, LONGEST_LIST);

    return text ? text : strdup("");
}

void store_add_line(const struct store *store, const char *list, const char *line)
{
    AUTO_FREE char *lines = store->unwritable ? NULL : store_lines(store, list);
    AUTO_FREE char *added = format_string("%s\n", line);

    if (!lines || !added || strchr(line, '\n'))
        return;
    for (const char *at = lines; (at = strstr(at, added)); at++)
        if (at == lines || at[-1] == '\n')
            return;
    AUTO_CLOSE int fd = openat(store->directory, list,
                               O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666);
    file_write_at(fd, added, strlen(added), strlen(lines));
}
