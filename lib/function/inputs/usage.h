/*
 * What one process of a command, or one plugin, does with files. Those that it reads become the
 * function's inputs once it has given an answer.
 *
 * Safe from many threads. Every call takes NULL, for a function that is not watched.
 */
#ifndef LIB_USAGE_H
#define LIB_USAGE_H

#include "lib/function/inputs/inputs.h"

struct usage {
    struct inputs *inputs;
    const struct project *project;
    const char *own_directory;
    pid_t owner;
    struct observers observers;
    atomic_bool hashing, has_news;
    _Atomic pid_t in_mount;

    pthread_mutex_t lock; /* for the rest */
    struct writer writer;
    struct record pending; /* as they were when it used them, since the last commit */
    size_t listed;         /* 1 + a place there, if the last thing that it read was a directory */
    dev_t plain_device;    /* the latest that proved to be no mount of rankfs */
    struct rankfs_error trouble;
};

/*
 * `*created` becomes NULL under `watch = no`. Files in `own_directory`, which may be NULL, are no
 * inputs. Setting `*aborted` ends any wait for a scratch file. Sets errno and returns -1 on
 * failure.
 */
int usage_create(struct usage **created, struct inputs *inputs, const atomic_bool *aborted,
                 const char *own_directory);
void usage_free(struct usage *usage);

/*
 * Runs `work`, and watches whatever it starts until usage_free(). If the system does not allow
 * that, it sets inputs->refusal and runs it unwatched. Returns an errno if it could not be run.
 */
int usage_watch(struct usage *usage, void (*work)(void *), void *argument);

/* The same for code in this process, which is watched only while `work` runs. */
int usage_watch_once(struct usage *usage, void (*work)(void *), void *argument);

/* Counts a file that this process is about to open, with the flags of open(), though it is unseen.
 */
void usage_note_open(struct usage *usage, const char *path, int flags);

/* These go round each call. A new process is already in its first. */
void usage_begin_call(struct usage *usage);
void usage_end_call(struct usage *usage);

/* Whether it is waiting for us, so that the time is not its own. */
bool usage_is_held_up(const struct usage *usage);

/* Whether this thread was the last of it to use a file in a mount of rankfs. */
bool usage_is_in_mount(const struct usage *usage, pid_t thread);

/*
 * Fails if something outside the function has spoilt the call. EAGAIN means that a new process may
 * do better, and EMFILE that there were too many.
 */
int usage_check(struct usage *usage, struct rankfs_error *error);

/* The same, and adds what it has used to the inputs. No answer may be stored before this. */
int usage_commit(struct usage *usage, struct rankfs_error *error);

/* For a process that has ended: takes only what it has made since its last answer. */
void usage_commit_outputs(struct usage *usage);

#endif
