/* Turns the caller's rows into the rows that the function takes, for a direct call of it. */
#include "lib/grid/kernel/cell_search.h"

/*
 * Moves exact arguments onto their points, and undoes the axis's sign. Adding zero turns -0 into 0,
 * which is how a key's points have it.
 */
INLINE void finish_run(struct check check, vd *x, size_t width)
{
    const struct axis *axis = &check.group->axis;
    const double sign = axis->sign;

    for (size_t i = 0; check.group->on_grid && i < width; i++)
        take_point(check, x, i, nearest(axis, x[i], ANY_REACH), ANY_REACH);
    for (size_t i = 0; i < width; i++)
        x[i] = x[i] * sign + 0.0;
}

static void check_rule(struct check check, vd *x)
{
    if (check.group->on_grid)
        KERNEL(rank_by_rule)(check, x);
    else
        KERNEL(check_mixture)(check, x, false);
}

INLINE void store_rows(double *out, const vd *x, size_t count, size_t width)
{
    for (size_t first = 0; first < width; first += LANES) {
        vd block[LANES];

        UNROLLED
        for (size_t j = 0; j < LANES; j++)
            block[j] = x[MIN(first + j, width - 1)];
        vd_transpose(block);
        UNROLLED
        for (size_t r = 0; r < LANES; r++)
            if (r < count)
                vd_store_part(out + r * width + first, block[r], width - first);
    }
}

/*
 * Whether pass_rows() may be tried: a row that is sorted and in range needs no change, and is
 * longer than a vector.
 */
static bool may_pass(const struct layout *layout, const struct intake *intake)
{
    return layout->run_count == 1 && layout->groups->lead < RANKFS_LEAD_SUBTRACT &&
           !layout->groups->on_grid && layout->index.is_plain && !layout->each &&
           intake->length == intake->width && intake->width > LANES;
}

/*
 * Copies rows that are already sorted and in range, which saves two transpositions. Returns false
 * at the first row that is not.
 */
static bool pass_rows(const struct group *group, const double *rows, size_t count, size_t length,
                      double *out)
{
    const double sign = group->axis.sign, near = group->axis.near, far = group->axis.far;
    const double most_first = group->pinned ? near : far;

    for (; count--; rows += length, out += length) {
        vm sorted = vd_at_most(vd_set(near), vd_set(rows[0] * sign));

        for (size_t next = 0; next + 1 < length; next += LANES) {
            const size_t i = MIN(next, length - 1 - LANES);
            const vd after = vd_load(rows + i + 1);

            prefetch_at((uintptr_t)(rows + next) + KERNEL_MOST_BUNDLE * length * sizeof *rows);
            sorted = vm_and(sorted, vd_at_most(vd_load(rows + i) * sign, after * sign));
            vd_store_part(out + i + 1, after + 0.0, LANES);
        }
        out[0] = rows[0] + 0.0;
        if (vm_bits(sorted) != ALL_LANES || rows[0] * sign > most_first ||
            rows[length - 1] * sign > far)
            return false;
    }
    return true;
}

struct fault KERNEL(arguments)(const struct layout *layout, const struct intake *intake,
                               double *out)
{
    const size_t width = intake->width, depth = layout->index.depth;
    struct fault fault = {0};

    for (size_t first = 0; !fault.kind && first < intake->count; first += intake->bundle) {
        const struct bundle bundle = bundle_at(layout, intake, first, &fault);

        if (may_pass(layout, intake) &&
            pass_rows(layout->groups, intake->arguments + first * width,
                      MIN(intake->bundle, intake->count - first), width, out + first * width))
            continue;
        KERNEL(prepare)(&bundle, intake);
        for (size_t v = 0, row = first; v < bundle.vectors; v++, row += LANES) {
            vd *x = bundle.x + v * bundle.stride;

            FOR_EACH_RUN (run, layout)
                if (run->group->rule && run->first == run->group->first)
                    check_rule((struct check){&fault, run->group, row}, x + run->first);
            FOR_EACH_RUN (run, layout) {
                const bool is_last = run->first + run->depth >= depth;

                finish_run((struct check){&fault, run->group, row}, x + run->first,
                           is_last ? width - run->first : run->depth);
            }
            store_rows(out + row * width, x, intake->count - row, width);
        }
    }
    return fault;
}
