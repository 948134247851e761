/* Spans of neighbouring numbers, such as ranks or blocks, and lists of them. */
#ifndef LIB_SPAN_H
#define LIB_SPAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct span {
    uint64_t first, end; /* `end` is one past the last */
};

/* It starts as all zeros. Its owner frees `spans`. */
struct span_list {
    struct span *spans;
    size_t count, room;
};

/*
 * Adds a span at the end, joined to the last if it starts where that ends. Returns false if out of
 * memory.
 */
bool span_list_append(struct span_list *list, struct span span);

#endif
