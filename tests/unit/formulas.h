/* Tables of closed formulas, and how to compare the two. The tests of the smooth methods share it.
 */
#ifndef TESTS_FORMULAS_H
#define TESTS_FORMULAS_H

#include <stdatomic.h>

#include "tests/unit/suite.h"

enum { LONGEST = 24 }; /* arguments in a row */

typedef long double formula(const long double *x, size_t length, size_t output);

/* A table's formula, and what the table has done and said so far. */
struct subject {
    formula *formula;
    atomic_size_t calls;
    char notice[768];
    uint64_t done, total;
};

extern const enum rankfs_method smooth_methods[2];

long double value_of(formula *f, const double *row, size_t length, size_t output);

/* A callback whose context is a subject. */
int compute_formula(const struct rankfs_batch *batch);

/* Opens a grid of the subject's formula, in doubles unless the grid `has_type`. */
struct rankfs_table *open_subject(struct subject *subject, struct rankfs_grid grid);

/*
 * The derivative by argument i, and then by argument *then unless that is NULL. It comes from
 * central differences in long doubles, which are good to about nine digits.
 */
long double slope_of(formula *f, long double *x, size_t length, size_t output, size_t i,
                     const size_t *then);

void assert_near(double got, long double wanted, double tolerance);

/*
 * Compares a table with its formula on random rows: values, and derivatives up to `order`. A row
 * alone must have the bits that it has in a batch, and the table must give no notice.
 */
void check_grid(formula *f, struct rankfs_grid grid, int order, double tolerance);

/* Symmetric, and a cubic in each argument, but not a product of cubics. */
formula symmetric_cubic;
formula log_sum_exp, norm, identity;

#endif
