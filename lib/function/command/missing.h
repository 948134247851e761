/* A look at a command, without running it, for a program or a script that is not there. */
#ifndef LIB_MISSING_H
#define LIB_MISSING_H

#include <stdbool.h>

/*
 * Returns a warning to free, or NULL. An absent file may be a log that is still to be written, so
 * it is taken for the script only where the command has `no_files`.
 */
char *missing_from(const char *command, const char *directory, bool no_files);

#endif
