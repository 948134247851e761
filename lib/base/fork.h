/*
 * What must be put right in the child of a host that forks. The child has one thread, so a lock
 * that another held would never be released; and it shares its parent's open files, with their
 * locks.
 */
#ifndef LIB_FORK_H
#define LIB_FORK_H

struct fork_watch {
    void (*in_child)(void *context); /* may call only what a signal handler may */
    void *context;
    struct fork_watch *next, **link;
};

/* `watch` must stay where it is until fork_unwatch(), which also takes one that is all zeros. */
void fork_watch(struct fork_watch *watch, void (*in_child)(void *context), void *context);
void fork_unwatch(struct fork_watch *watch);

#endif
