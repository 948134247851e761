/*
 * Keeping a command's processes from spoiling each other's files.
 *
 * A process that replaces a file holds a lock for it until its call ends, and any other that would
 * write it waits. That holds for every rankfs on the machine. Once a call has left the file unread,
 * it is a plain output, and needs no lock. One that is read back is a scratch file, and always
 * does.
 *
 * Fortran opens every file for both reading and writing. For such a file, inotify tells which came
 * first.
 */
#ifndef LIB_SCRATCH_H
#define LIB_SCRATCH_H

#include <pthread.h>
#include <stdatomic.h>

#include "lib/function/inputs/observer.h"
#include "lib/function/inputs/record.h"

/* What all the processes of one function share. */
struct scratch {
    pthread_mutex_t lock;
    struct record files;       /* that any has opened to write; `value` is the last one's id */
    struct record contested;   /* the first few that one had to wait for */
    struct record directories; /* that inotify watches; `value` is its number for that */
    int events;
    _Atomic uint64_t writers;
    atomic_bool is_shared;
    char shared[PATH_MAX]; /* if so, the first scratch file that two have wanted at once */
};

/* One process, with those that it starts. It is for one thread at a time. */
struct writer {
    struct scratch *scratch;
    const atomic_bool *aborted; /* this and `closing` end any wait */
    atomic_bool closing, waiting;
    uint64_t id;
    int locks; /* a descriptor that holds them, or -1 for a plugin, which takes none */
    bool in_call, gave_way;
    struct record made;   /* the files whose bytes are all its own, with their stamps */
    struct record open;   /* the first few of those that it may be keeping open */
    struct record in_use; /* the files that it has written or read back in this call */
    char doubt[PATH_MAX]; /* one that another may have written meanwhile, or "" */
};

void scratch_free(struct scratch *scratch);
bool scratch_has(struct scratch *scratch, const char *path);

/* Sets errno and returns false on failure. writer_free() is safe after that. */
bool writer_init(struct writer *writer, struct scratch *scratch, const atomic_bool *aborted,
                 bool takes_locks);
void writer_free(struct writer *writer);

/* Before a call: waits for the files that it is known to need. */
void writer_begin(struct writer *writer);
void writer_unlock(struct writer *writer);

/*
 * These come before the system call, and may wait. Each returns whether the process may get bytes
 * that it did not write. Before ACTION_UPDATE goes on, the caller must call writer_listen().
 */
bool writer_writes(struct writer *writer, const struct file_use *use, bool exists);
bool writer_reads(struct writer *writer, const struct file_use *use);
void writer_listen(struct writer *writer, const char *path);

/* Whether it has opened that file to write in this call. It may also only have waited for it. */
bool writer_has_opened(const struct writer *writer, const char *path);

/* After a call: learns what it did with each file in `in_use`. */
void writer_review(struct writer *writer, bool has_answered);

/* For one of `in_use`, after that: whether it was written, and whether it was written unread. */
bool was_written(const struct input *file);
bool was_overwritten(const struct input *file);

#endif
