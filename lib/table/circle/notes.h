/*
 * Notes of which entries a rule's questions led to, so that later sweeps need not rank them again.
 * A question is known by a hash of its arguments. One that is interpolated is not noted.
 */
#ifndef LIB_NOTES_H
#define LIB_NOTES_H

#include "lib/table/recursion/questions.h"

/* For the entries that one thread sweeps together. It starts as zeros. */
struct notes {
    LIST_OF(uint32_t) words;
    LIST_OF(double) finished; /* copies of entries that are not on the circle */
    bool are_whole;           /* otherwise the next sweep writes them anew */
};

/* A call whose questions are answered by the notes if they can be, or else are added to them. */
struct noted_attempt {
    struct attempt attempt;
    struct notes *notes;
    size_t next; /* word, when reading */
    bool is_writing;
    bool is_lost; /* it has asked something that the notes do not have */
    bool trusts;  /* the next question is known to be as before, since no answer has come yet */
};

int notes_ask(struct client *client, struct question *question, struct rankfs_error *error);

void notes_free(struct solver *solver, struct notes *notes);

#endif
