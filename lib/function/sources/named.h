/*
 * Every file of the user's that a command names. No list of languages decides it: each word is
 * tried as a path, and so is each part of one, as in `--data=FILE` or `source("FILE")`.
 */
#ifndef LIB_NAMED_H
#define LIB_NAMED_H

#include "lib/function/sources/sources.h"

/* Fills in sources->named and sources->warning, after the scripts. False when out of memory. */
bool named_add(struct sources *sources, const char *command, const char *directory);

#endif
