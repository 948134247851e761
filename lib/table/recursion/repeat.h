/*
 * A cache in the function would keep an estimate, and give it to other entries as a value. So while
 * a circle is being found, a call that has had estimates is made again before any other. It must
 * ask for as many, and give the same results.
 */
#ifndef LIB_REPEAT_H
#define LIB_REPEAT_H

#include "lib/table/recursion/questions.h"

#define KEEPS_ANSWERS                                                                            \
    "the function keeps the answers to its questions, or asks at random, so it cannot follow a " \
    "circle's estimates. Let it and its helpers ask every time"

/* attempt_call() for the last entry on the path, with that check. */
int repeat_call(struct attempt *attempt, struct call *call);

#endif
