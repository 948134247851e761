/* Making, opening and removing a store's files. */
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/store/store.h"

/* Links are not followed, so that a store from elsewhere cannot aim our writes at other files. */
#define FOR_WRITING (O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK)
#define FOR_READING (O_RDONLY | O_CLOEXEC | O_NONBLOCK)

/*
 * Opens one of the store's files. If it cannot be written, the whole store becomes read-only. If it
 * is then missing too, the result is -1, and readers take the file for empty.
 */
static int open_file(struct store *store, const char *name)
{
    int fd = store->unwritable ? -1 : openat(store->directory, name, FOR_WRITING, 0666);

    if (fd < 0 && !store->unwritable)
        store->unwritable = errno;
    return fd < 0 ? openat(store->directory, name, FOR_READING) : fd;
}

/* An import renames its values into place and then its checksums, and may be killed between. */
static const char *find_checksums(const struct store *store)
{
    const bool import_was_cut_short = store_has_file(store, STORE_STAGED_CHECKSUMS) &&
                                      !store_has_file(store, STORE_STAGED_VALUES);
    if (!import_was_cut_short)
        return STORE_CHECKSUMS;
    const bool renamed = !store->unwritable && renameat(store->directory, STORE_STAGED_CHECKSUMS,
                                                        store->directory, STORE_CHECKSUMS) == 0;
    return renamed ? STORE_CHECKSUMS : STORE_STAGED_CHECKSUMS;
}

static int open_data(struct store *store, struct rankfs_error *error)
{
    store->blocking = blocking_of(&store->description, store->description.block);
    store->values = open_file(store, STORE_VALUES);
    if (store->values < 0 && errno != ENOENT)
        return fail_errno(error, "cannot open its " STORE_VALUES);
    store->checksums = open_file(store, find_checksums(store));
    if (store->checksums < 0 && errno != ENOENT)
        return fail_errno(error, "cannot open its " STORE_CHECKSUMS);
    posix_fadvise(store->values, 0, 0, POSIX_FADV_RANDOM);
    return 0;
}

/* Reports why a new store could not be made, and removes the files that were begun. */
static int give_up(const struct store *store, struct rankfs_error *error)
{
    const int status =
        errno == EFBIG || errno == EINVAL
            ? fail(error, EFBIG,
                   "the table, %.3g bytes with %.3g more of checksums, is too large for a file "
                   "there. Choose a smaller grid, a larger `block` for fewer checksums, a `store` "
                   "on another filesystem, or `store = none`",
                   (double)store_values_size(store), 8 * (double)store->blocking.blocks)
            : fail_errno(error, "it cannot be written");

    /* Where there are no locks, another process may have finished the store, and be filling it. */
    if (store_has_file(store, STORE_DESCRIPTION_COPY) || store_count(store, 0, UINT64_MAX))
        return status;
    unlinkat(store->directory, STORE_VALUES, 0);
    unlinkat(store->directory, STORE_CHECKSUMS, 0);
    unlinkat(store->directory, STORE_DESCRIPTION, 0);
    unlinkat(store->directory, STORE_LOCK, 0);
    return status;
}

/*
 * Only one process can create the description, even where there are no locks. The others fail with
 * EEXIST. The other files follow from the description, so whoever finds the store half made can
 * finish it. The description's copy is written last, and marks the store as finished.
 */
static int create(struct store *store, const struct description *wanted, struct rankfs_error *error)
{
    store->description = *wanted;
    errno = store->unwritable;
    if (store->unwritable || description_create(wanted, store->directory))
        return fail_errno(error, "it cannot be written");
    store->created = true;
    const int status = open_data(store, error);
    if (status)
        return status;
    errno = store->unwritable;
    if (store->unwritable || store_mend(store) || description_copy(wanted, store->directory))
        return give_up(store, error);
    return 0;
}

/* Whether files with our names but no description are somebody's data, not a start cut short. */
static bool holds_orphans(const struct store *store)
{
    struct stat status;

    if (fstatat(store->directory, STORE_CHECKSUMS, &status, 0) == 0 && status.st_blocks > 0)
        return true;
    if (fstatat(store->directory, STORE_VALUES, &status, 0) || status.st_size == 0)
        return false;
    return !store_has_file(store, STORE_CHECKSUMS) ||
           status.st_blocks * 512 > 4L * STORE_HEADER_SIZE;
}

static int adopt(struct store *store, const struct description *wanted, struct rankfs_error *error)
{
    const struct description before = store->description;
    int status = store_take_over(store, error);

    if (status)
        return status;
    store->description = *wanted;
    store->description.block = before.block;
    store->description.layout = before.layout; /* its checksums are seeded by that */
    if (description_write(&store->description, store->directory))
        return fail_errno(error, "it cannot be written");
    return 0;
}

static int check_owner(struct store *store, const struct description *wanted, unsigned flags,
                       struct rankfs_error *error)
{
    struct description layout_only = *wanted;
    struct rankfs_error cause;

