/*
 * A *plan* says how `cubic` or `chebyshev` will answer on a grid. It has everything that does not
 * depend on the grid's values. It does not change once made, so it is safe from many threads.
 *
 * A *slice* is the entries that share a row's exact arguments. Its entries are ranked as in a grid
 * of the movers alone. It has one coefficient for each of its values.
 */
#ifndef LIB_SMOOTH_PLAN_H
#define LIB_SMOOTH_PLAN_H

#include "lib/grid/layout.h"
#include "lib/smooth/basis.h"

/* The movers of one run. */
struct smooth_run {
    const struct group *group;
    size_t position; /* of its first mover */
    size_t depth, columns;

    /* These three are zeros in a sparse grid. */
    size_t entries;
    size_t stride;     /* in a slice, from one of its ranks to the next */
    uint32_t *offsets; /* `columns` for each mover */

    struct basis basis;
    struct conversion conversion; /* unused, if the basis is cardinal */
};

struct plan {
    const struct layout *layout;
    enum rankfs_method method;
    struct smooth_run *runs;
    size_t run_count;
    struct movers movers;
    size_t entries;                            /* in a slice */
    struct budget_axis axes[RANKFS_MAX_DEPTH]; /* by mover */
    struct budget keys; /* of a slice; the limit is 0 unless the grid is sparse */

    bool is_local;   /* a spline that reads only the coefficients near a row; or else a series */
    uint32_t *lines; /* for `struct spline` */
    size_t outer;    /* how many of a series's movers are outer ones */
    bool may_drop;   /* whether terms with small coefficients may be dropped */
};

/* Fails with EINVAL, and the reason, if the grid is past a smooth method's limits of size. */
int plan_check(const struct layout *layout, enum rankfs_method method, struct rankfs_error *error);

/* Takes a layout that has movers and passed layout_check_method(). It must outlast the plan. */
int plan_init(struct plan *plan, const struct layout *layout, enum rankfs_method method,
              struct rankfs_error *error);
void plan_free(struct plan *plan); /* safe after a failure */

/* The keys of a slice, if the movers before `split` were not sorted together with the rest. */
bool plan_split_keys(const struct plan *plan, size_t split, struct budget *keys);

/*
 * Lists the table's ranks of `count` entries of a slice, from the one whose movers have `columns`
 * on. Those are left at the entry after the last.
 */
void plan_list_ranks(const struct plan *plan, uint64_t start, uint32_t *columns, size_t count,
                     uint64_t *ranks);

/* An index of the exact groups alone, which numbers the slices. index_free() is safe after it. */
int slices_init(struct index *slices, const struct layout *layout, struct rankfs_error *error);

/* The `start` of the slice that has this number, or NO_RANK if `repeats` forbids its key. */
uint64_t slices_start(const struct index *slices, const struct layout *layout, uint64_t number);

#endif
