/* The operations of simd.h, for AVX2 with FMA. */
#ifndef LIB_SIMD_AVX2_H
#define LIB_SIMD_AVX2_H

#include "lib/grid/kernel/simd_narrow.h"

#define COUNTED_COLUMNS 24

#define vd_floor _mm256_floor_pd
#define vd_round(x) _mm256_round_pd(x, _MM_FROUND_NO_EXC)
#define vf_round(x) _mm256_round_ps(x, _MM_FROUND_NO_EXC)
#define vi_less(a, b) ((vm)_mm256_cmpgt_epi64(b, a))
#define vi_equal(a, b) ((vm)_mm256_cmpeq_epi64(a, b))
#define vm_bits(m) ((unsigned)_mm256_movemask_pd((vd)(m)))
#define vd_select(m, a, b) _mm256_blendv_pd(b, a, (vd)(m))
#define vf_any(x) (!_mm256_testz_si256((vi)(x), (vi)(x)))

INLINE vd vd_load_part(const double *from, size_t count)
{
    if (count >= LANES)
        return vd_load(from);
    return _mm256_maskload_pd(from,
                              (vi)vi_less(_mm256_setr_epi64x(0, 1, 2, 3), vi_set((int64_t)count)));
}

INLINE vd vd_load_floats(const float *from, size_t count)
{
    const __m128i wanted = _mm_cmpgt_epi32(_mm_set1_epi32((int)count), _mm_setr_epi32(0, 1, 2, 3));

    return _mm256_cvtps_pd(count >= LANES ? _mm_loadu_ps(from) : _mm_maskload_ps(from, wanted));
}

INLINE void vd_transpose(vd rows[4])
{
    vd even_top = _mm256_unpacklo_pd(rows[0], rows[1]);
    vd odd_top = _mm256_unpackhi_pd(rows[0], rows[1]);
    vd even_bottom = _mm256_unpacklo_pd(rows[2], rows[3]);
    vd odd_bottom = _mm256_unpackhi_pd(rows[2], rows[3]);

    rows[0] = _mm256_permute2f128_pd(even_top, even_bottom, 0x20);
    rows[1] = _mm256_permute2f128_pd(odd_top, odd_bottom, 0x20);
    rows[2] = _mm256_permute2f128_pd(even_top, even_bottom, 0x31);
    rows[3] = _mm256_permute2f128_pd(odd_top, odd_bottom, 0x31);
}

/* There is no permute of doubles by a vector of indices, so each is moved as two floats. */
INLINE vd lookup_eight(const double *table, vi index)
{
    vi halves = (index << 1 | index << 33) + vi_set(INT64_C(1) << 32);

    return vd_select((vm)(index << 61),
                     (vd)_mm256_permutevar8x32_ps((vf)vd_load(table + 4), halves),
                     (vd)_mm256_permutevar8x32_ps((vf)vd_load(table), halves));
}

/*
 * Stores a vector in an array, which is the cheapest way to turn its lanes into addresses. The
 * empty assembly stops the compiler from extracting each lane from the register instead.
 */
#define SPILL(name, index)                   \
    _Alignas(32) int64_t name[LANES];        \
    _mm256_store_si256((vi *)(name), index); \
    __asm__("" : "+m"(name))

/* Four loads beat the gather instruction. */
INLINE vd vd_lookup(const any_eight_bytes *table, vi index, size_t reach)
{
    if (reach <= 8)
        return lookup_eight(table, index);
    SPILL(at, index);
    return (vd){table[at[0]], table[at[1]], table[at[2]], table[at[3]]};
}

INLINE void vi_lookup_row(vi *row, size_t count, const uint64_t *table, vi index, size_t reach)
{
    SPILL(at, index);

    (void)reach;
    UNROLLED
    for (size_t k = 0; k < count; k += 2, table += 2) {
        const vi even =
            _mm256_loadu2_m128i((const void *)(table + at[2]), (const void *)(table + at[0]));
        const vi odd =
            _mm256_loadu2_m128i((const void *)(table + at[3]), (const void *)(table + at[1]));

        row[k] = _mm256_unpacklo_epi64(even, odd);
        if (k + 1 < count)
            row[k + 1] = _mm256_unpackhi_epi64(even, odd);
    }
}

#define vd_gather(m, table, at) \
    _mm256_setr_pd((table)[(at)[0]], (table)[(at)[1]], (table)[(at)[2]], (table)[(at)[3]])
#define vd_gather_floats(m, table, at) \
    _mm256_cvtps_pd(                   \
        _mm_setr_ps((table)[(at)[0]], (table)[(at)[1]], (table)[(at)[2]], (table)[(at)[3]]))

INLINE void vd_shuffle_floats(vd out[2], const float *from, size_t count, const uint8_t *slots)
{
    const vi wanted = _mm256_cmpgt_epi32(_mm256_set1_epi32((int)count),
                                         _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    const vf x =
        _mm256_permutevar8x32_ps(_mm256_maskload_ps(from, wanted),
                                 _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)slots)));

    out[0] = _mm256_cvtps_pd(_mm256_castps256_ps128(x));
    out[1] = _mm256_cvtps_pd(_mm256_extractf128_ps(x, 1));
}

INLINE vf vf_from_doubles(vd low, vd high)
{
    return _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low));
}

INLINE vd vf_half(vf x, int half)
{
    return _mm256_cvtps_pd(half ? _mm256_extractf128_ps(x, 1) : _mm256_castps256_ps128(x));
}

#endif
