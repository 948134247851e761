/*
 * A command's fingerprint: its text, with the bytes of its scripts in place of their paths. A
 * script is a file that is run, or handed to an interpreter, or named like one. Stores are known by
 * the result, so these rules can never change. Whatever they miss is found by named.h.
 */
#ifndef LIB_SCRIPTS_H
#define LIB_SCRIPTS_H

#include "lib/function/sources/sources.h"

int scripts_add(struct sources *sources, const char *command, const char *directory, uint64_t *hash,
                struct rankfs_error *error);

#endif
