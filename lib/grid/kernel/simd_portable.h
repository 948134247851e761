/*
 * The operations of simd.h, in the compiler's own 128-bit vectors: SSE2 on x86-64, and NEON on
 * aarch64. C cannot express a few of their instructions, so those use intrinsics.
 */
#ifndef LIB_SIMD_PORTABLE_H
#define LIB_SIMD_PORTABLE_H

#include "lib/grid/kernel/simd_narrow.h"

#define COUNTED_COLUMNS 12

typedef int32_t vs __attribute__((vector_size(16)));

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

#ifdef __SSE2__
#define vm_bits(m) ((unsigned)_mm_movemask_pd((vd)(m)))
#define vf_any(x) _mm_movemask_ps(_mm_cmpneq_ps(x, vf_set(0)))
#define vf_from_doubles(low, high) _mm_movelh_ps(_mm_cvtpd_ps(low), _mm_cvtpd_ps(high))
#define vf_half(x, half) _mm_cvtps_pd((half) ? _mm_movehl_ps(x, x) : (__m128)(x))
#else
#define vm_bits(m) (((m)[0] & 1) | ((m)[2] & 2))
#define vf_any(x) (((vi)(x))[0] | ((vi)(x))[1])
#define vf_from_doubles(low, high) \
    ((vf){(float)(low)[0], (float)(low)[1], (float)(high)[0], (float)(high)[1]})
#define vf_half(x, half) ((vd){(x)[2 * (half)], (x)[2 * (half) + 1]})
#endif

/* Adding 1.5 * 2^52 rounds a modest number. */
#define vd_round(x) (((x) + 0x1.8p52) - 0x1.8p52)
#define vf_round(x) (((x) + 0x1.8p23F) - 0x1.8p23F)

INLINE vd vd_floor(vd x)
{
    const vd whole = vd_round(x);

    return whole - (vd)(vd_less(x, whole) & (vm)vd_set(1));
}

#define vd_load_part(from, count) ((count) >= LANES ? vd_load(from) : (vd){*(from), 0})
#define vd_load_floats(from, count) vf_half(((vf){(from)[0], (from)[(count) >= LANES]}), 0)

INLINE void vd_transpose(vd rows[2])
{
    const vd top = rows[0], bottom = rows[1];

    rows[0] = (vd){top[0], bottom[0]};
    rows[1] = (vd){top[1], bottom[1]};
}

INLINE vd vd_lookup(const any_eight_bytes *table, vi index, size_t reach)
{
    (void)reach;
    return (vd){table[index[0]], table[index[1]]};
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
