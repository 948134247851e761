/*
 * Values on disk, in checksummed blocks. A block's data is written before its checksum, and a
 * checksum of 0 means absent. So a torn or lost write is only a block to compute again.
 * Everything goes through pread() and pwrite(): a full disk or a truncated file is
 * then an error and not a signal.
 *
 * A store may also be in memory, or be a pack, which is read-only.
 *
 * Reading and writing blocks is safe from many threads. Who may write a block is for claims.h.
 */
#ifndef LIB_STORE_H
#define LIB_STORE_H

#include <stdatomic.h>

#include "lib/base/fork.h"
#include "lib/base/team.h"
#include "lib/base/util.h"
#include "lib/store/files.h"
#include "lib/store/pack.h"

#define STORE_REMEMBERED (1 << 18) /* checksums: those of a gigabyte, in 2 MB */
#define STORE_PAGE_OF_SUMS (PAGE / sizeof(uint64_t))

struct store {
    struct description description;
    struct blocking blocking;
    char *path;        /* NULL for a store in memory */
    struct pack *pack; /* if it is one; then `values` is its file, and it has no others */
    int directory;
    int lock;
    int values; /* with no readahead */
    int checksums;
    atomic_int stream; /* 1 + a descriptor of the values with readahead; 0 until a long read */
    int unwritable;    /* the errno that keeps it from being written, or 0 */
    const char *wound; /* what was wrong with its files when it was opened, or NULL */
    bool created;      /* by this opening */
    atomic_bool was_complete; /* when it was opened; so a block that is absent has been lost */
    atomic_bool damaged;
    _Atomic uint64_t *remembered;       /* some checksums, or NULL */
    const _Atomic uint64_t *generation; /* in a mapping of the lock file, or NULL */
    struct fork_hook fork;
};

#define STORE_STALE_CURE                                                                        \
    "If the values are the same, `rankfs merge CONFIG GRID STORE --adopt` keeps them; if not, " \
    "name another `store` or remove this one"

enum {
    STORE_CREATE = 1,
    STORE_READ_ONLY = 2,
    STORE_ADOPT = 4,
};

/*
 * Opens the store at `path` if it matches `wanted`, or whatever is there if `wanted` is NULL. Mends
 * its files where it can. Fails with ENOENT if there is no store, and with ESTALE if it belongs to
 * another layout or function.
 */
int store_open(struct store **opened, const char *path, const struct description *wanted,
               unsigned flags, struct rankfs_error *error);

/* Sets errno and returns NULL on failure. */
struct store *store_open_memory(const struct description *description);
void store_close(struct store *store);

#define AUTO_STORE __attribute__((cleanup(store_cleanup)))

static inline void store_cleanup(struct store **store)
{
    store_close(*store);
}

bool store_has_file(const struct store *store, const char *name);

/* One of its small files, as a string to free. Sets errno and returns NULL on failure. */
char *store_read_text(const struct store *store, const char *name);

static inline uint64_t store_values_size(const struct store *store)
{
    return STORE_HEADER_SIZE + store->blocking.entries * store->blocking.entry_size;
}

/* Says which size or header is wrong, or returns NULL if none is. */
const char *store_find_wound(const struct store *store);

/* Puts back the header and the sizes of the files. Sets errno and returns -1 on failure. */
int store_mend(const struct store *store);

/* Whether anyone else has it open. */
bool store_is_in_use(const struct store *store);

/* Removes what rests on calls that are no entries: a search's calls, and the measured errors. */
void store_forget_calls(const struct store *store);

/* The most by which its values were moved to save room. */
static inline double store_error(const struct store *store)
{
    return store && store->pack ? store->pack->header.error : 0;
}

/* For messages. */
static inline const char *store_noun(const struct store *store)
{
    return store && store->pack ? "pack" : "store";
}

/*
 * store_take_over() fails with EBUSY if the store is open anywhere else. Otherwise nobody else can
 * open it until store_share().
 */
