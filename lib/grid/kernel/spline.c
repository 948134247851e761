/*
 * Sums a spline from just the coefficients near a row: four along each mover. The last mover's four
 * lie side by side in memory, so here a vector holds those four, a *quad*, and not rows. A *line*
 * is the four quads along the first mover. The movers are summed away one at a time, from the
 * first.
 */
#include <string.h>

#include "lib/grid/kernel/cell_search.h"

/* These are all inlined, so it does not matter how a quad would be passed. */
#pragma GCC diagnostic ignored "-Wpsabi"

typedef double quad __attribute__((vector_size(32), may_alias));
typedef double loose_quad __attribute__((vector_size(32), aligned(8), may_alias));

INLINE quad quad_fma(quad a, double b, quad c)
{
#if defined(KERNEL_AVX512) || defined(KERNEL_AVX2)
    return _mm256_fmadd_pd(a, _mm256_set1_pd(b), c);
#else
    return a * b + c;
#endif
}

INLINE double quad_dot(quad a, quad b)
{
    const quad products = a * b;

    return (products[0] + products[2]) + (products[1] + products[3]);
}

/* The sum of four quads, `stride` doubles apart, by their weights. */
INLINE quad weigh(const double *first, size_t stride, const double *weights)
{
    quad sum = *(const loose_quad *)first * weights[0];

    UNROLLED
    for (size_t k = 1; k < SPLINE_SPAN; k++)
        sum = quad_fma(*(const loose_quad *)(first + k * stride), weights[k], sum);
    return sum;
}

/* A row's place along a mover: its four B-splines, and then each of their derivatives. */
struct place_in_spline {
    quad by_order[3];
    size_t first;
};

INLINE void place_in_piece(struct place_in_spline *place, const struct piece *piece, double x,
                           int order)
{
    const quad *power = (const quad *)piece->by_power;
    const double scale = piece->per_width, t = (x - piece->start) * scale;
    const quad top = quad_fma(power[3], t, power[2]), middle = quad_fma(top, t, power[1]);
    const quad top_of_slope = quad_fma(power[3], t, top);

    place->first = piece->first;
    place->by_order[0] = quad_fma(middle, t, power[0]);
    if (order >= 1)
        place->by_order[1] = quad_fma(top_of_slope, t, middle) * scale;
    if (order >= 2)
        place->by_order[2] = quad_fma(power[3], t, top_of_slope) * (2 * scale) * scale;
}

/* A row's coefficients. */
struct window {
    const double *corner;
    size_t stride;         /* along the first mover */
    const uint32_t *lines; /* from the corner to each, or NULL if they lie side by side */
};

/*
 * Writes the value, and the gradient too if `sloped`. Mover `raised` is differentiated once more
 * than the others, which makes the gradient a row of the Hessian. To raise no mover, pass `count`.
 */
INLINE void contract(struct window window, const struct place_in_spline *places, size_t count,
                     bool sloped, size_t raised, quad *restrict sums, double *value,
                     double *gradient)
{
    const quad *last = places[count - 1].by_order + (raised == count - 1);
    size_t lines = count > 1 ? (size_t)1 << 2 * (count - 2) : 1; /* SPLINE_SPAN ^ (count - 2) */
    /* by_slope[m] is `sums` differentiated by mover m */
    quad *by_slope[SPLINE_MOST_MOVERS], *unused = sums + lines;

    if (count == 1)
        sums[0] = *(const loose_quad *)window.corner;
#pragma GCC unroll 4
    for (size_t m = 0; m + 1 < count; m++, lines /= SPLINE_SPAN) {
        const double *weights = (const double *)(places[m].by_order + (raised == m));
        const size_t stride = m ? lines * SPLINE_SPAN : window.stride;

        by_slope[m] = unused;
        unused += lines;
#pragma GCC unroll 4
        for (size_t i = 0; i < lines; i++) {
            const double *line = (const double *)(sums + i);

            if (m == 0)
                line = window.corner + (window.lines ? window.lines[i] : i * SPLINE_SPAN);
            const quad sum = weigh(line, stride, weights);
            if (sloped)
                by_slope[m][i] = weigh(line, stride, weights + SPLINE_SPAN);
            sums[i] = sum;

            const size_t sloped_earlier = sloped ? m : 0;
#pragma GCC unroll 4
            for (size_t earlier = 0; earlier < sloped_earlier; earlier++)
                by_slope[earlier][i] =
                    weigh((const double *)(by_slope[earlier] + i), stride, weights);
        }
    }
    *value = quad_dot(sums[0], last[0]);
    if (!sloped)
        return;
#pragma GCC unroll 4
    for (size_t m = 0; m + 1 < count; m++)
        gradient[m] = quad_dot(by_slope[m][0], last[0]);
    gradient[count - 1] = quad_dot(sums[0], last[1]);
}

INLINE void store_jet(struct window window, const struct place_in_spline *places, size_t count,
                      int order, quad *sums, double *jet)
{
    contract(window, places, count, order >= 1, count, sums, jet, jet + 1);
    for (size_t m = 0; order == 2 && m < count; m++)
        contract(window, places, count, true, m, sums, jet + 1 + m, jet + 1 + (m + 1) * count);
}

/*
 * Lists the ranks of a row's coefficients, for every choice of columns from `mover` to `last`.
 * Returns the end of the list. `key` has the `length` columns chosen so far in that mover's run,
 * sorted. An axis of fewer than four columns repeats its last column, which then has no weight.
 */
