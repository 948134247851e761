/*
 * Sums a series, which smooth.h describes. For a batch, the lanes are rows. For a lone row, the
 * lanes are a strip's columns. Both add the same terms in the same order, so a value's bits do not
 * depend on its batch.
 */
#include <string.h>

#include "lib/grid/kernel/simd.h"

enum { STRIP_VECTORS = STRIP_WIDTH / LANES, STRIPS_TOGETHER = LANES > 2 ? 4 : 2 };
enum { PAIRED_COLUMNS = LANES == 8 ? STRIP_WIDTH : STRIP_WIDTH / 2 }; /* that fit in registers */

/* One lane of vd_fma(). */
INLINE double fused(double a, double b, double c)
{
#if defined(KERNEL_AVX512) || defined(KERNEL_AVX2) || defined(__aarch64__)
    return __builtin_fma(a, b, c);
#else
    return a * b + c;
#endif
}

/* A series at one vector of rows. */
struct sum {
    const struct movers *movers;
    const struct series *series;
    vd *functions, *slopes, *bends;
    vd *nodes;
    vd *pulls;    /* by node: the derivative of the sum by it */
    vd *gradient; /* by mover */
};

static const struct strip *first_strip(const struct series *series, size_t output)
{
    return series->strips + (output ? series->strip_ends[output - 1] : 0);
}

static size_t first_row(const struct series *series, const struct strip *strip)
{
    return strip > series->strips ? strip[-1].end : 0;
}

static void find_nodes(const struct sum *sum)
{
    const struct step *step = sum->series->steps;
    const struct step *end = step + sum->series->step_ends[sum->movers->count - 1];
    const vd *functions = sum->functions;
    vd *nodes = sum->nodes;

    nodes[NODE_ZERO] = vd_set(0);
    nodes[NODE_ONE] = vd_set(1);
    for (; step < end; step++)
        nodes[step->to] = vd_fma(nodes[step->from], functions[step->factor], nodes[step->addend]);
}

/* Returns one output's value. If `pulled`, it also adds to the pulls of the nodes that it uses. */
INLINE vd add_strips(const struct sum *sum, size_t output, bool pulled)
{
    const struct series series = *sum->series;
    const struct strip *strip = first_strip(&series, output);
    const struct strip *end = series.strips + series.strip_ends[output];
    const vd *restrict nodes = sum->nodes;
    vd *restrict pulls = sum->pulls;
    vd totals[STRIP_WIDTH] = {0};

    for (size_t row = first_row(&series, strip); strip < end; strip++) {
        vd columns[STRIP_WIDTH], inner[STRIP_WIDTH];

        UNROLLED
        for (size_t k = 0; k < STRIP_WIDTH; k++) {
            columns[k] = vd_set(0);
            inner[k] = nodes[strip->inner[k]];
        }
        for (const size_t last = strip->end; row < last; row++) {
            const size_t outer = series.outer[row];
            const vd node = nodes[outer];
            /* two sums, so that their additions overlap */
            vd pull[2] = {pulled ? pulls[outer] : vd_set(0), vd_set(0)};

            UNROLLED
            for (size_t k = 0; k < STRIP_WIDTH; k++) {
                const vd coefficient = vd_set(series.coefficients[row][k]);

                columns[k] = vd_fma(coefficient, node, columns[k]);
                pull[k % 2] = vd_fma(coefficient, inner[k], pull[k % 2]);
            }
            if (pulled)
                pulls[outer] = pull[0] + pull[1];
        }
        UNROLLED
        for (size_t k = 0; k < STRIP_WIDTH; k++) {
            totals[k] = vd_fma(columns[k], inner[k], totals[k]);
            if (pulled)
                pulls[strip->inner[k]] += columns[k];
        }
    }
    for (size_t k = 1; k < STRIP_WIDTH; k++)
        totals[0] += totals[k];
    return totals[0];
}

/*
 * Returns one output's value, and fills sum->gradient. It runs the steps backwards (reverse-mode
 * differentiation), so the whole gradient costs about twice as much as the value.
 */
static vd find_gradient(const struct sum *sum, size_t output)
{
    const struct series *series = sum->series;
    const vd *nodes = sum->nodes, *functions = sum->functions, *slopes = sum->slopes;
    vd *pulls = sum->pulls;

    memset(pulls, 0, series->node_count * sizeof *pulls);
    const vd value = add_strips(sum, output, true);

    for (size_t m = sum->movers->count; m-- > 0;) {
        const struct step *end = series->steps + series->step_ends[m];
        vd slope = vd_set(0);

        for (const struct step *step = series->steps + (m ? series->step_ends[m - 1] : 0);
             step < end; step++) {
            const vd pull = pulls[step->to];

            slope += pull * nodes[step->from] * slopes[step->factor];
            pulls[step->from] += pull * functions[step->factor];
        }
        sum->gradient[m] = slope;
    }
    return value;
}

