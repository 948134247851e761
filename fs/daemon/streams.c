/* Reading ahead for clients that read a large file in order. */
#include "fs/daemon/streams.h"

#include "lib/base/hash.h"

/* The kernel has two reads under way, so the first that it has not asked for is the third on. */
enum { LEAD = 3 };

void streams_init(struct streams *streams)
{
    for (size_t i = 0; i < STREAM_SLOTS; i++)
        streams->slots[i] = (struct expected){.lock = PTHREAD_MUTEX_INITIALIZER};
}

void streams_free(struct streams *streams)
{
    for (size_t i = 0; i < STREAM_SLOTS; i++) {
        free(streams->slots[i].bytes);
        pthread_mutex_destroy(&streams->slots[i].lock);
    }
}

static struct expected *slot_of(struct streams *streams, const struct node *node, uint64_t offset,
                                size_t size)
{
    return &streams->slots[(hash_number(0, node->id) + offset / MAX(size, 1)) % STREAM_SLOTS];
}

bool streams_take(struct streams *streams, const struct node *node, uint64_t offset, size_t size,
                  char **bytes)
{
    struct expected *slot = slot_of(streams, node, offset, size);

    pthread_mutex_lock(&slot->lock);
    const bool follows = slot->id == node->id && slot->offset == offset;
    if (follows && slot->size >= size && slot->generation == table_generation(node->grid->table)) {
        *bytes = slot->bytes;
        slot->bytes = NULL;
    }
    pthread_mutex_unlock(&slot->lock);
    return follows;
}

void streams_expect(struct streams *streams, const struct node *node, uint64_t offset, size_t size,
                    bool follows)
{
    offset += LEAD * size;
    struct expected *slot = slot_of(streams, node, offset, size);

    if (offset >= node->size || pthread_mutex_trylock(&slot->lock))
        return;
    free(slot->bytes);
    slot->bytes = NULL;
    slot->id = node->id;
    slot->offset = offset;
    slot->generation = table_generation(node->grid->table);
    slot->size = MIN(size, node->size - offset);
    if (follows && slot->size)
        node_read(node, &(struct request){.stored_only = true}, offset, slot->size, &slot->bytes,
                  NULL);
    pthread_mutex_unlock(&slot->lock);
}
