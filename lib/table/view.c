#include "lib/table/view.h"

#include <sys/mman.h>

#include "lib/table/mapping.h"

static size_t terms_size(const struct rankfs_table *table)
{
    return table->shape.depth * RANKFS_VIEW_STRIDE * sizeof *table->view_terms;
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

void view_free(struct rankfs_table *table)
{
    if (table->view_terms)
        munmap(table->view_terms, terms_size(table));
}
