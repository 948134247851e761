/* The words for each enumeration, as the configuration, the mount and messages spell them. */
#ifndef LIB_NAMES_H
#define LIB_NAMES_H

#include <stdbool.h>
#include <stddef.h>

/* Indexed by the enumerator, and ended by NULL. An enumerator that means "default" has "". */
extern const char *const method_names[];
extern const char *const type_names[];
extern const char *const lead_names[];
extern const char *const tail_names[];

/* Whether two words are the same but for the case of their ASCII letters. */
bool names_match(const char *name, const char *word);

/* The index of `word` among `names`, in any letter case, or -1. */
int names_find(const char *const *names, const char *word);

/* Of `count` names that lie `stride` bytes apart, the one that `word` is most likely a slip for. */
const char *names_nearest(const char *word, const char *const *names, size_t count, size_t stride);

#endif
