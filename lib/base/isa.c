/* Choosing the vector path, from the processor's features and RANKFS_ISA. */
#include "lib/base/isa.h"

#include <stdatomic.h>
#include <string.h>

#include "lib/base/error.h"
#include "lib/base/util.h"

static const char *const names[] = {"portable", "avx2", "avx512"};

static enum isa best(void)
{
#ifdef __x86_64__
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return ISA_PORTABLE;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        return ISA_AVX512;
    return ISA_AVX2;
#else
    return ISA_PORTABLE;
#endif
}

static enum isa choose(void)
{
    const char *wish = getenv("RANKFS_ISA");

    for (enum isa isa = 0; wish && isa < best(); isa++)
        if (strcmp(wish, names[isa]) == 0)
            return isa;
    return best();
}

enum isa isa_chosen(void)
{
    static atomic_int chosen = -1; /* threads that race here all choose the same */
    int isa = atomic_load_explicit(&chosen, memory_order_relaxed);

    if (isa < 0) {
        isa = choose();
        chosen = isa;
    }
    return isa;
}

int isa_check(struct rankfs_error *error)
{
    const char *wish = getenv("RANKFS_ISA");

    if (!wish || !*wish || strcmp(wish, names[choose()]) == 0)
        return 0;
    return fail(error, EINVAL,
                "RANKFS_ISA must be avx512, avx2 or portable, and no more than this processor's %s",
                names[best()]);
}

const char *rankfs_isa(void)
{
    return names[isa_chosen()];
}
