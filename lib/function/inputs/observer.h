/*
 * Hearing of each file that some code uses, before the kernel acts on it.
 *
 * The code runs on a new thread, under a seccomp filter that passes to every thread and process
 * that it starts. The filter stops each system call that takes a path, until a second thread has
 * looked at it. That needs Linux 5.5, and no privilege. A thread can have only one such listener.
 */
#ifndef LIB_OBSERVER_H
#define LIB_OBSERVER_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum action {
    ACTION_LOOK, /* stat() and its like */
    ACTION_READ, /* a file or a directory */
    ACTION_RUN,
    ACTION_UPDATE,  /* it is opened to be read or written, and may be neither */
    ACTION_APPEND,  /* or write in any way that leaves the old bytes */
    ACTION_REPLACE, /* or remove */
    ACTION_CREATE,  /* only if it is absent */
    ACTION_UNKNOWN, /* the system call could not be read */
};

struct file_use {
    enum action action;
    pid_t thread;
    bool was_relative, may_create;
    char path[PATH_MAX]; /* absolute */
};

/* For the flags of open(). */
enum action action_of_opening(uint64_t flags);

/* Returns 0 to let the system call go on, or an errno for it to fail with. */
typedef int use_handler(void *context, struct file_use *use);

/* It starts as all zeros. Safe from many threads. */
struct observers {
    struct observer *_Atomic first;
    bool threads_remain; /* which may go on opening files after their observer has stopped */
};

/*
 * Runs `work` and waits for it. What it has started is heard of until observers_stop(). If the
 * system refuses, this returns an errno, and nothing is run.
 */
int observers_run(struct observers *observers, void (*work)(void *), void *argument,
                  use_handler *handle, void *context);

/* Frees the threads of those whose work has all ended. */
void observers_tidy(struct observers *observers);

/* No handler is called after this. */
void observers_stop(struct observers *observers);

/*
 * For work that calls back into rankfs, whose own files are no inputs. It takes effect only on a
 * thread that observers_run() made, and returns whether that thread was paused before.
 */
bool observer_pause(bool paused);

#endif
