/*
 * The type EntryCache: one table's entries in memory, a page at a time. A recursion reads and adds
 * entries in well under a microsecond each, which leaves no time for a system call. So pages are
 * read from the store whole, and new entries go to it when the outermost call ends. The pages hold
 * for one generation of the store. Everything here needs the GIL, and never gives it up.
 */
#ifndef PYTHON_ENTRY_CACHE_H
#define PYTHON_ENTRY_CACHE_H

#include "lib/python/call.h"
#include "lib/python/result_kind.h"

struct entry_page;

struct entry_cache {
    PyObject ob_base;
    struct handle *handle;
    PyObject *description; /* owns what `kind` points to */
    struct result_kind kind;
    enum rankfs_type type;
    size_t entry_size;
    uint64_t generation;

    struct entry_page **slots; /* a hash table, by page number */
    size_t slot_count, page_count;
    struct entry_page *unwritten; /* a list of the pages that have new entries */

    int64_t tick;           /* of coarse_clock() */
    size_t fruitless_reads; /* during it */
};

extern PyTypeObject entry_cache_type;

/*
 * The result, or NULL if it is absent or there is an exception. Another process may have stored it
 * since its page was read, so the page is read again, unless that keeps proving fruitless.
 */
PyObject *entry_cache_get(struct entry_cache *cache, uint64_t rank);

/* The result as it will be given back, or NULL if it does not fit or there is an exception. */
PyObject *entry_cache_add(struct entry_cache *cache, uint64_t rank, PyObject *result);

/* Puts the new entries in the store. A failure becomes a notice, since it loses only time. */
void entry_cache_write(struct entry_cache *cache);

/* Drops every page, with the entries that were not written. */
void entry_cache_empty(struct entry_cache *cache);

#endif
