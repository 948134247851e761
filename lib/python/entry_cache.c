/* The pages of an EntryCache, and their transfers to and from the store. */
#include "lib/python/entry_cache.h"

#include "lib/python/clock.h"
#include "lib/python/handle.h"

enum {
    PAGE_ENTRIES = 64,         /* so that a word has a bit for each */
    MOST_FRUITLESS_READS = 16, /* in one tick: only a quick function asks for more */
    FIRST_SLOTS = 16,
    MOST_BYTES = 256 << 20, /* of pages, past which they are dropped at the next write */
};

struct entry_page {
    uint64_t number;
    uint64_t present, unwritten;
    struct entry_page *next_unwritten;
    char entries[];
};

static size_t page_size(const struct entry_cache *cache)
{
    return sizeof(struct entry_page) + PAGE_ENTRIES * cache->entry_size;
}

/* The slot that has the page, or the empty one where it would go. */
static inline struct entry_page **slot_of(const struct entry_cache *cache, uint64_t number)
{
    const size_t mask = cache->slot_count - 1;
    size_t place = (number * UINT64_C(0x9e3779b97f4a7c15) >> 32) & mask;

    while (cache->slots[place] && cache->slots[place]->number != number)
        place = (place + 1) & mask;
    return &cache->slots[place];
}

static bool grow(struct entry_cache *cache)
{
    struct entry_page **old = cache->slots;
    const size_t old_count = cache->slot_count, count = Py_MAX(2 * old_count, FIRST_SLOTS);
    struct entry_page **slots = calloc(count, sizeof(void *));

    if (!slots)
        return false;
    cache->slots = slots;
    cache->slot_count = count;
    for (size_t i = 0; i < old_count; i++)
        if (old[i])
            *slot_of(cache, old[i]->number) = old[i];
    free(old);
    return true;
}

void entry_cache_empty(struct entry_cache *cache)
{
    for (size_t i = 0; i < cache->slot_count; i++) {
        free(cache->slots[i]);
        cache->slots[i] = NULL;
    }
    cache->page_count = 0;
    cache->unwritten = NULL;
}

static inline void follow_generation(struct entry_cache *cache)
{
    const uint64_t generation = rankfs_generation(cache->handle->table);

    if (generation != cache->generation) {
        entry_cache_empty(cache);
        cache->generation = generation;
    }
}

/* An entry that cannot be read is left absent, and so is computed again. */
static void read_page(struct entry_cache *cache, struct entry_page *page)
{
    const uint64_t first = page->number * PAGE_ENTRIES;
    const size_t count = Py_MIN(PAGE_ENTRIES, cache->handle->shape->entries - first);
    const size_t size = cache->entry_size;
    char *stored = malloc(count * size);
    uint8_t present[PAGE_ENTRIES];

    if (stored && !rankfs_read_stored(cache->handle->table, first, count, stored, present, NULL))
        for (size_t i = 0; i < count; i++)
            if (present[i] && !(page->present >> i & 1)) {
                memcpy(page->entries + i * size, stored + i * size, size);
                page->present |= UINT64_C(1) << i;
            }
    free(stored);
}

static struct entry_page *add_page(struct entry_cache *cache, uint64_t number)
{
    const bool has_room = 2 * cache->page_count < cache->slot_count || grow(cache);
    struct entry_page *page = has_room ? calloc(1, page_size(cache)) : NULL;

    if (!page) {
        PyErr_NoMemory();
        return NULL;
    }
    page->number = number;
    *slot_of(cache, number) = page;
    cache->page_count++;
    read_page(cache, page);
    return page;
}

static bool is_too_large(const struct entry_cache *cache)
{
    return cache->page_count * page_size(cache) > MOST_BYTES;
}

static void read_again(struct entry_cache *cache, struct entry_page *page)
{
    const int64_t now = coarse_clock();
    const uint64_t had = page->present;

    if (now != cache->tick) {
        cache->tick = now;
        cache->fruitless_reads = 0;
    }
    if (cache->fruitless_reads == MOST_FRUITLESS_READS)
        return;
    read_page(cache, page);
    cache->fruitless_reads += page->present == had;
}

