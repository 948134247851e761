/* The parts of a store's files that its description fixes: their sizes, and the header. */
#ifndef LIB_MEND_H
#define LIB_MEND_H

#include "lib/store/store.h"

uint64_t store_values_size(const struct store *store);

/* Says which size or header is wrong, or returns NULL if none is. */
const char *store_find_wound(const struct store *store);

/* Puts back the header and the sizes of the files. Sets errno and returns -1 on failure. */
int store_mend(const struct store *store);

#endif
