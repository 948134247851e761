/*
 * Answers to a recursive function's questions, from what is at hand. Nothing here computes or
 * waits: an entry that is not to be had goes on the solver's list, and `start` stands in for it.
 */
#ifndef LIB_QUESTIONS_H
#define LIB_QUESTIONS_H

#include "lib/table/recursion/solver.h"

/* One call of the function, which may have to be given up and made again. */
struct attempt {
    struct client client;
    struct solver *solver;
    size_t frame;  /* on the solver's path, which it may add wanted entries to */
    uint64_t rank; /* or NO_RANK, for arguments that are no key */
    bool sweeping; /* it sees the estimates of its circle; otherwise it sees `start` for them */

    bool asked;              /* any question at all */
    bool missed;             /* the latest question needed an entry that is not at hand */
    bool given_up;           /* so that what it asks from now on means nothing */
    int failure;             /* of a call that was nested in it */
    size_t upward, downward; /* the estimates that it has seen, of higher and of lower rank */
};

int questions_answer(struct attempt *attempt, struct question *question,
                     struct rankfs_error *error);

#endif
