#include "lib/base/span.h"

#include <stdlib.h>

bool span_list_append(struct span_list *list, struct span span)
{
    if (list->count && list->spans[list->count - 1].end == span.first) {
        list->spans[list->count - 1].end = span.end;
        return true;
    }
    if (list->count == list->room) {
        const size_t room = 2 * list->room + 16;
        struct span *spans = reallocarray(list->spans, room, sizeof *spans);

        if (!spans)
            return false;
        list->spans = spans;
        list->room = room;
    }
    list->spans[list->count++] = span;
    return true;
}
