#include "lib/table/mapping.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "lib/base/team.h"
#include "lib/table/build.h"
#include "lib/table/obtain.h"

enum { HUGE_PAGE = 2 << 20 };

/* Zeros that take no memory until they are written. */
static void *reserve(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    return memory == MAP_FAILED ? NULL : memory;
}

void *reserve_sparse(size_t size)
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
    return obtain_blocks(preload->table, &request, first, count,
                         preload->values + first * blocking_stride(&preload->table->blocking),
                         error);
}

int table_preload(struct rankfs_table *table, struct rankfs_error *error)
{
    if (table_bytes(table) > memory_size() / 10 * 9)
        return fail(error, ENOMEM,
                    "the table, %.3g GB, is too large to preload in the %.3g GB of RAM that this "
                    "process may use",
                    (double)table_bytes(table) / 1e9, (double)memory_size() / 1e9);

    struct preload preload = {table, reserve_huge(preload_size(table))};
    const struct team team = {table->function.fan_out, 0,
                              table->blocking.blocks,  blocks_per_transfer(&table->blocking),
                              .work = load_share,      .context = &preload};
    if (!preload.values)
        return fail_errno(error, "cannot preload the table");
    table->preloaded = preload.values;

    int status = team_run(&team, error);
    if (status || (status = function_settle(&table->function, NULL, error)))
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
    char *mapping = home ? mmap(NULL, size, PROT_READ, MAP_SHARED, home->values, 0) : MAP_FAILED;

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

void table_unmap(struct rankfs_table *table)
{
    if (table->preloaded)
        munmap((void *)table->preloaded, preload_size(table));
    if (table->mapped) {
        munmap((char *)table->mapped - STORE_HEADER_SIZE, STORE_HEADER_SIZE + table_bytes(table));
        munmap((void *)table->checked, checked_size(table));
    }
}
