/* Turns the caller's rows into sorted vectors on ascending axes, with `lead` and `tail` applied. */
#include <math.h>

#include "lib/grid/kernel/simd.h"

/*
 * What is to be done to one run. These are copies of the group's fields: the compiler would
 * otherwise load those again after every store, in case the store had changed them.
 */
struct treatment {
    size_t given, used, width;
    enum rankfs_lead lead;
    bool strict;
    double sign, near, far;
    double near_give, far_give; /* how far past an end rounding may have put an argument */
};

INLINE struct treatment treatment_of(const struct group *group, size_t given, size_t width)
{
    const struct axis *axis = &group->axis;

    return (struct treatment){given,
                              MIN(given, width),
                              width,
                              group->lead,
                              group->tail == RANKFS_TAIL_STRICT,
                              axis->sign,
                              axis->near,
                              axis->far,
                              axis->near_give,
                              axis->far_give};
}

/*
 * Transposes a vector of rows into `x`, times `sign`. Returns whether every row was sorted already.
 * A row that has a NaN does not count as sorted.
 */
INLINE bool load_rows(vd *x, const double *rows, size_t count, size_t length, double sign,
                      size_t ahead)
{
    vd previous = vd_set(-INFINITY);
    vm sorted = vd_at_most(previous, vd_set(0));

    for (size_t first = 0; first < length; first += LANES) {
        vd columns[LANES];

        load_columns(columns, rows, count, length, first);
        /* Rows are read in bursts with much work between, so the hardware prefetches too late. */
        UNROLLED
        for (size_t i = 0; i < LANES * LANES; i += 8)
            prefetch_at((uintptr_t)rows + (ahead * length + first * LANES + i) * sizeof *rows);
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

/* The same, for one run of rows that load_rows() has already transposed. */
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

INLINE void sort_run(struct check check, vd *x, vi *places, size_t given)
{
    vm no_nan = vd_at_most(x[0], vd_set(INFINITY));

    for (size_t i = 1; i < given; i++)
        no_nan = vm_and(no_nan, vd_at_most(x[i], vd_set(INFINITY)));
    require(check, no_nan, FAULT_NAN, vd_set(NAN));
    if (places)
        KERNEL(sort_with)(x, places, given);
    else if (given == 2)
        exchange(x, 0, 1);
    else
        KERNEL(sort)(x, given);
}

/*
 * Applies `lead` to the arguments that are used. Returns the last given one, with `lead` applied.
 */
INLINE vd apply_lead(struct check check, const struct treatment *treatment, vd *x)
{
    const vd first = x[0], last = x[treatment->given - 1], lead = first * treatment->sign;

    if (treatment->lead < RANKFS_LEAD_SUBTRACT)
        return last;
    require(check, vd_less(vd_abs(lead), vd_set(INFINITY)), FAULT_BAD_LEAD, first);
    if (treatment->lead == RANKFS_LEAD_SUBTRACT) {
        for (size_t i = 0; i < treatment->used; i++)
            x[i] -= first;
        return last - first;
    }
    require(check, vd_less(vd_set(0), lead), FAULT_BAD_LEAD, first);
    for (size_t i = 0; i < treatment->used; i++)
        x[i] /= lead;
    return last / lead;
}

/*
 * Whether every argument is in range. The run is sorted, so its ends tell. A NaN would spoil the
 * order, so after any fault the answer is no.
 */
INLINE bool is_inside(struct check check, const struct treatment *treatment, const vd *x)
{
    /* a pinned first was just set to NEAR, so check the second too */
    const size_t second = treatment->used > 1;
    const vd near = vd_set(treatment->near), far = vd_set(treatment->far);
    const vm from_near = vm_and(vd_at_most(near, x[0]), vd_at_most(near, x[second]));
    const vm up_to_far = vd_at_most(x[treatment->used - 1], far);

    return vm_bits(vm_and(from_near, up_to_far)) == ALL_LANES && !check.fault->kind;
}

/* Applies `lead` and `tail` to a sorted run, checks its ends, and clamps it to the axis. */
INLINE void check_and_clamp(struct check check, const struct treatment *treatment, vd *x)
{
    if (treatment->used) {
        const vd last = apply_lead(check, treatment, x);

        require(check, vd_at_most(vd_set(treatment->near - treatment->near_give), x[0]),
                FAULT_PAST_NEAR, x[0]);
        if (treatment->lead != RANKFS_LEAD_FREE) {
            require(check, vd_at_most(x[0], vd_set(treatment->near + treatment->near_give)),
                    FAULT_NOT_PINNED, x[0]);
            x[0] = vd_set(treatment->near);
        }
        if (treatment->strict)
            require(check, vd_at_most(last, vd_set(treatment->far + treatment->far_give)),
                    FAULT_PAST_FAR, last);
    }
    if (treatment->used && !is_inside(check, treatment, x))
        for (size_t i = 0; i < treatment->used; i++)
            x[i] = vd_min(vd_max(x[i], vd_set(treatment->near)), vd_set(treatment->far));
    for (size_t i = treatment->used; i < treatment->width; i++)
        x[i] = vd_set(treatment->far);
}

/* Sorts a run whose first argument is the caller's `start`, and notes where each came from. */
static void sort_and_trace(struct check check, size_t given, size_t width, vd *x, bool sorted,
                           size_t start, vi *unsorted, vi *places)
{
    for (size_t i = 0; i < given; i++)
        unsorted[i] = vi_set((int64_t)(start + i));
    if (!sorted)
        sort_run(check, x, unsorted, given);
    for (size_t i = 0; i < width; i++)
        places[i] = i < given ? unsorted[i] : vi_set(-1);
}

/*
 * Sorts and checks one run, whose arguments are the caller's from `start` on. It is `alone` if the
 * grid has no other run. Only if it is `traced` are the intake's places and leads filled in.
 */
INLINE void prepare_run(const struct bundle *whole, const struct intake *intake,
                        const struct run *run, struct treatment treatment, size_t start, bool alone,
                        bool traced)
{
    const struct bundle bundle = *whole;
    const vd *raw = (const vd *)intake->raw;
    struct check check = {bundle.fault, run->group, bundle.row};
    vd *x = bundle.x + run->first;

    for (size_t v = 0; v < bundle.vectors; v++, check.row += LANES, x += bundle.stride) {
        const bool sorted =
            alone ? load_rows(x, intake->arguments + check.row * treatment.given,
                              intake->count - check.row, treatment.given, treatment.sign,
                              2 * intake->bundle)
                  : take_rows(x, raw + v * bundle.stride + start, treatment.given, treatment.sign);

        if (traced && intake->places)
            sort_and_trace(check, treatment.given, treatment.width, x, sorted, start,
                           (vi *)intake->unsorted,
                           (vi *)(intake->places + check.row * intake->width) + run->first);
        else if (!sorted)
            sort_run(check, x, NULL, treatment.given);
        if (traced && intake->leads)
            *(vd *)(intake->leads + check.row) = x[0] * treatment.sign;
        check_and_clamp(check, &treatment, x);
    }
}

/*
 * A short cut for a run of one argument. Returns true if no lane is out of range, and so nothing is
 * left to do.
 */
INLINE bool take_if_inside(const struct bundle *bundle, const vd *raw, size_t position,
                           const struct treatment *treatment)
{
    const vd near = vd_set(treatment->near), far = vd_set(treatment->far);
    vm inner = vd_at_most(near, far);
    vd *x = bundle->x + position;

    for (size_t at = 0, stride = bundle->stride, end = bundle->vectors * stride; at < end;
         at += stride) {
        const vd argument = raw[at] * treatment->sign;

        x[at] = argument;
        inner = vm_and(inner, vm_and(vd_at_most(near, argument), vd_at_most(argument, far)));
    }
    return vm_bits(inner) == ALL_LANES;
}

/*
 * For the usual run among several: it has all its arguments, and no `lead` or tracing. A constant
 * `depth` removes its loops.
 */
INLINE void prepare_full_run(const struct bundle *bundle, const struct intake *intake,
                             const struct run *run, struct treatment treatment, size_t start,
                             size_t depth)
{
    treatment.given = treatment.used = treatment.width = depth;
    if (depth == 1 &&
        take_if_inside(bundle, (const vd *)intake->raw + start, run->first, &treatment))
        return;
    prepare_run(bundle, intake, run, treatment, start, false, false);
}

/*
 * A run that is given extra arguments overflows into the positions of later runs. That is safe,
 * since the runs are written in order.
 */
void KERNEL(prepare)(const struct bundle *bundle, const struct intake *intake)
{
    const size_t runs = bundle->layout->run_count, length = intake->length;

    for (size_t v = 0, row = bundle->row; runs > 1 && v < bundle->vectors; v++, row += LANES)
        load_rows((vd *)intake->raw + v * bundle->stride, intake->arguments + row * length,
                  intake->count - row, length, 1, 2 * intake->bundle);
    for (size_t r = 0, start = 0; r < runs; start += intake->given[r++]) {
        const struct run *run = &bundle->layout->runs[r];
        const size_t width = r + 1 < runs ? run->depth : intake->width - run->first;
        const struct treatment treatment = treatment_of(run->group, intake->given[r], width);

        if (runs == 1)
            prepare_run(bundle, intake, run, treatment, 0, true, true);
        else if (treatment.given != treatment.width || treatment.lead != RANKFS_LEAD_FREE ||
                 intake->places)
            prepare_run(bundle, intake, run, treatment, start, false, true);
        else if (treatment.width == 1)
            prepare_full_run(bundle, intake, run, treatment, start, 1);
        else if (treatment.width == 2)
            prepare_full_run(bundle, intake, run, treatment, start, 2);
        else
            prepare_full_run(bundle, intake, run, treatment, start, treatment.width);
    }
}
