/*
 * rankfs: memo tables for functions of sorted arguments, with no keys stored.
 *
 * A grid is a description: an axis of `columns` points, and `depth` arguments. A key is `depth`
 * sorted columns, and its rank is its index in the table. A table is a grid opened with its values.
 * A grid may instead have several groups of arguments, each with an axis of its own. Keys and rows
 * of arguments are then flat: the groups in order, each sorted by itself.
 *
 * The usual calls come first, here. The headers below have the types and the rest.
 *
 * - Calls return 0 or a negative errno: EINVAL for malformed input or a wrong row width, EDOM for
 *   input outside the grid, EIO for a failed computation or for damage that cannot be repaired,
 *   ENODATA for an absent entry under RANKFS_NO_COMPUTE. `error` may be NULL. After a failure the
 *   output array holds nothing of use.
 * - Every array comes with its row width, so an edited configuration is an error, not an overrun.
 * - Calls on one table are safe from many threads, except rankfs_close(). After fork(), open the
 *   table again in the child.
 * - A stored block is checked on first use and then read through a mapping of the store. A process
 *   that must survive its store being damaged or truncated under it passes RANKFS_RECHECK.
 */
#ifndef RANKFS_H
#define RANKFS_H

#include "rankfs_grid.h"
#include "rankfs_host.h"
#include "rankfs_keys.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Returns NULL on failure. The table keeps no pointer into `grid`, other than `context`. */
RANKFS_API struct rankfs_table *rankfs_open(const struct rankfs_grid *grid, unsigned flags,
                                            struct rankfs_error *error);

/*
 * Opens a store's directory or a pack, which describe themselves. It is only data: nothing in it is
 * run, nothing is written to it, and the table has no function. Returns NULL on failure.
 */
RANKFS_API struct rankfs_table *rankfs_open_path(const char *path, unsigned flags,
                                                 struct rankfs_error *error);
RANKFS_API void rankfs_close(struct rankfs_table *table);
RANKFS_API const struct rankfs_shape *rankfs_shape_of(const struct rankfs_table *table);

/*
 * arguments: `count` rows of `length` numbers, in any order within a group. Sorted rows are the
 * fast case. Every group but the last takes `depth` of them. With RANKFS_EACH, `outputs` is
 * `length`. It fails with ERANGE rather than round an `int64` that is past 2^53.
 */
RANKFS_API int rankfs_eval(struct rankfs_table *table, size_t count, const double *arguments,
                           size_t length, double *values, size_t outputs, enum rankfs_method method,
                           struct rankfs_error *error);

/*
 * The derivatives of what rankfs_eval() interpolates, before `bounds`, in the order and the units
 * of the caller's arguments. For each row and then each output there are `length` numbers in a
 * gradient, and `length` rows of `length` in a Hessian. An argument that is exact or pinned gets
 * NaN, and one that `tail = pad` cuts off or moves to FAR gets 0.
 *
 * RANKFS_CUBIC and RANKFS_CHEBYSHEV have both, RANKFS_LINEAR has a gradient, and the other methods
 * fail with EINVAL.
 */
RANKFS_API int rankfs_gradient(struct rankfs_table *table, size_t count, const double *arguments,
                               size_t length, double *gradients, size_t outputs,
                               enum rankfs_method method, struct rankfs_error *error);
RANKFS_API int rankfs_hessian(struct rankfs_table *table, size_t count, const double *arguments,
                              size_t length, double *hessians, size_t outputs,
                              enum rankfs_method method, struct rankfs_error *error);

/*
 * Computes and stores every absent or damaged entry. `threads` may be 0, for all cores. It goes on
 * past entries that the function fails for, and then fails with EIO.
 */
RANKFS_API int rankfs_build(struct rankfs_table *table, size_t threads, struct rankfs_error *error);

/*
 * As rankfs_build(), and then `*values` points to all the entries, in the table's type, until
 * rankfs_close(). They are read-only, and mapped from the store, so they need not fit in RAM. It
 * also takes a table that has no store, or a full store and no function. With one thread, a
 * callback runs on the caller's own.
 */
RANKFS_API int rankfs_fill(struct rankfs_table *table, size_t threads, const void **values,
                           struct rankfs_error *error);

enum { RANKFS_PACK_PARTIAL = 1 }; /* pack what is stored, even if that is not every entry */

/* Writes the stored entries as a pack. Each finite float may move by `most_error`, to save room. */
RANKFS_API int rankfs_pack(struct rankfs_table *table, const char *path, unsigned flags,
                           double most_error, struct rankfs_error *error);

/* A group, counted from 0, with its `points` and every default filled in. NULL past the last. */
RANKFS_API const struct rankfs_group *rankfs_group_of(const struct rankfs_table *table,
                                                      size_t group);

/*
 * As rankfs_eval(), but it never computes, nor waits for another who does. It fails with ENODATA
 * where it would have to.
 */
RANKFS_API int rankfs_peek(struct rankfs_table *table, size_t count, const double *arguments,
                           size_t length, double *values, size_t outputs, enum rankfs_method method,
                           struct rankfs_error *error);

/*
 * As rankfs_eval() and rankfs_peek(), with every bit of an `int64`. They take a table of any type,
 * and fail with ERANGE for an answer that is a fraction, or a float of 2^53 or more.
 */
RANKFS_API int rankfs_eval_integers(struct rankfs_table *table, size_t count,
                                    const double *arguments, size_t length, int64_t *values,
                                    size_t outputs, enum rankfs_method method,
                                    struct rankfs_error *error);
RANKFS_API int rankfs_peek_integers(struct rankfs_table *table, size_t count,
                                    const double *arguments, size_t length, int64_t *values,
                                    size_t outputs, enum rankfs_method method,
                                    struct rankfs_error *error);

/*
 * For rows whose columns have names, as in a data frame: argument i is in column order[i]. If every
 * name is a group's, such as `b`, `a1` and `a2`, they are matched. Otherwise the columns keep their
 * places, and it fails if one would then feed another group than it is named for. If the answers
 * are `by_argument`, as gradients are, it fails rather than move a column.
 */
RANKFS_API int rankfs_order_columns(const struct rankfs_table *table, const char *const *names,
                                    size_t count, int by_argument, size_t *order,
                                    struct rankfs_error *error);

/*
 * The largest error that is known of the values so far: the bound on their circles, or what was
 * measured against a `tolerance`. NaN if there is none.
 */
RANKFS_API double rankfs_known_error(const struct rankfs_table *table);

RANKFS_API const char *rankfs_version(void);

/* The vector code in use: "avx512", "avx2" or "portable". */
RANKFS_API const char *rankfs_isa(void);

#ifdef __cplusplus
}
#endif

#endif
