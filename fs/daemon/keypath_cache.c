/* A bounded cache of the nodes of key paths, by id. */
#include "fs/daemon/keypath_cache.h"

#include <string.h>

enum { MOST_BYTES = 8 << 20 };

void keypath_cache_init(struct keypath_cache *cache)
{
    memset(cache, 0, sizeof *cache);
    pthread_mutex_init(&cache->lock, NULL);
    cache->oldest = cache->next = KEYPATH_FIRST_ID;
}

void keypath_cache_free(struct keypath_cache *cache)
{
    for (size_t slot = 0; slot < KEYPATH_SLOTS; slot++)
        node_free(cache->slots[slot]);
    pthread_mutex_destroy(&cache->lock);
}

/*
 * Updates the bytes that a node counts for. Any thread that holds the node may give it a text, so
 * call this only when no other thread holds it.
 */
static void weigh(struct keypath_cache *cache, struct node *node)
{
    cache->bytes -= node->weight;
    node->weight = sizeof *node + strlen(node->name) + (node->text ? node->size : 0);
    cache->bytes += node->weight;
}

/* Returns whether the slot is now free. */
static bool drop(struct keypath_cache *cache, uint64_t id)
{
    struct node **slot = &cache->slots[id % KEYPATH_SLOTS];

    if (*slot && !(*slot)->holds) {
        cache->bytes -= (*slot)->weight;
        node_free(*slot);
        *slot = NULL;
    }
    return !*slot;
}

bool keypath_cache_add(struct keypath_cache *cache, struct node *node)
{
    bool added = false;

    pthread_mutex_lock(&cache->lock);
    cache->oldest = MAX(cache->oldest, cache->next - KEYPATH_SLOTS);
    /* The newest are spared whatever they weigh: their clients are about to open them. */
    while (cache->bytes > MOST_BYTES && cache->oldest + 64 < cache->next)
        drop(cache, cache->oldest++);
    for (size_t tries = 0; !added && tries < KEYPATH_SLOTS; tries++) {
        node->id = cache->next++;
        added = drop(cache, node->id);
    }
    if (added) {
        node->holds = 1;
        cache->slots[node->id % KEYPATH_SLOTS] = node;
        weigh(cache, node);
    }
    pthread_mutex_unlock(&cache->lock);
    return added;
}

static struct node *find(const struct keypath_cache *cache, uint64_t id)
{
    struct node *node = cache->slots[id % KEYPATH_SLOTS];

    return node && node->id == id ? node : NULL;
}

struct node *keypath_cache_hold(struct keypath_cache *cache, uint64_t id)
{
    pthread_mutex_lock(&cache->lock);
    struct node *node = find(cache, id);
    if (node)
        node->holds++;
    pthread_mutex_unlock(&cache->lock);
    return node;
}

void keypath_cache_release(struct keypath_cache *cache, uint64_t id)
{
    pthread_mutex_lock(&cache->lock);
    struct node *node = find(cache, id);
    if (node && --node->holds == 0)
        weigh(cache, node);
    pthread_mutex_unlock(&cache->lock);
}

void keypath_cache_forget(struct keypath_cache *cache, uint64_t id)
{
    pthread_mutex_lock(&cache->lock);
    if (find(cache, id))
        drop(cache, id);
    pthread_mutex_unlock(&cache->lock);
}
