/* Opening and closing a grid's function, and making its fingerprint. */
#include "lib/function/function.h"

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/machine.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/function/builtin/catalogue.h"
#include "lib/function/command/command.h"
#include "lib/function/plugin.h"
#include "lib/grid/layout.h"

/* Even with few cores there are this many, so that one hung call does not hold up every entry. */
enum { LEAST_WORKERS = 4 };

enum { DEFAULT_SWEEPS = 10000 };

int function_resolve(struct rankfs_grid *grid, const char **culprit, struct rankfs_error *error)
{
    int status = grid_check(grid, culprit, error);

    if (!status && grid->function)
        status = builtin_resolve(grid, culprit, error);
    return status ? status : grid_resolve(grid, culprit, error);
}

static int open_kind(struct function *function, const struct rankfs_grid *grid,
                     const char **culprit, struct rankfs_error *error)
{
    if (grid->function) {
        *culprit = "function";
        return builtin_open(function, grid, error);
    }
    if (grid->plugin) {
        *culprit = "plugin";
        return plugin_open(function, grid, error);
    }
    *culprit = "command";
    if (grid->command)
        return command_open(function, grid, error);
    if (grid->callback)
        return callback_open(function, grid, error);
    function->description = strdup("none");
    return 0;
}

static int add_dependencies(struct function *function, const struct rankfs_grid *grid,
                            struct rankfs_error *error)
{
    for (const char *const *name = grid->depends; name && *name; name++) {
        AUTO_FREE char *path = path_resolve(grid->directory, *name);
        uint64_t hash;
        const int status = path ? sources_add(&function->sources, path, &hash, error)
                                : fail_errno(error, "%s", *name);

        if (status)
            return status;
        function->fingerprint = hash_number(function->fingerprint, hash);
    }
    return 0;
}

static void allow_circles(struct function *function, const struct rankfs_grid *grid)
{
    const size_t sweeps = grid->sweeps ? grid->sweeps : DEFAULT_SWEEPS;
    const double settings[] = {grid->converge, grid->start, (double)sweeps};
    const double start =
        grid->type == RANKFS_INT64 ? int64_to_carrier((int64_t)grid->start) : grid->start;

    function->convergence = (struct convergence){true, grid->converge, start, sweeps};
    function->fingerprint = hash_bytes(function->fingerprint, settings, sizeof settings);
}

int function_open(struct function *function, const struct rankfs_grid *grid, bool load,
                  const char **culprit, struct rankfs_error *error)
{
    *function = (struct function){
        .outputs = grid->outputs,
        .type = grid->type,
        .recursive = grid->recursive,
        .nesting = grid->nesting,
        .fan_out = grid->workers ? grid->workers : core_count(),
        .owner = getpid(),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .freed = PTHREAD_COND_INITIALIZER,
    };
    /* A built-in or a callback runs on as many threads as its host cares to use. */
    function->workers = grid->workers;
    if (!grid->workers && (grid->plugin || grid->command))
        function->workers = MAX(function->fan_out, LEAST_WORKERS);
    int status = open_kind(function, grid, culprit, error);

    if (status)
        return status;
    if (!function->description)
        return fail_memory(error);
    if (!load)
        function->compute = NULL;
    if (grid->revision && *grid->revision)
        function->fingerprint = hash_text(function->fingerprint, grid->revision);
    if (grid->has_converge)
        allow_circles(function, grid);
    *culprit = "depends";
    sources_declare_logs(&function->sources, grid);
    status = add_dependencies(function, grid, error);
    if (!status)
        status = sources_watch(&function->sources, grid->command, error);
    if (status || !load || !grid->plugin)
        return status;
    *culprit = "plugin";
    return plugin_load(function, grid, error);
}

void function_close(struct function *function)
{
    function_settle(function, NULL, NULL);
    if (function->state)
        function->release(function->state);
    free(function->description);
    free(function->warning);
    sources_free(&function->sources);
    *function = (struct function){0};
}
