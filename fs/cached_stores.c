#include "fs/cached_stores.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "fs/cache.h"
#include "fs/human.h"
#include "lib/base/error.h"
#include "lib/base/util.h"

static int compare_times(struct timespec a, struct timespec b)
{
    if (a.tv_sec != b.tv_sec)
        return a.tv_sec > b.tv_sec ? 1 : -1;
    return (a.tv_nsec > b.tv_nsec) - (a.tv_nsec < b.tv_nsec);
}

/* Opening a table touches its lock, and computing writes to its other files. */
static void measure(struct cached_store *cached)
{
    DIR *directory = opendir(cached->path);
    struct stat status;

    for (const struct dirent *entry; directory && (entry = readdir(directory));) {
        if (fstatat(dirfd(directory), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) ||
            !S_ISREG(status.st_mode))
            continue;
        cached->bytes += (uint64_t)status.st_blocks * 512;
        if (compare_times(status.st_mtim, cached->used) > 0)
            cached->used = status.st_mtim;
    }
    if (directory)
        closedir(directory);
}

/* The cache calls a store by its grid and a hash. */
static bool has_cache_name(const struct store *store)
{
    const char *name = strrchr(store->path, '/') + 1;
    const size_t length = strlen(store->description.grid);

    return strncmp(name, store->description.grid, length) == 0 && name[length] == '-' &&
           strspn(name + length + 1, "0123456789abcdef") == 16;
}

struct listing {
    struct cached_stores *stores;
    size_t room;
    bool is_short; /* of memory */
};

static void add_store(void *context, const struct store *store)
{
    struct listing *listing = context;
    struct cached_stores *stores = listing->stores;
    AUTO_FREE char *users = store_lines(store, STORE_USERS);

    if (stores->count == listing->room) {
        struct cached_store *more =
            reallocarray(stores->each, 2 * listing->room + 16, sizeof *more);

        listing->is_short |= !more;
        if (!more)
            return;
        stores->each = more;
        listing->room = 2 * listing->room + 16;
    }
    struct cached_store *cached = &stores->each[stores->count++];
    *cached = (struct cached_store){
        strdup(store->path),
        strdup(store->description.grid),
        users && *users ? strndup(users, strcspn(users, "\n")) : NULL,
        .is_named = !has_cache_name(store) || store_has_file(store, STORE_NAMED),
    };
    listing->is_short |= !cached->path || !cached->name;
    if (cached->path)
        measure(cached);
}

static int by_use(const void *one, const void *other)
{
    const struct cached_store *a = one, *b = other;
    const int order = compare_times(a->used, b->used);

    return order ? order : strcmp(a->path, b->path);
}

int cached_stores_list(struct cached_stores *stores, struct rankfs_error *error)
{
    struct listing listing = {.stores = stores};

    *stores = (struct cached_stores){0};
    const int status = cache_visit_all(add_store, &listing, error);

    if (status || listing.is_short)
        return status ? status : fail_memory(error);
    if (stores->count)
        qsort(stores->each, stores->count, sizeof *stores->each, by_use);
    return 0;
}

void cached_stores_free(struct cached_stores *stores)
{
    for (size_t i = 0; i < stores->count; i++) {
        free(stores->each[i].path);
        free(stores->each[i].name);
        free(stores->each[i].origin);
    }
    free(stores->each);
}

void cached_store_print(const struct cached_store *store)
{
    const char *origin = store->origin ? store->origin : "-";
    char used[32], fields[3][PATH_MAX];
    struct tm local;

    strftime(used, sizeof used, "%F %R", localtime_r(&store->used.tv_sec, &local));
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        snprintf(fields[i], PATH_MAX, "%s", (const char *[]){store->name, origin, store->path}[i]);
        make_printable(fields[i]);
    }
    printf("%s\t%s\t%s\t%s\t%s\n", fields[0], fields[1], size_text((double)store->bytes).text, used,
           fields[2]);
}
