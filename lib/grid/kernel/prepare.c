/* Raw rows to sorted vectors on the ascending axes, with `lead` and `tail` applied. */
#include <math.h>

#include "lib/grid/kernel/simd.h"

/* One run of a vector of rows. */
struct part {
    const struct group *group;
    vd *x;
    size_t given, width;
};

/* Returns whether every row was sorted already. One with a NaN is not. */
INLINE bool load_rows(vd *x, const double *rows, size_t count, size_t length, double sign)
{
    vd previous = vd_set(-INFINITY);
    vm sorted = vd_at_most(previous, vd_set(0));

    for (size_t first = 0; first < length; first += LANES) {
        vd columns[LANES];

        load_columns(columns, rows, count, length, first);
        /* We read in bursts with much work between, which the processor's prefetching trails. */
        UNROLLED
        for (size_t i = 0; i < LANES * LANES; i += 8)
            prefetch_at((uintptr_t)rows + ((2 * length + first) * LANES + i) * sizeof *rows);
        UNROLLED
        for (size_t j = 0; j < LANES; j++) {
            if (first + j == length)
                break;
            x[first + j] = columns[j] * sign;
            sorted = vm_and(sorted, vd_at_most(previous, x[first + j]));
            previous = x[first + j];
        }
    }
    return vm_bits(sorted) == ALL_LANES;
}

/* The same, from rows that have been loaded whole. */
INLINE bool take_rows(vd *x, const vd *raw, size_t length, double sign)
{
    vd previous = vd_set(-INFINITY);
    vm sorted = vd_at_most(previous, vd_set(0));

    for (size_t i = 0; i < length; i++) {
        x[i] = raw[i] * sign;
        sorted = vm_and(sorted, vd_at_most(previous, x[i]));
        previous = x[i];
    }
    return vm_bits(sorted) == ALL_LANES;
}

static void sort_part(struct part part, vi *places, struct fault *fault)
{
    vm numbers = vd_at_most(part.x[0], vd_set(INFINITY));

    for (size_t i = 1; i < part.given; i++)
        numbers = vm_and(numbers, vd_at_most(part.x[i], vd_set(INFINITY)));
    require(fault, part.group, numbers, FAULT_NAN, vd_set(NAN));
    if (places)
        KERNEL(sort_with)(part.x, places, part.given);
    else
        KERNEL(sort)(part.x, part.given);
}

/* Applies `lead` to the first `kept` arguments, and returns what it makes of the last of all. */
INLINE vd apply_lead(const struct group *group, vd *x, size_t kept, vd last, struct fault *fault)
{
    const vd first = x[0], lead = first * group->axis.sign;

    if (group->lead < RANKFS_LEAD_SUBTRACT)
        return last;
    require(fault, group, vd_less(vd_abs(lead), vd_set(INFINITY)), FAULT_BAD_LEAD, lead);
    if (group->lead == RANKFS_LEAD_SUBTRACT) {
        for (size_t i = 0; i < kept; i++)
            x[i] -= first;
        return last - first;
    }
    require(fault, group, vd_less(vd_set(0), lead), FAULT_BAD_LEAD, lead);
    for (size_t i = 0; i < kept; i++)
        x[i] /= lead;
    return last / lead;
}

/* The ends give a little: for rounding in `lead`, or for printed numbers if `on_grid`. */
INLINE void fit_part(struct part part, bool on_grid, struct fault *fault)
{
    const struct group *group = part.group;
    const struct axis *axis = &group->axis;
    const size_t kept = MIN(part.given, part.width), end = axis->columns - 1;
    const double near = axis->ascending[0], far = axis->ascending[end], sign = axis->sign;
    const double near_give = on_grid ? axis->tolerance[0] : 0;
    const double far_give = on_grid ? axis->tolerance[end] : 1e-12 * (far - near);
    vd *x = part.x;

    if (kept) {
        const vd last = apply_lead(group, x, kept, x[part.given - 1], fault);

        require(fault, group, vd_at_most(vd_set(near - near_give), x[0]), FAULT_PAST_NEAR,
                x[0] * sign);
        if (group->pinned) {
            require(fault, group, vd_at_most(x[0], vd_set(near + near_give)), FAULT_NOT_PINNED,
                    x[0] * sign);
            x[0] = vd_set(near);
        }
        if (group->tail == RANKFS_TAIL_STRICT)
            require(fault, group, vd_at_most(last, vd_set(far + far_give)), FAULT_PAST_FAR,
                    last * sign);
    }
    for (size_t i = 0; i < kept; i++)
        x[i] = vd_min(vd_max(x[i], vd_set(near)), vd_set(far));
    for (size_t i = kept; i < part.width; i++)
        x[i] = vd_set(far);
}

/* Sorts a part whose first argument is the caller's `start`, and notes where each came from. */
static void sort_and_trace(struct part part, bool sorted, size_t start, vi *unsorted, vi *places,
                           struct fault *fault)
{
    for (size_t i = 0; i < part.given; i++)
        unsorted[i] = vi_set((int64_t)(start + i));
    if (!sorted)
        sort_part(part, unsorted, fault);
    for (size_t i = 0; i < part.width; i++)
        places[i] = i < part.given ? unsorted[i] : vi_set(-1);
}

/* A run with arguments to spare spills over the places of later ones, which are written after it.
 */
void KERNEL(prepare)(const struct layout *layout, const struct intake *intake, size_t row,
                     bool on_grid, struct fault *fault)
{
    const size_t length = intake->length, count = intake->count - row, runs = layout->run_count;
    const double *rows = intake->arguments + row * length;
    vd *raw = (vd *)intake->raw;

    if (runs > 1)
        load_rows(raw, rows, count, length, 1);
    for (size_t r = 0, start = 0; r < runs; start += intake->given[r++]) {
        const struct run run = layout->runs[r];
        const struct part part = {run.group, (vd *)intake->sorted + run.first, intake->given[r],
                                  r + 1 < runs ? run.depth : intake->width - run.first};
        const double sign = run.group->axis.sign;
        const bool sorted = runs > 1 ? take_rows(part.x, raw + start, part.given, sign)
                                     : load_rows(part.x, rows, count, length, sign);

        if (intake->places)
            sort_and_trace(part, sorted, start, (vi *)intake->unsorted,
                           (vi *)(intake->places + row * intake->width) + run.first, fault);
        else if (!sorted)
            sort_part(part, NULL, fault);
        if (intake->leads)
            *(vd *)(intake->leads + row) = part.x[0] * sign;
        fit_part(part, on_grid || run.group->on_grid, fault);
    }
}
