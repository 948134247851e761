/* Making, opening and removing a store's files. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/base/type.h"
#include "lib/store/mend.h"
#include "lib/store/store.h"

/* Links are not followed, so that a store from elsewhere cannot aim our writes at other files. */
#define FOR_WRITING (O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK)
#define FOR_READING (O_RDONLY | O_CLOEXEC | O_NONBLOCK)

struct blocking blocking_of(const struct description *description)
{
    return (struct blocking){
        .entries = description->entries,
        .entry_size = description->outputs * type_size(description->type),
        .block = description->block,
        .blocks = divide_up(description->entries, description->block),
    };
}

/*
 * A file that cannot be written makes the whole store read-only. One that is missing reads
 * empty.
 */
static int open_file(struct store *store, const char *name)
{
    int fd = store->unwritable ? -1 : openat(store->directory, name, FOR_WRITING, 0666);

    if (fd < 0 && !store->unwritable)
        store->unwritable = errno;
    return fd < 0 ? openat(store->directory, name, FOR_READING) : fd;
}

bool store_has_file(const struct store *store, const char *name)
{
    return faccessat(store->directory, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

/* An import renames its values into place and then its checksums, and may be killed between. */
static const char *find_checksums(const struct store *store)
{
    if (!store_has_file(store, STORE_STAGED_CHECKSUMS) ||
        store_has_file(store, STORE_STAGED_VALUES) ||
        (!store->unwritable &&
         !renameat(store->directory, STORE_STAGED_CHECKSUMS, store->directory, STORE_CHECKSUMS)))
        return STORE_CHECKSUMS;
    return STORE_STAGED_CHECKSUMS;
}

static int open_data(struct store *store, struct rankfs_error *error)
{
    store->blocking = blocking_of(&store->description);
    if ((store->values = open_file(store, STORE_VALUES)) < 0 && errno != ENOENT)
        return fail_errno(error, "cannot open its " STORE_VALUES);
    if ((store->checksums = open_file(store, find_checksums(store))) < 0 && errno != ENOENT)
        return fail_errno(error, "cannot open its " STORE_CHECKSUMS);
    store->scattered = openat(store->directory, STORE_VALUES, FOR_READING);
    if (store->scattered < 0 && store->values >= 0)
        return fail_errno(error, "cannot open its " STORE_VALUES);
    posix_fadvise(store->scattered, 0, 0, POSIX_FADV_RANDOM);
    return 0;
}

/*
 * The description goes last, so that nobody meets a store half made. Until then the lock file says
 * that these files are ours: if we are killed, the next to come starts again.
 */
static int create(struct store *store, const struct description *wanted, struct rankfs_error *error)
{
    int status;

    store->description = *wanted;
    store->created = true;
    if ((status = open_data(store, error)))
        return status;
    errno = store->unwritable;
    if (!store->unwritable && !store_mend(store) && !description_write(wanted, store->directory))
        return 0;
    if (errno == EFBIG || errno == EINVAL)
        status =
            fail(error, EFBIG,
                 "the table, %.3g bytes, is too large for a file there. Choose a smaller grid, "
                 "a `store` on another filesystem, or `store = none`",
                 (double)store_values_size(store));
    else
        status = fail_errno(error, "it cannot be written");
    unlinkat(store->directory, STORE_DESCRIPTION, 0);
    unlinkat(store->directory, STORE_VALUES, 0);
    unlinkat(store->directory, STORE_CHECKSUMS, 0);
    unlinkat(store->directory, STORE_LOCK, 0);
    return status;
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
    size_t block = store->description.block;
    int status = store_take_over(store, error);

    if (status)
        return status;
    store->description = *wanted;
    store->description.block = block;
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
        return fail(error, ESTALE, "%s. It is left as it is: name another `store`, or remove it",
                    cause.message);
    if (!description_match(&store->description, wanted, &cause))
        return 0;
    if (flags & STORE_ADOPT)
        return adopt(store, wanted, error);
    return fail(error, ESTALE,
                "%s. If the values are the same, `rankfs merge CONFIG GRID STORE --adopt` keeps "
                "them; if not, name another `store` or remove this one",
                cause.message);
}

static int reopen(struct store *store, bool whole, struct rankfs_error *error)
{
    int status = open_data(store, error);

    if (status)
        return status;
    store->was_complete = store_has_file(store, STORE_COMPLETE);
    if ((store->wound = store_find_wound(store))) {
        store_unseal(store);
        if (!store->unwritable && store_mend(store))
            store->unwritable = errno;
    }
    if (!whole && !store->unwritable)
        description_write(&store->description, store->directory);
    /* With no copy at all, its maker was only stopped between the two. */
    if (!whole && !store->wound &&
        (store->was_complete || store_has_file(store, STORE_DESCRIPTION_COPY)))
        store->wound = "one copy of its description is damaged or missing";
    return 0;
}

static int open_locked(struct store *store, const struct description *wanted, unsigned flags,
                       struct rankfs_error *error)
{
    bool whole;
    int status = description_read(&store->description, store->directory, &whole, error);

    if (status == -ENOENT && holds_orphans(store))
        return fail(error, EEXIST,
                    "it has a " STORE_VALUES " but no " STORE_DESCRIPTION ", so it is left as it "
                    "is: name another `store`, and `rankfs import` that file if it is whole");
    if (status == -ENOENT && wanted && (flags & STORE_CREATE))
        return create(store, wanted, error);
    if (!status && wanted)
        status = check_owner(store, wanted, flags, error);
    return status ? status : reopen(store, whole, error);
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

    /*
     * Without the lock file, or a filesystem that locks, work may be repeated but is never
     * wrong.
     */
    store->lock = open_file(store, STORE_LOCK);
    if (!file_lock(store->lock, F_RDLCK, LOCK_IN_USE, 1, false))
        return fail(error, EBUSY, "it is being replaced or removed: try again afterwards");
    file_lock(store->lock, store->unwritable ? F_RDLCK : F_WRLCK, LOCK_SETUP, 1, true);
    int status = open_locked(store, wanted, flags, error);
    file_lock(store->lock, F_UNLCK, LOCK_SETUP, 1, false);
    return status;
}

static struct store *allocate(void)
{
    struct store *store = malloc(sizeof *store);

    if (store)
        *store = (struct store){
            .directory = -1, .lock = -1, .values = -1, .scattered = -1, .checksums = -1};
    return store;
}

int store_open(struct store **opened, const char *path, const struct description *wanted,
               unsigned flags, struct rankfs_error *error)
{
    struct store *store = allocate();
    int status = store && (store->path = strdup(path)) ? open_directory(store, wanted, flags, error)
                                                       : fail_memory(error);

    if (status) {
        error_prefix(error, "store %s: ", path);
        store_close(store);
    }
    *opened = status ? NULL : store;
    return status;
}

int store_open_memory(struct store **opened, const struct description *description,
                      struct rankfs_error *error)
{
    struct store *store = *opened = allocate();

    if (!store)
        return fail_memory(error);
    store->description = *description;
    store->blocking = blocking_of(description);
    if ((store->values = memfd_create("rankfs-values", MFD_CLOEXEC)) < 0 ||
        (store->checksums = memfd_create("rankfs-checksums", MFD_CLOEXEC)) < 0 ||
        (store->scattered = fcntl(store->values, F_DUPFD_CLOEXEC, 0)) < 0)
        return fail_errno(error, "cannot make a store in memory");
    return 0;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    close_descriptor(&store->checksums);
    close_descriptor(&store->scattered);
    close_descriptor(&store->values);
    close_descriptor(&store->lock);
    close_descriptor(&store->directory);
    free(store->remembered);
    free(store->path);
    free(store);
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

int store_remove(struct store *store, struct rankfs_error *error)
{
    /* In this order, a removal that is cut short leaves a store that still opens. */
    static const char *const names[] = {
        STORE_COMPLETE,         STORE_DAMAGED,       STORE_CHECKSUMS, STORE_VALUES,
        STORE_STAGED_CHECKSUMS, STORE_STAGED_VALUES, STORE_SHARDS,    STORE_DESCRIPTION_COPY,
        STORE_DESCRIPTION,      STORE_USERS,         STORE_LOCK,
    };
    int status = store_take_over(store, error);

    for (size_t i = 0; !status && i < COUNT_OF(names); i++)
        if (unlinkat(store->directory, names[i], 0) && errno != ENOENT)
            status = fail_errno(error, "cannot remove its %s", names[i]);
    if (status)
        error_prefix(error, "store %s: ", store->path);
    else
        rmdir(store->path);
    return status;
}
