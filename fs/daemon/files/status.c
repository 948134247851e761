/* status: how much is stored and what has gone wrong, at the moment that the file is opened. */
#include <inttypes.h>
#include <math.h>

#include "fs/daemon/files/files.h"
#include "lib/base/number.h"

static int print(const struct node *node, const struct request *request, FILE *out,
                 struct rankfs_error *error)
{
    const struct rankfs_table *table = node->grid->table;
    const double known_error = rankfs_known_error(table);
    const size_t circle_size = table->circle.size;

    (void)request, (void)error;
    fprintf(out,
            "entries: %" PRIu64 "\nstored: %" PRIu64 "\ncomputed: %" PRIu64
            "\nstore: %s\npid: %d\n",
            table->shape.entries, table_stored(table), (uint64_t)table->computed,
            table->store_path ? table->store_path : "none", getpid());
    if (store_error(table->store))
        fprintf(out, "moved by at most: %s\n", number_text(store_error(table->store)).text);
    if (!isnan(known_error))
        fprintf(out, "largest error: %.2g\n", known_error);
    if (circle_size)
        fprintf(out, "circle: %zu\nsweep: %zu\nchange: %.3g\n", circle_size,
                (size_t)table->circle.sweeps, (double)table->circle.change);
    served_print_troubles(node->grid, out);
    return 0;
}

/* A new time tells every cache that the text is new, even if its size is the same as before. */
static int prepare(struct node *node, struct rankfs_error *error)
{
    (void)error;
    clock_gettime(CLOCK_REALTIME, &node->modified);
    return 0;
}

const struct kind status_file = {FILE_MODE, prepare, .changes = true, .text = print};
