/* Keeps the progress bar's note up to date, so that the user can tell when to stop waiting. */
#include "fs/design/best_so_far.h"

#include "fs/human.h"

void best_so_far_show(struct design *design, const struct candidate *candidate)
{
    struct progress *progress = &design->oracle.progress;
    const struct candidate *chosen = design->outcome.chosen;
    const double error = candidate_errors(candidate)->mean;
    /* Until the first round has chosen a grid, the most accurate one counts as the best. */
    const bool is_beaten = chosen ? candidate != chosen : error >= design->shown_error;

    if (is_beaten)
        return;
    design->shown_error = error;
    snprintf(progress->note, sizeof progress->note, "best: %.1e in %s", error,
             size_text(candidate->bytes).text);
}
