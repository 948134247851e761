/*
 * Keeping a table's inputs in step with its store's record of them. The record only grows. An input
 * is added before any value that rests on it, and a table checks what others have added before it
 * reads their values. If that is not as it finds things, it has *lost* the store to another version
 * of the function, and goes on in memory.
 *
 * Safe from many threads, once the table is open.
 */
#ifndef LIB_RECORDED_INPUTS_H
#define LIB_RECORDED_INPUTS_H

#include "lib/table/table.h"

static inline bool records_inputs(const struct rankfs_table *table)
{
    return table->function.inputs && table->function.inputs->is_recorded;
}

static inline bool is_hosted(const struct rankfs_table *table)
{
    return table->function.inputs && table->function.inputs->project.is_hosted;
}

/* Adds a section to a store's record, or begins one. Sets errno and returns -1 on failure. */
int recorded_inputs_append(const struct store *store, const struct record *record);

/* Fails with ESTALE, or with ENOENT if the store is another's but holds nothing. */
int recorded_inputs_open(struct rankfs_table *table, struct rankfs_error *error);
void recorded_inputs_close(struct rankfs_table *table);

/* Gives a store of an earlier release its first record, which has the table's inputs. */
int recorded_inputs_begin(struct rankfs_table *table, struct rankfs_error *error);

/* After blocks are read from the store: whether they are this function's. */
bool recorded_inputs_hold(struct rankfs_table *table);

/* Before blocks are written: fails, with the reason, if they must not be. */
int recorded_inputs_save(struct rankfs_table *table, struct rankfs_error *error);

/* Fails with EPERM, and the cure, if the system does not let the function be watched. */
int check_watched(const struct rankfs_table *table, struct rankfs_error *error);

#endif
