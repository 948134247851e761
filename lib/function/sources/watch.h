/*
 * Tells a command's logs from its inputs, by what happens to its files during calls.
 *
 * The kernel does not tell an ordinary user who wrote a file, but it does tell whether anyone read
 * it. So a file that changes during a call is a log if it was empty, or if nothing read it: it
 * cannot have shaped an answer. One that was also read is a log only if a later call changes it
 * again, which an editor would not. Every other change is an edit.
 */
#ifndef LIB_WATCH_H
#define LIB_WATCH_H

#include "lib/function/sources/record.h"

struct watch;

/* The record must outlive it, and gain no more files. NULL when out of memory. */
struct watch *watch_create(struct record *record);
void watch_free(struct watch *watch);

/* `keep` is called, never twice at once, when a use has been learnt or an edit is suspected. */
void watch_keep_with(struct watch *watch, void (*keep)(void *context), void *context);

/* As sources_check(), sources_begin() and sources_end(). */
int watch_check(struct watch *watch, struct rankfs_error *error);
int watch_begin(struct watch *watch, uint64_t *ticket, struct rankfs_error *error);
int watch_end(struct watch *watch, uint64_t ticket, int status, struct rankfs_error *error);

bool watch_has_begun(const struct watch *watch);

#endif
