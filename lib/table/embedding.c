/* The library's calls for a host that must stay responsive, such as an interpreter. */
#include <sys/mman.h>

#include "lib/table/build.h"
#include "lib/table/by_arguments.h"
#include "lib/table/fits.h"
#include "lib/table/obtain.h"

static const struct request stored_only = {.stored_only = true};

int rankfs_peek(struct rankfs_table *table, size_t count, const double *arguments, size_t length,
                double *values, size_t outputs, enum rankfs_method method,
                struct rankfs_error *error)
{
    return table_eval_as(AS_DOUBLES, table, &stored_only,
                         &(struct rows){count, length, arguments, NULL}, values, outputs, method,
                         error);
}

int rankfs_peek_integers(struct rankfs_table *table, size_t count, const double *arguments,
                         size_t length, int64_t *values, size_t outputs, enum rankfs_method method,
                         struct rankfs_error *error)
{
    return table_eval_as(AS_INTEGERS, table, &stored_only,
                         &(struct rows){count, length, arguments, NULL}, values, outputs, method,
                         error);
}

void rankfs_interrupt(struct rankfs_table *table, int on)
{
    table->function.aborted = on;
}

uint64_t rankfs_ready(const struct rankfs_table *table)
{
    return MIN(table->image.verified_count * table->blocking.block, table->shape.entries);
}

int rankfs_fill(struct rankfs_table *table, size_t threads, const void **values,
                struct rankfs_error *error)
{
    const struct chore chore = {.threads = threads, .cancel = &table->function.aborted};
    struct image *image = &table->image;
    const bool preloaded = image->kind == IMAGE_PRELOADED;

    table_generation(table);
    *values = image->whole;
    if (preloaded && *values)
        return 0;
    if (!preloaded && (table->flags & RANKFS_RECHECK))
        return fail(error, EINVAL, "a table opened with RANKFS_RECHECK maps nothing");
    image->eager_room = image->room;
    const bool builds = table->store && !table->store->pack && table->function.compute;
    int status = builds ? table_build(table, (struct span){0, table->blocking.blocks}, &chore,
                                      FAILURE_ENDS_ALL, error)
                        : table_load_all(table, &chore, error);

    if (!status && !builds)
        status = fits_check_all(table, &(struct request){.cancel = chore.cancel}, error);

    if (status)
        return status;
    if (image->verified_count != table->blocking.blocks)
        return fail(error, ENOMEM, "the table, %.3g GB, could not be mapped into memory",
                    (double)table_bytes(table) / 1e9);
    /* Lookups turned readahead off. Whoever wants all the values is likely to go through them. */
    if (image->kind == IMAGE_MAPPED)
        madvise(image->mapping, image->mapping_size, MADV_NORMAL);
    *values = image->values;
    return 0;
}
