/* Checking a whole store against its checksums. */
#ifndef LIB_VERIFY_H
#define LIB_VERIFY_H

#include "lib/store/store.h"

#define MOST_DAMAGED_SPANS 64

struct verify_report {
    uint64_t good; /* entries */
    uint64_t damaged;
    size_t count;
    struct span ranks[MOST_DAMAGED_SPANS]; /* the first damaged ones, in order */
};

/* Reads and checks every block that is or should be there, and changes nothing. */
int store_verify(const struct store *store, const struct chore *chore, struct verify_report *report,
                 struct rankfs_error *error);

#endif
