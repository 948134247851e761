/*
 * The vector operations that the kernels are written in. A lane is a row, so rows are transposed on
 * the way in, and nothing after that moves between lanes or depends on a neighbour.
 *
 *   vd, vi   LANES doubles, or 64-bit integers; they take C's operators
 *   vu       as vi, but unsigned, so that a sum may wrap round
 *   vm       a flag for each of LANES
 *   vf, vw   2 * LANES floats, or 32-bit words
 *
 * A *lookup* reads a table at each lane's index. Its `reach` is a constant that all the indices are
 * below. A table that fits a few registers is permuted, which is several times as fast as reading
 * memory. vi_lookup_row() gives `count` neighbouring items from each index on.
 *
 * A *gather* is like a lookup, but takes its indices from memory. Its flags say which lanes are
 * wanted. It may read the others too, so every index must be valid.
 *
 * On an axis of up to COUNTED_COLUMNS, it is quicker to count the points below an argument than to
 * search for its cell.
 */
#ifndef LIB_SIMD_H
#define LIB_SIMD_H

#include <string.h>

#include "lib/base/util.h"
#include "lib/grid/kernel/kernel.h"

#ifdef FUZZING /* clang instruments every inlined copy, which takes minutes for one file */
#define INLINE static inline
#else
#define INLINE static inline __attribute__((always_inline))
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__) || defined(FUZZING)
#define UNROLLED /* with a check at every step, that would take minutes to compile */
#else
#define UNROLLED _Pragma("GCC unroll 64")
#endif
#define ANY_REACH 65536

/* X86() names the intrinsic that has this path's width. */
#if defined(KERNEL_AVX512)
#define LANES 8
#define X86(name) _mm512_##name
#elif defined(KERNEL_AVX2)
#define LANES 4
#define X86(name) _mm256_##name
#else
#define LANES 2
#define X86(name) _mm_##name
#endif

typedef double vd __attribute__((vector_size(8 * LANES), may_alias));
typedef long long vi __attribute__((vector_size(8 * LANES), may_alias));
typedef unsigned long long vu __attribute__((vector_size(8 * LANES)));
typedef float vf __attribute__((vector_size(8 * LANES)));
typedef uint32_t vw __attribute__((vector_size(8 * LANES)));

#define vd_abs(x) ((vd)((vi)(x)&INT64_MAX))
#define vf_abs(x) ((vf)((vw)(x)&INT32_MAX))
#define vi_shift_down(x, bits) ((vi)((vu)(x) >> (bits)))
#define vi_lookup(table, index, reach) ((vi)vd_lookup((const void *)(table), index, reach))

/* Taking away 0 copies a number to every lane. Adding it would turn -0 into 0. */
#define vd_set(x) ((vd)((double)(x) - (vd){0}))
#define vf_set(x) ((float)(x) - (vf){0})
#define vi_set(x) ((vi)((long long)(x) - (vi){0}))

INLINE vd vd_load(const double *from)
{
    vd x;

    memcpy(&x, from, sizeof x);
    return x;
}

/*
 * A minimum or maximum must give its second operand if either is NaN, as those of x86 do. NEON's do
 * not, so elsewhere they are a comparison and a select.
 */
#ifdef __SSE2__
#include <immintrin.h>
#define vi_times X86(mul_epu32) /* of numbers below 2^32 */
#define vd_min X86(min_pd)
#define vd_max X86(max_pd)
#define vf_min X86(min_ps)
#define vf_max X86(max_ps)
#else
#define vi_times(a, b) ((vi)((vu)(a) * (vu)(b)))
#define vd_min(a, b) vd_select(vd_less(a, b), a, b)
#define vd_max(a, b) vd_select(vd_less(b, a), a, b)
#define vf_min(a, b) ((vf)pick((vm)((a) < (b)), (vm)(a), (vm)(b)))
#define vf_max(a, b) ((vf)pick((vm)((b) < (a)), (vm)(a), (vm)(b)))
#endif

#if LANES > 2
#define vd_fma X86(fmadd_pd)
#define vf_fma X86(fmadd_ps)
#elif defined(__aarch64__)
#include <arm_neon.h>
#define vd_fma(a, b, c) ((vd)vfmaq_f64(c, a, b))
#define vf_fma(a, b, c) ((vf)vfmaq_f32(c, a, b))
#else
#define vd_fma(a, b, c) ((a) * (b) + (c))
#define vf_fma(a, b, c) ((a) * (b) + (c))
#endif

#if defined(KERNEL_AVX512)
#include "lib/grid/kernel/simd_avx512.h"
#elif defined(KERNEL_AVX2)
#include "lib/grid/kernel/simd_avx2.h"
#else
#include "lib/grid/kernel/simd_portable.h"
#endif

/* Columns `first` to `first + LANES` of `count` rows. Lanes past the last row repeat it. */
INLINE void load_columns(vd columns[LANES], const double *rows, size_t count, size_t length,
                         size_t first)
{
    if (count >= LANES && first + LANES <= length) {
        UNROLLED
        for (size_t r = 0; r < LANES; r++)
            columns[r] = vd_load(rows + r * length + first);
    } else {
        UNROLLED
        for (size_t r = 0; r < LANES; r++)
            columns[r] = vd_load_part(rows + MIN(r, count - 1) * length + first, length - first);
    }
    vd_transpose(columns);
}

