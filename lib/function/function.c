#include "lib/function/function.h"

#include <stdarg.h>
#include <stdio.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/team.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/function/builtin/builtin.h"

struct builtin_state {
    const struct builtin *builtin;
    struct builtin_settings settings;
};

static int builtin_compute(struct function *function, const struct call *call,
                           struct rankfs_error *error)
{
    const struct builtin_state *state = function->state;
    struct builtin_settings settings = state->settings;

    if (call->full_precision)
        settings.type = RANKFS_FLOAT64;
    if (state->builtin->compute(&settings, call->count, call->rows, call->length, call->values))
        return fail_memory(error);
    return 0;
}

static int builtin_open(struct function *function, const struct rankfs_grid *grid,
                        struct rankfs_error *error)
{
    struct builtin_state *state = function->state = malloc(sizeof *state);

    function->release = free;
    if (!state)
        return fail_memory(error);
    state->settings = (struct builtin_settings){.far = grid->range[1], .type = grid->type};
    state->builtin = builtin_find(grid->function, &state->settings.parameter, error);
    if (!state->builtin)
        return -EINVAL;

    function->kind = FUNCTION_BUILTIN;
    function->compute = builtin_compute;
    function->quick = state->builtin->quick;
    function->description = state->builtin->parameter
                                ? format_string("%s %s", state->builtin->name,
                                                number_text(state->settings.parameter).text)
                                : strdup(state->builtin->name);
    if (function->description)
        function->fingerprint =
            hash_number(hash_text(0, function->description), state->builtin->version);
    return 0;
}

static int open_kind(struct function *function, const struct rankfs_grid *grid, bool load,
                     const char **culprit, struct rankfs_error *error)
{
    *culprit = grid->function ? "function" : grid->plugin ? "plugin" : "command";
    if (grid->function)
        return builtin_open(function, grid, error);
    if (grid->plugin)
        return plugin_open(function, grid, load, error);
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
    struct sources *sources = &function->sources;

    for (const char *const *name = grid->depends; name && *name; name++) {
        AUTO_FREE char *path = path_resolve(grid->directory, *name);
        int status = path ? sources_add(sources, path, error) : fail_errno(error, "%s", *name);

        if (status)
            return status;
        function->fingerprint =
            hash_number(function->fingerprint, sources->files[sources->count - 1].hash);
    }
    return 0;
}

int function_open(struct function *function, const struct rankfs_grid *grid, bool load,
                  const char **culprit, struct rankfs_error *error)
{
    *function = (struct function){
        .outputs = grid->outputs,
        .type = grid->type,
        .workers = grid->workers ? grid->workers : core_count(),
    };
    function->fan_out = function->workers;
    int status = open_kind(function, grid, load, culprit, error);

    if (status)
        return status;
    if (!function->description)
        return fail_memory(error);
    if (!load)
        function->compute = NULL;
    if (grid->revision && *grid->revision)
        function->fingerprint = hash_text(function->fingerprint, grid->revision);
    *culprit = "depends";
    return add_dependencies(function, grid, error);
}

void function_close(struct function *function)
{
    if (function->state)
        function->release(function->state);
    free(function->description);
    sources_free(&function->sources);
    *function = (struct function){0};
}

int function_check_cancel(const struct function *function, const atomic_bool *cancel,
                          struct rankfs_error *error)
{
    return function->aborted || (cancel && *cancel) ? fail(error, EINTR, "interrupted") : 0;
}

int function_compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    if (!function->compute)
        return fail(error, EINVAL, "this grid has no function to call");

    int status = function_check_cancel(function, call->cancel, error);
    if (!status)
        status = function->compute(function, call, error);
    /* After the call, since a script may be read at any moment of it. */
    return status ? status : sources_check(&function->sources, error);
}

int function_encode(const struct function *function, const struct call *call, void *entries,
                    struct rankfs_error *error)
{
    const size_t total = call->count * function->outputs;
    const size_t done = type_encode(function->type, total, call->values, entries);

    if (done == total)
        return 0;
    return function_fail(call, done / function->outputs, error,
                         "the result is %s, which `type = %s` cannot hold",
                         number_text(call->values[done]).text, type_names[function->type]);
}

int function_fail(const struct call *call, size_t row, struct rankfs_error *error,
                  const char *format, ...)
{
    char reason[sizeof error->message], arguments[160 + NUMBER_SIZE];
    size_t used = 0, shown = 0;
    va_list list;

    for (; shown < call->length && used < sizeof arguments - NUMBER_SIZE - 1; shown++) {
        arguments[used++] = ' ';
        used +=
            number_format(arguments + used, call->rows[row * call->length + shown], RANKFS_FLOAT64);
    }
    va_start(list, format);
    vsnprintf(reason, sizeof reason, format, list);
    va_end(list);
    error_set(error, EIO, "at arguments%.*s%s: %s", (int)used, arguments,
              shown < call->length ? " ..." : "", reason);
    return error_at_row(error, -EIO, row);
}
