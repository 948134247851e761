#include "lib/table/store_choice.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/function/inputs/host.h"
#include "lib/store/inputs_file.h"
#include "lib/table/inputs/match.h"
#include "lib/table/inputs/recorded.h"
#include "lib/table/migration/old_store.h"

static bool lacks_inputs(const struct store *store)
{
    if (store->pack)
        return !pack_text(store->pack, STORE_INPUTS);
    return !store_has_file(store, STORE_INPUTS) && store_total(store);
}

static int open_old(struct rankfs_table *table, const struct rankfs_grid *grid,
                    struct store **store, const char *path, unsigned flags,
                    struct rankfs_error *error)
{
    AUTO_RECORD struct record found = {0};
    struct description wanted;
    struct rankfs_error cause;

    if (!old_description(table, grid, &wanted) || store_open(store, path, &wanted, flags, NULL))
        return -ENOENT;
    if (!old_store_match(table, *store, &found, &cause))
        return 0;
    error_set(error, ESTALE, "%s %s: %s. " STORE_STALE_CURE, store_noun(*store), path,
              cause.message);
    store_close(*store);
    *store = NULL;
    return -ESTALE;
}

int store_open_for(struct rankfs_table *table, const struct rankfs_grid *grid, struct store **store,
                   const char *path, unsigned flags, bool *is_old, struct rankfs_error *error)
{
    int status = store_open(store, path, &table->description, flags, error);

    /* A plugin's fingerprint is as it always was, and so is a callback's. */
    *is_old = !status && (grid->plugin || is_hosted(table)) && !(flags & STORE_ADOPT) &&
              lacks_inputs(*store);
    if (status != -ESTALE || !grid->command)
        return status;
    status = open_old(table, grid, store, path, flags, error);
    *is_old = !status;
    /* Another process may have migrated it meanwhile. */
    return status == -ENOENT ? store_open(store, path, &table->description, flags, error) : status;
}

static int match_store(struct match *match, const struct store *store, struct rankfs_error *error)
{
    AUTO_FREE char *text = store_read_inputs(store);

    if (!match->inputs)
        return 0;
    if (!text)
        return errno == ENOENT ? 0 : fail_errno(error, "cannot read its record of " STORE_INPUTS);
    pthread_mutex_lock(&match->inputs->lock);
    const int status = match_text(match, text, error);
    pthread_mutex_unlock(&match->inputs->lock);
    return status;
}

int rankfs_inputs_match(struct rankfs_inputs *inputs, const char *store)
{
    AUTO_MATCH struct match match = {.inputs = inputs->inputs};
    AUTO_STORE struct store *opened = NULL;
    const int status = store_open(&opened, store, NULL, STORE_READ_ONLY, NULL);

    if (status)
        return status;
    return lacks_inputs(opened) ? -ENODATA : match_store(&match, opened, NULL);
}

int store_match_inputs(struct rankfs_table *table, const struct store *store,
                       struct record *differing, struct rankfs_error *error)
{
    AUTO_MATCH struct match match = {table->function.inputs, &table->measured,
                                     .finds_all = differing};
    const int status = records_inputs(table) ? match_store(&match, store, error) : 0;

    FOR_EACH_INPUT (input, &match.differing)
        if (differing)
            record_add(differing, input);
    return status;
}

struct candidate {
    char *path;
    uint64_t merit;
    int status;
};

/* 0 if it has no values. A better record counts most, and then which is fuller. */
static uint64_t merit_of(const char *path)
{
    AUTO_CLOSE int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct stat values, checksums;

    if (fstatat(directory, STORE_CHECKSUMS, &checksums, 0) || !checksums.st_blocks ||
        fstatat(directory, STORE_VALUES, &values, 0))
        return 0;
    const bool has_sources = faccessat(directory, STORE_SOURCES, F_OK, 0) == 0;
    const uint64_t record = faccessat(directory, STORE_INPUTS, F_OK, 0) == 0 ? 2 : has_sources;
    const uint64_t is_complete = faccessat(directory, STORE_COMPLETE, F_OK, 0) == 0;

    return (record << 62) + (is_complete << 61) + values.st_blocks + checksums.st_blocks;
}

static int by_merit(const void *one, const void *other)
{
    const struct candidate *a = one, *b = other;

    return a->merit == b->merit ? strcmp(a->path, b->path)
                                : (a->merit < b->merit) - (a->merit > b->merit);
}

