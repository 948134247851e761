#include "fs/cache.h"

#include <dirent.h>
#include <string.h>
#include <sys/stat.h>

#include "fs/cli.h"
#include "lib/table/store_path.h"
#include "lib/table/table.h"

uint64_t store_disk_bytes(const struct store *store)
{
    struct stat values = {0}, checksums = {0};

    if (store->pack)
        return store->pack->header.file_size;
    fstat(store->values, &values);
    fstat(store->checksums, &checksums);
    return (uint64_t)(values.st_blocks + checksums.st_blocks) * 512;
}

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

int cache_visit_all(void (*visit)(void *context, const struct store *store), void *context,
                    struct rankfs_error *error)
{
    AUTO_FREE char *cache = cache_directory(error);
    AUTO_FREE struct dirent **entries = NULL;
    const int count = cache ? scandir(cache, &entries, NULL, alphasort) : 0;

    if (count < 0 && errno != ENOENT)
        return fail_errno(error, "cannot read the cache, %s", cache);
    for (int i = 0; i < count; i++) {
        AUTO_FREE struct dirent *entry = entries[i];
        AUTO_FREE char *path = format_string("%s/%s", cache, entry->d_name);
        AUTO_STORE struct store *store = NULL;
        struct stat status;

        if (path && *entry->d_name != '.' && lstat(path, &status) == 0 && S_ISDIR(status.st_mode) &&
            store_open(&store, path, NULL, STORE_READ_ONLY, NULL) == 0)
            visit(context, store);
    }
    return cache ? 0 : -EINVAL;
}

struct filter {
    const struct config *config;
    const char *grid;
    bool even_empty;
    void (*visit)(void *context, const struct store *store);
    void *context;
};

static void visit_if_earlier(void *context, const struct store *store)
{
    const struct filter *filter = context;

    if ((!filter->grid || strcmp(filter->grid, store->description.grid) == 0) &&
        (filter->even_empty || store_total(store)) && is_earlier(filter->config, store))
        filter->visit(filter->context, store);
}

void cache_visit_earlier(const struct config *config, const char *grid,
                         void (*visit)(void *context, const struct store *store), void *context)
{
    if (!config->is_table)
        cache_visit_all(visit_if_earlier, &(struct filter){config, grid, false, visit, context},
                        NULL);
}

void cache_visit_unwanted(const struct config *config, const char *grid,
                          void (*visit)(void *context, const struct store *store), void *context)
{
    if (!config->is_table)
        cache_visit_all(visit_if_earlier, &(struct filter){config, grid, true, visit, context},
                        NULL);
}
