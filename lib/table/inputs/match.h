/* Whether the inputs that a store has recorded are the function's inputs now. */
#ifndef LIB_INPUTS_MATCH_H
#define LIB_INPUTS_MATCH_H

#include "lib/function/inputs/inputs.h"

struct match {
    struct inputs *inputs;
    struct record *measured; /* as they are now, so that no file is hashed twice; may be NULL */
    bool is_hasty;           /* fail with EINPROGRESS rather than hash a large file */
    const struct record *in_store; /* if the text adds to one that has matched already */
    bool finds_all;                /* the differences, and not only the first */

    struct record recorded; /* by absolute paths */
    struct record stale;    /* those whose stamps are new, and whose bytes are not */
    struct record differing;
};

#define AUTO_MATCH __attribute__((cleanup(match_free)))

/*
 * Reads a text into match->recorded. Fails with ESTALE if it is damaged, or if it contradicts
 * itself.
 */
int match_read(struct match *match, const char *text, struct rankfs_error *error);

/* That, and the comparison. Fails with ESTALE, and names an input. The caller holds the inputs'
 * lock. */
int match_text(struct match *match, const char *text, struct rankfs_error *error);
void match_free(struct match *match);

#endif
