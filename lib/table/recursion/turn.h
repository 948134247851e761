/*
 * Processes take turns to compute a recursive table. A question may lead to any block, so claims on
 * single blocks could leave two processes waiting for each other. A turn is one claim on them all.
 *
 * This also keeps the order in which blocks were stored. If a command's answer has to be taken
 * back, any block stored after it may rest on it.
 */
#ifndef LIB_TURN_H
#define LIB_TURN_H

#include "lib/table/table.h"

struct turn {
    struct rankfs_table *table;
    struct claim claim;
    uint64_t name; /* what this process leaves in the lock file, to say that it had the last turn */
    int journal;   /* or -1 */

    pthread_mutex_t lock;      /* for the history */
    struct span_list history;  /* blocks in the order of storing; another process may write any */
    _Atomic uint64_t position; /* in the history, counting blocks */
};

void turn_init(struct turn *turn, struct rankfs_table *table);
void turn_free(struct turn *turn);

/* Makes it the turn of a new process. It may call only what a signal handler may. */
void turn_after_fork(struct turn *turn);

/*
 * Whoever wants to compute first claims the head of the queue, and holds it while it waits. So a
 * process that gives up its turn cannot take it straight back.
 */
static inline struct claim turn_queue(const struct turn *turn)
{
    return (struct claim){turn->table->blocking.blocks, 1, NULL};
}

/* Does not wait. `*others_came` says whether the store may have gained blocks since our last. */
bool turn_try(struct turn *turn, bool *others_came);
void turn_end(struct turn *turn);

/* Call it before the blocks are written. False if there is no memory to note them. */
bool turn_note(struct turn *turn, struct span blocks);

/* A `struct recall` for a turn. Its spans are not blocks, but positions in the history. */
void turn_withdraw(void *context, const struct span *positions, size_t count, const char *reason);

#endif
