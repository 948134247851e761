#include "lib/function/inputs/record.h"

#include "lib/base/hash.h"
#include "lib/base/util.h"

/* The slot that has this input, or else the free one where it would go. */
static uint32_t *slot_of(const struct record *record, enum input_kind kind, const char *name)
{
    for (uint64_t at = hash_text(kind, name);; at++) {
        uint32_t *slot = &record->slots[at & (record->slot_count - 1)];
        const struct input *input = *slot ? &record->items[*slot - 1] : NULL;

        if (!input || (input->kind == kind && strcmp(input->name, name) == 0))
            return slot;
    }
}

struct input *record_find(const struct record *record, enum input_kind kind, const char *name)
{
    const uint32_t slot = record->count ? *slot_of(record, kind, name) : 0;

    return slot ? &record->items[slot - 1] : NULL;
}

/* There is room for half as many items as there are slots. */
static bool grow(struct record *record)
{
    const size_t slot_count = MAX(4 * record->slot_count, 32);
    struct input *items = reallocarray(record->items, slot_count / 2, sizeof *items);
    uint32_t *slots = items ? calloc(slot_count, sizeof *slots) : NULL;

    if (items)
        record->items = items;
    if (!slots)
        return false;
    free(record->slots);
    record->slots = slots;
    record->slot_count = slot_count;
    for (size_t i = 0; i < record->count; i++)
        *slot_of(record, items[i].kind, items[i].name) = i + 1;
    return true;
}

struct input *record_add(struct record *record, const struct input *input)
{
    struct input copy = *input, *known = record_find(record, input->kind, input->name);

    if (known)
        return known;
    const bool has_room = (record->items && record->count < record->slot_count / 2) || grow(record);
    copy.name = has_room ? strdup(copy.name) : NULL;
    if (!copy.name) {
        record->out_of_memory = true;
        return NULL;
    }
    record->items[record->count] = copy;
    *slot_of(record, copy.kind, copy.name) = record->count + 1;
    return &record->items[record->count++];
}

void record_free(struct record *record)
{
    FOR_EACH_INPUT (input, record)
        free(input->name);
    free(record->items);
    free(record->slots);
    *record = (struct record){0};
}
