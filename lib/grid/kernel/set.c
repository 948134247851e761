/* Gathers one vector path's functions into its `struct kernels`. */
#include "lib/grid/kernel/simd.h"

const struct kernels KERNEL(kernels) = {
    .lanes = LANES,
    .rank = KERNEL(rank),
    .arguments = KERNEL(arguments),
    .stencil = KERNEL(stencil),
    .combine = KERNEL(combine),
    .spline = KERNEL(spline),
    .series = KERNEL(series),
    .multiply = KERNEL(multiply),
    .luce = KERNEL(luce),
};
