/* What the built-ins of scores have in common. */
#include "lib/base/number.h"
#include "lib/function/builtin/builtin.h"

int builtin_resolve_scores(struct rankfs_grid *grid, const char *name, double far,
                           const char **culprit, struct rankfs_error *error)
{
    if (!has_range(grid))
        grid->range[1] = far;
    if (!grid->lead)
        grid->lead = RANKFS_LEAD_SUBTRACT;
    if (!grid->tail)
        grid->tail = RANKFS_TAIL_PAD;
    if (grid->range[0] != 0 || !(grid->range[1] < 0))
        return blame(culprit, range_key(grid), error,
                     "%s takes scores that fall from 0, as in `range = 0 %s`", name,
                     number_text(far).text);
    if (grid->lead != RANKFS_LEAD_SUBTRACT && grid->lead != RANKFS_LEAD_PINNED)
        return blame(culprit, "lead", error,
                     "%s needs its top score at 0: use `lead = subtract` or `lead = pinned`", name);
    return 0;
}
