/*
 * The inner loops. Each source file here is compiled once for each vector path, against that path's
 * simd.h, and kernels() picks a set when the program runs.
 */
#ifndef LIB_KERNEL_H
#define LIB_KERNEL_H

#include "lib/base/isa.h"
#include "lib/grid/layout.h"

#define KERNEL_MAX_LANES 8
#define KERNEL_ALIGNED _Alignas(64)

/*
 * The entries that answer some rows, and their weights. Rows go in groups of `lanes`, and a row's
 * term t is at (group * terms + t) * lanes + lane. A rank whose weight is 0 need not be valid.
 * With one term there are no weights.
 */
struct stencil {
    size_t terms;
    uint64_t *ranks;
    double *weights;
};

enum fault_kind {
    FAULT_NONE,
    FAULT_NAN,
    FAULT_BAD_LEAD, /* it cannot be subtracted or divided by */
    FAULT_NOT_PINNED,
    FAULT_PAST_NEAR,
    FAULT_PAST_FAR,
    FAULT_OFF_GRID,
};

/* The first row that was refused. */
struct fault {
    enum fault_kind kind;
    size_t row;
    double argument;
};

/* Rows of raw arguments, with aligned room for max(length, width or depth) + 8 vectors. */
struct rows {
    size_t count;
    size_t length;
    const double *arguments;
    double *scratch;
};

struct kernels {
    size_t lanes;

    /*
     * Ranks `count` keys of an array that has `readable` or more. Returns how many came before the
     * first that is not valid.
     */
    size_t (*rank)(const struct index *index, size_t count, size_t readable, const uint16_t *keys,
                   uint64_t *ranks);

    struct fault (*arguments)(const struct layout *layout, const struct rows *rows, double *out,
                              size_t width);
    struct fault (*stencil)(const struct layout *layout, const struct rows *rows,
                            enum rankfs_method method, const struct stencil *stencil);

    /* Weighted sums from a table of single floats or doubles. */
    void (*combine)(const struct stencil *stencil, size_t count, const void *table,
                    enum rankfs_type type, double *values);

    /* Each alternative's strength is `base` + `sign` * its argument. */
    int (*luce)(size_t count, const double *rows, size_t length, double base, double sign,
                bool precise, double *values);
};

extern const struct kernels kernels_avx512, kernels_avx2, kernels_portable;

static inline const struct kernels *kernels(void)
{
    return ISA_PICK(&kernels);
}

/* The plain twins of the two kernels that are not the same source on every path. */
size_t rank_plain(const struct index *index, size_t count, const uint16_t *keys, uint64_t *ranks);
double luce_plain(const double *row, size_t length, double base, double sign);

#endif