#define ALL_LANES ((1U << LANES) - 1)

/* What is being checked: a group of the vector of rows that starts at `row`. */
struct check {
    struct fault *fault;
    const struct group *group;
    size_t row;
};

/*
 * Records a fault for the first lane that is not `fine`, unless an earlier row has one already.
 * `on_axis` is the argument to blame, on the ascending axis.
 */
INLINE void require(struct check check, vm fine, enum fault_kind kind, vd on_axis)
{
    const unsigned bad = ~vm_bits(fine) & ALL_LANES;

    if (__builtin_expect(!bad, 1))
        return;
    const size_t lane = __builtin_ctz(bad);
    if (!check.fault->kind || check.row + lane < check.fault->row)
        *check.fault = (struct fault){kind, check.row + lane,
                                      on_axis[lane] * check.group->axis.sign, check.group};
}

/*
 * A *bundle* is a few vectors of an intake's rows, which go through each step together. A step then
 * reads a group's description once for the whole bundle, so many small groups cost little more than
 * one large group.
 */
struct bundle {
    const struct layout *layout;
    size_t row, vectors;
    vd *x; /* vector v's sorted arguments start at x[v * stride] */
    size_t stride;
    struct fault *fault;
};

INLINE struct bundle bundle_at(const struct layout *layout, const struct intake *intake, size_t row,
                               struct fault *fault)
{
    return (struct bundle){layout,
                           row,
                           divide_up(MIN(intake->bundle, intake->count - row), LANES),
                           (vd *)intake->sorted,
                           intake->stride,
                           fault};
}

/* The loop's body may use `end_of_runs`, which points just past the last run. */
// NOLINTBEGIN(bugprone-macro-parentheses): `run` is a name
#define FOR_EACH_RUN(run, layout)                                                          \
    for (const struct run *run = (layout)->runs, *end_of_runs = run + (layout)->run_count; \
         run < end_of_runs; run++)
// NOLINTEND(bugprone-macro-parentheses)

INLINE void exchange(vd *order, size_t i, size_t j)
{
    const vd a = order[i], b = order[j];

    order[i] = vd_min(b, a);
    order[j] = vd_max(a, b);
}

/* These sort each lane of `order`, rising. In the second, `payload` moves too, and breaks ties. */
void KERNEL(sort)(vd *order, size_t count);
void KERNEL(sort_with)(vd *order, vi *payload, size_t count);

/*
 * Fills a bundle with its rows: each run sorted on its ascending axis, with `lead` and `tail`
 * applied. Even a lane that is refused is left in range, so later steps may use it safely.
 */
void KERNEL(prepare)(const struct bundle *bundle, const struct intake *intake);

/*
 * Takes the arguments of a group that has a rule, and moves them onto its points. Returns the
 * group's share of the rank.
 */
vi KERNEL(rank_by_rule)(struct check check, vd *x);

/*
 * Checks the sum of a *mixture*: a group of shares that add up, and may lie between points. With
 * `to_totals`, it replaces the shares by their running totals. Those are a sorted row, and the rank
 * is a sum of one offset for each, so they can be rounded or interpolated as any sorted group is.
 */
void KERNEL(check_mixture)(struct check check, vd *x, bool to_totals);

/* As KERNEL(rank), for an index that has a rule. It may stop early, even at a valid key. */
size_t KERNEL(rank_with_rules)(const struct index *index, size_t count, size_t readable,
                               const uint16_t *keys, uint64_t *ranks);

/*
 * Writes the movers' basis functions, and after them their derivatives up to `order`. Whatever the
 * order, `functions` needs room for the functions and two derivatives.
 */
void KERNEL(bases)(const struct movers *movers, const vd *x, int order, vd *functions);

size_t KERNEL(rank)(const struct index *index, size_t count, size_t readable, const uint16_t *keys,
                    uint64_t *ranks);
struct fault KERNEL(arguments)(const struct layout *layout, const struct intake *intake,
                               double *out);
struct fault KERNEL(stencil)(const struct layout *layout, const struct intake *intake,
                             enum rankfs_method method, const struct stencil *stencil);
bool KERNEL(combine)(const struct layout *layout, const struct stencil *stencil, size_t count,
                     const void *entries, enum rankfs_type type, double *values);
void KERNEL(spline)(const struct movers *movers, const struct spline *spline,
                    const struct placed_rows *rows, int order, void *scratch, double *jets);
void KERNEL(series)(const struct movers *movers, const struct series *series,
                    const struct placed_rows *rows, int order, void *scratch, double *jets);
void KERNEL(multiply)(size_t size, const double *matrix, const double *lines, size_t width,
                      double *product);
int KERNEL(luce)(size_t count, const double *rows, size_t length, double base, double sign,
                 bool precise, double *values);

#endif
