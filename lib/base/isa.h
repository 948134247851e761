/* Which vector path runs: the processor's best, or a lesser one if RANKFS_ISA names it. */
#ifndef LIB_ISA_H
#define LIB_ISA_H

#include "rankfs.h"

enum isa { ISA_PORTABLE, ISA_AVX2, ISA_AVX512 };

enum isa isa_chosen(void);

/* Fails if RANKFS_ISA names a path that does not exist or that this processor cannot run. */
int isa_check(struct rankfs_error *error);

/* A source that is compiled once for each path gives its names that path's ending. */
#if defined(KERNEL_AVX512)
#define KERNEL(name) name##_avx512
#elif defined(KERNEL_AVX2)
#define KERNEL(name) name##_avx2
#else
#define KERNEL(name) name##_portable
#endif

/* Of the names that KERNEL() makes from `name`, the one for the chosen path. */
#ifdef __x86_64__
#define ISA_PICK(name)                          \
    (isa_chosen() == ISA_AVX512 ? name##_avx512 \
     : isa_chosen() == ISA_AVX2 ? name##_avx2   \
                                : name##_portable)
#else
#define ISA_PICK(name) name##_portable
#endif

#endif
