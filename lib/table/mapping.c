#include "lib/table/mapping.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "lib/base/team.h"
#include "lib/table/blocks.h"
#include "lib/table/build.h"

enum { HUGE_PAGE = 2 << 20 };

uint64_t memory_size(void)
{
    return (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
}

/* Zeros that take no memory until they are written. */
static void *reserve(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    return memory == MAP_FAILED ? NULL : memory;
}

static void *reserve_sparse(size_t size)
{
    void *memory = reserve(size);

    if (memory)
        madvise(memory, size, MADV_NOHUGEPAGE);
    return memory;
}

static size_t preload_size(const struct rankfs_table *table)
{
    uint64_t size = table_bytes(table);

    return roundup(size, size < HUGE_PAGE / 8 ? (uint64_t)sysconf(_SC_PAGESIZE) : HUGE_PAGE);
}

/* The kernel gives huge pages only to aligned ranges. */
static char *reserve_huge(size_t size)
{
    char *memory = reserve(size + HUGE_PAGE);

    if (!memory)
        return NULL;
    size_t before = -(uintptr_t)memory % HUGE_PAGE;
    if (before)
        munmap(memory, before);
    munmap(memory + before + size, HUGE_PAGE - before);
    madvise(memory + before, size, MADV_HUGEPAGE);
    return memory + before;
}

struct preload {
    struct rankfs_table *table;
    char *values;
};

static int load_share(void *context, uint64_t first, size_t count, void *unused,
                      struct rankfs_error *error)
{
    const struct preload *preload = context;
    const struct request request = {.keeps_result = true, .one_thread = true};

    (void)unused;
    return blocks_load(preload->table, &request, first, count,
                       preload->values + first * blocking_stride(&preload->table->blocking), error);
}

int table_preload(struct rankfs_table *table, struct rankfs_error *error)
{
    if (table_bytes(table) > memory_size() / 10 * 9)
        return fail(error, ENOMEM, "the table, %.1f GB, is too large to preload in %.1f GB of RAM",
                    (double)table_bytes(table) / 1e9, (double)memory_size() / 1e9);

    struct preload preload = {table, reserve_huge(preload_size(table))};
    const struct team team = {table->function.fan_out, 0,
                              table->blocking.blocks,  blocking_run(&table->blocking),
                              .work = load_share,      .context = &preload};
    if (!preload.values)
        return fail_errno(error, "cannot preload the table");
    table->preloaded = preload.values;

    int status = team_run(&team, error);
    if (status)
        return status;
    mprotect(preload.values, preload_size(table), PROT_READ);
    if (table->computed)
        table_seal(table, NULL);
    return 0;
}

static size_t checked_size(const struct rankfs_table *table)
{
    return divide_up(table->blocking.blocks, 64) * sizeof *table->checked;
}

void table_map(struct rankfs_table *table)
{
    const size_t size = STORE_HEADER_SIZE + table_bytes(table);
    const struct store *home = table_home(table);
    char *mapping = home ? mmap(NULL, size, PROT_READ, MAP_SHARED, home->scattered, 0) : MAP_FAILED;

    if (mapping == MAP_FAILED)
        return;
    table->checked = reserve_sparse(checked_size(table));
    if (!table->checked) {
        munmap(mapping, size);
        return;
    }
    madvise(mapping, size, MADV_RANDOM);
    table->mapped = mapping + STORE_HEADER_SIZE;
}

void table_watch(struct rankfs_table *table, bool ours)
{
    struct stat status;

    if (!table->mapped || !table->store || fstat(table->store->values, &status))
        return;
    if (!ours && memcmp(&table->changed, &status.st_ctim, sizeof table->changed) != 0) {
        madvise((void *)table->checked, checked_size(table), MADV_DONTNEED); /* all zeros again */
        table->checked_count = 0;
    }
    table->changed = status.st_ctim;
}

static size_t terms_size(const struct rankfs_table *table)
{
    return table->shape.depth * RANKFS_VIEW_STRIDE * sizeof *table->view_terms;
}

void table_unmap(struct rankfs_table *table)
{
    if (table->preloaded)
        munmap((void *)table->preloaded, preload_size(table));
    if (table->view_terms)
        munmap(table->view_terms, terms_size(table));
    if (table->mapped) {
        munmap((char *)table->mapped - STORE_HEADER_SIZE, STORE_HEADER_SIZE + table_bytes(table));
        munmap((void *)table->checked, checked_size(table));
    }
}

static uint64_t *make_terms(const struct rankfs_table *table)
{
    const struct index *index = &table->layout.index;
    uint64_t *terms = reserve_sparse(terms_size(table));

    for (size_t i = 0; terms && i < index->depth; i++)
        for (size_t v = 0; v < index->columns; v++)
            if (index_keeps(index, i, v))
                terms[i * RANKFS_VIEW_STRIDE + v] =
                    index->offsets[i * index->columns + v] + RANKFS_VIEW_MARK;
    return terms;
}

int rankfs_view_of(struct rankfs_table *table, struct rankfs_view *view, size_t depth,
                   size_t outputs, enum rankfs_type type, struct rankfs_error *error)
{
    int status = table_check_depth(table, depth, error);

    if (status || (status = table_check_entry(table, outputs, type, error)))
        return status;
    if (!table->preloaded)
        return fail(error, EINVAL, "a view needs `preload = yes`, or the flag RANKFS_PRELOAD");
    pthread_mutex_lock(&table->lock);
    if (!table->view_terms)
        table->view_terms = make_terms(table);
    *view = (struct rankfs_view){table->preloaded, table->view_terms, depth};
    pthread_mutex_unlock(&table->lock);
    return view->terms ? 0 : fail_memory(error);
}
