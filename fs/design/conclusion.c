/* Decides whether the search found what was asked for. If not, it says why and what to change. */
#include "fs/design/conclusion.h"

#include <math.h>

#include "fs/cli.h"
#include "fs/design/plot.h"
#include "fs/design/report.h"
#include "fs/design/section.h"
#include "fs/human.h"
#include "lib/design/outlook.h"

/* Says why --error was missed and what to change. Returns the exit status. */
static int fail_target(const struct design *design)
{
    const struct outcome *outcome = &design->outcome;
    const double mean = candidate_errors(outcome->chosen)->mean;
    const char *reason = "is out of reach of any table up to 1 TB", *cure = "Raise --error";

    if (mean <= design->wanted_error || outcome->met) {
        reason = outcome->met ? "is out of reach on the rows held back"
                              : "cannot be confirmed on so few rows";
        cure = report_rows_cure(design);
    } else if (outcome->smooth_may_reach && !outcome_is_hopeless(design, outcome) &&
               !oracle_interrupted(&design->oracle)) {
        reason = "is out of reach of this budget";
        cure = "Raise the budget with --calls, or try --tolerance, which needs fewer for a smooth "
               "function";
    } else if (error_is_below_rounding(design)) {
        reason = "is out of reach, being below the rounding of the values";
        if (design->grid.type == RANKFS_FLOAT32)
            cure = "Set `type = float64`, or raise --error";
    } else if (method_is_smooth(design->grid.method) && !oracle_interrupted(&design->oracle)) {
        reason = "is out of reach of the smooth grids that a sample is tried on";
        cure = "Raise --error, or try --tolerance";
    } else if (outcome->cut_short && outcome_is_hopeless(design, outcome)) {
        reason = "is out of reach of any table up to 1 TB, at the rate that the error falls";
    } else if (outcome->cut_short) {
        reason = oracle_interrupted(&design->oracle) ? "is not reached yet"
                                                     : "is out of reach of this budget";
        cure = report_budget_cure(design);
    }
    return cli_fail("an error of %g %s. The best found is %.2e, in %s. %s", design->wanted_error,
                    reason, mean, size_text(outcome->chosen->bytes).text, cure);
}

static int check_result(const struct design *design)
{
    const struct errors *errors = candidate_errors(design->outcome.chosen);
    const double wanted = design->wanted_error;

    if (!isfinite(errors->mean))
        return cli_fail("the function is not finite at some points of the best grid: narrow the "
                        "`range`, or try --method nearest");
    /* One huge miss makes the standard error huge too, which must not excuse it. */
    const double chance = fmin(2 * errors->standard_error, wanted / 2);

    if (!design->outcome.met || (wanted && errors->mean > wanted + chance))
        return fail_target(design);
    if (wanted && errors->mean > wanted)
        cli_say("the rows held back miss the target, though by no more than chance could");
    return EXIT_SUCCESS;
}

/* Whoever interrupts gets the best grid so far, even if it is not yet what was asked for. */
int design_conclude(const struct design *design, const struct section *section, const char *plot)
{
    const bool interrupted = oracle_interrupted(&design->oracle);
    struct rankfs_error error;

    report_print(design, stderr);
    int status = check_result(design);
    if (interrupted)
        cli_say("interrupted: this is the best grid so far");
    const bool has_target = design->wanted_error || design->wanted_bytes;
    const bool gets_section = interrupted || (!status && has_target);
    if (gets_section && section_print(design, section, stdout, &error))
        status = cli_report(&error);
    return plot && plot_write(design, plot, &error) ? cli_report(&error) : status;
}
