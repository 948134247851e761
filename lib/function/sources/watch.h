/*
 * Holds a function's files to their bytes while it is in use, and tells a command's logs from its
 * inputs. docs/store.md gives the rules.
 *
 * The kernel does not tell an ordinary user who changed a file. So a call during which an input was
 * touched is thrown away and made again: what happens every time is the command's own doing, and
 * anything else is an edit. Filesystem events only ever say that a file was read or opened.
 *
 * Safe from many threads.
 */
#ifndef LIB_WATCH_H
#define LIB_WATCH_H

#include "lib/function/sources/record.h"
#include "rankfs.h"

struct watch;

/*
 * The records must outlive it, and gain no more files. A function that cannot be `restarted` may
 * still hold what it read from an edited file, so undoing the edit is no cure for that one.
 */
struct watch *watch_create(struct record *fingerprinted, struct record *named, bool restarted);
void watch_free(struct watch *watch);

/* `save` is called, never twice at once, to share what has been learnt with the store's record. */
void watch_save_with(struct watch *watch, void (*save)(void *context), void *context);

/* The version advances whenever an input is touched. Work begun under an older one is suspect. */
uint64_t watch_version(const struct watch *watch);
bool watch_has_begun(const struct watch *watch);

/*
 * These go before, within and after each call. All three fail with EIO if an input has been edited.
 * watch_check() and watch_end() fail with EAGAIN if the call's answers must not be used, but a
 * repeat of the call might succeed.
 */
int watch_begin(struct watch *watch, uint64_t *version, struct rankfs_error *error);
int watch_check(struct watch *watch, uint64_t version, struct rankfs_error *error);
int watch_end(struct watch *watch, uint64_t version, bool answered, struct rankfs_error *error);

/* Notes how the command has left the files that it updates, once its processes have ended. */
void watch_note_ending(struct watch *watch);

#endif