int store_take_over(struct store *store, struct rankfs_error *error);
void store_share(const struct store *store);

/* Between these, no other process opens the store or changes its small files. */
void store_lock_setup(const struct store *store);
void store_unlock_setup(const struct store *store);

/*
 * Takes the store over and deletes its files, and its directory too if that is then empty. The
 * caller must still call store_close().
 */
int store_remove(struct store *store, struct rankfs_error *error);

/* Reads and checks `count` blocks. What `buffer` holds for one that is not good is undefined. */
void store_read(const struct store *store, uint64_t first, size_t count, void *buffer,
                uint8_t *states);

/* Prepares a store for many reads. With `may_map`, store_generation() then takes no system call. */
void store_start_reading(struct store *store, bool may_map);

/*
 * As store_read(), but mostly in one system call and not two, by checksums that it remembers from
 * the same `generation`. Returns whether all were good; if not, store_read() says why.
 */
bool store_read_quickly(const struct store *store, uint64_t generation, uint64_t first,
                        size_t count, char *buffer);

/*
 * The generation advances whenever entries are withdrawn, so that readers know to drop what they
 * have cached. All processes share it, at the start of the lock file.
 */
uint64_t store_read_generation(const struct store *store);
int store_advance_generation(const struct store *store); /* sets errno on failure */
void store_unmap_generation(const struct store *store);

/* The current generation, or 0 if `store` is NULL. */
static inline uint64_t store_generation(const struct store *store)
{
    if (!store)
        return 0;
    return store->generation ? *store->generation : store_read_generation(store);
}

/* These set errno and return -1 on failure. The second is for bytes that are in place already. */
int store_write(const struct store *store, uint64_t first, size_t count, const void *buffer);
int store_write_checksums(const struct store *store, uint64_t first, size_t count,
                          const char *buffer);
uint64_t store_checksum(const struct store *store, uint64_t block, const void *data);

/* How many of these blocks, from the first on, follow each other and can go in one write. */
static inline size_t store_neighbours(const uint64_t *blocks, size_t count)
{
    size_t together = 1;

    while (together < MIN(count, STORE_MAX_BLOCKS) && blocks[together] == blocks[0] + together)
        together++;
    return together;
}

/* Clears the checksums of these blocks, and leaves their bytes alone. */
int store_erase(struct store *store, struct span blocks);

/* These start a read from the disk, and do not wait for it. Checksums are fetched by the page. */
void store_prefetch(const struct store *store, uint64_t block);
void store_prefetch_checksums(const struct store *store, uint64_t page, size_t pages);

/* Moves `span` on to the next blocks past its end among which any may be present. False if none. */
bool store_next_span(const struct store *store, struct span *span);

static inline bool store_is_empty(const struct store *store)
{
    return !store_next_span(store, &(struct span){0});
}

/*
 * Reads the checksums of `count` blocks, with 0 for any that cannot be read. Returns how many
 * blocks have a checksum.
 */
size_t store_read_checksums(const struct store *store, uint64_t first, size_t count,
                            uint64_t *sums);

/*
 * These count the entries that have a checksum: store_total() in a whole store or pack, and
 * store_count() in some blocks of a store.
 */
uint64_t store_total(const struct store *store);
uint64_t store_count(const struct store *store, uint64_t first, uint64_t end);
bool store_is_full(const struct store *store);

int store_sync(const struct store *store, struct rankfs_error *error);

/* A sealed store is full, checked and synced, and no damage has been found since. */
bool store_is_sealed(const struct store *store);
int store_seal(struct store *store, struct rankfs_error *error);
void store_unseal(struct store *store);

/* Fails with ENOSPC unless its filesystem has room for this many more entries. */
int store_check_room(const struct store *store, uint64_t entries, struct rankfs_error *error);

/* The small lists of lines, STORE_SHARDS and STORE_USERS. They are advice, so nothing fails. */
void store_add_line(const struct store *store, const char *list, const char *line);
char *store_lines(const struct store *store, const char *list);

#endif