/* A store keeps the name that it was made with, so any of the grid's may be the one. */
static size_t list_candidates(const char *cache, const char *grid, struct candidate **candidates)
{
    DIR *directory = opendir(cache);
    const size_t length = strlen(grid);
    size_t count = 0;

    for (const struct dirent *entry; directory && (entry = readdir(directory));) {
        const char *name = entry->d_name;

        if (strncmp(name, grid, length) != 0 || name[length] != '-' ||
            strspn(name + length + 1, "0123456789abcdef") != 16)
            continue;
        AUTO_FREE char *path = path_join(cache, name);
        const uint64_t merit = path ? merit_of(path) : 0;
        struct candidate *more = merit ? reallocarray(*candidates, count + 1, sizeof *more) : NULL;

        if (!more)
            continue;
        *candidates = more;
        more[count++] = (struct candidate){path, merit, -EINPROGRESS};
        path = NULL;
    }
    if (directory)
        closedir(directory);
    if (count)
        qsort(*candidates, count, sizeof **candidates, by_merit);
    return count;
}

/* Fails with ENOENT if there is no store, and with EINPROGRESS as match.h says. */
static int try_store(struct rankfs_table *table, const struct rankfs_grid *grid, const char *path,
                     bool is_hasty, uint64_t *stored)
{
    AUTO_MATCH struct match match = {table->function.inputs, &table->measured,
                                     .is_hasty = is_hasty};
    AUTO_STORE struct store *store = NULL;
    bool is_old;
    int status = store_open_for(table, grid, &store, path, STORE_READ_ONLY, &is_old, NULL);

    if (status)
        return status;
    /* A host names the old store that it wants. */
    if (is_old ? table->flags & TABLE_NO_OLD || is_hosted(table) : lacks_inputs(store))
        return -ESTALE;
    status = match_store(&match, store, NULL);
    if (!status && stored)
        *stored = store_total(store);
    return status;
}

/*
 * The first pass hashes no large file. It may find a store whose stamps vouch for those, and then
 * the second need not hash them either.
 */
static char *best_candidate(struct rankfs_table *table, const struct rankfs_grid *grid,
                            const char *cache)
{
    AUTO_FREE struct candidate *candidates = NULL;
    const size_t count = list_candidates(cache, table->description.grid, &candidates);
    const struct candidate *best = NULL;
    uint64_t most = 0, stored = 0;

    for (int pass = 0; pass < 2; pass++)
        for (struct candidate *at = candidates; count && at < candidates + count; at++) {
            if (at->status != -EINPROGRESS || (best && at->merit < best->merit))
                continue;
            /* Small stores take the same room, so their entries are counted. */
            const bool has_equal = (at > candidates && at[-1].merit == at->merit) ||
                                   (at + 1 < candidates + count && at[1].merit == at->merit);

            at->status = try_store(table, grid, at->path, pass == 0, has_equal ? &stored : NULL);
            if (!at->status && (!best || at->merit > best->merit || stored > most)) {
                best = at;
                most = stored;
            }
        }
    char *path = best ? strdup(best->path) : NULL;
    for (size_t i = 0; i < count; i++)
        free(candidates[i].path);
    return path;
}

static char *path_for(const struct rankfs_table *table, const char *cache, uint64_t layout)
{
    return format_string("%s/%s-%016" PRIx64, cache, table->description.grid,
                         hash_number(layout, table->description.function));
}

/* Processes that begin at once get one store if they are of one project, and otherwise two. */
static char *new_store(struct rankfs_table *table, const struct rankfs_grid *grid,
                       const char *cache)
{
    const struct inputs *inputs = table->function.inputs;
    AUTO_FREE char *name = path_for(table, cache, table->description.layout);
    uint32_t suffix = is_hosted(table) ? 0 : hash_text(0, inputs->project.directory);

    FOR_EACH_INPUT (input, &inputs->record)
        suffix += input->declared ? hash_text(input->value, input->name) : 0;
    for (; name; suffix++) {
        char *path = format_string("%s-%08" PRIx32, name, suffix);

        if (!path || try_store(table, grid, path, false, NULL) != -ESTALE)
            return path;
        free(path);
    }
    return NULL;
}

char *store_in_cache(struct rankfs_table *table, const struct rankfs_grid *grid, const char *cache)
{
    if (records_inputs(table)) {
        char *best = best_candidate(table, grid, cache);

        return best ? best : new_store(table, grid, cache);
    }
    /* Machines of two kinds may share a home directory. */
    AUTO_FREE char *own = path_for(table, cache, table->description.layout);
    AUTO_FREE char *foreign = own && table->description.foreign_layout && access(own, F_OK)
                                  ? path_for(table, cache, table->description.foreign_layout)
                                  : NULL;

    return own ? strdup(foreign && access(foreign, F_OK) == 0 ? foreign : own) : NULL;
}
