/* table.tsv: every entry as text. Its rows have one width, so any part can be made on its own. */
#include <math.h>
#include <string.h>

#include "fs/daemon/files/files.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/table/by_rank.h"

static int print_header(const struct node *node, const struct request *request, FILE *out,
                        struct rankfs_error *error)
{
    const struct layout *layout = &node->grid->table->layout;

    (void)request, (void)error;
    for (size_t i = 0; i < layout->index.depth; i++) {
        const struct group *group = layout_group_at(layout, i);

        /* A spreadsheet would take a name such as =1+1 for a formula. */
        if (layout->group_count > 1)
            fprintf(out, "%s%s_%zu\t", strchr("=+-@\" ", *group->name) ? "'" : "", group->name,
                    i - group->first + 1);
        else
            fprintf(out, "x%zu\t", i + 1);
    }
    for (size_t k = 1; k < layout->outputs; k++)
        fprintf(out, "value%zu\t", k);
    fprintf(out, "value%.0zu\n", layout->outputs > 1 ? layout->outputs : 0);
    return 0;
}

/* The node's `place` is the width of the widest point. */
static size_t row_size(const struct node *node)
{
    const struct rankfs_shape *shape = &node->grid->table->shape;

    return shape->depth * (node->place + 1) + shape->outputs * (number_width(shape->type) + 1);
}

static bool is_short_whole_number(double number)
{
    return number == round(number) && fabs(number) < 1e15;
}

/* A long axis has too many points to try. If they are whole, one of its ends is the widest. */
static size_t widest_point(const struct axis *axis)
{
    const size_t last = axis->columns - 1;
    const bool all_whole = is_short_whole_number(axis->near) && is_short_whole_number(axis->far) &&
                           fmod(axis->far - axis->near, (double)last) == 0;
    size_t widest = 0;

    if (!axis->points && !all_whole)
        return number_width(RANKFS_FLOAT64);
    for (size_t v = 0; v <= last; v += axis->points ? 1 : last) {
        const size_t width = strlen(number_text(axis_point(axis, v)).text);

        widest = MAX(widest, width);
    }
    return widest;
}

static int prepare(struct node *node, struct rankfs_error *error)
{
    const struct rankfs_table *table = node->grid->table;
    const struct rankfs_shape *shape = &table->shape;

    for (size_t g = 0; g < table->layout.group_count; g++) {
        const size_t width = widest_point(&table->layout.groups[g].axis);

        node->place = MAX(node->place, width);
    }
    if (shape->entries > RANKFS_MAX_BYTES / row_size(node))
        return fail(error, ENOENT, "no file can be that large");
    node->modified = node->grid->born;
    const int status = node_make_text(node, NULL, &node->header, &node->header_size, error);
    node->size = node->header_size + shape->entries * row_size(node);
    return status;
}

static char *put_cell(char *at, size_t width, double number, enum rankfs_type type)
{
    char text[NUMBER_SIZE];
    const size_t length = number_format(text, number, type);

    memset(at, ' ', width - length);
    memcpy(at + width - length, text, length);
    at[width] = '\t';
    return at + width + 1;
}

static void put_rows(const struct node *node, uint64_t first, size_t count, const char *entries,
                     char *at)
{
    const struct rankfs_table *table = node->grid->table;
    const struct rankfs_shape *shape = &table->shape;
    double values[RANKFS_MAX_OUTPUTS];
    uint32_t key[RANKFS_MAX_DEPTH];

    index_unrank(&table->layout.index, first, key);
    for (size_t row = 0; row < count; row++) {
        type_decode(shape->type, shape->outputs, entries + row * table->layout.entry_size, values);
        for (size_t i = 0; i < shape->depth; i++)
            at = put_cell(at, node->place, layout_point(&table->layout, i, key[i]), RANKFS_FLOAT64);
        for (size_t k = 0; k < shape->outputs; k++)
            at = put_cell(at, number_width(shape->type), values[k], shape->type);
        at[-1] = '\n';
        index_next(&table->layout.index, key, shape->depth);
    }
}

static int read_rows(const struct node *node, const struct request *request, uint64_t offset,
                     size_t size, void *buffer, struct rankfs_error *error)
{
    struct rankfs_table *table = node->grid->table;
    const size_t width = row_size(node), entry_size = table->layout.entry_size;
    const uint64_t first = offset / width;
    const size_t count = divide_up(offset + size, width) - first;
    AUTO_FREE char *entries = malloc(count * (entry_size + width));
    int status =
        entries ? table_read(table, request, first * entry_size, count * entry_size, entries, error)
                : fail_memory(error);

    if (status)
        return status;
    char *text = entries + count * entry_size;
    put_rows(node, first, count, entries, text);
    memcpy(buffer, text + offset % width, size);
    return 0;
}

const struct kind table_tsv_file = {FILE_MODE, prepare, .text = print_header, .read = read_rows};
