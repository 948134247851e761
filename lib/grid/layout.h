/*
 * A grid checked and made ready for lookups: everything but its function and its values. It does
 * not change once made, so it is safe from many threads.
 */
#ifndef LIB_LAYOUT_H
#define LIB_LAYOUT_H

#include "lib/grid/axis.h"
#include "lib/grid/index.h"
#include "lib/grid/resolve.h"

/* Positions whose arguments are sorted together: a whole group, or one place of an ordered one. */
struct run {
    const struct group *group;
    size_t first, depth;
};

struct group {
    const char *name; /* the grid's own, where that names none */
    struct axis axis;
    struct axis logarithms; /* under `log_axis`, unless the group is on the grid; or else zeros */
    size_t first, depth;    /* its positions in a key */
    enum rankfs_lead lead;
    enum rankfs_tail tail;
    bool one_of_several, has_default_range; /* for messages */
    bool listed;                            /* its points were given one by one */
    bool pinned;
    bool halved;
    bool ordered;
    bool on_grid;            /* whatever the method */
    size_t repeats;          /* or 0 */
    const struct rule *rule; /* or NULL. A group that has one is on the grid, or else a mixture */
    bool has_sum;
    double sum[2];
};

struct layout {
    struct group *groups;
    size_t group_count;
    struct rankfs_group *described; /* the groups again, as rankfs_group_of() gives them */
    struct run *runs;
    size_t run_count;
    uint8_t group_of[RANKFS_MAX_DEPTH]; /* by position */
    uint8_t movers[RANKFS_MAX_DEPTH];   /* the positions that are interpolated */
    size_t mover_count;
    size_t longest_axis; /* its columns */
    struct index index;

    enum rankfs_method method;
    enum rankfs_type type;
    size_t outputs;    /* of an entry */
    size_t entry_size; /* in bytes */
    bool each;
    bool restore;
    bool has_logarithms; /* whether any group has */
    bool log_values;
    bool bounded;
    double bounds[2];
    double tolerance; /* or 0 */
    double cut_value; /* under `each`, the answer for an argument that was cut */
    uint8_t *moves;   /* under `each`: see layout_moves() */
    size_t longest;   /* the most arguments that the function takes; at least the depth */

    uint64_t fingerprint;
    /* The same, but of how points are spaced and not of their bits, which may vary by processor. */
    uint64_t recipe;
};

/*
 * Takes a resolved grid, and keeps no pointer into it. It lays blame as resolve.h says.
 * layout_free() is safe after a failure.
 */
int layout_init(struct layout *layout, const struct rankfs_grid *grid, const char **culprit,
                struct rankfs_error *error);
void layout_free(struct layout *layout);

/* Adds to a `recursive` function's fingerprint how its questions are answered. */
uint64_t layout_hash_answering(uint64_t hash, const struct layout *layout, bool recursive);

/* Fails with EINVAL, and the reason, for a method that this grid cannot offer. */
int layout_check_method(const struct layout *layout, enum rankfs_method method,
                        struct rankfs_error *error);

/* Whether `repeats` allows the key that has these points. */
bool layout_possible(const struct layout *layout, const double *points);

/* Sorts the interpolated arguments of a whole row, within each group that is not `ordered`. */
void layout_sort_movers(const struct layout *layout, double *row);

/* The arguments of a key, as the function takes them. */
void layout_row(const struct layout *layout, const uint32_t *key, double *row);

/* The axis along which a group's arguments are rounded or interpolated. */
static inline const struct axis *group_scale(const struct group *group)
{
    return group->logarithms.columns ? &group->logarithms : &group->axis;
}

/* Where an argument lies on that axis, which ascends. */
static inline double group_place(const struct group *group, double argument)
{
    return group->axis.sign * (group->logarithms.columns ? __builtin_log(argument) : argument);
}

/* The group of a key's position, or of a place in a flat row, where the last takes the rest. */
static inline const struct group *layout_group_at(const struct layout *layout, size_t place)
{
    return &layout->groups[place < layout->index.depth ? layout->group_of[place]
                                                       : layout->group_count - 1];
}

static inline const struct group *last_group(const struct layout *layout)
{
    return &layout->groups[layout->group_count - 1];
}

static inline double layout_point(const struct layout *layout, size_t position, size_t column)
{
    return axis_point(&layout->groups[layout->group_of[position]].axis, column);
}

/* How many values answer a row of `length` arguments. */
static inline size_t layout_answers(const struct layout *layout, size_t length)
{
    return layout->each ? length : layout->outputs;
}

/*
 * Where each argument of a key lies once the one at position `from` has been sorted to `to`. The
 * list is padded with zeros to a multiple of 8.
 */
static inline const uint8_t *layout_moves(const struct layout *layout, size_t from, size_t to)
{
    return layout->moves + (from * layout->outputs + to) * ((layout->outputs + 7) & ~(size_t)7);
}

/* An argument that counts as FAR at this place, whatever `lead` does. It needs `tail = pad`. */
static inline double layout_absent(const struct layout *layout, size_t place)
{
    return layout_group_at(layout, place)->axis.sign * __builtin_inf();
}

#endif
