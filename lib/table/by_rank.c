#include "lib/table/by_rank.h"

#include <string.h>

#include "lib/base/team.h"
#include "lib/grid/interpolate.h"
#include "lib/table/obtain.h"

enum {
    AHEAD = 32,        /* entries prefetched from memory */
    DISK_AHEAD = 128,  /* blocks asked of the disk before they are needed */
    SUMS_REQUEST = 32, /* pages of checksums asked for at once */
    SUMS_GAP = 6,      /* such pages in a row that are asked for though not needed */
    SHORT_LIST = 64,
    TOGETHER = 256, /* entries from scattered blocks, in one call of the function */
};

/* If reading AHEAD entries takes longer than this, their pages are coming from the disk. */
#define DISK_SECONDS 300e-6

struct wanted {
    uint64_t block;
    size_t index; /* in the caller's list */
};

struct fetch {
    struct rankfs_table *table;
    const struct request *request;
    const uint64_t *ranks;
    char *entries;
    struct wanted *wanted; /* the entries that are still to be fetched, by block */
    size_t count;
};

/* Copies entries `first` to `end` from the image, except those listed from place `next` on. */
static void copy_unlisted(const struct fetch *fetch, size_t first, size_t end, size_t next)
{
    const size_t size = fetch->table->layout.entry_size;
    const char *values = fetch->table->image.values;

    for (size_t i = first; i < end; i++) {
        if (next < fetch->count && fetch->wanted[next].index == i)
            next++;
        else
            memcpy(fetch->entries + i * size, values + fetch->ranks[i] * size, size);
    }
}

/* Verified blocks come straight from the image. The rest go on the list. */
static void take_from_image(struct fetch *fetch, size_t count)
{
    const struct rankfs_table *table = fetch->table;
    const size_t size = table->layout.entry_size;
    const char *values = table->image.values;
    const bool may_be_evicted = table->image.kind == IMAGE_MAPPED && count > AHEAD;
    bool from_disk = false;

    for (size_t first = 0, asked = 0; first < count; first += AHEAD) {
        const size_t end = MIN(first + AHEAD, count);
        const double started = may_be_evicted ? seconds_now() : 0;
        const size_t listed = fetch->count;

        for (size_t i = first; i < end; i++) {
            uint64_t block = block_of(&table->blocking, fetch->ranks[i]);

            if (i + AHEAD < count)
                __builtin_prefetch(values + fetch->ranks[i + AHEAD] * size);
            if (!image_has(&table->image, block))
                fetch->wanted[fetch->count++] = (struct wanted){block, i};
        }
        if (fetch->count == listed)
            gather_entries(values, size, end - first, fetch->ranks + first,
                           fetch->entries + first * size);
        else
            copy_unlisted(fetch, first, end, listed);

        /* A checked page may since have been evicted, and faults would fetch them one by one. */
        from_disk |= may_be_evicted && seconds_now() - started > DISK_SECONDS;
        for (asked = MAX(asked, end); from_disk && asked < MIN(end + DISK_AHEAD, count); asked++)
            store_prefetch(table_home(table), block_of(&table->blocking, fetch->ranks[asked]));
    }
}

