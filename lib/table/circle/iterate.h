/*
 * Bringing a circle's estimates to where a sweep hardly changes them. That takes plain sweeps at
 * first, then Anderson's acceleration, and Newton's method if the circle proves slow. Each choice
 * goes by counts of calls and never by a clock, so the result is the same on every run.
 */
#ifndef LIB_ITERATE_H
#define LIB_ITERATE_H

#include "lib/table/circle/anderson.h"
#include "lib/table/circle/newton.h"

struct iteration {
    struct sweeper *sweeper;
    /* Never pass the limit of plain sweeps, for a circle that has several solutions. */
    bool is_careful;
    int digits;       /* that the rule's results have; 0 until that is known */
    double precision; /* the same, relative to the largest */
    double smallest;  /* the size of an ordinary estimate */
    bool has_shrunk;  /* whether plain sweeps have been seen to change less and less */

    double *before, *best; /* arrays of estimates */
    struct anderson anderson;
    struct newton *newton; /* NULL until it is first tried */
    bool has_weights;      /* whether that can solve */
    bool spurns_newton;
};

/* iteration_free() is safe after a failure. */
int iteration_init(struct iteration *iteration, struct sweeper *sweeper);
void iteration_free(struct iteration *iteration);

/* The largest finite estimate. */
double largest_finite(const double *estimates, size_t length);

/* What rounding may add to one result. */
double iteration_noise(const struct iteration *iteration, const double *estimates);

/*
 * Goes on until a sweep changes nothing by more than `goal`, or until that stops getting closer.
 * The sweeper has the last change. With a push, it also gives up once `origin` is further than
 * `leash`.
 */
struct aim {
    double goal;
    const struct push *push;
    const double *origin;
    double leash;
    bool is_guess; /* the estimates are not what sweeps have made of `start` */
};

int iterate(struct iteration *iteration, double *estimates, struct aim aim);

/*
 * Makes infinite those estimates that every sweep moves on for ever, as in a trap of endless cost.
 * `before` has them as they were one sweep earlier. Returns how many, or a failure.
 */
int iteration_find_endless(struct iteration *iteration, double *estimates);

/* Gets Newton's weights at these estimates, if there are none yet and they cost few calls. */
int iteration_find_weights(struct iteration *iteration, double *estimates);

/* The largest difference between finite estimates, whose place goes in `*where`. */
double largest_difference(const double *one, const double *other, size_t length, size_t *where);

#endif
