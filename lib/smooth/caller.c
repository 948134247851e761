/* Applies the chain rule, to turn the kernels' jets into derivatives by the caller's arguments. */
#include "lib/smooth/caller.h"

#include <math.h>
#include <string.h>

#define NO_PLACE SIZE_MAX

/*
 * How a mover depends on the caller's arguments, in two steps. First, `lead` may subtract the
 * leading argument from the mover's own, or divide by it. That gives the *shifted* argument.
 * Second, the mover's *scale* is the shifted argument or its logarithm, with the sign that makes it
 * ascend.
 */
struct chain {
    size_t own, lead;       /* places in the caller's row. A constant mover has no `own` */
    double slope, bend;     /* the scale's first and second derivatives by the shifted argument */
    double by_own, by_lead; /* the shifted argument's first derivatives, and below its second */
    double by_both, by_lead_twice;
};

/* One of the intake's rows. */
struct row {
    const struct layout *layout;
    const struct intake *intake;
    size_t number, movers;
    const double *arguments;
    struct chain chains[RANKFS_MAX_DEPTH]; /* by mover */
};

bool caller_needs_places(const struct layout *layout, const struct intake *intake)
{
    for (size_t r = 0; r < layout->run_count; r++)
        if (layout->runs[r].depth > 1 || intake->given[r] != 1)
            return true;
    return false;
}

static size_t place_of(const struct row *row, size_t position)
{
    if (!row->intake->places)
        return position;
    return (size_t)intake_place(row->intake, kernels()->lanes, row->number, position);
}

static struct chain chain_of(const struct row *row, size_t position)
{
    const struct group *group = layout_group_at(row->layout, position);
    const struct axis *axis = &group->axis;
    struct chain chain = {place_of(row, position), NO_PLACE, .slope = axis->sign, .by_own = 1};

    if (chain.own == NO_PLACE)
        return chain;
    double shifted = row->arguments[chain.own];
    if (group->lead >= RANKFS_LEAD_SUBTRACT)
        chain.lead = place_of(row, group->first);
    if (group->lead == RANKFS_LEAD_SUBTRACT) {
        shifted -= row->arguments[chain.lead];
        chain.by_lead = -1;
    } else if (group->lead == RANKFS_LEAD_DIVIDE) {
        const double lead = row->arguments[chain.lead];

        shifted /= lead;
        chain.by_own = 1 / lead;
        chain.by_lead = -shifted / lead;
        chain.by_both = -chain.by_own / lead;
        chain.by_lead_twice = -2 * chain.by_lead / lead;
    }
    if (shifted * axis->sign > axis->far + axis->far_give)
        chain.own = NO_PLACE;
    if (group->logarithms.columns) {
        const double ascending = fmin(fmax(shifted * axis->sign, axis->near), axis->far);

        chain.slope = 1 / ascending;
        chain.bend = -axis->sign * chain.slope * chain.slope;
    }
    return chain;
}

static void find_gradient(const struct row *row, const double *jet, double *gradient)
{
    memset(gradient, 0, row->intake->length * sizeof *gradient);
    for (size_t m = 0; m < row->movers; m++) {
        const struct chain *chain = &row->chains[m];
        const double slope = jet[1 + m] * chain->slope;

        if (chain->own == NO_PLACE)
            continue;
        gradient[chain->own] += slope * chain->by_own;
        if (chain->lead != NO_PLACE)
            gradient[chain->lead] += slope * chain->by_lead;
    }
}

/* Adds to both halves, so that the Hessian is symmetric to the last bit. */
static void add_both_ways(double *hessian, size_t length, size_t i, size_t j, double amount)
{
    if (i == NO_PLACE || j == NO_PLACE)
        return;
    hessian[i * length + j] += amount;
    hessian[j * length + i] += amount;
}

static void find_hessian(const struct row *row, const double *jet, double *hessian)
{
    const size_t movers = row->movers, length = row->intake->length;

    memset(hessian, 0, length * length * sizeof *hessian);
    for (size_t m = 0; m < movers; m++) {
        const struct chain *a = &row->chains[m];
        const double slope = jet[1 + m] * a->slope;

        if (a->own == NO_PLACE)
            continue;
        add_both_ways(hessian, length, a->own, a->lead, slope * a->by_both);
        add_both_ways(hessian, length, a->lead, a->lead, slope * a->by_lead_twice / 2);
        for (size_t k = 0; k <= m; k++) {
            const struct chain *b = &row->chains[k];
            double bend = jet[1 + (m + 1) * movers + k] * a->slope * b->slope;

            if (b->own == NO_PLACE)
                continue;
            if (k == m)
                bend = (bend + jet[1 + m] * a->bend) / 2;
            add_both_ways(hessian, length, a->own, b->own, bend * a->by_own * b->by_own);
            add_both_ways(hessian, length, a->own, b->lead, bend * a->by_own * b->by_lead);
            add_both_ways(hessian, length, a->lead, b->own, bend * a->by_lead * b->by_own);
            add_both_ways(hessian, length, a->lead, b->lead, bend * a->by_lead * b->by_lead);
        }
    }
}

