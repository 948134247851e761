#include "lib/grid/kernel/kernel.h"

#include <pthread.h>
#include <string.h>

#include "lib/base/util.h"

extern const struct kernels kernels_avx512, kernels_avx2, kernels_portable;

static pthread_once_t once = PTHREAD_ONCE_INIT;
static const struct kernels *available[4];
static const struct kernels *chosen;
static bool wish_refused;

static void choose(void)
{
    const char *wish = getenv("RANKFS_ISA");
    size_t count = 0;

#ifdef __x86_64__
    __builtin_cpu_init();
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");

    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        available[count++] = &kernels_avx512;
    if (avx2)
        available[count++] = &kernels_avx2;
#endif
    available[count++] = &kernels_portable;

    chosen = available[0];
    wish_refused = wish && *wish;
    for (size_t i = 0; wish && i < count; i++)
        if (strcmp(wish, available[i]->name) == 0) {
            chosen = available[i];
            wish_refused = false;
        }
}

const struct kernels *kernels(void)
{
    pthread_once(&once, choose);
    return chosen;
}

const struct kernels *const *kernels_available(void)
{
    pthread_once(&once, choose);
    return available;
}

int kernels_check(struct rankfs_error *error)
{
    const char *best = kernels()->name;

    if (wish_refused)
        return fail(error, EINVAL,
                    "RANKFS_ISA must be avx512, avx2 or portable, and no more than this "
                    "processor's %s",
                    best);
    return 0;
}

const char *rankfs_isa(void)
{
    return kernels()->name;
}
