#include "lib/table/view.h"

#include <sys/mman.h>

#include "lib/table/image.h"

/* A limit on repeats compares columns that may share no window. */
static size_t count_windows(const struct index *index)
{
    const bool fits = index->depth >= RANKFS_VIEW_WINDOW &&
                      index->columns <= RANKFS_VIEW_WINDOW_COLUMNS && !index->limited;

    return fits ? rankfs_view_window_count(index->depth) : 0;
}

static size_t terms_size(const struct rankfs_table *table)
{
    const struct index *index = &table->layout.index;
    const size_t rows = 2 * index->depth + count_windows(index);

    return rows * RANKFS_VIEW_STRIDE * sizeof *table->view_terms;
}

struct window {
    uint64_t *row;
    size_t start;
    size_t first_own; /* the offsets of positions before this are counted by an earlier window */
    uint16_t columns[RANKFS_VIEW_WINDOW];
};

/* Writes a term for each valid way to go on from the window's first `length` columns. */
static void fill_window(const struct index *index, struct window *window, size_t length,
                        uint64_t term)
{
    if (length == RANKFS_VIEW_WINDOW) {
        window->row[rankfs_view_window_slot(rankfs_view_window_at(window->columns))] = term;
        return;
    }
    const size_t i = window->start + length;
    const struct position *at = &index->positions[i];
    const size_t least = length && at->follows ? window->columns[length - 1] + at->rise : 0;

    for (size_t v = least; v < index->columns; v++) {
        if (!index_keeps(index, i, v))
            continue;
        window->columns[length] = v;
        fill_window(index, window, length + 1,
                    i < window->first_own ? term : term + index_offsets(index, i)[v]);
    }
}

static void add_windows(const struct index *index, uint64_t *terms)
{
    const size_t count = count_windows(index);
    struct window window = {0};

    for (size_t i = 0; i < count; i++) {
        window.row = terms + (2 * index->depth + i) * RANKFS_VIEW_STRIDE;
        window.start = rankfs_view_window_start(i, index->depth);
        fill_window(index, &window, 0, RANKFS_VIEW_MARK);
        window.first_own = window.start + RANKFS_VIEW_WINDOW;
    }
    terms[RANKFS_VIEW_HAS_WINDOWS] = count > 0;
}

static uint64_t *make_terms(const struct rankfs_table *table)
{
    const struct index *index = &table->layout.index;
    const bool just_sorted = index->checks < CHECK_RUNS;
    uint64_t *terms = reserve_sparse(terms_size(table));

    for (size_t i = 0; terms && i < index->depth; i++) {
        const struct position *at = &index->positions[i];
        uint64_t *row = terms + (i + (just_sorted ? 0 : index->depth)) * RANKFS_VIEW_STRIDE;

        for (size_t v = 0; v < index->columns; v++)
            if (index_keeps(index, i, v))
                row[v] = index_offsets(index, i)[v] + RANKFS_VIEW_MARK;
        if (just_sorted)
            continue;
        row[RANKFS_VIEW_FOLLOWS] = at->follows ? UINT16_MAX : 0;
        row[RANKFS_VIEW_RISE] = at->rise;
        row[RANKFS_VIEW_REPEATS] = at->repeats;
    }
    if (terms)
        add_windows(index, terms);
    return terms;
}

int rankfs_view_of(struct rankfs_table *table, struct rankfs_view *view, size_t depth,
                   size_t outputs, enum rankfs_type type, struct rankfs_error *error)
{
    int status = table_check_depth(table, depth, error);

    if (!status)
        status = table_check_entry(table, outputs, type, error);
    if (status)
        return status;
    if (!table->layout.index.is_plain)
        return fail(error, EINVAL,
                    "a view cannot rank the keys of a `sum` or an arrangement: "
                    "use rankfs_get() or rankfs_eval()");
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
