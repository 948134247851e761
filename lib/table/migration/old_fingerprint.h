/*
 * A command's fingerprint as releases up to 0.1.0 took it: its text, with the bytes of its scripts
 * in place of their paths. A script is a file that is run, or handed to an interpreter, or named
 * like one. Their stores are known by the result, so these rules can never change.
 */
#ifndef LIB_OLD_FINGERPRINT_H
#define LIB_OLD_FINGERPRINT_H

#include "lib/function/inputs/record.h"
#include "rankfs.h"

/* Adds the files that it covers to `scripts`. False if those releases would have refused the grid.
 */
bool old_fingerprint(const struct rankfs_grid *grid, const char *directory, struct record *scripts,
                     uint64_t *hash);

#endif
