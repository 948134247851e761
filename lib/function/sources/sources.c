/* Collecting a function's files, and starting to watch them. */
#include "lib/function/sources/sources.h"

#include <fnmatch.h>
#include <string.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/base/util.h"

int sources_add(struct sources *sources, const char *path, uint64_t *hash,
                struct rankfs_error *error)
{
    struct content content = content_read(path);

    /* An empty file has a hash too in a fingerprint, and one that cannot be read is an error. */
    *hash = content.hash;
    const int status = *hash ? 0 : hash_file(path, UINT64_MAX, hash, &content.stamp, error);
    if (status)
        return status;
    struct source_file *file = record_add(&sources->fingerprinted, path, USE_READ);
    if (!file)
        return fail_memory(error);
    file->is_no_log = file->known = true;
    file->content = content;
    return 0;
}

static bool is_listed(const struct rankfs_grid *grid, const struct source_file *file)
{
    AUTO_FREE char *real = path_resolve(NULL, file->path);
    bool listed = false;

    for (const char *const *name = grid->logs; real && *name; name++) {
        AUTO_FREE char *log = path_resolve(grid->directory, *name);

        listed |= log && (strcmp(log, real) == 0 || fnmatch(log, real, FNM_PATHNAME) == 0);
    }
    return listed;
}

void sources_declare_logs(struct sources *sources, const struct rankfs_grid *grid)
{
    for (size_t i = 0; grid->logs && i < sources->named.count; i++) {
        struct source_file *file = &sources->named.files[i];

        file->is_no_log = !is_listed(grid, file);
        file->use = file->is_no_log ? USE_READ : USE_IGNORED;
    }
}

int sources_watch(struct sources *sources, bool of_a_command, struct rankfs_error *error)
{
    if (!of_a_command && !sources->fingerprinted.count)
        return 0;
    sources->watch = watch_create(&sources->fingerprinted, &sources->named, of_a_command);
    return sources->watch ? 0 : fail_memory(error);
}

void sources_free(struct sources *sources)
{
    watch_free(sources->watch);
    record_free(&sources->fingerprinted);
    record_free(&sources->named);
    free(sources->warning);
    *sources = (struct sources){0};
}

const char *sources_path(const struct sources *sources, size_t place)
{
    if (place < sources->fingerprinted.count)
        return sources->fingerprinted.files[place].path;
    place -= sources->fingerprinted.count;
    for (size_t i = 0; i < sources->named.count; i++) {
        const struct source_file *file = &sources->named.files[i];

        const bool counts = is_input(file) && file_stamp(file->path) &&
                            !record_find_path(&sources->fingerprinted, file->path);
        if (!counts)
            continue;
        if (place == 0)
            return file->path;
        place--;
    }
    return NULL;
}
