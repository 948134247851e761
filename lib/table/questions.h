/*
 * Answers to a recursive function's questions, from entries of lower rank than its own. Those have
 * been stored before it is called, so a question never computes and never waits.
 */
#ifndef LIB_QUESTIONS_H
#define LIB_QUESTIONS_H

#include "lib/table/table.h"

/* One thread's, for as long as it calls the function. It starts with the first member alone. */
struct asker {
    struct rankfs_table *table;
    uint64_t rank; /* that of the entry in hand */

    /* Entries that are computed, but perhaps not stored yet: from `first` up to `rank`. */
    uint64_t first;
    const char *fresh;

    uint64_t lost; /* one more than the rank of an entry that should have been stored, or 0 */
    char *block;   /* room for one that the image lacks, or NULL */
};

int asker_answer(struct asker *asker, struct question *question, struct rankfs_error *error);
void asker_finish(struct asker *asker);

#endif
