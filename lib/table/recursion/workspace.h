/*
 * The memory in which the threads of one process share unfinished work on a recursive table. It has
 * a place for every entry, addressed by rank, but takes memory only for the *patches* of
 * neighbouring entries that have been touched. A patch is filled from the store at first touch.
 *
 * A thread takes a *seat* for as long as it computes. The process has its turn while any seat is
 * taken, and the workspace is emptied only while none is.
 */
#ifndef LIB_WORKSPACE_H
#define LIB_WORKSPACE_H

#include "lib/table/recursion/turn.h"

/* An entry's state is one of these, or else the number of the seat that has it in hand. */
enum { ENTRY_UNREAD, ENTRY_ABSENT, ENTRY_DONE, FIRST_SEAT, SEAT_END = 256 };

struct seat {
    bool taken;
    _Atomic uint64_t waits_for; /* the rank of an entry in another's hand, or NO_RANK */
    _Atomic size_t in_hand;     /* how many entries it had when it began to wait */
};

struct workspace {
    struct rankfs_table *table;

    /* By rank. The places and estimates are for the seat that has the entry in hand. */
    _Atomic uint8_t *states;
    char *entries;
    uint32_t *places;  /* in that seat's list of entries */
    double *estimates; /* `outputs` carriers each; only under `converge` */

    float *bounds;                   /* the same: on the error of a finished entry */
    _Atomic uint32_t *done_in_block; /* by block: entries computed here */
    size_t mapped;                   /* bytes, for all the above */

    /* What is here holds only for these, and until it is `spoiled`. */
    uint64_t generation, inputs_version;
    atomic_bool spoiled;

    /* For repeat.c, and of the function under these inputs. */
    _Atomic size_t answers_checked, members_checked;
    atomic_bool function_has_cache;

    atomic_bool asks_upward;      /* the function has needed an entry of higher rank than its own */
    _Atomic uint64_t patch_bytes; /* that the patches take */
    _Atomic uint64_t stack_bytes; /* that the seats' own lists take */
    uint64_t most_bytes;          /* of those two together */

    struct turn turn;
    struct fork_hook fork;
    pthread_mutex_t saving; /* one circle at a time goes through the journal */

    pthread_mutex_t lock; /* for what follows, and for filling a patch */
    pthread_cond_t left;
    uint64_t budget;       /* past this, the patches are given back at the next chance */
    uint64_t reread_bytes; /* of the patches that held stored entries */
    size_t seated;
    struct seat seats[SEAT_END];
};

/* It maps nothing until the first seat is taken. NULL if out of memory. */
struct workspace *workspace_create(struct rankfs_table *table);
void workspace_free(struct workspace *workspace);

/*
 * Tries for some milliseconds at most. Returns the seat, 0 if the caller should try again, or a
 * negative errno. A `patient` caller lets the others leave first, if there is memory to give back.
 */
int workspace_try_seat(struct workspace *workspace, bool patient, struct rankfs_error *error);
void workspace_leave(struct workspace *workspace, int seat);

bool workspace_is_stale(const struct workspace *workspace);

/* Fills the patch around an entry that is ENTRY_UNREAD. */
int workspace_read(struct workspace *workspace, uint64_t rank, struct rankfs_error *error);

/* Fails with ENOMEM if unfinished work may not have this many more bytes. */
int workspace_check_room(const struct workspace *workspace, uint64_t bytes,
                         struct rankfs_error *error);

/* Whether `seat` is one of several that wait for each other, and has the least work to lose. */
bool workspace_must_yield(const struct workspace *workspace, int seat);

static inline int workspace_state(const struct workspace *workspace, uint64_t rank)
{
    return atomic_load_explicit(&workspace->states[rank], memory_order_acquire);
}

static inline void workspace_set_state(struct workspace *workspace, uint64_t rank, int state)
{
    atomic_store_explicit(&workspace->states[rank], (uint8_t)state, memory_order_release);
}

static inline char *workspace_entry(const struct workspace *workspace, uint64_t rank)
{
    return workspace->entries + rank * workspace->table->layout.entry_size;
}

static inline double *workspace_estimate(const struct workspace *workspace, uint64_t rank)
{
    return workspace->estimates + rank * workspace->table->layout.outputs;
}

#endif