static int by_block(const void *left, const void *right)
{
    const struct wanted *a = left, *b = right;

    if (a->block != b->block)
        return a->block < b->block ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

static bool starts_block(const struct fetch *fetch, size_t i)
{
    return i == 0 || fetch->wanted[i].block != fetch->wanted[i - 1].block;
}

/* Hands out every entry on the list that is in the block of wanted[first]. */
static void hand_out(const struct fetch *fetch, size_t first, const char *buffer)
{
    const struct blocking *blocking = &fetch->table->blocking;
    const uint64_t block = fetch->wanted[first].block;
    const size_t size = blocking->entry_size;

    for (size_t i = first; i < fetch->count && fetch->wanted[i].block == block; i++) {
        size_t index = fetch->wanted[i].index;

        memcpy(fetch->entries + index * size,
               buffer + (fetch->ranks[index] - block * blocking->block) * size, size);
    }
}

/* Small blocks are computed several at a time, as neighbours would be. */
static size_t most_together(const struct blocking *blocking)
{
    return MAX(MIN(TOGETHER / blocking->block, blocks_per_transfer(blocking)), 1);
}

/* Obtains the blocks that start in this part of the list. */
static int serve_range(void *context, uint64_t first, size_t count, void *buffer,
                       struct rankfs_error *error)
{
    const struct fetch *fetch = context;
    const struct blocking *blocking = &fetch->table->blocking;

    for (size_t i = first; i < first + count;) {
        uint64_t blocks[TOGETHER];
        size_t starts[TOGETHER], listed = 0, failed = 0;

        for (; i < first + count && listed < most_together(blocking); i++)
            if (starts_block(fetch, i)) {
                starts[listed] = i;
                blocks[listed++] = fetch->wanted[i].block;
            }
        if (!listed)
            break;
        int status =
            obtain_scattered(fetch->table, fetch->request, blocks, listed, buffer, &failed, error);
        if (status)
            return error_at_row(error, status, fetch->wanted[starts[failed]].index);
        for (size_t k = 0; k < listed; k++)
            hand_out(fetch, starts[k], (char *)buffer + k * blocking_stride(blocking));
    }
    return 0;
}

/*
 * Asks for the block of wanted[i], and for its checksum unless that is before page `*end`. Pages of
 * checksums that lie close go in one request, which costs the disk little more than one page does.
 */
static void ask_for(const struct fetch *fetch, size_t i, uint64_t *end)
{
    const struct store *store = fetch->table->store;
    const uint64_t block = fetch->wanted[i].block, first = block / STORE_PAGE_OF_SUMS;

    if (first >= *end) {
        for (*end = first + 1; ++i < fetch->count;) {
            const uint64_t next = fetch->wanted[i].block / STORE_PAGE_OF_SUMS;

            if (next > *end + SUMS_GAP || next >= first + SUMS_REQUEST)
                break;
            *end = next + 1;
        }
        store_prefetch_checksums(store, first, *end - first);
    }
    store_prefetch(store, block);
}

/* Reads the stored entries, prefetching their blocks, and leaves the others on the list. */
static int take_stored(struct fetch *fetch, char *buffer, struct rankfs_error *error)
{
    const struct request stored_only = {.stored_only = true};
    const struct store *store = fetch->table->store;
    const bool may_compute = fetch->table->function.compute && !fetch->request->stored_only;
    /* Prefetching costs a system call, which the few blocks of a key path would rarely repay. */
    const size_t least = fetch->table->flags & RANKFS_RECHECK ? SHORT_LIST : 2;
    const bool prefetches = store && !store->pack && fetch->count >= least;
    /* How much of the list needs no more prefetching. */
    size_t asked = prefetches ? 0 : fetch->count;
    size_t left = 0, in_flight = 0;
    uint64_t sums_end = 0;

    for (size_t i = 0, end; i < fetch->count; i = end) {
        for (; asked < fetch->count && in_flight < DISK_AHEAD; asked++)
            if (asked == i || starts_block(fetch, asked)) {
                ask_for(fetch, asked, &sums_end);
                in_flight++;
            }
        if (in_flight)
            in_flight--;
        for (end = i + 1; end < fetch->count && !starts_block(fetch, end);)
            end++;
        int status = obtain_blocks(fetch->table, &stored_only, fetch->wanted[i].block, 1, buffer,
                                   may_compute ? NULL : error);

        if (status && !may_compute)
            return error_at_row(error, status, fetch->wanted[i].index);
        if (!status)
            hand_out(fetch, i, buffer);
        for (; status && i < end; i++)
            fetch->wanted[left++] = fetch->wanted[i];
    }
    fetch->count = left;
    return 0;
}

static int take_by_block(struct fetch *fetch, struct rankfs_error *error)
{
    const struct blocking *blocking = &fetch->table->blocking;
    const size_t room = MIN(most_together(blocking), fetch->count) * blocking_stride(blocking);
    AUTO_FREE char *buffer = malloc(room);

    if (!buffer)
        return fail_memory(error);
    qsort(fetch->wanted, fetch->count, sizeof *fetch->wanted, by_block);
    int status = take_stored(fetch, buffer, error);
    if (status || !fetch->count)
        return status;

    const struct team team = {obtain_threads(fetch->table, fetch->request),
                              0,
                              fetch->count,
                              most_together(blocking),
                              room,
                              serve_range,
                              .context = fetch};
    return team.threads > 1 ? team_run(&team, error)
                            : serve_range(fetch, 0, fetch->count, buffer, error);
}

int fetch_entries(struct rankfs_table *table, const struct request *request, size_t count,
                  const uint64_t *ranks, void *entries, struct rankfs_error *error)
{
    const void *whole = table->image.whole;

    if (whole) {
        gather_entries(whole, table->layout.entry_size, count, ranks, entries);
        return 0;
    }
    struct wanted few[SHORT_LIST];
    AUTO_FREE struct wanted *many = count > SHORT_LIST ? malloc(count * sizeof *many) : NULL;
    struct fetch fetch = {table, request, ranks, entries, count > SHORT_LIST ? many : few, 0};

    if (!fetch.wanted)
        return fail_memory(error);
    if (table->image.values)
        take_from_image(&fetch, count);
    else
        for (; fetch.count < count; fetch.count++)
            fetch.wanted[fetch.count] =
                (struct wanted){block_of(&table->blocking, ranks[fetch.count]), fetch.count};
    return fetch.count ? take_by_block(&fetch, error) : 0;
}

int table_fetch(struct rankfs_table *table, const struct request *request, size_t count,
                const uint64_t *ranks, void *entries, struct rankfs_error *error)
{
    struct reading reading = reading_begin(table);
    int status;

    do
        status = fetch_entries(table, request, count, ranks, entries, error);
    while (reading_is_stale(table, &reading, &status, error));
    return status;
}

static int read_part_of_block(struct rankfs_table *table, const struct request *request,
                              uint64_t offset, size_t size, void *part, struct rankfs_error *error)
{
    const size_t stride = blocking_stride(&table->blocking);
    AUTO_FREE char *block = malloc(stride);
    int status = block ? obtain_blocks(table, request, offset / stride, 1, block, error)
                       : fail_memory(error);

    if (!status)
        memcpy(part, block + offset % stride, size);
    return status;
}

static int read_bytes(struct rankfs_table *table, const struct request *request, uint64_t offset,
                      size_t size, void *buffer, struct rankfs_error *error)
{
    const size_t stride = blocking_stride(&table->blocking);
    int status = 0;

    if (table->image.kind == IMAGE_PRELOADED && table->image.whole) {
        memcpy(buffer, table->image.values + offset, size);
        return 0;
    }
    for (size_t part; !status && size; offset += part, size -= part) {
        size_t whole = offset % stride ? 0 : MIN(size / stride, STORE_MAX_BLOCKS);

        part = whole ? whole * stride : MIN(size, stride - offset % stride);
        status = whole ? obtain_blocks(table, request, offset / stride, whole, buffer, error)
                       : read_part_of_block(table, request, offset, part, buffer, error);
        buffer = (char *)buffer + part;
    }
    return status;
}

int table_read(struct rankfs_table *table, const struct request *request, uint64_t offset,
               size_t size, void *buffer, struct rankfs_error *error)
{
    struct reading reading = reading_begin(table);
    int status;

    do
        status = read_bytes(table, request, offset, size, buffer, error);
    while (reading_is_stale(table, &reading, &status, error));
    return status;
}
