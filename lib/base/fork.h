/*
 * What must be put right in the child of a host that forks. The child has one thread, so a lock
 * that another held would never be released; and it shares its parent's open files, with their
 * locks.
 */
#ifndef LIB_FORK_H
#define LIB_FORK_H

struct fork_hook {
    void (*in_child)(void *context); /* may call only what a signal handler may */
    void *context;
    struct fork_hook *next, **link;
};

/* `hook` must stay where it is until fork_unhook(), which also takes one that is all zeros. */
void fork_hook(struct fork_hook *hook, void (*in_child)(void *context), void *context);
void fork_unhook(struct fork_hook *hook);

#endif
