/*
 * What the methods share in making a stencil. Moving one position by a column changes the rank by a
 * difference of two offsets, so no neighbouring key is ever written out or sorted.
 */
#ifndef LIB_STENCIL_H
#define LIB_STENCIL_H

#include "lib/grid/kernel/cell_search.h"

/* Where a bundle's stencil goes: vector v's terms start at v * count. */
struct terms {
    size_t count;
    vi *ranks;
    vd *weights;
    vi *slots;
    vd *per_widths;
};

/*
 * The positions of a run that are not pinned. These are copies of the layout's fields: the compiler
 * would otherwise load those again after every store, in case the store had changed them.
 */
struct moving_positions {
    struct axis axis;
    size_t first, end;
    const uint64_t *offsets;
    size_t pitch;
    int64_t step; /* on a long axis, which has no offsets; or else 0 */
};

INLINE struct moving_positions moving_positions_of(const struct layout *layout,
                                                   const struct run *run)
{
    return (struct moving_positions){
        *group_scale(run->group), run->first + run->group->pinned,
        run->first + run->depth,  layout->index.offsets,
        layout->index.columns,    (int64_t)layout->index.positions[run->first].step};
}

INLINE const uint64_t *offsets_at(const struct moving_positions *moving, size_t position)
{
    return moving->offsets + position * moving->pitch;
}

/* Calls `function` with these arguments, and then the least constant reach that covers all axes. */
#define BY_REACH(layout, function, ...)                      \
    do {                                                     \
        if (LANES > 2 && (layout)->index.columns <= 8)       \
            function(__VA_ARGS__, 8);                        \
        else if (LANES > 4 && (layout)->index.columns <= 16) \
            function(__VA_ARGS__, 16);                       \
        else if (LANES > 4 && (layout)->index.columns <= 32) \
            function(__VA_ARGS__, 32);                       \
        else                                                 \
            function(__VA_ARGS__, ANY_REACH);                \
    } while (0)

/* Both expect term 0 to hold the share of the rank that is not interpolated. */
void KERNEL(linear)(const struct bundle *bundle, const struct terms *terms);
void KERNEL(quadratic)(const struct bundle *bundle, const struct terms *terms);

#endif
