#include "lib/function/sources/sources.h"

#include <fcntl.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/util.h"

enum { PIECE = 64 << 10 }; /* part of the fingerprint's definition */

static int hash_file(const char *path, uint64_t *hash, struct stat *status,
                     struct rankfs_error *error)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    AUTO_FREE char *piece = malloc(PIECE);

    if (fd < 0 || !piece || fstat(fd, status))
        return fail_errno(error, "cannot read %s", path);
    if (!S_ISREG(status->st_mode))
        return fail(error, EINVAL, "%s is not a regular file", path);
    *hash = 0;
    for (uint64_t offset = 0;; offset += PIECE) {
        ssize_t got = file_read_at(fd, piece, PIECE, offset);

        if (got < 0)
            return fail_errno(error, "cannot read %s", path);
        *hash = hash_bytes(*hash, piece, got);
        if (got < PIECE)
            return 0;
    }
}

int sources_add(struct sources *sources, const char *path, struct rankfs_error *error)
{
    struct source_file file = {.watched = true};
    int status = hash_file(path, &file.hash, &file.seen, error);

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
    for (size_t i = 0; i < sources->count; i++)
        free(sources->files[i].path);
    free(sources->files);
    *sources = (struct sources){0};
}

static bool looks_unchanged(const struct source_file *file)
{
    const struct stat *then = &file->seen;
    struct stat now;

    return stat(file->path, &now) == 0 && now.st_ino == then->st_ino &&
           now.st_size == then->st_size && now.st_ctim.tv_sec == then->st_ctim.tv_sec &&
           now.st_ctim.tv_nsec == then->st_ctim.tv_nsec;
}

int sources_check(const struct sources *sources, struct rankfs_error *error)
{
    for (size_t i = 0; i < sources->count; i++) {
        const struct source_file *file = &sources->files[i];
        struct stat status;
        uint64_t hash;

        if (!file->watched || looks_unchanged(file))
            continue;
        if (hash_file(file->path, &hash, &status, NULL) || hash != file->hash)
            return fail(error, EIO,
                        "%s has changed since the table was opened, so nothing more is computed "
                        "for this store: put it back, or mount or run again to use the new version",
                        file->path);
    }
    return 0;
}
