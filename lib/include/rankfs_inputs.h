/*
 * The inputs of a callback, for a host that knows what the callback uses, as Python's decorator
 * does. A grid that has them in `inputs` keeps them in its store's record, as a command's grid
 * does. Several tables may share them. Calls return 0 or a negative errno, and are safe from many
 * threads. A child of fork() must make its own.
 */
#ifndef RANKFS_INPUTS_H
#define RANKFS_INPUTS_H

#include "rankfs.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * Takes the grid's `directory`, `logs`, `environment` and `unwatched`. A variable is an input if
 * its name is a whole word of `text`. `packages` has a name and a version for each, and then NULL.
 */
RANKFS_API struct rankfs_inputs *rankfs_inputs_create(const struct rankfs_grid *grid,
                                                      const char *text, const char *const *packages,
                                                      struct rankfs_error *error);

/* The tables that have them must be closed first. */
RANKFS_API void rankfs_inputs_free(struct rankfs_inputs *inputs);

/* Comes just before the callback opens a file or a directory, with the flags of open(). */
RANKFS_API void rankfs_inputs_open(struct rankfs_inputs *inputs, const char *path, int flags);

/* Runs `work` on a new thread, and goes on watching the programs that it starts. */
RANKFS_API int rankfs_inputs_watch(struct rankfs_inputs *inputs, void (*work)(void *),
                                   void *argument, struct rankfs_error *error);

/* Adds the files of another callback, whose values this one has used. */
RANKFS_API int rankfs_inputs_join(struct rankfs_inputs *inputs, struct rankfs_inputs *other,
                                  struct rankfs_error *error);

/* Adds what was used since the last time. No new value may be stored unless this succeeds. */
RANKFS_API int rankfs_inputs_confirm(struct rankfs_inputs *inputs, struct rankfs_error *error);

/* Looks at each file, and fails with ESTALE if one has changed. */
RANKFS_API int rankfs_inputs_check(struct rankfs_inputs *inputs, struct rankfs_error *error);

/* How many are files. It also grows when a table reads values that another process has stored. */
RANKFS_API size_t rankfs_inputs_files(const struct rankfs_inputs *inputs);

/* Gives them another directory, and today's variables. Fails with EBUSY if any is a file. */
RANKFS_API int rankfs_inputs_move(struct rankfs_inputs *inputs, const char *directory);

/* Fails with ESTALE if that store is for other inputs, and with ENODATA if it has no record. */
RANKFS_API int rankfs_inputs_match(struct rankfs_inputs *inputs, const char *store);

/*
 * A store that has values and no record is served, but takes no more until this is called. It calls
 * the callback once, to learn its inputs. It fails with ESTALE if the values prove out of date.
 */
RANKFS_API int rankfs_migrate(struct rankfs_table *table, struct rankfs_error *error);

#ifdef __cplusplus
}
#endif

#endif
