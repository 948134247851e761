/* The operations of simd.h, for AVX-512 with the F, DQ, BW and VL extensions. */
#ifndef LIB_SIMD_AVX512_H
#define LIB_SIMD_AVX512_H

#define COUNTED_COLUMNS 0

typedef __mmask8 vm;

#define vd_floor _mm512_floor_pd
#define vd_round(x) _mm512_roundscale_pd(x, _MM_FROUND_NO_EXC)
#define vd_scale _mm512_scalef_pd /* x times 2 to a whole power */
#define vd_to_index _mm512_cvttpd_epi64

#define vd_less(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)
#define vd_at_most(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)
#define vd_differ(a, b) _mm512_cmp_pd_mask(a, b, _CMP_NEQ_UQ)
#define vi_less _mm512_cmplt_epi64_mask
#define vi_equal _mm512_cmpeq_epi64_mask
#define vm_or _kor_mask8
#define vm_and _kand_mask8
#define vm_bits(m) ((unsigned)(m))
#define vd_select(m, a, b) _mm512_mask_blend_pd(m, b, a)
#define vd_unless(m, x) _mm512_maskz_mov_pd((vm) ~(m), x) /* 0 where m, and else x */
#define vi_where _mm512_maskz_mov_epi64
#define vi_select(m, a, b) _mm512_mask_blend_epi64(m, b, a)

#define vf_round(x) _mm512_roundscale_ps(x, _MM_FROUND_NO_EXC)
#define vf_scale _mm512_scalef_ps
#define vf_where_less(a, b, x) _mm512_maskz_mov_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), x)
#define vf_any(x) _mm512_test_epi32_mask((vi)(x), (vi)(x))

INLINE vm first_lanes(size_t count)
{
    return count < LANES ? (1U << count) - 1 : 0xff;
}

#define vd_load_part(from, count) _mm512_maskz_loadu_pd(first_lanes(count), from)
#define vd_load_floats(from, count) _mm512_cvtps_pd(_mm256_maskz_loadu_ps(first_lanes(count), from))
#define vd_store_part(to, x, count) _mm512_mask_storeu_pd(to, first_lanes(count), x)

INLINE void vd_transpose(vd rows[8])
{
    vd pairs[8], quads[8];

    UNROLLED
    for (int i = 0; i < 8; i += 2) {
        pairs[i] = _mm512_unpacklo_pd(rows[i], rows[i + 1]);
        pairs[i + 1] = _mm512_unpackhi_pd(rows[i], rows[i + 1]);
    }
    UNROLLED
    for (int k = 0; k < 4; k++) {
        int i = k / 2 * 4 + k % 2;

        quads[i] = _mm512_shuffle_f64x2(pairs[i], pairs[i + 2], 0x88);
        quads[i + 2] = _mm512_shuffle_f64x2(pairs[i], pairs[i + 2], 0xdd);
    }
    UNROLLED
    for (int i = 0; i < 4; i++) {
        rows[i] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], 0x88);
        rows[i + 4] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], 0xdd);
    }
}

INLINE vd vd_lookup(const double *table, vi index, size_t reach)
{
    if (reach <= 8)
        return _mm512_permutexvar_pd(index, vd_load(table));
    if (reach > 32)
        return _mm512_i64gather_pd(index, table, 8);

    vd low = _mm512_permutex2var_pd(vd_load(table), index, vd_load(table + 8));
    if (reach <= 16)
        return low;
    return vd_select(vi_less(index, vi_set(16)), low,
                     _mm512_permutex2var_pd(vd_load(table + 16), index, vd_load(table + 24)));
}

INLINE void vi_lookup_row(vi *row, size_t count, const uint64_t *table, vi index, size_t reach)
{
    UNROLLED
    for (size_t k = 0; k < count; k++)
        row[k] = vi_lookup(table + k, index, reach);
}

#define vd_gather(m, table, at) \
    _mm512_mask_i64gather_pd(vd_set(0), m, _mm512_loadu_si512(at), table, 8)
#define vd_gather_floats(m, table, at) \
    _mm512_cvtps_pd(                   \
        _mm512_mask_i64gather_ps(_mm256_setzero_ps(), m, _mm512_loadu_si512(at), table, 4))

INLINE void vd_shuffle_floats(vd out[1], const float *from, size_t count, const uint8_t *slots)
{
    out[0] = _mm512_cvtps_pd(
        _mm256_permutevar8x32_ps(_mm256_maskz_loadu_ps(first_lanes(count), from),
                                 _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)slots))));
}

INLINE vf vf_from_doubles(vd low, vd high)
{
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(low)), _mm512_cvtpd_ps(high),
                              1);
}

INLINE vd vf_half(vf x, int half)
{
    return _mm512_cvtps_pd(half ? _mm512_extractf32x8_ps(x, 1) : _mm512_castps512_ps256(x));
}

#endif