PyObject *entry_cache_get(struct entry_cache *cache, uint64_t rank)
{
    const size_t place = rank % PAGE_ENTRIES;

    follow_generation(cache);
    struct entry_page *page = *slot_of(cache, rank / PAGE_ENTRIES);
    if (!page) {
        if (!cache->unwritten && is_too_large(cache))
            entry_cache_empty(cache);
        page = add_page(cache, rank / PAGE_ENTRIES);
    } else if (!(page->present >> place & 1)) {
        read_again(cache, page);
    }
    if (!page || !(page->present >> place & 1))
        return NULL;
    return result_decode(&cache->kind, cache->type, page->entries + place * cache->entry_size);
}

PyObject *entry_cache_add(struct entry_cache *cache, uint64_t rank, PyObject *result)
{
    const uint64_t bit = UINT64_C(1) << rank % PAGE_ENTRIES;
    struct entry_page *page = *slot_of(cache, rank / PAGE_ENTRIES);

    if (!page)
        page = add_page(cache, rank / PAGE_ENTRIES);
    if (!page)
        return NULL;
    char *entry = page->entries + rank % PAGE_ENTRIES * cache->entry_size;
    if (!(page->present & bit)) {
        if (!result_encode(&cache->kind, cache->type, result, entry))
            return NULL;
        if (!page->unwritten) {
            page->next_unwritten = cache->unwritten;
            cache->unwritten = page;
        }
        page->present |= bit;
        page->unwritten |= bit;
    }
    return result_decode(&cache->kind, cache->type, entry);
}

static int write_page(const struct entry_cache *cache, struct entry_page *page,
                      struct rankfs_error *error)
{
    const size_t first = __builtin_ctzll(page->unwritten);
    const size_t count = PAGE_ENTRIES - __builtin_clzll(page->unwritten) - first;
    uint8_t present[PAGE_ENTRIES];

    for (size_t i = 0; i < count; i++)
        present[i] = page->unwritten >> (first + i) & 1;
    page->unwritten = 0;
    return rankfs_put(cache->handle->table, cache->generation, page->number * PAGE_ENTRIES + first,
                      count, page->entries + first * cache->entry_size, present, error);
}

void entry_cache_write(struct entry_cache *cache)
{
    struct rankfs_error error;
    int status = 0;

    if (!cache->unwritten || cache->handle->forks != forks) /* the parent writes these */
        return;
    follow_generation(cache);
    for (struct entry_page *page = cache->unwritten; page && !status; page = page->next_unwritten)
        status = write_page(cache, page, &error);
    cache->unwritten = NULL;
    if (status && rankfs_generation(cache->handle->table) == cache->generation)
        handle_save_notice(cache->handle, error.message);
    if (status || is_too_large(cache))
        entry_cache_empty(cache);
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords)
{
    struct result_kind kind;
    PyObject *handle, *description;

    (void)keywords;
    if (!PyArg_ParseTuple(arguments, "O!O", &handle_type, &handle, &description) ||
        !result_kind_read(description, &kind))
        return NULL;
    const struct rankfs_shape *shape = ((struct handle *)handle)->shape;
    if (kind.outputs != shape->outputs)
        return PyErr_Format(PyExc_SystemError, "the kind of result is not the table's");
    struct entry_cache *cache = (struct entry_cache *)type->tp_alloc(type, 0);
    if (!cache)
        return NULL;
    Py_INCREF(handle);
    Py_INCREF(description);
    cache->handle = (struct handle *)handle;
    cache->description = description;
    cache->kind = kind;
    cache->type = shape->type;
    cache->entry_size = handle_entry_size(cache->handle);
    cache->generation = rankfs_generation(cache->handle->table);
    if (grow(cache))
        return (PyObject *)cache;
    Py_DECREF(cache);
    return PyErr_NoMemory();
}

static void destroy(PyObject *self)
{
    struct entry_cache *cache = (struct entry_cache *)self;

    entry_cache_empty(cache);
    free(cache->slots);
    Py_XDECREF(cache->handle);
    Py_XDECREF(cache->description);
    Py_TYPE(self)->tp_free(self);
}

PyTypeObject entry_cache_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "rankfs._core.EntryCache",
    .tp_basicsize = sizeof(struct entry_cache),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = create,
    .tp_dealloc = destroy,
};
