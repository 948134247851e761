/* AVX-512 for a processor that lacks it: SIMDe's, and in plain loops the little that SIMDe lacks.
 */
#pragma GCC system_header
#include_next <immintrin.h>

#if defined(KERNEL_AVX512) && !defined(TESTS_EMULATED_IMMINTRIN_H)
#define TESTS_EMULATED_IMMINTRIN_H

#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

typedef uint32_t emulated_words __attribute__((vector_size(64)));
typedef uint32_t emulated_half __attribute__((vector_size(32)));

/* A vector whose lane `l_` has this value. */
#define LANEWISE(type, value)                                            \
    ({                                                                   \
        type lanes_;                                                     \
        for (size_t l_ = 0; l_ < sizeof lanes_ / sizeof lanes_[0]; l_++) \
            lanes_[l_] = (value);                                        \
        lanes_;                                                          \
    })

#define ON(mask) ((mask) >> l_ & 1)

#undef _kand_mask8
#undef _kor_mask8
#define _kand_mask8(a, b) ((__mmask8)((a) & (b)))
#define _kor_mask8(a, b) ((__mmask8)((a) | (b)))
#define _mm512_cmplt_epi64_mask(a, b) _mm512_cmpgt_epi64_mask(b, a)
#define _mm512_cvtepu32_epi64(x) __builtin_convertvector((emulated_half)(x), __m512i)
#define _mm512_cvtpd_ps(x) __builtin_convertvector(x, __m256)
#define _mm512_cvtps_pd(x) __builtin_convertvector(x, __m512d)
#define _mm512_cvttpd_epi64(x) __builtin_convertvector(x, __m512i)
#define _mm512_extractf32x8_ps(x, half) LANEWISE(__m256, (x)[8 * (half) + l_])
#define _mm256_maskz_loadu_ps(m, from) LANEWISE(__m256, ON(m) ? (from)[l_] : 0)
#define _mm512_maskz_loadu_pd(m, from) LANEWISE(__m512d, ON(m) ? (from)[l_] : 0)
#define _mm512_i64gather_pd(at, table, scale) LANEWISE(__m512d, (table)[(at)[l_]])
#define _mm512_i32gather_epi32(at, table, scale) \
    ((__m512i)LANEWISE(emulated_words, (table)[((emulated_words)(at))[l_]]))
#define _mm512_mask_i64gather_pd(x, m, at, table, scale) \
    LANEWISE(__m512d, ON(m) ? (table)[(at)[l_]] : (x)[l_])
#define _mm512_mask_i64gather_ps(x, m, at, table, scale) \
    LANEWISE(__m256, ON(m) ? (table)[(at)[l_]] : (x)[l_])
#define _mm512_shuffle_f64x2(a, b, order) \
    LANEWISE(__m512d, (l_ < 4 ? (a) : (b))[((order) >> (l_ & 6) & 3) * 2 + l_ % 2])

static inline void emulated_store(double *to, __mmask8 m, __m512d x)
{
    for (size_t l_ = 0; l_ < 8; l_++)
        if (ON(m))
            to[l_] = x[l_];
}

#define _mm512_mask_storeu_pd emulated_store

#endif