    layout_only.has_function = false;
    if (description_match(&store->description, &layout_only, &cause))
        return fail(error, ESTALE, "%s. %s", cause.message,
                    store->pack ? "Use the configuration that it was made with"
                                : "It is left as it is: name another `store`, or remove it");
    if (!description_match(&store->description, wanted, &cause))
        return 0;
    if (flags & STORE_ADOPT)
        return adopt(store, wanted, error);
    /* Adopting it would lock out the program that made it. */
    if (store->description.has_function &&
        strcmp(store->description.function_text, "callback") == 0 &&
        strcmp(wanted->function_text, "callback") != 0)
        return fail(error, ESTALE,
                    "it belongs to a function inside a program, such as a memoized one in Python. "
                    "To read it, give the store's directory in place of CONFIG GRID");
    if (store->pack)
        return fail(error, ESTALE,
                    "%s. If the values are the same, `rankfs merge CONFIG GRID PACK --adopt` "
                    "takes them; if not, use the configuration that it was made with",
                    cause.message);
    return fail(error, ESTALE, "%s. " STORE_STALE_CURE, cause.message);
}

static int reopen(struct store *store, bool finished, bool whole, struct rankfs_error *error)
{
    int status = open_data(store, error);

    if (status)
        return status;
    store->was_complete = store_has_file(store, STORE_COMPLETE);
    const bool half_made = !finished && !store_count(store, 0, UINT64_MAX);
    const char *wound = store_find_wound(store);

    if (wound && !half_made) {
        store->wound = wound;
        store_unseal(store);
    }
    if (wound && !store->unwritable && store_mend(store))
        store->unwritable = errno;
    if (!whole && !store->unwritable)
        description_write(&store->description, store->directory);
    if (!whole && !store->wound && finished)
        store->wound = "one copy of its description is damaged or missing";
    return 0;
}

/*
 * Opens or creates the store, under the setup lock. Where locks do not work, another process may be
 * creating it too. That process writes the description first, so the description is read last here:
 * otherwise its other files could be taken for orphans.
 */
static int open_locked(struct store *store, const struct description *wanted, unsigned flags,
                       struct rankfs_error *error)
{
    const bool finished =
        store_has_file(store, STORE_DESCRIPTION_COPY) || store_has_file(store, STORE_COMPLETE);
    const bool orphans = holds_orphans(store);
    bool whole;
    int status = description_read(&store->description, store->directory, &whole, error);

    if (status == -ENOENT && orphans)
        return fail(error, EEXIST,
                    "it has a " STORE_VALUES " but no " STORE_DESCRIPTION ", so it is left as it "
                    "is: name another `store`, and `rankfs import` that file if it is whole");
    if (status == -ENOENT && wanted && (flags & STORE_CREATE)) {
        status = create(store, wanted, error);
        if (status != -EEXIST)
            return status;
        status = description_read(&store->description, store->directory, &whole, error);
    }
    if (!status && wanted)
        status = check_owner(store, wanted, flags, error);
    if (!status)
        status = reopen(store, finished, whole, error);
    if (status)
        return status;
    /* Add `recipe` to a store that lacks it, so that the store opens on any kind of machine. */
    if (wanted && wanted->recipe && !store->description.recipe && !store->unwritable) {
        store->description.recipe = wanted->recipe;
        description_write(&store->description, store->directory);
    }
    return 0;
}

void store_share(const struct store *store)
{
    file_lock(store->lock, F_RDLCK, LOCK_IN_USE, 1, false);
}

/*
 * Runs in the child after a fork(). A lock belongs to an open file, which parent and child share.
 * The child would keep a dead parent's claims alive, and neither could lock the other out. So the
 * child opens the lock file again.
 */
static void reopen_lock(void *context)
{
    struct store *store = context;
    const int mode = fcntl(store->lock, F_GETFL) & O_ACCMODE;
    AUTO_CLOSE int own = openat(store->directory, STORE_LOCK, mode | O_CLOEXEC | O_NONBLOCK);

    /* If that failed, the descriptor gets the directory, which cannot be locked for writing. */
    if (dup3(own >= 0 ? own : store->directory, store->lock, O_CLOEXEC) >= 0)
        store_share(store);
}

static int open_directory(struct store *store, const struct description *wanted, unsigned flags,
                          struct rankfs_error *error)
{
    if ((flags & STORE_CREATE) && file_make_directories(store->path))
        return fail_errno(error, "it cannot be written");
    store->directory = open(store->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (store->directory < 0)
        return fail_errno(error, "cannot open it");
    if (flags & STORE_READ_ONLY)
        store->unwritable = EROFS;

    /* Without the lock file, or a filesystem that locks, work may be repeated but is never lost. */
    store->lock = open_file(store, STORE_LOCK);
    if (store->lock >= 0)
        fork_hook(&store->fork, reopen_lock, store);
    store_lock_setup(store);
    const int status =
        file_lock(store->lock, F_RDLCK, LOCK_IN_USE, 1, false)
            ? open_locked(store, wanted, flags, error)
            : fail(error, EBUSY, "it is being replaced or removed: try again afterwards");
    store_unlock_setup(store);
    return status;
}

static int open_pack(struct store *store, const struct description *wanted, unsigned flags,
                     struct rankfs_error *error)
{
    store->unwritable = EROFS;
    store->values = open(store->path, FOR_READING);
    if (store->values < 0)
        return fail_errno(error, "cannot open it");
    const int status = pack_open(&store->pack, store->values, &store->description, error);
    if (status)
        return status;

