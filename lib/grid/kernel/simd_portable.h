/*
 * The operations of simd.h, in the compiler's own 128-bit vectors: SSE2 on x86-64, and NEON on
 * aarch64. C cannot express a few of their instructions, so those use intrinsics on these two
 * processors, and plain C on any other.
 */
#ifndef LIB_SIMD_PORTABLE_H
#define LIB_SIMD_PORTABLE_H

#include <string.h>

#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define LANES 2
#define COUNTED_COLUMNS 12

typedef double vd __attribute__((vector_size(16), may_alias));
typedef long long vi __attribute__((vector_size(16), may_alias));
typedef float vf __attribute__((vector_size(16)));
typedef uint32_t vw __attribute__((vector_size(16)));
typedef int32_t vs __attribute__((vector_size(16)));
/* Flags are 32-bit words. SSE2 can do little with 64-bit flags, so compilers would unpack those. */
typedef vw vm;

#define vd_lane(x, lane) ((x)[lane])

INLINE vd vd_set(double x)
{
    return (vd){x, x};
}

INLINE vi vi_set(int64_t x)
{
    return (vi){x, x};
}

INLINE vf vf_set(float x)
{
    return (vf){x, x, x, x};
}

INLINE vd vd_load(const double *from)
{
    vd x;

    memcpy(&x, from, sizeof x);
    return x;
}

#define vd_less(a, b) ((vm)((a) < (b)))
#define vd_at_most(a, b) ((vm)((a) <= (b)))
#define vd_differ(a, b) ((vm)((a) != (b)))
#define vm_or(a, b) ((a) | (b))
#define vm_and(a, b) ((a) & (b))
#define vd_unless(m, x) ((vd)(~(m) & (vm)(x)))
#define vi_where(m, x) ((vi)((m) & (vm)(x)))
#define vi_select(m, a, b) ((vi)pick(m, (vm)(a), (vm)(b)))
#define vd_select(m, a, b) ((vd)pick(m, (vm)(a), (vm)(b)))

INLINE vm pick(vm m, vm a, vm b)
{
    return (m & a) | (~m & b);
}

/* Integers that we compare are columns and positions, so their low words decide. */
INLINE vm by_low_words(vs flags)
{
    return (vm)(vs){flags[0], flags[0], flags[2], flags[2]};
}

#define vi_less(a, b) by_low_words((vs)(a) < (vs)(b))
#define vi_equal(a, b) by_low_words((vs)(a) == (vs)(b))

/*
 * A minimum or maximum must give its second operand if either is NaN, as SSE2's do. NEON's do not,
 * so elsewhere they are a comparison and a select.
 */
#ifdef __SSE2__
#define vi_times(a, b) ((vi)_mm_mul_epu32((__m128i)(a), (__m128i)(b)))
#define vd_min _mm_min_pd
#define vd_max _mm_max_pd
#define vf_min _mm_min_ps
#define vf_max _mm_max_ps
#define vm_bits(m) ((unsigned)_mm_movemask_pd((vd)(m)))
#define vf_any(x) _mm_movemask_ps(_mm_cmpneq_ps(x, vf_set(0)))
#define vf_from_doubles(low, high) _mm_movelh_ps(_mm_cvtpd_ps(low), _mm_cvtpd_ps(high))
#define vf_half(x, half) _mm_cvtps_pd((half) ? _mm_movehl_ps(x, x) : (__m128)(x))
#else
#define vi_times(a, b) ((vi)((vu)(a) * (vu)(b)))
#define vd_min(a, b) vd_select(vd_less(a, b), a, b)
#define vd_max(a, b) vd_select(vd_less(b, a), a, b)
#define vf_min(a, b) ((vf)pick((vm)((a) < (b)), (vm)(a), (vm)(b)))
#define vf_max(a, b) ((vf)pick((vm)((b) < (a)), (vm)(a), (vm)(b)))
#define vm_bits(m) (((m)[0] & 1) | ((m)[2] & 2))
#define vf_any(x) (((vi)(x))[0] | ((vi)(x))[1])
#define vf_from_doubles(low, high) \
    ((vf){(float)(low)[0], (float)(low)[1], (float)(high)[0], (float)(high)[1]})
#define vf_half(x, half) ((vd){(x)[2 * (half)], (x)[2 * (half) + 1]})
#endif

#ifdef __aarch64__
#define vd_fma(a, b, c) ((vd)vfmaq_f64(c, a, b))
#define vf_fma(a, b, c) ((vf)vfmaq_f32(c, a, b))
#else
#define vd_fma(a, b, c) ((a) * (b) + (c))
#define vf_fma(a, b, c) ((a) * (b) + (c))
#endif

#define vd_abs(x) ((vd)((vi)(x)&INT64_MAX))
#define vf_abs(x) ((vf)((vw)(x)&INT32_MAX))
#define vf_where_less(a, b, x) ((vf)((vm)((a) < (b)) & (vm)(x)))

/* Adding 1.5 * 2^52 rounds a modest number, and leaves the whole number in the low bits. */
#define vd_round(x) (((x) + 0x1.8p52) - 0x1.8p52)
#define vf_round(x) (((x) + 0x1.8p23F) - 0x1.8p23F)
#define vd_to_index(x) ((vi)((x) + 0x1p52) - (vi)vd_set(0x1p52))

typedef unsigned long long vu __attribute__((vector_size(16)));
#define vi_shift_down(x, bits) ((vi)((vu)(x) >> (bits)))
#define vd_scale(x, power) ((vd)((vu)(x) + ((vu)((power) + 0x1.8p52) << 52)))
#define vf_scale(x, power) ((vf)((vw)(x) + ((vw)((power) + 0x1.8p23F) << 23)))

INLINE vd vd_floor(vd x)
{
    const vd whole = vd_round(x);

    return whole - (vd)(vd_less(x, whole) & (vm)vd_set(1));
}

#define vd_load_part(from, count) ((count) >= LANES ? vd_load(from) : (vd){*(from), 0})
#define vd_load_floats(from, count) vf_half(((vf){(from)[0], (from)[(count) >= LANES]}), 0)

INLINE void vd_store_part(double *to, vd x, size_t count)
{
    if (count >= LANES)
        memcpy(to, &x, sizeof x);
    else
        *to = x[0];
}

INLINE void vd_transpose(vd rows[2])
{
    const vd top = rows[0], bottom = rows[1];

    rows[0] = (vd){top[0], bottom[0]};
    rows[1] = (vd){top[1], bottom[1]};
}

INLINE vd vd_lookup(const double *table, vi index, size_t reach)
{
    (void)reach;
    return (vd){table[index[0]], table[index[1]]};
}

INLINE vi vi_lookup(const void *table, vi index, size_t reach)
{
    (void)reach;
    return (vi){((const int64_t *)table)[index[0]], ((const int64_t *)table)[index[1]]};
}

INLINE void vi_lookup_row(vi *row, size_t count, const uint64_t *table, vi index, size_t reach)
{
    (void)reach;
    UNROLLED
    for (size_t k = 0; k < count; k += 2, table += 2) {
        vd pairs[2] = {vd_load((const void *)(table + index[0])),
                       vd_load((const void *)(table + index[1]))};

        vd_transpose(pairs);
        row[k] = (vi)pairs[0];
        if (k + 1 < count)
            row[k + 1] = (vi)pairs[1];
    }
}

#define vd_gather(m, table, at) ((vd){(table)[(at)[0]], (table)[(at)[1]]})
#define vd_gather_floats(m, table, at) vf_half(((vf){(table)[(at)[0]], (table)[(at)[1]]}), 0)

#endif
