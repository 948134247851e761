/*
 * A host may trap floating-point exceptions, round another way or flush small numbers to zero. Our
 * arithmetic meets infinities on purpose and must give everyone the same bits, so a function that
 * does any starts with PLAIN_ARITHMETIC, which puts the host's settings aside until it returns.
 */
#ifndef LIB_FLOATING_H
#define LIB_FLOATING_H

#include <fenv.h>
#include <stdbool.h>

struct floating {
    bool changed;
    fenv_t hosts; /* the host program's settings, if they were `changed` */
};

/* Reading one register is much cheaper than fegetenv(), and few hosts have changed anything. */
static inline bool floating_is_plain(void)
{
#if defined(__x86_64__)
    return (__builtin_ia32_stmxcsr() & ~0x3fU) == 0x1f80;
#elif defined(__aarch64__)
    unsigned long control;

    __asm__ volatile("mrs %0, fpcr" : "=r"(control));
    return control == 0;
#else
    return false;
#endif
}

static inline void floating_enter(struct floating *floating)
{
    floating->changed = !floating_is_plain() && fegetenv(&floating->hosts) == 0;
    if (floating->changed)
        fesetenv(FE_DFL_ENV);
}

static inline void floating_leave(const struct floating *floating)
{
    if (floating->changed)
        fesetenv(&floating->hosts);
}

#define PLAIN_ARITHMETIC                                                \
    __attribute__((cleanup(floating_leave))) struct floating floating_; \
    floating_enter(&floating_)

#endif
