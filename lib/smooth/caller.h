/*
 * Turns jets into derivatives in the caller's order and units. A jet's derivatives are by the
 * sorted movers, each on its own scale. So this applies the chain rule through the axis's
 * direction, logarithms, `tail`, `lead` and `restore`.
 */
#ifndef LIB_SMOOTH_CALLER_H
#define LIB_SMOOTH_CALLER_H

#include "lib/grid/rows.h"

/*
 * Whether sorting or padding may change the arguments' places, so that the intake must record them.
 */
bool caller_needs_places(const struct layout *layout, const struct intake *intake);

/*
 * Writes the gradients of the intake's rows if `order` is 1, and their Hessians if it is 2. The
 * jets are of the values themselves, and not of their logarithms.
 */
void caller_derivatives(const struct layout *layout, const struct intake *intake, int order,
                        const double *jets, double *derivatives);

/* Turns `count` jets of logarithms into those of the values. */
void jets_exponentiate(double *jets, size_t count, size_t movers, int order);

#endif