/* Writes `count` vectors side by side into each of `rows` rows. */
static void store_lanes(double *to, size_t pitch, size_t rows, const vd *vectors, size_t count)
{
    for (size_t lane = 0; lane < rows; lane++)
        for (size_t i = 0; i < count; i++)
            to[lane * pitch + i] = vectors[i][lane];
}

static void swap_functions(vd *one, vd *other, const struct mover *mover)
{
    for (size_t j = 0; j < mover->basis->columns; j++) {
        const vd held = one[mover->first_function + j];

        one[mover->first_function + j] = other[mover->first_function + j];
        other[mover->first_function + j] = held;
    }
}

/*
 * Row m of the Hessian is the gradient of another series: the one in which mover m's basis
 * functions are replaced by their slopes.
 */
static void store_hessians(const struct sum *sum, size_t rows, double *jets)
{
    const size_t count = sum->movers->count, size = jet_size(count, 2);
    const size_t outputs = sum->series->outputs;

    for (size_t m = 0; m < count; m++) {
        const struct mover *mover = &sum->movers->each[m];

        swap_functions(sum->functions, sum->slopes, mover);
        swap_functions(sum->slopes, sum->bends, mover);
        find_nodes(sum);
        for (size_t output = 0; output < outputs; output++) {
            find_gradient(sum, output);
            store_lanes(jets + output * size + 1 + (m + 1) * count, outputs * size, rows,
                        sum->gradient, count);
        }
        swap_functions(sum->slopes, sum->bends, mover);
        swap_functions(sum->functions, sum->slopes, mover);
    }
}

static void store_jets(const struct sum *sum, int order, size_t rows, double *jets)
{
    const size_t count = sum->movers->count, size = jet_size(count, order);
    const size_t outputs = sum->series->outputs;

    find_nodes(sum);
    for (size_t output = 0; output < outputs; output++) {
        const vd value = order ? find_gradient(sum, output) : add_strips(sum, output, false);

        store_lanes(jets + output * size, outputs * size, rows, &value, 1);
        if (order)
            store_lanes(jets + output * size + 1, outputs * size, rows, sum->gradient, count);
    }
    if (order == 2)
        store_hessians(sum, rows, jets);
}

/* Sums the columns of a strip from `first` on, for two vectors of rows. */
INLINE void add_strip_twice(const struct series *series, const struct strip *strip, size_t first,
                            const vd *restrict one, const vd *restrict other,
                            vd totals[2][STRIP_WIDTH])
{
    vd columns[2][PAIRED_COLUMNS] = {0};

    for (size_t row = first_row(series, strip), last = strip->end; row < last; row++) {
        const vd nodes[] = {one[series->outer[row]], other[series->outer[row]]};

        UNROLLED
        for (size_t k = 0; k < PAIRED_COLUMNS; k++) {
            const vd coefficient = vd_set(series->coefficients[row][first + k]);

            columns[0][k] = vd_fma(coefficient, nodes[0], columns[0][k]);
            columns[1][k] = vd_fma(coefficient, nodes[1], columns[1][k]);
        }
    }
    UNROLLED
    for (size_t k = 0; k < PAIRED_COLUMNS; k++) {
        const size_t inner = strip->inner[first + k];

        totals[0][first + k] = vd_fma(columns[0][k], one[inner], totals[0][first + k]);
        totals[1][first + k] = vd_fma(columns[1][k], other[inner], totals[1][first + k]);
    }
}

/* Two vectors share the load of each coefficient. The second has its nodes in place of the pulls.
 */
static void store_values_twice(const struct sum *sum, const vd *x, size_t stride, double *values)
{
    const struct series series = *sum->series;
    struct sum second = *sum;

    second.nodes = sum->pulls;
    KERNEL(bases)(sum->movers, x, 0, sum->functions);
    find_nodes(sum);
    KERNEL(bases)(sum->movers, x + stride, 0, sum->functions);
    find_nodes(&second);
    for (size_t output = 0; output < series.outputs; output++) {
        const struct strip *end = series.strips + series.strip_ends[output];
        vd totals[2][STRIP_WIDTH] = {0};

        for (const struct strip *strip = first_strip(&series, output); strip < end; strip++)
            for (size_t first = 0; first < STRIP_WIDTH; first += PAIRED_COLUMNS)
                add_strip_twice(&series, strip, first, sum->nodes, second.nodes, totals);
        for (size_t v = 0; v < 2; v++) {
            for (size_t k = 1; k < STRIP_WIDTH; k++)
                totals[v][0] += totals[v][k];
            store_lanes(values + v * LANES * series.outputs + output, series.outputs, LANES,
                        totals[v], 1);
        }
    }
}

