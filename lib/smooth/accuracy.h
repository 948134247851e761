/*
 * Estimates the error of interpolation from a slice's own values. It looks along every line of the
 * grid, so a kink or a pole shows wherever it is. A feature that lies wholly between the points
 * cannot be seen.
 */
#ifndef LIB_SMOOTH_ACCURACY_H
#define LIB_SMOOTH_ACCURACY_H

#include "lib/smooth/plan.h"

enum accuracy_limit {
    LIMIT_COLUMNS,   /* more columns would help */
    LIMIT_ROUGHNESS, /* more would help only slowly: there is a kink, or a pole nearby */
    LIMIT_ROUNDING,  /* more would not help */
};

struct accuracy {
    double error; /* the largest, as estimated; under `log_values`, that of the logarithms */
    /* The run that adds most to that. */
    const struct smooth_run *worst;
    enum accuracy_limit limit;
};

/* Takes a slice's entries by rank. Returns false when out of memory. */
bool accuracy_estimate(struct accuracy *accuracy, const struct plan *plan, const double *values);

/* Writes a sentence on why `tolerance` is not met, and what to do. */
void accuracy_explain(const struct accuracy *accuracy, const struct plan *plan, char *text,
                      size_t size);

#endif