    /* With nothing absent, a block may as well be a whole chunk, which is unpacked at once. */
    const struct pack_header *header = &store->pack->header;
    store->was_complete = header->stored == store->description.entries;
    store->blocking =
        blocking_of(&store->description,
                    store->was_complete ? header->chunk_entries : store->description.block);
    store->wound = *store->pack->wound ? store->pack->wound : NULL;
    return wanted ? check_owner(store, wanted, flags, error) : 0;
}

static struct store *allocate(void)
{
    struct store *store = malloc(sizeof *store);

    if (store)
        *store = (struct store){.directory = -1, .lock = -1, .values = -1, .checksums = -1};
    return store;
}

int store_open(struct store **opened, const char *path, const struct description *wanted,
               unsigned flags, struct rankfs_error *error)
{
    const bool is_pack = pack_is_at(path);
    struct store *store = allocate();
    struct rankfs_error cause;
    int status;

    if (store)
        store->path = strdup(path);
    if (!store || !store->path)
        status = fail_memory(&cause);
    else if (is_pack)
        status = open_pack(store, wanted, flags, &cause);
    else
        status = open_directory(store, wanted, flags, &cause);
    if (status) {
        error_set(error, -status, "%s %s: %s", is_pack ? "pack" : "store", path, cause.message);
        store_close(store);
    }
    *opened = status ? NULL : store;
    return status;
}

struct store *store_open_memory(const struct description *description)
{
    struct store *store = allocate();

    if (!store)
        return NULL;
    store->description = *description;
    store->blocking = blocking_of(description, description->block);
    store->values = memfd_create("rankfs-values", MFD_CLOEXEC);
    store->checksums = memfd_create("rankfs-checksums", MFD_CLOEXEC);
    if (store->values >= 0 && store->checksums >= 0)
        return store;
    store_close(store);
    return NULL;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    fork_unhook(&store->fork);
    store_unmap_generation(store);
    pack_close(store->pack);
    if (store->stream)
        close(store->stream - 1);
    close_descriptor(&store->checksums);
    close_descriptor(&store->values);
    close_descriptor(&store->lock);
    close_descriptor(&store->directory);
    free(store->remembered);
    free(store->path);
    free(store);
}

bool store_is_in_use(const struct store *store)
{
    struct flock lock = {.l_type = F_WRLCK, .l_start = LOCK_IN_USE, .l_len = 1};

    return fcntl(store->lock, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

int store_take_over(struct store *store, struct rankfs_error *error)
{
    errno = store->unwritable;
    if (store->unwritable)
        return fail_errno(error, "it cannot be written");
    if (!file_lock(store->lock, F_WRLCK, LOCK_IN_USE, 1, false))
        return fail(error, EBUSY, "it is in use: unmount it, or end the program that has it open");
    return 0;
}

/* Removes the temporary files that file_replace() leaves when its process is killed. */
static void remove_drafts(const struct store *store, const char *name)
{
    DIR *directory = opendir(store->path);
    char pattern[64];

    snprintf(pattern, sizeof pattern, "%s*.new", name);
    for (const struct dirent *entry; directory && (entry = readdir(directory));)
        if (fnmatch(pattern, entry->d_name, 0) == 0)
            unlinkat(store->directory, entry->d_name, 0);
    if (directory)
        closedir(directory);
}

int store_remove(struct store *store, struct rankfs_error *error)
{
    /* In this order, a removal that is cut short leaves a store that still opens. */
    static const char *const names[] = {
        STORE_COMPLETE,      STORE_DAMAGED, STORE_CHECKSUMS, STORE_VALUES, STORE_STAGED_CHECKSUMS,
        STORE_STAGED_VALUES, STORE_SHARDS,  STORE_SOURCES,   STORE_LAYOUT, STORE_DESCRIPTION_COPY,
        STORE_DESCRIPTION,   STORE_USERS,   STORE_JOURNAL,   STORE_ERRORS, STORE_CALLS,
        STORE_NAMED,         STORE_INPUTS,  STORE_LOCK,
    };
    int status = store_take_over(store, error);

    if (!status) {
        remove_drafts(store, "description");
        remove_drafts(store, STORE_INPUTS);
        remove_drafts(store, STORE_LAYOUT);
    }
    for (size_t i = 0; !status && i < COUNT_OF(names); i++)
        if (unlinkat(store->directory, names[i], 0) && errno != ENOENT)
            status = fail_errno(error, "cannot remove its %s", names[i]);
    if (status)
        error_prefix(error, "store %s: ", store->path);
    else
        rmdir(store->path);
    return status;
}
