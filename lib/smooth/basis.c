/* Makes the polynomial and spline bases of an axis, and converts values into their coefficients. */
#include "lib/smooth/basis.h"

#include <math.h>
#include <string.h>

#include "lib/base/util.h"
#include "lib/grid/kernel/kernel.h"

/* A point's B-splines are within this many columns of its own. */
enum { REACH = SPLINE_SPAN - 1, BAND = 2 * REACH + 1 };

/* The product of twice the distances from `u` to every node but one. Doubling keeps it near 1. */
static double product_without(const struct basis *basis, double u, size_t node)
{
    double product = 1;

    for (size_t k = 0; k < basis->columns; k++)
        product *= k == node ? 1 : 2 * (u - basis->nodes[k]);
    return product;
}

bool basis_init_polynomial(struct basis *basis, const struct axis *axis, enum basis_kind kind)
{
    const size_t columns = axis->columns;

    *basis = (struct basis){
        kind,
        axis,
        columns,
        .middle = (axis->near + axis->far) / 2,
        .per_half = 2 / (axis->far - axis->near),
        .nodes = calloc(columns, sizeof(double)),
        .weights = calloc(columns, sizeof(double)),
    };
    if (!basis->nodes || !basis->weights)
        return false;
    for (size_t v = 0; v < columns; v++)
        basis->nodes[v] = (axis->ascending[v] - basis->middle) * basis->per_half;
    for (size_t v = 0; v < columns; v++)
        basis->weights[v] = 1 / product_without(basis, basis->nodes[v], v);
    return true;
}

/* Knot i of the not-a-knot spline. Each end counts `span` times, and its neighbour not at all. */
static double knot(const struct axis *axis, size_t span, size_t i)
{
    if (i < span)
        return axis->near;
    return i < axis->columns ? axis->ascending[i - 2] : axis->far;
}

/* Adds to a cubic the product of a quadratic and a line. */
static void add_product(double *sum, const double *quadratic, double constant, double slope)
{
    for (size_t power = 0; power + 1 < SPLINE_SPAN; power++) {
        sum[power] += quadratic[power] * constant;
        sum[power + 1] += quadratic[power] * slope;
    }
}

/* The recurrence of Cox and de Boor, on polynomials in place of numbers. */
static struct piece piece_of(const struct axis *axis, size_t cell)
{
    const size_t span = MIN(axis->columns, SPLINE_SPAN);
    const size_t first = MIN(cell ? cell - 1 : 0, axis->columns - span);
    const size_t interval = first + span - 1; /* the knot at or before the cell */
    const double start = axis->ascending[cell], width = axis->ascending[cell + 1] - start;
    struct piece piece = {.start = start, .per_width = 1 / width, .first = first};
    double splines[SPLINE_SPAN][SPLINE_SPAN] = {{1}};

    for (size_t degree = 1; degree < span; degree++) {
        double raised[SPLINE_SPAN][SPLINE_SPAN] = {{0}};

        for (size_t k = 0; k < degree; k++) {
            const double low = knot(axis, span, interval + 1 + k - degree);
            const double high = knot(axis, span, interval + 1 + k), reach = high - low;

            add_product(raised[k], splines[k], (high - start) / reach, -width / reach);
            add_product(raised[k + 1], splines[k], (start - low) / reach, width / reach);
        }
        memcpy(splines, raised, sizeof splines);
    }
    for (size_t power = 0; power < SPLINE_SPAN; power++)
        for (size_t k = 0; k < SPLINE_SPAN; k++)
            piece.by_power[power][k] = splines[k][power];
    return piece;
}

bool basis_init_spline(struct basis *basis, const struct axis *axis)
{
    const size_t cells = axis->columns - 1;

    *basis = (struct basis){
        BASIS_SPLINE, axis, axis->columns,
        .pieces = aligned_alloc(_Alignof(struct piece), cells * sizeof(struct piece))};
    for (size_t cell = 0; basis->pieces && cell < cells; cell++)
        basis->pieces[cell] = piece_of(axis, cell);
    return basis->pieces;
}

void basis_free(struct basis *basis)
{
    free(basis->nodes);
    free(basis->weights);
    free(basis->pieces);
    *basis = (struct basis){0};
}

/* Every cardinal function at `u`, from one product. */
static void find_cardinals(const struct basis *basis, double u, double *cardinals)
{
    const double product = product_without(basis, u, basis->columns);

    for (size_t v = 0; v < basis->columns; v++)
        cardinals[v] =
            u == basis->nodes[v] ? 1 : basis->weights[v] * product / (2 * (u - basis->nodes[v]));
}

/*
 * Fills the matrix that takes values at the axis's points to Chebyshev coefficients. It is the
 * product of two: one evaluates the polynomial at Chebyshev's extrema, and the other is the cosine
 * transform.
 */
