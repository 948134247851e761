/* The list of built-in functions, and the glue that makes one a grid's function. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/floating.h"
#include "lib/base/hash.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/function/builtin/builtin.h"

static const struct builtin *const builtins[] = {
    &builtin_plackett_luce,
    &builtin_entmax,
    &builtin_thurstone,
    &builtin_bingham,
};

static const struct builtin *find_name(const char *name, struct rankfs_error *error)
{
    char known[256] = "";

    for (size_t i = 0; i < COUNT_OF(builtins); i++) {
        size_t used = strlen(known);

        if (names_match(builtins[i]->name, name))
            return builtins[i];
        snprintf(known + used, sizeof known - used, "%s%s", i ? ", " : "", builtins[i]->name);
    }
    error_set(error, EINVAL,
              "`%s` is no built-in function. They are %s; for your own, use `command` or `plugin`",
              name, known);
    return NULL;
}

/* Reads "NAME [PARAMETER]". Returns NULL, with the names that exist, for anything else. */
static const struct builtin *builtin_find(const char *text, double *parameter,
                                          struct rankfs_error *error)
{
    size_t length = strcspn(text, " \t");
    const char *rest = text + length + strspn(text + length, " \t"), *end = strchr(rest, '\0');
    char name[64];

    snprintf(name, sizeof name, "%.*s", (int)MIN(length, sizeof name), text);
    const struct builtin *builtin = find_name(name, error);
    if (!builtin)
        return NULL;
    *parameter = builtin->default_parameter;
    if (!*rest)
        return builtin;
    if (!builtin->parameter)
        error_set(error, EINVAL, "%s takes no parameter", builtin->name);
    else if (number_parse(rest, end, parameter) != end || !isfinite(*parameter))
        error_set(error, EINVAL, "%s's %s must be a number such as 1.5, not `%s`", builtin->name,
                  builtin->parameter, rest);
    else
        return builtin;
    return NULL;
}

int builtin_resolve(struct rankfs_grid *grid, struct rankfs_group *own, const char **culprit,
                    struct rankfs_error *error)
{
    double parameter;
    const struct builtin *builtin = builtin_find(grid->function, &parameter, error);

    *culprit = "function";
    if (!builtin)
        return -EINVAL;
    const bool each = grid->outputs == RANKFS_EACH;
    if (grid->outputs != 1 && !each)
        return blame(culprit, "outputs", error,
                     "%s has one output, or with `outputs = each` one for each argument",
                     builtin->name);
    if (grid->groups->ordered)
        return blame(culprit, "ordered", error, "%s takes sorted arguments: remove `ordered`",
                     builtin->name);
    const bool can_restore = !each && builtin->restores && builtin->restores(parameter);
    if (grid->restore && !can_restore)
        return blame(culprit, "restore", error,
                     "`restore` would make the values of %s wrong: remove it", builtin->name);
    if (!grid_has_bounds(grid) && !grid->restore)
        memcpy(grid->bounds, each ? (const double[]){0, 1} : builtin->bounds, sizeof grid->bounds);
    if (type_is_integer(grid->type))
        return blame(culprit, "type", error, "%s needs float32 or float64", builtin->name);
    *own = *grid->groups;
    if (own->points)
        memcpy(own->range, grid_group(grid, 0).range, sizeof own->range);
    grid->groups = own;
    return builtin->resolve(own, parameter, culprit, error);
}

struct builtin_state {
    const struct builtin *builtin;
    struct builtin_settings settings;
    bool each;
};

static int builtin_compute(struct function *function, const struct call *call,
                           struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    const struct builtin_state *state = function->state;
    struct builtin_settings settings = state->settings;

    if (call->full_precision)
        settings.type = RANKFS_FLOAT64;
    if ((state->each ? state->builtin->compute_each : state->builtin->compute)(
            &settings, call->count, call->rows, call->length, call->values))
        return fail_memory(error);
    return 0;
}

int builtin_open(struct function *function, const struct rankfs_grid *grid,
                 struct rankfs_error *error)
{
    struct builtin_state *state = malloc(sizeof *state);

    function->state = state;
    function->release = free;
    if (!state)
        return fail_memory(error);
    state->settings = (struct builtin_settings){.far = grid->groups->range[1], .type = grid->type};
    state->builtin = builtin_find(grid->function, &state->settings.parameter, error);
    if (!state->builtin)
        return -EINVAL;

    function->kind = FUNCTION_BUILTIN;
    function->compute = builtin_compute;
    function->quick = state->builtin->quick;
    state->each = grid->outputs == RANKFS_EACH;
    function->description =
        format_string("%s%s%s%s", state->builtin->name, state->builtin->parameter ? " " : "",
                      state->builtin->parameter ? number_text(state->settings.parameter).text : "",
                      state->each ? " for each" : "");
    if (function->description)
        function->fingerprint =
            hash_number(hash_text(0, function->description), state->builtin->version);
    return 0;
}
