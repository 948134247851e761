#include "lib/function/plugin.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/sendfile.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/util.h"

#define DEFAULT_SYMBOL "rankfs_plugin"

/* A NaN that no arithmetic gives, to show up a value that the function did not write. */
#define UNWRITTEN UINT64_C(0x7ff7dead7ff7dead)

struct plugin {
    rankfs_compute *compute;
    void *context;
    void *library;
    int copy; /* the library's bytes in memory, or -1 */
    char copy_path[32];
    bool serial;
    pthread_mutex_t turn;
};

static size_t first_unwritten(const double *values, size_t count)
{
    const uint64_t unwritten = UNWRITTEN;
    int any_nan = 0;

    for (size_t i = 0; i < count; i++)
        any_nan |= __builtin_isnan((float)values[i]);
    for (size_t i = 0; any_nan && i < count; i++)
        if (memcmp((const char *)&values[i], &unwritten, sizeof unwritten) == 0)
            return i;
    return count;
}

static int compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    struct plugin *plugin = function->state;
    const size_t total = call->count * call->outputs;
    const uint64_t unwritten = UNWRITTEN;
    char message[256] = "";
    const struct rankfs_batch batch = {
        call->count,  call->length, call->outputs,      call->rows,
        call->values, message,      sizeof message - 1, plugin->context,
    };

    for (size_t i = 0; i < total; i++)
        memcpy(&call->values[i], &unwritten, sizeof unwritten);
    if (plugin->serial)
        pthread_mutex_lock(&plugin->turn);
    int result = plugin->compute(&batch);
    if (plugin->serial)
        pthread_mutex_unlock(&plugin->turn);

    size_t stopped = first_unwritten(call->values, total);
    size_t row = stopped < total ? stopped / call->outputs : 0;
    if (result)
        return function_fail(call, row, error, "the function failed%s (it returned %d)%s%s",
                             call->count > 1 ? " here or elsewhere in its batch" : "", result,
                             *message ? ": " : "", message);
    if (stopped < total)
        return function_fail(call, row, error, "the function did not write output %zu of %zu",
                             stopped % call->outputs + 1, call->outputs);
    return 0;
}

static void release(void *state)
{
    struct plugin *plugin = state;

    if (plugin->library)
        dlclose(plugin->library);
    /*
     * The loader knows a library by its path. While this one lingers, no other may get that
     * path.
     */
    if (plugin->copy >= 0 && !dlopen(plugin->copy_path, RTLD_NOW | RTLD_NOLOAD))
        close(plugin->copy);
    pthread_mutex_destroy(&plugin->turn);
    free(plugin);
}

static struct plugin *create(struct function *function, enum function_kind kind)
{
    struct plugin *plugin = function->state = malloc(sizeof *plugin);

    if (plugin)
        *plugin = (struct plugin){.copy = -1, .turn = PTHREAD_MUTEX_INITIALIZER};
    function->kind = kind;
    function->compute = compute;
    function->release = release;
    return plugin;
}

/*
 * Rebuilding a loaded library in place changes the running code, so a copy is what runs. That
 * cannot find libraries by $ORIGIN; such a plugin is loaded where it lies, and watched.
 */
static void *load_copy(struct plugin *plugin, const char *path)
{
    AUTO_CLOSE int original = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t sent;

    plugin->copy = memfd_create("rankfs-plugin", MFD_CLOEXEC);
    if (original < 0 || plugin->copy < 0)
        return NULL;
    snprintf(plugin->copy_path, sizeof plugin->copy_path, "/proc/self/fd/%d", plugin->copy);
    while ((sent = sendfile(plugin->copy, original, NULL, 1 << 30)) > 0)
        ;
    return sent < 0 ? NULL : dlopen(plugin->copy_path, RTLD_NOW | RTLD_LOCAL);
}

static int load_plugin(struct function *function, const char *symbol, struct rankfs_error *error)
{
    struct plugin *plugin = function->state;
    struct source_file *file = &function->sources.files[0];
    int status = file_check_trust(file->path, error);

    if (status)
        return status;
    bool copied = (plugin->library = load_copy(plugin, file->path)) != NULL;
    if (!copied && !(plugin->library = dlopen(file->path, RTLD_NOW | RTLD_LOCAL)))
        return fail(error, EINVAL, "cannot load the plugin: %s", dlerror());
    if ((status = sources_check(&function->sources, error)))
        return status;
    file->watched = !copied;

    const struct rankfs_plugin *entry = dlsym(plugin->library, symbol);
    if (!entry)
        return fail(error, EINVAL,
                    "%s has no symbol `%s`: define it with RANKFS_PLUGIN from rankfs_plugin.h",
                    file->path, symbol);
    if (entry->abi != RANKFS_PLUGIN_ABI || !entry->compute)
        return fail(error, EINVAL,
                    "`%s` in %s is not a plugin of ABI version %d: define it with RANKFS_PLUGIN "
                    "from this release's rankfs_plugin.h",
                    symbol, file->path, RANKFS_PLUGIN_ABI);
    plugin->compute = entry->compute;
    plugin->serial = entry->flags & RANKFS_PLUGIN_SERIAL;
    if (plugin->serial)
        function->workers = 1;
    return 0;
}

int plugin_open(struct function *function, const struct rankfs_grid *grid, bool load,
                struct rankfs_error *error)
{
    const char *symbol = grid->symbol ? grid->symbol : DEFAULT_SYMBOL;
    AUTO_FREE char *path = path_resolve(grid->directory, grid->plugin);

    if (!path)
        return fail_errno(error, "%s", grid->plugin);
    if (!create(function, FUNCTION_PLUGIN))
        return fail_memory(error);
    int status = sources_add(&function->sources, path, error);
    if (status)
        return status;
    function->description = format_string("plugin %s %s", grid->plugin, symbol);
    function->fingerprint = hash_text(function->sources.files[0].hash, symbol);
    return load ? load_plugin(function, symbol, error) : 0;
}

int callback_open(struct function *function, const struct rankfs_grid *grid,
                  struct rankfs_error *error)
{
    struct plugin *plugin = create(function, FUNCTION_CALLBACK);

    if (!plugin)
        return fail_memory(error);
    plugin->compute = grid->callback;
    plugin->context = grid->context;
    function->description = strdup("callback");
    function->fingerprint = hash_text(0, "callback");
    return 0;
}
