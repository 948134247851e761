/* An outcome's candidates. Each is allocated singly, so that pointers to them stay valid. */
#include "lib/design/outcome.h"

struct candidate *outcome_add(struct outcome *outcome, const struct candidate *candidate)
{
    struct candidate **all =
        reallocarray(outcome->candidates, outcome->count + 1, sizeof(struct candidate *));

    if (!all)
        return NULL;
    outcome->candidates = all;
    struct candidate *copy = malloc(sizeof *copy);
    if (!copy)
        return NULL;
    *copy = *candidate;
    all[outcome->count++] = copy;
    return copy;
}

void outcome_free(struct outcome *outcome)
{
    for (size_t i = 0; i < outcome->count; i++)
        free(outcome->candidates[i]);
    free(outcome->candidates);
}
