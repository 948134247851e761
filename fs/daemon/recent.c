#include "fs/daemon/recent.h"

#include <string.h>

enum { MOST_BYTES = 8 << 20 };

void recent_init(struct recent *recent)
{
    memset(recent, 0, sizeof *recent);
    pthread_mutex_init(&recent->lock, NULL);
    recent->oldest = recent->next = RECENT_FIRST_ID;
}

void recent_free(struct recent *recent)
{
    for (size_t slot = 0; slot < RECENT_SLOTS; slot++)
        node_free(recent->slots[slot]);
    pthread_mutex_destroy(&recent->lock);
}

/* Its text may be made later, by anyone who holds it. So call this only when nobody else does. */
static void weigh(struct recent *recent, struct node *node)
{
    recent->bytes -= node->weight;
    node->weight = sizeof *node + strlen(node->name) + (node->text ? node->size : 0);
    recent->bytes += node->weight;
}

/* Returns whether the slot is now free. */
static bool drop(struct recent *recent, uint64_t id)
{
    struct node **slot = &recent->slots[id % RECENT_SLOTS];

    if (*slot && !(*slot)->holds) {
        recent->bytes -= (*slot)->weight;
        node_free(*slot);
        *slot = NULL;
    }
    return !*slot;
}

bool recent_add(struct recent *recent, struct node *node)
{
    bool added = false;

    pthread_mutex_lock(&recent->lock);
    recent->oldest = MAX(recent->oldest, recent->next - RECENT_SLOTS);
    /* The newest are spared whatever they weigh: their clients are about to open them. */
    while (recent->bytes > MOST_BYTES && recent->oldest + 64 < recent->next)
        drop(recent, recent->oldest++);
    for (size_t tries = 0; !added && tries < RECENT_SLOTS; tries++)
        added = drop(recent, node->id = recent->next++);
    if (added) {
        node->holds = 1;
        recent->slots[node->id % RECENT_SLOTS] = node;
        weigh(recent, node);
    }
    pthread_mutex_unlock(&recent->lock);
    return added;
}

static struct node *find(const struct recent *recent, uint64_t id)
{
    struct node *node = recent->slots[id % RECENT_SLOTS];

    return node && node->id == id ? node : NULL;
}

struct node *recent_hold(struct recent *recent, uint64_t id)
{
    pthread_mutex_lock(&recent->lock);
    struct node *node = find(recent, id);
    if (node)
        node->holds++;
    pthread_mutex_unlock(&recent->lock);
    return node;
}

void recent_release(struct recent *recent, uint64_t id)
{
    pthread_mutex_lock(&recent->lock);
    struct node *node = find(recent, id);
    if (node && --node->holds == 0)
        weigh(recent, node);
    pthread_mutex_unlock(&recent->lock);
}

void recent_forget(struct recent *recent, uint64_t id)
{
    pthread_mutex_lock(&recent->lock);
    if (find(recent, id))
        drop(recent, id);
    pthread_mutex_unlock(&recent->lock);
}
