#include "fs/design/best_so_far.h"

#include "fs/human.h"

/* Until a round has ended, the best is the most accurate. */
void best_so_far_show(struct design *design, const struct candidate *candidate)
{
    struct progress *progress = &design->oracle.progress;
    const double error = candidate_errors(candidate)->mean;

    if (design->outcome.chosen ? candidate != design->outcome.chosen : error >= design->shown_error)
        return;
    design->shown_error = error;
    snprintf(progress->note, sizeof progress->note, "best: %.1e in %s", error,
             size_text(candidate->bytes).text);
}
