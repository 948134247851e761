/* JSON objects that carry their own checksum, as a store's small files do. */
#ifndef LIB_JSON_H
#define LIB_JSON_H

#include <jansson.h>
#include <stdint.h>

struct hex {
    char text[17];
};

struct hex to_hex(uint64_t number);

/* Adds the member `checksum`, and returns the text to free. NULL when out of memory. */
char *json_seal(json_t *object);

/*
 * The object in this text, less its `checksum`. NULL if the text is no JSON or the checksum fails.
 */
json_t *json_unseal(const char *text, size_t size);

#endif
