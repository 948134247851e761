/* Loading plugins, and the list of those that this process has loaded. */
#include "lib/function/library.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/base/util.h"

/* This list only grows, so it needs no lock. A fork() could leave a lock held. */
static struct library *_Atomic libraries;

static struct library *enlist(const struct source_file *file, void *handle, bool copied)
{
    struct library *library = malloc(sizeof *library);

    if (!library)
        return NULL;
    *library =
        (struct library){handle, strdup(file->path), file->content.hash, copied, true, libraries};
    if (!library->path) {
        free(library);
        return NULL;
    }
    while (!atomic_compare_exchange_weak(&libraries, &library->next, library))
        ;
    return library;
}

static int refuse_stale(const char *path, struct rankfs_error *error)
{
    return fail(error, ESTALE,
                "%s has changed since this process loaded it: start the program again to use the "
                "new version",
                path);
}

/*
 * Refuses a shared library in `depends` that has changed since it was loaded. The loader would give
 * the plugin the old code, and its values would be stored under the new code's fingerprint.
 */
static int check_dependency(const struct source_file *file, struct rankfs_error *error)
{
    if (!strstr(path_base(file->path), ".so"))
        return 0;
    for (const struct library *library = libraries; library; library = library->next)
        if (!library->handle && strcmp(library->path, file->path) == 0)
            return library->hash == file->content.hash ? 0 : refuse_stale(file->path, error);
    return enlist(file, NULL, false) ? 0 : fail_memory(error);
}

/* Claims a plugin that is already loaded with the same bytes, and that no table is using. */
static struct library *take_over(const struct source_file *file)
{
    for (struct library *library = libraries; library; library = library->next) {
        const bool same_code = library->handle && library->hash == file->content.hash &&
                               (library->copied || strcmp(library->path, file->path) == 0);
        if (same_code && !atomic_exchange(&library->in_use, true))
            return library;
    }
    return NULL;
}

/*
 * Loads a private copy in memory. The loader knows a library by its path, which here holds the
 * copy's descriptor, so that descriptor is never closed.
 */
static void *load_copy(const char *path)
{
    AUTO_CLOSE int original = open(path, O_RDONLY | O_CLOEXEC);
    int copy = memfd_create("rankfs-plugin", MFD_CLOEXEC);
    char name[32];
    ssize_t sent;

    snprintf(name, sizeof name, "/proc/self/fd/%d", copy);
    while ((sent = sendfile(copy, original, NULL, 1 << 30)) > 0)
        ;
    void *handle = sent < 0 ? NULL : dlopen(name, RTLD_NOW | RTLD_LOCAL);
    if (!handle)
        close_descriptor(&copy);
    return handle;
}

/*
 * Loads the file where it lies. The loader would reuse an earlier version with the same path, so
 * each version gets one more slash in front of its path.
 */
static int load_in_place(const struct source_file *file, void **handle, struct rankfs_error *error)
{
    char name[2 * PATH_MAX];
    size_t slashes = 0;

    for (const struct library *library = libraries; library; library = library->next)
        if (library->handle && !library->copied && slashes < PATH_MAX)
            name[slashes++] = '/';
    snprintf(name + slashes, sizeof name - slashes, "%s", file->path);
    *handle = dlopen(name, RTLD_NOW | RTLD_LOCAL);
    if (!*handle)
        return fail(error, EINVAL, "cannot load the plugin: %s", dlerror());
    for (const struct library *library = libraries; library; library = library->next)
        if (library->handle == *handle && library->hash != file->content.hash)
            return refuse_stale(file->path, error);
    return 0;
}

/*
 * Rebuilding a loaded library in place changes the running code, so a copy is what runs. That
 * cannot find libraries by $ORIGIN; such a plugin is loaded where it lies, and watched.
 */
static int load_afresh(struct library **loaded, const struct sources *sources,
                       struct rankfs_error *error)
{
    const struct source_file *file = &sources->fingerprinted.files[0];
    void *handle = load_copy(file->path);
    const bool copied = handle;
    int status = copied ? 0 : load_in_place(file, &handle, error);

    if (status)
        return status;
    if (!same_bytes(content_read(file->path), file->content))
        return fail(error, EIO, "%s has changed while it was being loaded: try again", file->path);
    *loaded = enlist(file, handle, copied);
    return *loaded ? 0 : fail_memory(error);
}

int library_load(struct library **loaded, struct sources *sources, struct rankfs_error *error)
{
    int status = 0;

    for (size_t i = 1; !status && i < sources->fingerprinted.count; i++)
        status = check_dependency(&sources->fingerprinted.files[i], error);
    if (status)
        return status;
    *loaded = take_over(&sources->fingerprinted.files[0]);
    if (!*loaded)
        status = load_afresh(loaded, sources, error);
    if (!status && (*loaded)->copied)
        sources->fingerprinted.files[0].use = USE_IGNORED;
    return status;
}

void library_release(struct library *library)
{
    library->in_use = false;
}