INLINE void add_row_alone(const struct series *series, size_t row, const double *nodes,
                          vd columns[STRIP_VECTORS])
{
    const vd node = vd_set(nodes[series->outer[row]]);

    UNROLLED
    for (size_t v = 0; v < STRIP_VECTORS; v++)
        columns[v] = vd_fma(vd_load(series->coefficients[row] + v * LANES), node, columns[v]);
}

/*
 * Sums `count` strips for a lone row. Each addition in a strip waits for the one before, so the
 * strips go side by side until the shortest ends.
 */
INLINE void add_together(const struct series *series, const struct strip *strips, size_t count,
                         const double *nodes, vd totals[STRIP_VECTORS])
{
    vd columns[STRIPS_TOGETHER][STRIP_VECTORS] = {0};
    size_t firsts[STRIPS_TOGETHER], shortest = SIZE_MAX;

    UNROLLED
    for (size_t s = 0; s < count; s++) {
        firsts[s] = first_row(series, strips + s);
        shortest = MIN(shortest, strips[s].end - firsts[s]);
    }
    for (size_t i = 0; i < shortest; i++) {
        UNROLLED
        for (size_t s = 0; s < count; s++)
            add_row_alone(series, firsts[s] + i, nodes, columns[s]);
    }
    UNROLLED
    for (size_t s = 0; s < count; s++) {
        double inner[STRIP_WIDTH];

        for (size_t row = firsts[s] + shortest; row < strips[s].end; row++)
            add_row_alone(series, row, nodes, columns[s]);
        UNROLLED
        for (size_t k = 0; k < STRIP_WIDTH; k++)
            inner[k] = nodes[strips[s].inner[k]];
        UNROLLED
        for (size_t v = 0; v < STRIP_VECTORS; v++)
            totals[v] = vd_fma(columns[s][v], vd_load(inner + v * LANES), totals[v]);
    }
}

static double add_strips_alone(const struct series *series, size_t output, const double *nodes)
{
    const struct strip *strip = first_strip(series, output);
    const struct strip *end = series->strips + series->strip_ends[output];
    vd totals[STRIP_VECTORS] = {0};

    for (; end - strip >= STRIPS_TOGETHER; strip += STRIPS_TOGETHER)
        add_together(series, strip, STRIPS_TOGETHER, nodes, totals);
    for (; strip < end; strip++)
        add_together(series, strip, 1, nodes, totals);

    double total = totals[0][0];
    for (size_t k = 1; k < STRIP_WIDTH; k++)
        total += totals[k / LANES][k % LANES];
    return total;
}

/* The values of the row in the first lane. */
static void store_values_alone(const struct sum *sum, double *values)
{
    const struct series *series = sum->series;
    const struct step *end = series->steps + series->step_ends[sum->movers->count - 1];
    const vd *functions = sum->functions;
    double *nodes = (double *)sum->nodes;

    nodes[NODE_ZERO] = 0;
    nodes[NODE_ONE] = 1;
    for (const struct step *step = series->steps; step < end; step++)
        nodes[step->to] = fused(nodes[step->from], functions[step->factor][0], nodes[step->addend]);
    for (size_t output = 0; output < series->outputs; output++)
        values[output] = add_strips_alone(series, output, nodes);
}

void KERNEL(series)(const struct movers *movers, const struct series *series,
                    const struct placed_rows *rows, int order, void *scratch, double *jets)
{
    const size_t pitch = series->outputs * jet_size(movers->count, order);
    struct sum sum = {movers, series, .functions = scratch};
    const vd *x = (const vd *)rows->x;

    sum.slopes = sum.functions + movers->functions;
    sum.bends = sum.slopes + movers->functions;
    sum.nodes = sum.bends + movers->functions;
    sum.pulls = sum.nodes + series->node_count;
    sum.gradient = sum.pulls + series->node_count;
    size_t row = 0;

    for (; order == 0 && row + 2 * (size_t)LANES <= rows->count;
         row += 2 * (size_t)LANES, x += 2 * rows->stride)
        store_values_twice(&sum, x, rows->stride, jets + row * pitch);
    for (; row < rows->count; row += LANES, x += rows->stride) {
        KERNEL(bases)(movers, x, order, sum.functions);
        if (order == 0 && row + 1 == rows->count)
            store_values_alone(&sum, jets + row * pitch);
        else
            store_jets(&sum, order, MIN(LANES, rows->count - row), jets + row * pitch);
    }
}
