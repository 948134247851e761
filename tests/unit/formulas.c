/* Opens tables of closed formulas, and checks their values and derivatives. */
#include "tests/unit/formulas.h"

#include <math.h>
#include <stdio.h>

#include "lib/table/table.h"

enum { MOST_OUTPUTS = 2, ROWS = 37 };

const enum rankfs_method smooth_methods[] = {RANKFS_CUBIC, RANKFS_CHEBYSHEV};

long double value_of(formula *f, const double *row, size_t length, size_t output)
{
    long double x[LONGEST];

    for (size_t i = 0; i < length; i++)
        x[i] = row[i];
    return f(x, length, output);
}

int compute_formula(const struct rankfs_batch *batch)
{
    struct subject *subject = batch->context;

    subject->calls += batch->count;
    for (size_t row = 0; row < batch->count; row++)
        for (size_t k = 0; k < batch->outputs; k++)
            batch->values[row * batch->outputs + k] = (double)value_of(
                subject->formula, batch->arguments + row * batch->depth, batch->depth, k);
    return 0;
}

static void keep_notice(void *context, const char *message)
{
    struct subject *subject = context;

    snprintf(subject->notice, sizeof subject->notice, "%s", message);
}

struct rankfs_table *open_subject(struct subject *subject, struct rankfs_grid grid)
{
    grid.callback = compute_formula;
    grid.context = subject;
    if (!grid.has_type)
        grid.type = RANKFS_FLOAT64;
    struct rankfs_table *table = open_grid(grid, 0);
    rankfs_on_notice(table, keep_notice, subject);
    return table;
}

long double slope_of(formula *f, long double *x, size_t length, size_t output, size_t i,
                     const size_t *then)
{
    const long double step = 0x1p-11L, at = x[i], weights[] = {1, -8, 0, 8, -1};
    long double sum = 0;

    for (int k = 0; k < 5; k++) {
        x[i] = at + (k - 2) * step;
        sum += weights[k] *
               (then ? slope_of(f, x, length, output, *then, NULL) : f(x, length, output));
    }
    x[i] = at;
    return sum / (12 * step);
}

void assert_near(double got, long double wanted, double tolerance)
{
    if (!(fabsl(got - wanted) <= tolerance * (1 + fabsl(wanted))))
        ck_abort_msg("got %.17g, wanted %.17Lg", got, wanted);
}

/* Every third row has ties, and some arguments are at an end of their axis. */
static size_t draw_rows(const struct rankfs_table *table, double *rows)
{
    const size_t length = rankfs_shape_of(table)->depth;
    const struct rankfs_group *group;

    for (size_t row = 0; row < ROWS; row++)
        for (size_t g = 0; (group = rankfs_group_of(table, g)); rows += group->depth, g++) {
            const double near = group->range[0], far = group->range[1];
            const double lead = 1 + random_unit();

            for (size_t i = 0; i < group->depth; i++) {
                rows[i] = near + (far - near) * random_unit();
                if (group->method == RANKFS_ONGRID)
                    rows[i] = group->points[random_below(group->columns)];
                else if (i == 0 && group->lead != RANKFS_LEAD_FREE)
                    rows[i] = near;
                else if (i && row % 3 == 0 && random_below(2))
                    rows[i] = rows[i - 1];
                else if (random_below(10) == 0)
                    rows[i] = group->range[random_below(2)];
            }
            for (size_t i = 0; group->lead >= RANKFS_LEAD_SUBTRACT && i < group->depth; i++)
                rows[i] = group->lead == RANKFS_LEAD_SUBTRACT ? rows[i] + lead : rows[i] * lead;
            if (!group->ordered)
                shuffle(rows, group->depth);
        }
    return length;
}

static bool is_exact(const struct rankfs_table *table, size_t place)
{
    return layout_group_at(&table->layout, place)->on_grid;
}

void check_grid(formula *f, struct rankfs_grid grid, int order, double tolerance)
{
    static double rows[ROWS * LONGEST], values[ROWS * MOST_OUTPUTS],
        gradients[ROWS * MOST_OUTPUTS * LONGEST], hessians[ROWS * MOST_OUTPUTS * LONGEST * LONGEST];
    struct subject subject = {.formula = f};
    struct rankfs_table *table = open_subject(&subject, grid);
    const size_t length = draw_rows(table, rows), outputs = rankfs_shape_of(table)->outputs;
    struct rankfs_error error;

    assert_ok(rankfs_eval(table, ROWS, rows, length, values, outputs, 0, &error), error);
    if (order >= 1)
        assert_ok(rankfs_gradient(table, ROWS, rows, length, gradients, outputs, 0, &error), error);
    if (order >= 2)
        assert_ok(rankfs_hessian(table, ROWS, rows, length, hessians, outputs, 0, &error), error);
    for (size_t at = 0; at < ROWS * outputs; at++) {
        const double *row = rows + at / outputs * length;
        const size_t output = at % outputs;
        double alone[MOST_OUTPUTS];
        long double x[LONGEST];

        assert_near(values[at], value_of(f, row, length, output), tolerance);
        assert_ok(rankfs_eval(table, 1, row, length, alone, outputs, 0, &error), error);
        ck_assert(alone[output] == values[at]);
        for (size_t i = 0; i < length; i++)
            x[i] = row[i];
        for (size_t i = 0; order >= 1 && i < length; i++) {
            if (is_exact(table, i))
                ck_assert(isnan(gradients[at * length + i]));
            else
                assert_near(gradients[at * length + i], slope_of(f, x, length, output, i, NULL),
                            1e-9 + 1e3 * tolerance);
            for (size_t j = 0; order >= 2 && j < length; j++) {
                const double got = hessians[(at * length + i) * length + j];

                if (is_exact(table, i) || is_exact(table, j))
                    ck_assert(isnan(got));
                else
                    assert_near(got, slope_of(f, x, length, output, i, &j), 1e-8 + 1e5 * tolerance);
            }
        }
    }
    ck_assert_str_eq(subject.notice, "");
    rankfs_close(table);
}

long double symmetric_cubic(const long double *x, size_t length, size_t output)
{
    long double sum = output, product = 1;

    for (size_t i = 0; i < length; i++) {
        sum += x[i] / length;
        product *= 1 + x[i] * (0.3L - x[i] * (0.2L - 0.1L * x[i]));
    }
    return sum * sum * sum + product;
}

long double log_sum_exp(const long double *x, size_t length, size_t output)
{
    long double sum = 1e-30L;

    for (size_t i = 0; i < length; i++)
        sum += expl(x[i]);
    return logl(sum) + output;
}

long double norm(const long double *x, size_t length, size_t output)
{
    long double sum = 0;

    for (size_t i = 0; i < length; i++)
        sum += x[i] * x[i];
    return sqrtl(sum) * (1 + output);
}

long double identity(const long double *x, size_t length, size_t output)
{
    (void)length, (void)output;
    return x[0];
}