/* `restore` adds the leading argument to the value, or multiplies by it. */
static void restore_gradient(const struct row *row, const double *jet, double *gradient)
{
    const size_t lead = place_of(row, 0);
    const bool multiplies = row->layout->groups->lead == RANKFS_LEAD_DIVIDE;

    for (size_t i = 0; multiplies && i < row->intake->length; i++)
        gradient[i] *= row->arguments[lead];
    gradient[lead] += multiplies ? jet[0] : 1;
}

static void restore_hessian(const struct row *row, const double *jet, double *hessian)
{
    const size_t lead = place_of(row, 0), length = row->intake->length;

    if (row->layout->groups->lead != RANKFS_LEAD_DIVIDE)
        return;
    for (size_t i = 0; i < length * length; i++)
        hessian[i] *= row->arguments[lead];
    for (size_t m = 0; m < row->movers; m++) {
        const struct chain *chain = &row->chains[m];
        const double slope = jet[1 + m] * chain->slope;

        if (chain->own == NO_PLACE)
            continue;
        add_both_ways(hessian, length, lead, chain->own, slope * chain->by_own);
        add_both_ways(hessian, length, lead, lead, slope * chain->by_lead);
    }
}

static void mark_fixed(double *derivatives, size_t length, int order, size_t place)
{
    if (order == 1)
        derivatives[place] = NAN;
    for (size_t i = 0; order == 2 && i < length; i++)
        derivatives[place * length + i] = derivatives[i * length + place] = NAN;
}

/* An argument that is exact or pinned cannot vary, so it has no derivative. */
static void mark_all_fixed(const struct row *row, int order, double *derivatives)
{
    const size_t length = row->intake->length, *given = row->intake->given;

    for (size_t r = 0, start = 0; r < row->layout->run_count; start += given[r++]) {
        const struct run *run = &row->layout->runs[r];

        for (size_t i = 0; run->group->on_grid && i < given[r]; i++)
            mark_fixed(derivatives, length, order, start + i);
        if (run->group->lead == RANKFS_LEAD_PINNED)
            mark_fixed(derivatives, length, order, place_of(row, run->first));
    }
}

/*
 * Whether the caller's arguments are just the movers, in order, and differ from them at most in
 * sign.
 */
static bool is_direct(const struct layout *layout, const struct intake *intake)
{
    for (size_t g = 0; g < layout->group_count; g++)
        if (layout->groups[g].tail == RANKFS_TAIL_PAD)
            return false;
    return !intake->places && !layout->has_logarithms && layout->mover_count == intake->length;
}

static void copy_gradients(const struct layout *layout, size_t count, const double *jets,
                           double *gradients)
{
    const size_t movers = layout->mover_count;

    for (size_t m = 0; m < movers; m++) {
        const double sign = layout_group_at(layout, m)->axis.sign;

        for (size_t i = 0; i < count; i++)
            gradients[i * movers + m] = jets[i * (1 + movers) + 1 + m] * sign + 0.0;
    }
}

void caller_derivatives(const struct layout *layout, const struct intake *intake, int order,
                        const double *jets, double *derivatives)
{
    const size_t length = intake->length, size = order == 1 ? length : length * length;
    struct row row; /* an initialiser would clear every chain */

    if (order == 1 && is_direct(layout, intake)) {
        copy_gradients(layout, intake->count * layout->outputs, jets, derivatives);
        return;
    }
    row.layout = layout;
    row.intake = intake;
    row.movers = layout->mover_count;
    for (row.number = 0; row.number < intake->count; row.number++) {
        row.arguments = intake->arguments + row.number * length;
        for (size_t m = 0; m < row.movers; m++)
            row.chains[m] = chain_of(&row, layout->movers[m]);
        for (size_t output = 0; output < layout->outputs; output++) {
            if (order == 1)
                find_gradient(&row, jets, derivatives);
            else
                find_hessian(&row, jets, derivatives);
            if (layout->restore && order == 1)
                restore_gradient(&row, jets, derivatives);
            else if (layout->restore)
                restore_hessian(&row, jets, derivatives);
            mark_all_fixed(&row, order, derivatives);
            jets += jet_size(layout->mover_count, order);
            derivatives += size;
        }
    }
}

void jets_exponentiate(double *jets, size_t count, size_t movers, int order)
{
    for (double *jet = jets; count--; jet += jet_size(movers, order)) {
        double *gradient = jet + 1;

        jet[0] = exp(jet[0]);
        for (size_t m = 0; order == 2 && m < movers; m++) {
            double *row = gradient + (m + 1) * movers;

            for (size_t k = 0; k < movers; k++)
                row[k] = (row[k] + gradient[m] * gradient[k]) * jet[0];
        }
        for (size_t m = 0; order >= 1 && m < movers; m++)
            gradient[m] *= jet[0];
    }
}
