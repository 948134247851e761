/* Loading plugins, and the list of those that this process has loaded. */
#include "lib/function/library.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/base/util.h"

/* This list only grows, so it needs no lock. A fork() could leave a lock held. */
static struct library *_Atomic libraries;

static const struct record nothing_used;

static struct library *enlist(const struct input *file, void *handle, bool copied)
{
    struct library *library = malloc(sizeof *library);

    if (!library)
        return NULL;
    *library = (struct library){handle, strdup(file->name), file->value, copied,
                                true,   &nothing_used,      libraries};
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
 * Refuses a shared library that has changed since it was loaded. The loader would give the plugin
 * the old code, and its values would be stored as the new code's.
 */
static int check_dependency(const struct input *file, struct rankfs_error *error)
{
    if (file->kind != INPUT_FILE || !strstr(path_base(file->name), ".so"))
        return 0;
    for (const struct library *library = libraries; library; library = library->next)
        if (!library->handle && strcmp(library->path, file->name) == 0)
            return library->hash == file->value ? 0 : refuse_stale(file->name, error);
    return enlist(file, NULL, false) ? 0 : fail_memory(error);
}

/* The loader opens no library that the process has already, so it is asked which ones it gave. */
static void note_linked(void *handle, struct usage *usage, struct record *seen)
{
    struct link_map *map;
    uintptr_t names = 0;

    if (dlinfo(handle, RTLD_DI_LINKMAP, &map) || record_find(seen, INPUT_FILE, map->l_name))
        return;
    if (seen->count && *map->l_name == '/')
        usage_note_open(usage, map->l_name, O_RDONLY);
    record_add(seen, &(struct input){INPUT_FILE, .name = map->l_name});
    for (const ElfW(Dyn) *entry = map->l_ld; entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == DT_STRTAB) /* only some loaders have moved this address */
            names = entry->d_un.d_ptr + (entry->d_un.d_ptr < map->l_addr ? map->l_addr : 0);
    for (const ElfW(Dyn) *entry = map->l_ld; entry->d_tag != DT_NULL; entry++) {
        const char *name =
            (const char *)(names + entry->d_un.d_val); // NOLINT(performance-no-int-to-ptr)
        void *linked = entry->d_tag == DT_NEEDED ? dlopen(name, RTLD_LAZY | RTLD_NOLOAD) : NULL;

        if (linked && !strstr(name, "librankfs"))
            note_linked(linked, usage, seen);
    }
}

/* The first of the inputs that a loaded plugin has used which is no longer the same, or NULL. */
static const struct input *first_changed(const struct record *used, const struct inputs *inputs)
{
    FOR_EACH_INPUT (input, used) {
        struct input now = *input;

        if (input_compare(&inputs->project, &inputs->outputs, &now) >= CHANGED)
            return input;
    }
    return NULL;
}

/* Claims a plugin that is already loaded. Only one that could not be copied is ever shared. */
static struct library *take_over(const struct input *file, const struct inputs *inputs)
{
    for (struct library *library = libraries; library; library = library->next) {
        const bool same_code = library->handle && library->hash == file->value &&
                               strcmp(library->path, file->name) == 0;

        if (same_code && !library->copied)
            return library;
        if (!same_code || atomic_exchange(&library->in_use, true))
            continue;
        if (!first_changed(library->used, inputs))
            return library;
        library->in_use = false;
    }
    return NULL;
}

struct loading {
    char name[2 * PATH_MAX];
    void *handle;
    char complaint[300];
};

static void call_loader(void *argument)
{
    struct loading *loading = argument;

    loading->handle = dlopen(loading->name, RTLD_NOW | RTLD_LOCAL);
    if (!loading->handle)
        snprintf(loading->complaint, sizeof loading->complaint, "%s", dlerror());
}

/*
 * Loads a private copy in memory. The loader knows a library by its path, which here holds the
 * copy's descriptor, so that descriptor is never closed.
 */
static void load_copy(struct loading *loading, const char *path, struct usage *usage)
{
    AUTO_CLOSE int original = open(path, O_RDONLY | O_CLOEXEC);
    int copy = memfd_create("rankfs-plugin", MFD_CLOEXEC);
    ssize_t sent;

    snprintf(loading->name, sizeof loading->name, "/proc/self/fd/%d", copy);
    while ((sent = sendfile(copy, original, NULL, 1 << 30)) > 0)
        ;
    if (sent == 0)
        usage_watch_once(usage, call_loader, loading);
    if (!loading->handle)
        close_descriptor(&copy);
}

/*
 * Loads the file where it lies. The loader would reuse an earlier version with the same path, so
 * each version gets one more slash in front of its path.
 */
static int load_in_place(struct loading *loading, const struct input *file, struct usage *usage,
                         struct rankfs_error *error)
{
    size_t slashes = 0;

