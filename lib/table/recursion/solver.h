/*
 * One thread's work on a recursive table, and the lists that it keeps. They are on the heap, so a
 * chain of questions may be as deep as memory allows. search.h says how they are used.
 */
#ifndef LIB_SOLVER_H
#define LIB_SOLVER_H

#include "lib/base/number.h"
#include "lib/table/key_text.h"
#include "lib/table/recursion/workspace.h"

#define NO_PLACE UINT32_MAX

/* Items of one type. Its room counts as unfinished work. */
#define LIST_OF(type)       \
    struct {                \
        type *items;        \
        size_t count, room; \
    }

/* An entry on the path of questions that leads from the request to the entry in hand. */
struct frame {
    uint64_t rank;
    uint32_t place;       /* among the `members` */
    uint32_t reaches;     /* the least place of a member that it needs, or NO_PLACE */
    uint32_t wanted_from; /* where its own part of `wanted` starts */
    bool explored;        /* a call for it has ended with nothing missing */
};

/* Members that all need each other, and how far their sweeps have come. */
struct circle {
    size_t first, size; /* among the members, which are in rank order here */
    size_t sweeps;      /* that are finished */
    size_t swept;       /* members, in the present sweep */
    bool descending;
    bool grew;                 /* in the present sweep, which so cannot be the last */
    double change;             /* the largest in the present sweep */
    uint64_t mover;            /* the rank that had it */
    uint64_t upward, downward; /* questions of the present sweep within the circle */
};

struct solver {
    struct rankfs_table *table;
    struct workspace *workspace;
    const struct request *request;
    struct rankfs_error *error; /* never NULL */
    int seat;

    LIST_OF(struct frame) path;
    LIST_OF(uint64_t) members; /* the ranks that it has in hand, oldest first */
    LIST_OF(uint64_t) wanted;  /* ranks that calls have asked for in vain */
    LIST_OF(struct circle) circles;
    LIST_OF(double) points;  /* of the last circle's members, or none if it is large */
    LIST_OF(uint64_t) begun; /* blocks whose first entry it computed, and should complete */
    LIST_OF(uint64_t) ready; /* blocks that it completed, and has yet to store */

    struct call call; /* what all its calls have in common */
    double saved_at;
    size_t nested;   /* calls that are waiting for an answer */
    bool unwinding;  /* those are to be given up */
    double *numbers; /* a row and its values, for each level of nesting */

    /* Under `converge`, questions go by a copy of the layout whose entries are carriers. */
    const struct layout *layout;
    struct layout of_carriers;
    bool suits_whole_rows;
};

int solver_init(struct solver *solver, struct rankfs_table *table, const struct request *request,
                int seat, struct rankfs_error *error);
void solver_free(struct solver *solver);

/* Gives up every entry that it has in hand. */
void solver_drop_members(struct solver *solver);

/* For LIST_PUSH(). `items` is the address of the list's pointer. */
int solver_grow(struct solver *solver, void *items, size_t *room, size_t item_size);

/* Gives 0, or -ENOMEM with the solver's error set. */
#define LIST_PUSH(solver, list, ...)                                                \
    ((list).count == (list).room &&                                                 \
             solver_grow(solver, &(list).items, &(list).room, sizeof *(list).items) \
         ? -ENOMEM                                                                  \
         : ((list).items[(list).count++] = (__VA_ARGS__), 0))

#define LIST_LAST(list) (&(list).items[(list).count - 1])

/* For qsort(). */
int by_rank(const void *one, const void *other);

#endif
