/*
 * The text of a store's record of inputs, which docs/store-format.md specifies. There, a path in
 * the project is relative, so that the project can be moved.
 */
#ifndef LIB_INPUTS_TEXT_H
#define LIB_INPUTS_TEXT_H

#include "lib/function/inputs/paths.h"

/* Indexed by enum input_kind, and ended by NULL. */
extern const char *const input_kind_names[];

/*
 * One section with these inputs, as a string to free. NULL when out of memory. `project` is NULL if
 * their paths are already as a store has them.
 */
char *inputs_format(const struct record *record, const struct project *project);

/* Visits each line of one section or more. False if the text is damaged, or if `visit` says so. */
bool inputs_parse(const char *text, bool (*visit)(void *context, struct input *input),
                  void *context);

/*
 * Adds a store's input to `record` by its absolute path. A file outside the project may have been
 * reached from the project or from the home directory. If those have moved, it is added for each
 * place where the function might now find it. False if `record` has another value for it.
 */
bool input_from_store(const struct project *project, const struct input *input,
                      struct record *record);

#endif