    for (const struct library *library = libraries; library; library = library->next)
        if (library->handle && !library->copied && slashes < PATH_MAX)
            loading->name[slashes++] = '/';
    snprintf(loading->name + slashes, sizeof loading->name - slashes, "%s", file->name);
    usage_watch_once(usage, call_loader, loading);
    if (!loading->handle)
        return fail(error, EINVAL, "cannot load the plugin: %s", loading->complaint);
    for (const struct library *library = libraries; library; library = library->next) {
        if (library->handle == loading->handle && library->hash != file->value)
            return refuse_stale(file->name, error);
    }
    return 0;
}

/*
 * Rebuilding a loaded library in place changes the running code, so a copy is what runs. That
 * cannot find libraries by $ORIGIN; such a plugin is loaded where it lies, and is an input.
 */
static int load_afresh(struct library **loaded, const struct input *file, struct usage *usage,
                       struct rankfs_error *error)
{
    struct loading loading = {.complaint = "there is no room for a thread"};
    uint64_t hash = 0, stamp;

    load_copy(&loading, file->name, usage);
    const bool copied = loading.handle;
    const int status = copied ? 0 : load_in_place(&loading, file, usage, error);
    if (status)
        return status;
    if (hash_file(file->name, UINT64_MAX, &hash, &stamp, NULL) || hash != file->value)
        return fail(error, EIO, "%s has changed while it was being loaded: try again", file->name);
    *loaded = enlist(file, loading.handle, copied);
    return *loaded ? 0 : fail_memory(error);
}

static int inherit(struct library *library, struct inputs *inputs, struct rankfs_error *error)
{
    const struct record *used = library->used;
    const struct input *changed = first_changed(used, inputs);

    if (changed)
        return refuse_stale(input_text(changed).text, error);
    FOR_EACH_INPUT (input, used)
        if (!inputs_add(inputs, input))
            return fail_memory(error);
    return 0;
}

int library_load(struct library **loaded, const struct input *file, struct inputs *inputs,
                 struct usage *usage, struct rankfs_error *error)
{
    AUTO_RECORD struct record seen = {0};

    *loaded = take_over(file, inputs);
    int status =
        *loaded ? inherit(*loaded, inputs, error) : load_afresh(loaded, file, usage, error);
    if (status)
        return status;
    note_linked((*loaded)->handle, usage, &seen);
    status = usage_commit(usage, error);
    if (!status && !(*loaded)->copied)
        status = inputs_add_alone(inputs, file) ? 0 : fail_memory(error);
    FOR_EACH_INPUT (input, &inputs->record)
        if (!status && strcmp(input->name, file->name) != 0)
            status = check_dependency(input, error);
    if (!status)
        library_remember(*loaded, inputs);
    return status;
}

/* Each list replaces the one before, which another thread may be reading, and so is kept. */
void library_remember(struct library *library, struct inputs *inputs)
{
    struct remembered {
        struct record used;
        const struct record *before;
    } *list = calloc(1, sizeof *list);

    if (!list)
        return;
    list->before = library->used;
    FOR_EACH_INPUT (input, list->before)
        record_add(&list->used, input);
    pthread_mutex_lock(&inputs->lock);
    FOR_EACH_INPUT (input, &inputs->record)
        if (input->kind <= INPUT_LISTING || input->kind == INPUT_VARIABLE)
            record_add(&list->used, &(struct input){input->kind, input->name, input->value,
                                                    input->stamp, .young = input->young});
    pthread_mutex_unlock(&inputs->lock);
    if (list->used.count > list->before->count) {
        library->used = &list->used;
        return;
    }
    record_free(&list->used);
    free(list);
}

void library_release(struct library *library)
{
    library->in_use = false;
}
