/* Measuring the error of one slice's fit, by comparing it with the function. */
#ifndef LIB_COMPARISON_H
#define LIB_COMPARISON_H

#include "lib/smooth/fit.h"
#include "lib/table/calls.h"

enum { WORST_ROWS = 4 };

/* Start it with its first three members, and zeros for the rest. */
struct comparison {
    struct calls *calls;
    const struct fit *fit;
    uint64_t seed;

    size_t rows;  /* compared so far */
    double size;  /* of the largest value, or 1 under `log_values` */
    double noise; /* the standard deviation of the function's values, once it is measured */
    struct {
        double miss; /* relative under `log_values` */
        double row[RANKFS_MAX_DEPTH];
    } worst[WORST_ROWS]; /* the very worst first */
};

/* The largest miss, less what noise in the function is sure to have added to it. */
double comparison_error(const struct comparison *comparison);

/* `misses`, unless NULL, gets by how much the function is above the fit, for each row and output.
 */
int compare_rows(struct comparison *comparison, size_t count, const double *rows, double *misses,
                 struct rankfs_error *error);

/* Compares at well-spread rows, and on the boundary. A larger slice has these rows and more. */
int compare_spread_rows(struct comparison *comparison, struct rankfs_error *error);

/* Compares at rows around the worst, for as long as that finds worse ones. */
int compare_near_worst(struct comparison *comparison, struct rankfs_error *error);

/*
 * Compares at the slice's calls that this round has not asked for: those from the file if
 * `from_file`, and otherwise the rest. It makes no call.
 */
int compare_earlier_calls(struct comparison *comparison, bool from_file,
                          struct rankfs_error *error);

/* Sets `noise`, from rows that are all but the same. */
int comparison_measure_noise(struct comparison *comparison, struct rankfs_error *error);

/* A row of the fit's slice. `shares` say how far each mover lies from NEAR to FAR, from 0 to 1. */
void row_from_shares(const struct fit *fit, const double *shares, double *row);
void shares_from_row(const struct layout *layout, const double *row, double *shares);

/* Those of one of the well-spread rows. */
void spread_shares(const struct comparison *comparison, size_t row, double *shares);

#endif
