/* Opening and closing a grid's function, and making its fingerprint. */
#include "lib/function/function.h"

#include "lib/base/hash.h"
#include "lib/base/machine.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/function/builtin/builtin.h"
#include "lib/function/command/command.h"
#include "lib/function/inputs/declared.h"
#include "lib/function/inputs/host.h"
#include "lib/function/plugin.h"
#include "lib/grid/layout.h"

/* Even with few cores there are this many, so that one hung call does not hold up every entry. */
enum { LEAST_WORKERS = 4 };

enum { DEFAULT_SWEEPS = 10000 };

int function_resolve(struct rankfs_grid *grid, struct rankfs_group *own, const char **culprit,
                     struct rankfs_error *error)
{
    int status = grid_check(grid, culprit, error);

    if (!status && grid->function)
        status = builtin_resolve(grid, own, culprit, error);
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
    *culprit = grid->run ? "run" : "command";
    if (grid->run)
        return run_open(function, grid, culprit, error);
    if (grid->command)
        return command_open(function, grid, error);
    if (grid->callback)
        return callback_open(function, grid, error);
    function->description = strdup("none");
    return 0;
}

/* A command's store has these in its record. For any other function they are in its name. */
static int add_dependencies(struct function *function, const struct rankfs_grid *grid,
                            struct rankfs_error *error)
{
    AUTO_RECORD struct record found = {0};
    uint64_t hash = function->fingerprint;
    int status = 0;

    if (grid->depends && !function->inputs)
        function->inputs = inputs_create(grid, NULL, NULL, error);
    if (grid->depends && !function->inputs)
        return -ENOMEM;
    for (const char *const *name = grid->depends; !status && name && *name; name++)
        status = declare_dependency(function->inputs, *name, &hash, error);
    if (function->kind != FUNCTION_COMMAND)
        function->fingerprint = hash;
    if (!status && function->inputs && function->inputs->is_recorded) {
        inputs_in_command(&function->inputs->project, &found);
        status = declare_all(function->inputs, &found, error);
    }
    if (!status && grid->callback && grid->inputs) { /* the host checks `depends` by itself */
        inputs_free(function->inputs);
        function->inputs = grid->inputs->inputs;
    }
    return status;
}

static struct convergence convergence_of(const struct rankfs_grid *grid)
{
    const bool is_int64 = grid->type == RANKFS_INT64;

    return (struct convergence){
        .allowed = true,
        .tolerance = grid->converge,
        .start = is_int64 ? int64_to_carrier((int64_t)grid->start) : grid->start,
        .sweeps = grid->sweeps ? grid->sweeps : DEFAULT_SWEEPS,
        .has_start = grid->has_start || grid->start != 0,
        .in_batches = grid->callback && grid->batch,
    };
}

uint64_t function_hash_settings(uint64_t hash, const struct rankfs_grid *grid)
{
    if (grid->revision && *grid->revision)
        hash = hash_text(hash, grid->revision);
    if (!grid->has_converge)
        return hash;
    const struct convergence circles = convergence_of(grid);
    const double settings[] = {grid->converge, grid->start, (double)circles.sweeps,
                               circles.has_start, circles.in_batches};

    return hash_bytes(hash, settings, sizeof settings);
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
    if (!grid->workers && (grid->plugin || grid_has_command(grid)))
        function->workers = MAX(function->fan_out, LEAST_WORKERS);
    int status = open_kind(function, grid, culprit, error);

    if (status)
        return status;
    if (!function->description)
        return fail_memory(error);
    make_printable(function->description);
    if (!load)
        function->compute = NULL;
    if (grid->has_converge)
        function->convergence = convergence_of(grid);
    function->fingerprint = function_hash_settings(function->fingerprint, grid);
    *culprit = "depends";
    status = add_dependencies(function, grid, error);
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
    usage_free(function->usage);
    if (function->inputs && !function->inputs->project.is_hosted)
        inputs_free(function->inputs);
    *function = (struct function){0};
}
