/* The lines of numbers that pass between a command and us. */
#ifndef LIB_LINES_H
#define LIB_LINES_H

#include "lib/base/number.h"
#include "lib/function/call.h"

#define LINE_BLANKS " \t\r"

/* Writes carriers with blanks between, and a newline, in `count` times NUMBER_SIZE at most. */
size_t line_format(char *line, const double *numbers, size_t count, enum rankfs_type type);

/* Returns how many numbers it has, of which `most` are kept, or -1 if it has anything else. */
ssize_t line_numbers(const char *line, double *numbers, size_t most);

/* Reads a line that must be the `outputs` values of an entry. Fails with EIO. */
int line_answer(const char *line, enum rankfs_type type, double *values, size_t outputs,
                struct rankfs_error *error);

/* Finds in an answer a whole number, printed in full, that a float `type` must round. Or NULL. */
const char *line_rounded_number(const char *line, enum rankfs_type type, const double *values);

/* Reads "? 1 2 : 3" into a question, and into the two arrays that it points to. Fails with EIO. */
int line_question(const char *line, struct question *question, double *arguments, size_t *parts,
                  struct rankfs_error *error);

/* How much of a line to show in a message, as in "%.*s". */
int line_shown(const char *line);

#endif
