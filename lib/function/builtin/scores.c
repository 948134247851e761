/* What the built-ins of scores have in common. */
#include "lib/base/number.h"
#include "lib/function/builtin/builtin.h"

int builtin_resolve_scores(struct rankfs_group *group, const char *name, double far,
                           const char **culprit, struct rankfs_error *error)
{
    if (!has_range(group))
        group->range[1] = far;
    if (!group->lead)
        group->lead = RANKFS_LEAD_SUBTRACT;
    if (!group->tail)
        group->tail = RANKFS_TAIL_PAD;
    if (group->range[0] != 0 || !(group->range[1] < 0))
        return blame(culprit, range_key(group), error,
                     "%s takes scores that fall from 0, as in `range = 0 %s`", name,
                     number_text(far).text);
    if (group->lead != RANKFS_LEAD_SUBTRACT && group->lead != RANKFS_LEAD_PINNED)
        return blame(culprit, "lead", error,
                     "%s needs its top score at 0: use `lead = subtract` or `lead = pinned`", name);
    return 0;
}
