#include "lib/table/tolerance.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/hash.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/table/blocks.h"
#include "lib/table/extremes.h"
#include "lib/table/inputs/recorded.h"
#include "lib/table/known_error.h"

/* With no function and no record, the error is taken to be this share of the tolerance. */
#define ASSUMED_SHARE 0.55
#define LEAST_ROOM 0.2 /* of the measured error */

enum { FEWEST_TELLING_ROWS = 2000 };

/* The error that dropping terms must leave room for, if it was found to be less than is measured.
 */
static uint64_t subject_of_room(const struct fit *fit)
{
    return hash_bytes(fit->hash, &fit->plan->layout->tolerance, sizeof(double));
}

int tolerance_try_dropping(const struct comparison *passed, struct fit *fit,
                           struct rankfs_error *error)
{
    const double tolerance = fit->plan->layout->tolerance;
    const double room = LEAST_ROOM * comparison_error(passed);
    struct comparison dropped = *passed;

    if (!fit->plan->may_drop || passed->rows < FEWEST_TELLING_ROWS ||
        comparison_error(passed) > tolerance)
        return 0;
    int status = fit_lay_out(fit, room, error);

    if (!status)
        status = compare_spread_rows(&dropped, error);
    if (!status)
        status = compare_at_extremes(&dropped, error);
    if (!status)
        status = compare_near_worst(&dropped, error);
    if (status || comparison_error(&dropped) > 0.8 * tolerance)
        return status;
    known_error_raise(passed->calls->table, known_error_subject(fit->plan->layout),
                      fmax(comparison_error(&dropped), fit->dropped));
    known_error_raise(passed->calls->table, subject_of_room(fit), room);
    return 0;
}

int tolerance_record(struct rankfs_table *table, struct fit *fit, double measured,
                     struct rankfs_error *error)
{
    const struct layout *layout = fit->plan->layout;
    const double room = known_error_find(table, subject_of_room(fit));
    const int status = fit_lay_out(fit, isnan(room) ? measured : room, error);

    known_error_raise(table, fit->hash, measured);
    if (!status && isnan(room) && fit->plan->method == layout->method)
        known_error_raise(table, known_error_subject(layout), measured + fit->dropped);
    return status;
}

/* `place` says where, and `size` is that of the values. Either may be unknown: "" and 0. */
static int refuse(const struct fit *fit, double measured, const char *place, double size,
                  struct rankfs_error *error)
{
    const struct layout *layout = fit->plan->layout;
    const bool is_rounding = layout->type == RANKFS_FLOAT32 && measured < 1e-6 * size;

    return fail(error, EDOM,
                "by `%s` the table cannot meet `tolerance = %s`: its %serror is %.2g%s%s. %s",
                method_names[fit->plan->method], number_text(layout->tolerance).text,
                layout->log_values ? "relative " : "", measured, *place ? " at " : "", place,
                is_rounding ? "Set `type = float64`"
                            : "Give it more columns, or raise the tolerance. `rankfs design "
                              "--tolerance` finds the columns, or says why none will do");
}

static int measure(struct comparison *comparison, struct fit *fit, struct rankfs_error *error)
{
    struct rankfs_table *table = comparison->calls->table;
    int status = fit_lay_out(fit, INFINITY, error);

    if (!status)
        status = compare_spread_rows(comparison, error);
    if (!status)
        status = compare_at_extremes(comparison, error);
    if (!status)
        status = compare_near_worst(comparison, error);
    if (!status && comparison_error(comparison) > table->layout.tolerance)
        status = comparison_measure_noise(comparison, error);
    if (status == -ERANGE) /* which to a lookup would mean an integer that a double cannot hold */
        return error ? (error->code = -EDOM) : -EDOM;
    if (status)
        return status;
    /* The verdict may rest on an input that no entry does. */
    if (table->store)
        recorded_inputs_save(table, NULL);
    const double measured = comparison_error(comparison);
    status = tolerance_try_dropping(comparison, fit, error);
    if (!status)
        status = tolerance_record(table, fit, measured, error);
    if (status || measured <= table->layout.tolerance)
        return status;
    return refuse(fit, measured, row_text(&table->layout, comparison->worst->row).text,
                  comparison->size, error);
}

static int check(struct rankfs_table *table, const struct request *request, struct fit *fit,
                 struct rankfs_error *error)
{
    /* A callback may be an interpreter's, which must stay on the caller's thread. */
    const bool stays_here = request->one_thread || table->function.kind == FUNCTION_CALLBACK;
    struct comparison comparison = {calls_open(table, stays_here, request->cancel), .fit = fit};
    const int status = comparison.calls ? measure(&comparison, fit, error) : fail_memory(error);

    calls_close(comparison.calls);
    return status;
}

int tolerance_finish_fit(struct rankfs_table *table, const struct request *request, struct fit *fit,
                         struct rankfs_error *error)
{
    const double tolerance = table->layout.tolerance;
    const double known = tolerance ? known_error_find(table, fit->hash) : 0;
    const bool is_due = isnan(known) && table->function.compute;

    if (known > tolerance)
        return refuse(fit, known, "", 0, error);
    if (is_due && request->stored_only)
        return fail(error, ENODATA,
                    "checking the tolerance must compute, which is not allowed here");
    const int status = fit_convert(fit, error);

    if (status || is_due)
        return status ? status : check(table, request, fit, error);
    if (tolerance && !isnan(known))
        return tolerance_record(table, fit, known, error);
    if (tolerance && !atomic_exchange(&table->told_of_tolerance, true))
        table_notice(table, "`tolerance` has not been checked, since that takes the function");
    return fit_lay_out(fit, ASSUMED_SHARE * tolerance, error);
}
