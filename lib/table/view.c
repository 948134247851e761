#include "lib/table/view.h"

#include <sys/mman.h>

#include "lib/table/image.h"

static size_t terms_size(const struct rankfs_table *table)
{
    return 2 * table->shape.depth * RANKFS_VIEW_STRIDE * sizeof *table->view_terms;
}

static uint64_t *make_terms(const struct rankfs_table *table)
{
    const struct index *index = &table->layout.index;
    uint64_t *terms = reserve_sparse(terms_size(table));

    for (size_t i = 0; terms && i < index->depth; i++) {
        const struct position *at = &index->positions[i];
        uint64_t *row = terms + (i + (index->just_sorted ? 0 : index->depth)) * RANKFS_VIEW_STRIDE;

        for (size_t v = 0; v < index->columns; v++)
            if (index_keeps(index, i, v))
                row[v] = index_offsets(index, i)[v] + RANKFS_VIEW_MARK;
        if (index->just_sorted)
            continue;
        row[RANKFS_VIEW_FOLLOWS] = at->follows ? UINT16_MAX : 0;
        row[RANKFS_VIEW_RISE] = at->rise;
        row[RANKFS_VIEW_REPEATS] = at->repeats;
    }
    return terms;
}

int rankfs_view_of(struct rankfs_table *table, struct rankfs_view *view, size_t depth,
                   size_t outputs, enum rankfs_type type, struct rankfs_error *error)
{
    int status = table_check_depth(table, depth, error);

    if (status || (status = table_check_entry(table, outputs, type, error)))
        return status;
    if (table->image.kind != IMAGE_PRELOADED)
        return fail(error, EINVAL, "a view needs `preload = yes`, or the flag RANKFS_PRELOAD");
    pthread_mutex_lock(&table->lock);
    if (!table->view_terms)
        table->view_terms = make_terms(table);
    *view = (struct rankfs_view){table->image.values, table->view_terms, depth};
    pthread_mutex_unlock(&table->lock);
    return view->terms ? 0 : fail_memory(error);
}

void view_free(struct rankfs_table *table)
{
    if (table->view_terms)
        munmap(table->view_terms, terms_size(table));
}
