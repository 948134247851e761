#include "fs/cache.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "fs/cli.h"
#include "fs/human.h"
#include "lib/table/store_path.h"
#include "lib/table/table.h"

/* What cannot be read or opened just now may be mended, so it keeps its store. */
static bool leads_to(const struct config *config, const struct store *store)
{
    for (size_t i = 0; config && i < config->count; i++) {
        const struct section *section = &config->sections[i];

        if (!section->grid.store && strcmp(section->grid.name, store->description.grid) != 0)
            continue;
        AUTO_TABLE struct rankfs_table *table =
            config_open(config, section, RANKFS_NO_COMPUTE | TABLE_NO_STORE, NULL);
        if (!table || (table->store_path && strcmp(table->store_path, store->path) == 0))
            return true;
    }
    return !config;
}

static bool file_leads_to(const char *path, const struct store *store)
{
    struct stat status;

    if (stat(path, &status))
        return errno != ENOENT;
    AUTO_CONFIG struct config *config = S_ISREG(status.st_mode) ? config_read(path, NULL) : NULL;
    return leads_to(config, store);
}

static bool is_earlier(const struct config *config, const struct store *store)
{
    AUTO_FREE char *users = store_lines(store, STORE_USERS);
    bool ours = false;

    /* One that no configuration made belongs to a program, which cannot be asked. */
    if (!users || !*users || leads_to(config, store))
        return false;
    for (char *rest = users, *path; (path = strsep(&rest, "\n")) && *path;)
        if (strcmp(path, config->real_path) == 0)
            ours = true;
        else if (file_leads_to(path, store))
            return false;
    return ours;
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
        cached->used = MAX(cached->used, seconds_of(status.st_mtim));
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

static int describe(struct cached_store *cached, const struct store *store,
                    struct rankfs_error *error)
{
    AUTO_FREE char *users = store_lines(store, STORE_USERS);

    *cached = (struct cached_store){
        strdup(store->path),
        strdup(store->description.grid),
        users && *users ? strndup(users, strcspn(users, "\n")) : NULL,
        .is_named = !has_cache_name(store) || store_has_file(store, STORE_NAMED),
    };
    if (!cached->path || !cached->name)
        return fail_memory(error);
    measure(cached);
    return 0;
}

static int by_use(const void *one, const void *other)
{
    const struct cached_store *a = one, *b = other;
    const int order = by_number(&a->used, &b->used);

    return order ? order : strcmp(a->path, b->path);
}

int cached_stores_list(struct cached_stores *stores, const struct config *config, const char *grid,
                       struct rankfs_error *error)
{
    AUTO_FREE char *cache = cache_directory(error);
    AUTO_FREE struct dirent **entries = NULL;

    if (!cache)
        return -EINVAL;
    const int count = scandir(cache, &entries, NULL, NULL);
    if (count < 0)
        return errno == ENOENT ? 0 : fail_errno(error, "cannot read the cache, %s", cache);

    stores->each = calloc(count + 1, sizeof *stores->each);
    int status = stores->each ? 0 : fail_memory(error);
    for (int i = 0; i < count; i++) {
        AUTO_FREE struct dirent *entry = entries[i];
        AUTO_FREE char *path = format_string("%s/%s", cache, entry->d_name);
        AUTO_STORE struct store *store = NULL;
        struct stat file;

        if (status || !path || *entry->d_name == '.' || lstat(path, &file) ||
            !S_ISDIR(file.st_mode) || store_open(&store, path, NULL, STORE_READ_ONLY, NULL))
            continue;
        if ((!grid || strcmp(grid, store->description.grid) == 0) &&
            (!config || is_earlier(config, store)))
            status = describe(&stores->each[stores->count++], store, error);
    }
    if (!status)
        qsort(stores->each, stores->count, sizeof *stores->each, by_use);
    return status;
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

    strftime(used, sizeof used, "%F %R", localtime_r(&(time_t){(time_t)store->used}, &local));
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        snprintf(fields[i], PATH_MAX, "%s", (const char *[]){store->name, origin, store->path}[i]);
        make_printable(fields[i]);
    }
    printf("%s\t%s\t%s\t%s\t%s\n", fields[0], fields[1], size_text((double)store->bytes).text, used,
           fields[2]);
}
