/* What a line may have around its cells: a comment, or the brackets of a list. */
#ifndef FS_LINE_H
#define FS_LINE_H

#include "fs/cli.h"

/* Whether a comment starts here. */
bool is_comment(const char *text);

/* Cuts off a comment that follows a number. With `has_labels`, one that starts a cell stays. */
void line_cut_comment(char *line, bool has_labels);

/*
 * Returns what is inside `[1, 2]`, `(1, 2)` or `{1, 2}`, and any other line as it is. Returns NULL
 * for JSON that does not have one list to a line.
 */
char *line_unwrap(char *line, struct rankfs_error *error);

#endif
