/* The set-up that the tests of groups, rules and mixtures share. */
#include "tests/unit/mix.h"

void list_positions(struct mix *mix)
{
    mix->depth = 0;
    for (size_t g = 0; g < mix->count; g++)
        for (size_t i = 0, first = mix->depth; i < mix->groups[g].depth; i++, mix->depth++) {
            mix->at[mix->depth] = &mix->groups[g];
            mix->first[mix->depth] = first;
        }
}

double group_point(const struct rankfs_group *group, size_t column)
{
    const double step = (group->range[1] - group->range[0]) / (double)(group->columns - 1);

    return group->points ? group->points[column] : group->range[0] + step * (double)column;
}

int compute_copy(const struct rankfs_batch *batch)
{
    memcpy(batch->values, batch->arguments, batch->count * batch->depth * sizeof *batch->values);
    return batch->outputs != batch->depth;
}

struct rankfs_grid grid_of(const struct mix *mix)
{
    return (struct rankfs_grid){
        sizeof(struct rankfs_grid), .callback = compute_copy, .outputs = mix->depth,
        .type = RANKFS_FLOAT64,     .store = "none",          .groups = mix->groups,
        .group_count = mix->count};
}
