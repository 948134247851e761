/* Every function of a mover's basis, with its derivatives, for a vector of rows. */
#include "lib/grid/kernel/cell_search.h"

INLINE void chebyshev(const struct basis *basis, vd x, int order, vd *restrict value,
                      vd *restrict slope, vd *restrict bend)
{
    const vd u = (x - basis->middle) * basis->per_half, twice = u + u;
    const double scale = basis->per_half;

    value[0] = vd_set(1);
    value[1] = u;
    for (size_t j = 2; j < basis->columns; j++)
        value[j] = vd_fma(twice, value[j - 1], -value[j - 2]);
    if (order < 1)
        return;
    slope[0] = vd_set(0);
    slope[1] = vd_set(scale);
    for (size_t j = 2; j < basis->columns; j++)
        slope[j] = vd_fma(twice, slope[j - 1], 2 * scale * value[j - 1] - slope[j - 2]);
    if (order < 2)
        return;
    bend[0] = bend[1] = vd_set(0);
    for (size_t j = 2; j < basis->columns; j++)
        bend[j] = vd_fma(twice, bend[j - 1], 4 * scale * slope[j - 1] - bend[j - 2]);
}

struct product {
    vd value, slope, bend;
};

/* Multiplies a product, with its derivatives, by a line that has this `value` and `slope`. */
INLINE struct product times_line(struct product product, vd value, double slope)
{
    return (struct product){product.value * value, product.slope * value + product.value * slope,
                            product.bend * value + product.slope * (2 * slope)};
}

/*
 * Lagrange's polynomials. Each is the product of the factors before its own point, times those
 * after it. Nothing is divided, so an argument that is exactly a point needs no special case.
 */
INLINE void cardinal(const struct basis *basis, vd x, int order, vd *restrict value,
                     vd *restrict slope, vd *restrict bend)
{
    const vd u = (x - basis->middle) * basis->per_half;
    struct product before = {vd_set(1), vd_set(0), vd_set(0)}, after = before;

    for (size_t j = 0; j < basis->columns; j++) {
        value[j] = before.value;
        if (order >= 1)
            slope[j] = before.slope;
        if (order >= 2)
            bend[j] = before.bend;
        before = times_line(before, 2 * (u - basis->nodes[j]), 2 * basis->per_half);
    }
    for (size_t j = basis->columns; j-- > 0;) {
        const double weight = basis->weights[j];

        if (order >= 2)
            bend[j] = weight *
                      (bend[j] * after.value + 2 * slope[j] * after.slope + value[j] * after.bend);
        if (order >= 1)
            slope[j] = weight * (slope[j] * after.value + value[j] * after.slope);
        value[j] = weight * (value[j] * after.value);
        after = times_line(after, 2 * (u - basis->nodes[j]), 2 * basis->per_half);
    }
}

static void b_splines(const struct basis *basis, vd x, int order, vd *value, vd *slope, vd *bend)
{
    const vi cells = locate(basis->axis, x, ANY_REACH).cell;

    for (size_t j = 0; j < basis->columns; j++)
        value[j] = slope[j] = bend[j] = vd_set(0);
    for (size_t lane = 0; lane < LANES; lane++) {
        const struct piece *piece = &basis->pieces[cells[lane]];
        const double scale = piece->per_width, t = (x[lane] - piece->start) * scale;

        for (size_t k = 0, j = piece->first; k < MIN(basis->columns, SPLINE_SPAN); k++, j++) {
            const double a = piece->by_power[3][k], b = piece->by_power[2][k];
            const double c = piece->by_power[1][k], d = piece->by_power[0][k];

            value[j][lane] = ((a * t + b) * t + c) * t + d;
            if (order >= 1)
                slope[j][lane] = ((3 * a * t + 2 * b) * t + c) * scale;
            if (order >= 2)
                bend[j][lane] = (6 * a * t + 2 * b) * scale * scale;
        }
    }
}

void KERNEL(bases)(const struct movers *movers, const vd *x, int order, vd *functions)
{
    for (const struct mover *mover = movers->each; mover < movers->each + movers->count; mover++) {
        vd *value = functions + mover->first_function;
        vd *slope = value + movers->functions, *bend = slope + movers->functions;

        if (mover->basis->kind == BASIS_CHEBYSHEV)
            chebyshev(mover->basis, x[mover->position], order, value, slope, bend);
        else if (mover->basis->kind == BASIS_SPLINE)
            b_splines(mover->basis, x[mover->position], order, value, slope, bend);
        else if (order)
            cardinal(mover->basis, x[mover->position], order, value, slope, bend);
        else
            cardinal(mover->basis, x[mover->position], 0, value, slope, bend);
    }
}
