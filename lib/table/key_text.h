/* Naming an entry in a message by its arguments, which the user knows better than its rank. */
#ifndef LIB_KEY_TEXT_H
#define LIB_KEY_TEXT_H

#include "lib/table/table.h"

struct key_text {
    char text[100];
};

/* Both end with " ..." where there is no room for all the numbers. */
struct key_text arguments_text(const double *arguments, size_t count);
struct key_text key_text(const struct rankfs_table *table, uint64_t rank);

#endif
