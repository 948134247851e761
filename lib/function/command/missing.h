/* A look at a command, without running it, for a program or a script that is not there. */
#ifndef LIB_MISSING_H
#define LIB_MISSING_H

/*
 * Returns a warning to free, or NULL. An absent file may be a log that is still to be written, so
 * it is taken for the script only if no word before it names a file.
 */
char *missing_from(const char *command, const char *directory);

#endif
