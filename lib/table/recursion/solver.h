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

/* Not a failure: a call has been given up, and the lists say what to do next. */
#define GIVEN_UP (-EINPROGRESS)

enum { PATIENT_RETRIES = 8 }; /* after which a call goes on, to find many missing entries at once */
enum { MOST_SOLVING = 16 };   /* circles whose sweeps wait, on the stack, for another entry */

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
    bool is_solving;      /* its circle has been gathered, and its sweeps were broken off */
    uint8_t retries;      /* calls in a row that missed only entries of its own circle */
};

/* Members that all need each other. They are in rank order. */
struct circle {
    size_t first, size;
    size_t sweeps; /* before it last grew */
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
    LIST_OF(uint64_t) begun; /* blocks whose first entry it computed, and should complete */
    LIST_OF(uint64_t) ready; /* blocks that it completed, and has yet to store */

    /* From search.c, for the calls and sweeps that it has begun. */
    int (*explore)(struct solver *solver, size_t frame);
    size_t threads; /* for a large circle */
    bool is_helper; /* a copy for one of those, which may not touch the lists */

    struct call call; /* what all its calls have in common */
    double saved_at;
    size_t nested;   /* calls that are waiting for an answer */
    size_t solving;  /* circles that are doing so */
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

void solver_release(struct solver *solver, void *items, size_t size);

#define LIST_FREE(solver, list) \
    solver_release(solver, (list).items, (list).room * sizeof *(list).items)
#define LIST_LAST(list) (&(list).items[(list).count - 1])

/* For qsort(). */
int by_rank(const void *one, const void *other);

#endif
