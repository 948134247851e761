#include "lib/function/builtin/builtin.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/util.h"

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

const struct builtin *builtin_find(const char *text, double *parameter, struct rankfs_error *error)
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

int builtin_resolve_scores(struct rankfs_grid *grid, const char *name, double far,
                           const char **culprit, struct rankfs_error *error)
{
    if (!grid_has_range(grid))
        grid->range[1] = far;
    if (!grid->lead)
        grid->lead = RANKFS_LEAD_SUBTRACT;
    if (!grid->tail)
        grid->tail = RANKFS_TAIL_PAD;
    if (grid->range[0] != 0 || !(grid->range[1] < 0))
        return blame(culprit, grid_range_key(grid), error,
                     "%s takes scores that fall from 0, as in `range = 0 %s`", name,
                     number_text(far).text);
    if (grid->lead != RANKFS_LEAD_SUBTRACT && grid->lead != RANKFS_LEAD_PINNED)
        return blame(culprit, "lead", error,
                     "%s needs its top score at 0: use `lead = subtract` or `lead = pinned`", name);
    return 0;
}
