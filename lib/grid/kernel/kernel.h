/*
 * The inner loops. Each source file here is compiled once for each vector path, against that path's
 * simd.h, and kernels() picks a set when the program runs.
 *
 * Rows go through them in vectors of `lanes`. An array with n items for each row has a row's item i
 * at (vector * n + i) * lanes + lane.
 */
#ifndef LIB_KERNEL_H
#define LIB_KERNEL_H

#include "lib/base/isa.h"
#include "lib/grid/kernel/smooth.h"
#include "lib/grid/layout.h"

#define KERNEL_MAX_LANES 8
#define KERNEL_MOST_CHUNK 32 /* rows */

/*
 * The entries that answer some rows, and their weights. A rank whose weight is 0 may be no key's,
 * but unless there are `slots` it is in range. With one term there are no weights.
 */
struct stencil {
    size_t terms;
    uint64_t *ranks;
    double *weights;
    /*
     * For `quadratic` under `each`, or NULL. Terms 2k + 1 and 2k + 2 move the argument at
     * layout->movers[k], and this is its position once that key has been sorted again.
     */
    int64_t *slots;
    /*
     * For the gradient of `linear`, or NULL: by mover, 1 / the width of its cell. Then slots[k] is
     * the mover that is one column higher in term k than in the next, and every term is a key.
     */
    double *per_widths;
};

enum fault_kind {
    FAULT_NONE,
    FAULT_NAN,
    FAULT_BAD_LEAD, /* it cannot be subtracted or divided by */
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

/* Rows of raw arguments on their way to being `width` sorted ones, and what that takes from them.
 */
struct intake {
    size_t count, length;
    const double *arguments;
    size_t width;
    double *leads;   /* under `restore`, one for each row: its leading argument */
    int64_t *places; /* under `each`, `width` for each row: where the caller had it, or -1 */

    /* Scratch for `chunk` rows, `stride` numbers for each, where it is needed. */
    size_t chunk, stride;
    double *sorted;
    double *raw;       /* with several runs */
    int64_t *unsorted; /* under `each` */

    size_t given[RANKFS_MAX_DEPTH]; /* how many of a row's arguments each run takes */
};

struct kernels {
    size_t lanes;

    /*
     * Ranks `count` keys of an array that has `readable` or more. Returns how many came before the
     * first that is not valid.
     */
    size_t (*rank)(const struct index *index, size_t count, size_t readable, const uint16_t *keys,
                   uint64_t *ranks);

    struct fault (*arguments)(const struct layout *layout, const struct intake *intake,
                              double *out);
    /* By a smooth method there is one term, and the last chunk's arguments stay in the intake. */
    struct fault (*stencil)(const struct layout *layout, const struct intake *intake,
                            enum rankfs_method method, const struct stencil *stencil);

    /*
     * Rows of weighted sums, from entries of layout->outputs floats or doubles. Returns true only
     * if every sum is finite.
     */
    bool (*combine)(const struct layout *layout, const struct stencil *stencil, size_t count,
                    const void *entries, enum rankfs_type type, double *values);

    /* These write a jet of this `order` for each row and then each output. */
    void (*spline)(const struct movers *movers, const struct spline *spline,
                   const struct placed_rows *rows, int order, void *scratch, double *jets);
    void (*series)(const struct movers *movers, const struct series *series,
                   const struct placed_rows *rows, int order, void *scratch, double *jets);

    /* A matrix of `size` by `size`, times `size` lines of `width`. */
    void (*multiply)(size_t size, const double *matrix, const double *lines, size_t width,
                     double *product);

    /* Each alternative's strength is `base` + `sign` * its argument. */
    int (*luce)(size_t count, const double *rows, size_t length, double base, double sign,
                bool precise, double *values);
};

extern const struct kernels kernels_avx512, kernels_avx2, kernels_portable;

static inline const struct kernels *kernels(void)
{
    return ISA_PICK(&kernels);
}

struct at_hand {
    const void *values;
    const _Atomic uint64_t *sound; /* a bit for each block that may be read, or NULL for all */
    size_t block;                  /* entries in each */
};

/* Answers a row from entries at hand as a batch would. Returns false to leave it to that code. */
bool answer_one_row(const struct layout *layout, const struct at_hand *entries,
                    enum rankfs_method method, const double *arguments, size_t length,
                    double *answer);

/* Written so that NaN stays NaN. */
static inline double within(const double bounds[2], double value)
{
    const double raised = bounds[0] > value ? bounds[0] : value;

    return bounds[1] < raised ? bounds[1] : raised;
}

/* What the vector code leaves over: the last few keys, and a row that it cannot settle. */
size_t rank_plain(const struct index *index, size_t count, const uint16_t *keys, uint64_t *ranks);

/* Whether a key of an index that has `limited` set is possible. */
bool is_possible(const struct index *index, const uint16_t *key);

/* The logarithm of the solver's value. */
double luce_plain(const double *row, size_t length, double base, double sign);

#endif
