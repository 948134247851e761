#include "lib/function/sources/sources.h"

#include <string.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/base/util.h"
#include "lib/function/sources/python.h"

int sources_add(struct sources *sources, const char *path, struct rankfs_error *error)
{
    struct source_file file = {.watched = true};
    int status = hash_file(path, UINT64_MAX, &file.hash, &file.stamp, error);

    if (status)
        return status;
    struct source_file *files = reallocarray(sources->files, sources->count + 1, sizeof *files);
    if (files)
        sources->files = files;
    if (!files || !(file.path = strdup(path)))
        return fail_memory(error);
    files[sources->count++] = file;
    return 0;
}

void sources_free(struct sources *sources)
{
    for (size_t i = 0; i < sources->count; i++) {
        free(sources->files[i].path);
        free(sources->files[i].link);
    }
    free(sources->files);
    watch_free(sources->watch);
    record_free(&sources->named);
    free(sources->warning);
    *sources = (struct sources){0};
}

struct source_file *sources_find(const struct sources *sources, const char *path)
{
    for (size_t i = 0; i < sources->count; i++)
        if (strcmp(sources->files[i].path, path) == 0)
            return &sources->files[i];
    return NULL;
}

const char *sources_path(const struct sources *sources, size_t place)
{
    if (place < sources->count)
        return sources->files[place].path;
    place -= sources->count;
    for (size_t i = 0; i < sources->named.count; i++) {
        const struct named_file *file = &sources->named.files[i];

        if (file->use != USE_WRITTEN && file_stamp(file->path) &&
            !sources_find(sources, file->path) && !place--)
            return file->path;
    }
    return NULL;
}

static int check_fingerprinted(const struct sources *sources, struct rankfs_error *error)
{
    for (size_t i = 0; i < sources->count; i++) {
        const struct source_file *file = &sources->files[i];
        const char *path = file->link ? file->link : file->path;
        uint64_t hash, stamp;

        if (!file->watched || file_stamp(path) == file->stamp)
            continue;
        if (hash_file(path, UINT64_MAX, &hash, &stamp, NULL) || hash != file->hash)
            return fail(error, EIO,
                        "%s has changed since the table was opened, so nothing more is computed "
                        "for this store: put it back, or mount or run again to use the new version",
                        path);
    }
    return 0;
}

int sources_check(const struct sources *sources, struct rankfs_error *error)
{
    const int status = check_fingerprinted(sources, error);

    return status || !sources->watch ? status : watch_check(sources->watch, error);
}

static void drop_stale_bytecode(const struct sources *sources)
{
    for (size_t i = 0; i < sources->count; i++)
        python_drop_stale_bytecode(sources->files[i].path);
    for (size_t i = 0; i < sources->named.count; i++)
        python_drop_stale_bytecode(sources->named.files[i].path);
}

int sources_begin(struct sources *sources, uint64_t *ticket, struct rankfs_error *error)
{
    if (sources->watch && !watch_has_begun(sources->watch))
        drop_stale_bytecode(sources);
    *ticket = 0;
    return sources->watch ? watch_begin(sources->watch, ticket, error) : 0;
}

int sources_end(struct sources *sources, uint64_t ticket, int status, struct rankfs_error *error)
{
    if (sources->watch)
        status = watch_end(sources->watch, ticket, status, error);
    /* After the call, since a script may be read at any moment of it. */
    return status ? status : check_fingerprinted(sources, error);
}

void sources_finish(struct sources *sources, void (*release)(void *state), void *state)
{
    uint64_t ticket;
    const bool watching = sources->watch && watch_has_begun(sources->watch) &&
                          watch_begin(sources->watch, &ticket, NULL) == 0;

    release(state);
    if (watching)
        watch_end(sources->watch, ticket, -EINTR, NULL);
}
