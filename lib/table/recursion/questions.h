/*
 * Calling a recursive function, and answering its questions from what is at hand. An entry that is
 * not to be had goes on the solver's list, and `start` stands in for it.
 */
#ifndef LIB_QUESTIONS_H
#define LIB_QUESTIONS_H

#include "lib/table/recursion/solver.h"

/* The entries of a circle that a call has asked for, each once. */
struct asked_entries {
    bool *is_listed;
    uint32_t *list;
    size_t count;
};

/* A circle's estimates, as a call in a sweep sees them. Entries count from the circle's first. */
struct estimates {
    size_t first, size; /* among the solver's members */
    const double *all;
    const double *fresh; /* in place of those, for some entries */
    size_t fresh_first, fresh_count;
    size_t entry;                /* that the call is for */
    struct asked_entries *asked; /* may be NULL */

    uint64_t upward, downward; /* estimates that were asked for, of higher rank and of the rest */
    bool grew;                 /* an entry was asked for that is in hand, and not on this circle */
};

/* One call of the function, which may have to be given up and made again. */
struct attempt {
    struct client client;
    struct solver *solver;
    size_t frame;                /* on the solver's path, which it may add wanted entries to */
    uint64_t rank;               /* NO_RANK in a sweep, and for arguments that are no key */
    struct estimates *estimates; /* NULL except in a sweep; a member otherwise reads as `start` */

    float rests_on;      /* the largest error bound of the finished entries that it has had */
    bool asked;          /* any question at all */
    bool missed;         /* the latest question needed an entry that is not at hand */
    bool given_up;       /* so that its result means nothing */
    int failure;         /* of a call that was nested in it */
    size_t guessed_from; /* where the entries in `wanted` start that it asked for once given up */
};

int attempt_ask(struct client *client, struct question *question, struct rankfs_error *error);

static inline struct attempt attempt_for(struct solver *solver, size_t frame, uint64_t rank,
                                         struct estimates *estimates)
{
    return (struct attempt){{.ask = attempt_ask}, solver, frame, rank, .estimates = estimates};
}

/* Returns 0, GIVEN_UP, or a failure that is then the solver's. */
int attempt_call(struct attempt *attempt, struct call *call);

/* The same, for a call that was made elsewhere. */
int attempt_judge(const struct attempt *attempt, int status, const struct rankfs_error *cause);

#endif
