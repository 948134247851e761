/*
 * The operations of simd.h that AVX2 and the portable path share. Neither has registers for flags,
 * or an instruction that converts, scales or quickly gathers doubles.
 */
#ifndef LIB_SIMD_NARROW_H
#define LIB_SIMD_NARROW_H

/* Flags are 32-bit words. SSE2 can do little with 64-bit flags, so compilers would unpack those. */
typedef vw vm;

#define vd_less(a, b) ((vm)((a) < (b)))
#define vd_at_most(a, b) ((vm)((a) <= (b)))
#define vd_differ(a, b) ((vm)((a) != (b)))
#define vm_or(a, b) ((a) | (b))
#define vm_and(a, b) ((a) & (b))
#define vd_unless(m, x) ((vd)(~(m) & (vm)(x)))
#define vi_where(m, x) ((vi)((m) & (vm)(x)))
#define vi_select(m, a, b) ((vi)vd_select(m, (vd)(a), (vd)(b)))
#define vf_where_less(a, b, x) ((vf)((vm)((a) < (b)) & (vm)(x)))

/* Adding 2^52, or 1.5 times that, leaves a whole number in the low bits. */
#define vd_to_index(x) ((vi)((x) + 0x1p52) - (vi)vd_set(0x1p52))
#define vd_scale(x, power) ((vd)((vu)(x) + ((vu)((power) + 0x1.8p52) << 52)))
#define vf_scale(x, power) ((vf)((vw)(x) + ((vw)((power) + 0x1.8p23F) << 23)))

/* For a table that may hold integers. */
typedef double any_eight_bytes __attribute__((may_alias));

/* A masked store is slow on AMD's processors. */
INLINE void vd_store_part(double *to, vd x, size_t count)
{
    if (count >= LANES)
        memcpy(to, &x, sizeof x);
    else
        for (size_t lane = 0; lane < count; lane++)
            to[lane] = x[lane];
}

#endif