static bool fill_matrix(double *matrix, const struct basis *basis)
{
    const size_t columns = basis->columns, degree = columns - 1;
    AUTO_FREE double *cosines = calloc(2 * degree, sizeof *cosines);
    AUTO_FREE double *cardinals = calloc(columns * columns, sizeof *cardinals);
    AUTO_FREE double *transform = calloc(columns * columns, sizeof *transform);

    if (!cosines || !cardinals || !transform)
        return false;
    for (size_t i = 0; i < 2 * degree; i++)
        cosines[i] = (double)cosl(acosl(-1) * i / degree);
    for (size_t e = 0; e < columns; e++) {
        find_cardinals(basis, cosines[e], cardinals + e * columns);
        for (size_t j = 0; j < columns; j++) {
            const double ends = (e % degree ? 1 : 0.5) * (j % degree ? 1 : 0.5);

            transform[j * columns + e] = 2 * ends / (double)degree * cosines[j * e % (2 * degree)];
        }
    }
    kernels()->multiply(columns, transform, cardinals, columns, matrix);
    return true;
}

static double *band_at(double *band, size_t row, size_t column)
{
    return &band[row * BAND + REACH + column - row];
}

/*
 * Fills the band with the B-splines' values at the points, and factors it into L and U. That matrix
 * is totally positive, so it needs no pivoting.
 */
static void fill_band(double *band, const struct basis *basis)
{
    const size_t last = basis->columns - 1;

    for (size_t v = 0; v < last; v++)
        for (size_t k = 0; k < MIN(basis->columns, SPLINE_SPAN); k++)
            *band_at(band, v, basis->pieces[v].first + k) = basis->pieces[v].by_power[0][k];
    *band_at(band, last, last) = 1;
    for (size_t pivot = 0; pivot < last; pivot++) {
        const size_t end = MIN(pivot + REACH, last);

        for (size_t row = pivot + 1; row <= end; row++) {
            *band_at(band, row, pivot) /= *band_at(band, pivot, pivot);
            for (size_t column = pivot + 1; column <= end; column++)
                *band_at(band, row, column) -=
                    *band_at(band, row, pivot) * *band_at(band, pivot, column);
        }
    }
}

bool conversion_init(struct conversion *conversion, const struct basis *basis)
{
    *conversion = (struct conversion){.columns = basis->columns};
    if (basis->kind != BASIS_SPLINE) {
        conversion->matrix = calloc(basis->columns * basis->columns, sizeof(double));
        return conversion->matrix && fill_matrix(conversion->matrix, basis);
    }
    conversion->band = calloc(basis->columns * BAND, sizeof(double));
    if (conversion->band)
        fill_band(conversion->band, basis);
    return conversion->band;
}

void conversion_free(struct conversion *conversion)
{
    free(conversion->matrix);
    free(conversion->band);
    *conversion = (struct conversion){0};
}

static void subtract_multiple(double *restrict row, const double *restrict other, double times,
                              size_t width)
{
    for (size_t i = 0; times != 0 && i < width; i++)
        row[i] -= times * other[i];
}

/*
 * Inverts the polynomials' values at the points by elimination, and keeps its two halves apart. The
 * order of Leja points is the one that pivoting would choose.
 */
bool conversion_init_nested(struct conversion *conversion, const struct basis *basis,
                            const double *places)
{
    const size_t n = basis->columns;
    AUTO_FREE double *values = calloc(n * n, sizeof *values);
    double *lower = calloc(2 * n * n, sizeof *lower);

    *conversion = (struct conversion){n, lower, NULL};
    if (!values || !lower)
        return false;
    double *upper = lower + n * n;
    for (size_t v = 0; v < n; v++) {
        const double u = (places[v] - basis->middle) * basis->per_half;
        double *row = values + v * n;

        row[0] = lower[v * n + v] = upper[v * n + v] = 1;
        row[1] = u;
        for (size_t k = 2; k < n; k++)
            row[k] = 2 * u * row[k - 1] - row[k - 2];
        for (size_t pivot = 0; pivot < v; pivot++) {
            const double times = row[pivot] / values[pivot * n + pivot];

            subtract_multiple(row + pivot, values + pivot * n + pivot, times, n - pivot);
            subtract_multiple(lower + v * n, lower + pivot * n, times, pivot + 1);
        }
    }
    for (size_t v = n; v-- > 0;) {
        for (size_t k = v + 1; k < n; k++)
            subtract_multiple(upper + v * n + k, upper + k * n + k, values[v * n + k], n - k);
        for (size_t k = v; k < n; k++)
            upper[v * n + k] /= values[v * n + v];
    }
    return true;
}

static void solve_band(double *band, size_t columns, double *rows, size_t width)
{
    for (size_t v = 1; v < columns; v++)
        for (size_t before = v - MIN(v, REACH); before < v; before++)
            subtract_multiple(rows + v * width, rows + before * width, *band_at(band, v, before),
                              width);
    for (size_t v = columns; v-- > 0;) {
        const double diagonal = *band_at(band, v, v);

        for (size_t after = v + 1; after < MIN(v + REACH + 1, columns); after++)
            subtract_multiple(rows + v * width, rows + after * width, *band_at(band, v, after),
                              width);
        for (size_t i = 0; i < width; i++)
            rows[v * width + i] /= diagonal;
    }
}

void conversion_apply(const struct conversion *conversion, const double *values, size_t width,
                      double *coefficients)
{
    if (conversion->matrix) {
        kernels()->multiply(conversion->columns, conversion->matrix, values, width, coefficients);
        return;
    }
    memcpy(coefficients, values, conversion->columns * width * sizeof *values);
    solve_band(conversion->band, conversion->columns, coefficients, width);
}
