/* simd.h in plain C, one lane wide. */
#ifndef LIB_SIMD_PORTABLE_H
#define LIB_SIMD_PORTABLE_H

#define LANES 1

typedef double vd;
typedef int64_t vi;
typedef bool vm;

#define vd_set(x) ((vd)(x))
#define vi_set(x) ((vi)(x))
#define vd_load(from) (*(from))
#define vd_load_part(from, count) (*(from))
#define vd_store_part(to, x, count) (*(to) = (x))
#define vd_transpose(rows) ((void)(rows))
#define vd_lane(x, lane) (x)

/* As the processors' own: the second operand if either is NaN. */
#define vd_min(a, b) ((a) < (b) ? (a) : (b))
#define vd_max(a, b) ((a) > (b) ? (a) : (b))
#define vd_abs(x) __builtin_fabs(x)
#define vd_floor(x) __builtin_floor(x)
#define vd_to_index(x) ((vi)(x))

#define vd_less(a, b) ((a) < (b))
#define vd_at_most(a, b) ((a) <= (b))
#define vd_differ(a, b) ((a) != (b))
#define vi_less(a, b) ((a) < (b))
#define vi_equal(a, b) ((a) == (b))
#define vm_and(a, b) ((a) & (b))
#define vm_bits(m) ((unsigned)(m))
#define vd_select(m, a, b) ((m) ? (a) : (b))
#define vi_where(m, x) (-(vi)(m) & (x)) /* or 0 */
#define vi_select(m, a, b) ((m) ? (a) : (b))

#define vd_lookup(table, index, reach) ((void)(reach), (table)[index])
#define vi_lookup(table, index, reach) ((void)(reach), (vi)(table)[index])
#define vd_gather_floats(m, table, index) ((m) ? (vd)(table)[index] : 0)
#define vd_gather(m, table, index) ((m) ? (table)[index] : 0)

#endif
