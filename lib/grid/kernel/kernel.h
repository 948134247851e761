/*
 * The inner loops of ranking and interpolation. Each source file here, except one_row.c and
 * luce_plain.c, is compiled once for each vector path, against that path's simd.h. kernels() picks
 * one path's functions when the program runs.
 *
 * A vector holds `lanes` rows side by side. In an array that has n items for each row, a row's item
 * i is at (vector * n + i) * lanes + lane.
 */
#ifndef LIB_KERNEL_H
#define LIB_KERNEL_H

#include "lib/base/isa.h"
#include "lib/grid/kernel/smooth.h"
#include "lib/grid/layout.h"

#define KERNEL_MAX_LANES 8
#define KERNEL_MOST_BUNDLE 32 /* rows */

/*
 * A *stencil* says which entries answer some rows. Each row has `terms` terms, and a term is a rank
 * with its weight. With one term there are no weights.
 *
 * A rank whose weight is 0 need not belong to any key. It is still within the table, unless the
 * stencil has `slots`.
 */
struct stencil {
    size_t terms;
    uint64_t *ranks;
    double *weights;
    /*
     * NULL, except in two cases. Under `quadratic` with `outputs = each`, terms 2k + 1 and 2k + 2
     * move the argument at layout->movers[k]. A term's slot is the position of that argument once
     * the moved key has been sorted again. For the other case, see `per_widths`.
     */
    int64_t *slots;
    /*
     * NULL, except for the gradient of `linear`. Then it has, for each mover, 1 / the width of its
     * cell. slots[k] is then the mover that is one column higher in term k than in term k + 1, and
     * every term is a key.
     */
    double *per_widths;
};

enum fault_kind {
    FAULT_NONE,
    FAULT_NAN,
    FAULT_BAD_LEAD, /* the leading argument cannot be subtracted or divided by */
    FAULT_NOT_PINNED,
    FAULT_PAST_NEAR,
    FAULT_PAST_FAR,
    FAULT_OFF_GRID,
    FAULT_REPEATED,
    FAULT_SUM, /* the fault's argument is the sum */
};

/* The first row that was refused. */
struct fault {
    enum fault_kind kind;
    size_t row;
    double argument;
    const struct group *group;
};

/*
 * An *intake* is some of the caller's rows, each of `length` arguments, with the scratch space that
 * turns each into `width` sorted arguments. It also records what is needed to put the answers back
 * in the caller's terms.
 */
struct intake {
    size_t count, length;
    const double *arguments;
    size_t width;
    double *leads; /* under `restore`, one for each row: its leading argument */
    /* under `each`, for each sorted argument: its place in the caller's row, or -1 */
    int64_t *places;

    /* Scratch for `bundle` rows, `stride` numbers for each, where it is needed. */
    size_t bundle, stride;
    double *sorted;
    double *raw;       /* if there are several runs: the rows transposed, but not yet sorted */
    int64_t *unsorted; /* under `each`: the places of one run, while it is sorted */

    size_t given[RANKFS_MAX_DEPTH]; /* how many of a row's arguments each run takes */
};

struct kernels {
    size_t lanes;

    /*
     * Ranks `count` keys. It may read ahead as far as `readable` keys, which is `count` or more.
     * Returns how many keys came before the first invalid one.
     */
    size_t (*rank)(const struct index *index, size_t count, size_t readable, const uint16_t *keys,
                   uint64_t *ranks);

    /* Writes the rows as the function takes them: checked, sorted, and `width` long. */
    struct fault (*arguments)(const struct layout *layout, const struct intake *intake,
                              double *out);
    /*
     * Fills the stencil of the intake's rows. Under a smooth method it has one term, the exact
     * arguments' share of the rank, and the last bundle's sorted arguments stay in the intake.
     */
    struct fault (*stencil)(const struct layout *layout, const struct intake *intake,
                            enum rankfs_method method, const struct stencil *stencil);

    /*
     * Rows of weighted sums, from entries of layout->outputs floats or doubles. Returns true only
     * if every sum is finite.
     */
    bool (*combine)(const struct layout *layout, const struct stencil *stencil, size_t count,
                    const void *entries, enum rankfs_type type, double *values);

    /* These two write a jet (see smooth.h) of this `order` for each row and then each output. */
    void (*spline)(const struct movers *movers, const struct spline *spline,
                   const struct placed_rows *rows, int order, void *scratch, double *jets);
    void (*series)(const struct movers *movers, const struct series *series,
                   const struct placed_rows *rows, int order, void *scratch, double *jets);

    /* A matrix of `size` by `size`, times `size` lines of `width`. */
    void (*multiply)(size_t size, const double *matrix, const double *lines, size_t width,
                     double *product);

    /* The Plackett-Luce solver. An alternative's strength is `base` + `sign` * its argument. */
    int (*luce)(size_t count, const double *rows, size_t length, double base, double sign,
                bool precise, double *values);
};

extern const struct kernels kernels_avx512, kernels_avx2, kernels_portable;

static inline const struct kernels *kernels(void)
{
    return ISA_PICK(&kernels);
}

/* Entries that are in memory, by rank. */
struct at_hand {
    const void *values;
    const _Atomic uint64_t *sound; /* a bit for each block that may be read, or NULL for all */
    size_t block;                  /* entries in each */
};

/*
 * Answers one row, with the same bits as a batch would give. Returns false if the row is unusual or
 * wrong, or needs an entry that is not at hand. The caller must then answer it as a batch.
 */
bool answer_one_row(const struct layout *layout, const struct at_hand *entries,
                    enum rankfs_method method, const double *arguments, size_t length,
                    double *answer);

/* Clamps a value to the bounds. A NaN stays NaN. */
static inline double within(const double bounds[2], double value)
{
    const double raised = bounds[0] > value ? bounds[0] : value;

    return bounds[1] < raised ? bounds[1] : raised;
}

/* Solves a row that the vector solver could not settle. Returns the logarithm of the value. */
double luce_plain(const double *row, size_t length, double base, double sign);

#endif