static uint32_t *list_ranks(const struct mover *mover, const struct mover *last,
                            const struct place_in_spline *place, const uint32_t *key, size_t length,
                            size_t rank, uint32_t *ranks)
{
    const size_t next_length = mover->ends_run ? 0 : length + 1;
    const struct mover *run = mover - length;
    uint32_t longer[SPLINE_MOST_MOVERS];
    size_t at = 0;

    for (size_t i = 0; i < length; i++)
        longer[i + 1] = key[i];
    for (size_t k = 0; k < SPLINE_SPAN; k++) {
        const size_t column = MIN(place->first + k, mover->basis->columns - 1);
        size_t share = 0;

        for (; at < length && key[at] < column; at++)
            longer[at] = key[at];
        longer[at] = column;
        for (size_t i = 0; mover->ends_run && i <= length; i++)
            share += run[i].offsets[longer[i]];
        if (mover == last)
            *ranks++ = rank + share;
        else
            ranks = list_ranks(mover + 1, last, place + 1, longer, next_length,
                               rank + share * mover->stride, ranks);
    }
    return ranks;
}

struct spline_job {
    const struct movers *movers;
    const struct spline *spline;
    const struct placed_rows *rows;
    void *scratch;
    double *jets;
};

/* Sorting scatters a row's coefficients, so they are copied side by side first. */
INLINE void store_sorted_row(const struct spline_job *job, const struct place_in_spline *places,
                             size_t count, int order, double *jets)
{
    const size_t size = (size_t)1 << 2 * count; /* SPLINE_SPAN ^ count */
    const struct mover *movers = job->movers->each;
    double *copy = job->scratch, *sums = copy + size;
    uint32_t *ranks = (uint32_t *)(sums + size);

    list_ranks(movers, movers + count - 1, places, NULL, 0, 0, ranks);
    for (size_t output = 0; output < job->spline->outputs; output++) {
        const double *coefficients = job->spline->coefficients + output * job->spline->entries;

        for (size_t i = 0; i < size; i++)
            copy[i] = coefficients[ranks[i]];
        store_jet((struct window){copy, size / SPLINE_SPAN, NULL}, places, count, order,
                  (quad *)sums, jets + output * jet_size(count, order));
    }
}

INLINE void store_rows(const struct spline_job *job, size_t count, int order, bool any_sorted)
{
    const struct spline spline = *job->spline;
    const struct mover *movers = job->movers->each;
    const size_t size = jet_size(count, order), rows = job->rows->count;
    const vd *x = (const vd *)job->rows->x;
    double *restrict jets = job->jets;
    quad few_sums[12]; /* enough for three movers, and the compiler keeps these in registers */

    for (size_t first = 0; first < rows; first += LANES, x += job->rows->stride) {
        struct place_in_spline places[LANES][SPLINE_MOST_MOVERS];
        size_t corners[LANES] = {0};

        for (size_t m = 0; m < count; m++) {
            const struct mover mover = movers[m];
            const struct piece *pieces = mover.basis->pieces;
            const vd *along = x + mover.position;
            const vi cells = LANES > 4 && mover.basis->columns <= 32
                                 ? locate(mover.basis->axis, *along, 32).cell
                                 : locate(mover.basis->axis, *along, ANY_REACH).cell;

            UNROLLED
            for (size_t lane = 0; lane < LANES; lane++) {
                const struct piece *piece = pieces + cells[lane];

                corners[lane] += piece->first * mover.stride;
                place_in_piece(&places[lane][m], piece, (*along)[lane], order);
            }
        }
        for (size_t lane = 0; lane < MIN(LANES, rows - first); lane++) {
            struct window window = {spline.coefficients + corners[lane], movers->stride,
                                    count > 2 ? spline.lines : NULL};

            if (any_sorted)
                store_sorted_row(job, places[lane], count, order, jets);
            for (size_t k = 0; !any_sorted && k < spline.outputs; k++) {
                store_jet(window, places[lane], count, order, count <= 3 ? few_sums : job->scratch,
                          jets + k * size);
                window.corner += spline.entries;
            }
            jets += spline.outputs * size;
        }
    }
}

/* With a constant count the loops over movers vanish. */
INLINE void store_ordered_rows(const struct spline_job *job, int order)
{
    switch (job->movers->count) {
    case 1:
        store_rows(job, 1, order, false);
        break;
    case 2:
        store_rows(job, 2, order, false);
        break;
    case 3:
        store_rows(job, 3, order, false);
        break;
    case 4:
        store_rows(job, 4, order, false);
        break;
    case 5:
        store_rows(job, 5, order, false);
        break;
    default:
        store_rows(job, job->movers->count, order, false);
    }
}

void KERNEL(spline)(const struct movers *movers, const struct spline *spline,
                    const struct placed_rows *rows, int order, void *scratch, double *jets)
{
    const struct spline_job job = {movers, spline, rows, scratch, jets};

    if (!movers->count || movers->count > SPLINE_MOST_MOVERS)
        __builtin_unreachable();
    if (movers->any_sorted || order == 2)
        store_rows(&job, movers->count, order, movers->any_sorted);
    else if (order == 1)
        store_ordered_rows(&job, 1);
    else
        store_ordered_rows(&job, 0);
}
