/*
 * The data that the kernels of `cubic` and `chebyshev` work from. lib/smooth/ makes all of it.
 *
 * A *mover* is an argument that is interpolated. Either interpolant is a sum of terms. A term is a
 * coefficient times one basis function of every mover.
 *
 * A *jet* of order 0 is the interpolant's value. Order 1 adds its derivative by each mover, and
 * order 2 adds the rows of its Hessian. These derivatives are along the ascending axes of
 * group_scale().
 */
#ifndef LIB_KERNEL_SMOOTH_H
#define LIB_KERNEL_SMOOTH_H

#include "lib/grid/axis.h"

enum {
    SPLINE_SPAN = 4,        /* the basis functions that are not zero in a cell */
    SPLINE_MOST_MOVERS = 8, /* for spline.c, which reads only the coefficients of those functions */
    STRIP_WIDTH = 8,
};

enum basis_kind {
    BASIS_CARDINAL,  /* polynomials, each 1 at its own point and 0 at the rest */
    BASIS_CHEBYSHEV, /* polynomials by degree */
    BASIS_SPLINE,    /* B-splines */
};

/* The B-splines from `first` on, within one cell: cubics in the fraction of the way across it. */
struct piece {
    _Alignas(32) double by_power[SPLINE_SPAN][SPLINE_SPAN];
    double start, per_width;
    size_t first;
};

/* One function for each column of an axis. */
struct basis {
    enum basis_kind kind;
    const struct axis *axis;
    size_t columns;

    /* A polynomial takes (x - middle) * per_half, which runs from -1 to 1. */
    double middle, per_half;
    double *nodes;   /* the points, on that scale */
    double *weights; /* 1 / the product of twice a node's distances from the others */

    struct piece *pieces; /* by cell */
};

struct mover {
    const struct basis *basis;
    size_t position;
    size_t first_function; /* of its basis, when the movers' bases are laid end to end */
    bool ends_run;         /* no mover after it is sorted together with it */
    /* By column: its share of the rank within its run. One such rank is `stride` coefficients. */
    const uint32_t *offsets;
    size_t stride;
};

struct movers {
    const struct mover *each;
    size_t count;
    size_t functions; /* in all their bases */
    bool any_sorted;
};

/* Rows that kernels()->stencil has sorted. Vector v's arguments start at x[v * stride * lanes]. */
struct placed_rows {
    size_t count, stride;
    const double *x;
};

/*
 * Where a row's first item is, in an array of vectors that has `items` for each row. Its other
 * items follow at every `lanes`, which is a power of two.
 */
static inline size_t first_item_at(size_t row, size_t items, size_t lanes)
{
    return (row & -lanes) * items + (row & (lanes - 1));
}

/* A spline's coefficients by rank, one output after another. */
struct spline {
    size_t outputs, entries;
    const double *coefficients;
    /* If no movers are sorted: from a row's first coefficient to each of its lines, see spline.c */
    const uint32_t *lines;
};

/*
 * A *series* is the whole sum, arranged as a matrix product. The first few movers are *outer* and
 * the rest are *inner*. A *node* is a product of basis functions, one for each of some movers. In a
 * sorted run it is the sum of such products over all orders of the columns.
 *
 * The coefficients are then a matrix, with a row for each outer node and a column for each inner
 * node. The matrix is cut into *strips* of STRIP_WIDTH columns, and a strip lists only the rows
 * that were not dropped.
 */
enum { NODE_ZERO, NODE_ONE, FIRST_NODE };

/*
 * One step in computing the nodes: nodes[to] = nodes[from] * functions[factor] + nodes[addend].
 * `addend` is NODE_ZERO in a node's first step, and `to` in its later steps.
 */
struct step {
    uint32_t to, from, factor, addend;
};

struct strip {
    uint32_t inner[STRIP_WIDTH]; /* nodes */
    uint32_t end;                /* of its rows, which follow those of the strip before */
};

struct series {
    size_t node_count;
    struct step *steps;
    size_t *step_ends; /* by mover */

    size_t outputs;
    size_t *strip_ends; /* by output */
    struct strip *strips;

    /* By row. */
    uint32_t *outer; /* nodes */
    double (*coefficients)[STRIP_WIDTH];
};

static inline size_t series_strip_count(const struct series *series)
{
    return series->outputs ? series->strip_ends[series->outputs - 1] : 0;
}

/* The rows of all its strips together. */
static inline size_t series_row_count(const struct series *series)
{
    const size_t strips = series_strip_count(series);

    return strips ? series->strips[strips - 1].end : 0;
}

static inline size_t jet_size(size_t movers, int order)
{
    return 1 + (order >= 1 ? movers : 0) + (order >= 2 ? movers * movers : 0);
}

/* How many coefficients are near a row: SPLINE_SPAN to the power of `movers`. */
static inline size_t spline_terms(size_t movers)
{
    return (size_t)1 << 2 * movers;
}

/* The bytes of scratch that each kernel needs, aligned for any vector. */
static inline size_t spline_scratch(const struct movers *movers)
{
    return 3 * sizeof(double) * spline_terms(movers->count) + 256;
}

static inline size_t series_scratch(const struct movers *movers, const struct series *series,
                                    size_t lanes)
{
    return (3 * movers->functions + 2 * series->node_count + movers->count) * lanes *
           sizeof(double);
}

#endif
