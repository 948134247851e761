/* The library's calls for a host that must stay responsive, such as an interpreter. */
#include <sys/mman.h>

#include "lib/table/build.h"
#include "lib/table/by_arguments.h"
#include "lib/table/obtain.h"

int rankfs_peek(struct rankfs_table *table, size_t count, const double *arguments, size_t length,
                double *values, size_t outputs, enum rankfs_method method,
                struct rankfs_error *error)
{
    static const struct request stored_only = {.stored_only = true};

    if (outputs != layout_answers(&table->layout, length))
        return rankfs_eval(table, count, arguments, length, values, outputs, method, error);
    return table_eval(table, &stored_only, &(struct rows){count, length, arguments, NULL}, values,
                      method, error);
}

void rankfs_interrupt(struct rankfs_table *table, int on)
{
    table->function.aborted = on;
}

uint64_t rankfs_ready(const struct rankfs_table *table)
{
    return table->preloaded
               ? table->shape.entries
               : MIN(table->checked_count * table->blocking.block, table->shape.entries);
}

static int load_share(void *context, uint64_t first, size_t count, void *buffer,
                      struct rankfs_error *error)
{
    return obtain_blocks(context, &(struct request){.one_thread = true}, first, count, buffer,
                         error);
}

/* For a table that has no store to build, or no function to build it with. */
static int load_all(struct rankfs_table *table, const struct chore *chore,
                    struct rankfs_error *error)
{
    const size_t most = blocks_per_transfer(&table->blocking);
    const struct team team = {
        .threads = chore->threads ? chore->threads : table->function.fan_out,
        .end = table->blocking.blocks,
        .most = most,
        .buffer_size = most * blocking_stride(&table->blocking),
        .work = load_share,
        .context = table,
        .cancel = chore->cancel,
    };

    if (table->function.compute && table_bytes(table) > table->spill_limit)
        return fail(error, ENOMEM, "the table, %.3g GB, is too large to keep with no `store`",
                    (double)table_bytes(table) / 1e9);
    return team_run(&team, error);
}

int rankfs_fill(struct rankfs_table *table, size_t threads, const void **values,
                struct rankfs_error *error)
{
    const struct chore chore = {.threads = threads, .cancel = &table->function.aborted};

    if ((*values = table->preloaded))
        return 0;
    if (table->flags & RANKFS_RECHECK)
        return fail(error, EINVAL, "a table opened with RANKFS_RECHECK maps nothing");
    const int status =
        table->store && table->function.compute
            ? table_build(table, (struct span){0, table->blocking.blocks}, &chore, error)
            : load_all(table, &chore, error);

    if (status)
        return status;
    if (!table->mapped || table->checked_count != table->blocking.blocks)
        return fail(error, ENOMEM, "the table, %.3g GB, could not be mapped into memory",
                    (double)table_bytes(table) / 1e9);
    /* Lookups turned readahead off. Whoever wants all the values is likely to go through them. */
    madvise((char *)table->mapped - STORE_HEADER_SIZE, STORE_HEADER_SIZE + table_bytes(table),
            MADV_NORMAL);
    *values = table->mapped;
    return 0;
}
