/*
 * grid.json: all that a client needs. It is printed directly, since it may hold millions of
 * numbers.
 */
#include <inttypes.h>
#include <jansson.h>

#include "fs/daemon/files/files.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"

static void print_rows(const struct index *index, const char *name, bool offsets, FILE *out)
{
    fprintf(out, ",\n  \"%s\": [", name);
    for (size_t i = 0; i < index->depth; i++) {
        fprintf(out, "%s\n    [0", i ? "," : "");
        for (size_t v = 1; v < index->columns; v++)
            if (offsets || index_keeps(index, i, v))
                fprintf(out, ", %" PRIu64, offsets ? index->offsets[i * index->columns + v] : v);
        fputc(']', out);
    }
    fputs("\n  ]", out);
}

static int print(const struct node *node, const struct request *request, FILE *out,
                 struct rankfs_error *error)
{
    const struct rankfs_table *table = node->grid->table;
    const struct rankfs_shape *shape = &table->shape;
    json_auto_t *name = json_string(shape->name);

    (void)request;
    fputs("{\n  \"format\": 1,\n  \"name\": ", out);
    if (json_dumpf(name, out, JSON_ENCODE_ANY))
        return fail_memory(error);
    fprintf(
        out,
        ",\n  \"lead\": \"%s\",\n  \"tail\": \"%s\",\n  \"method\": \"%s\",\n  \"columns\": %zu,\n"
        "  \"depth\": %zu,\n  \"entries\": %" PRIu64
        ",\n  \"outputs\": %zu,\n  \"dtype\": \"%s\",\n"
        "  \"points\": [",
        lead_names[shape->lead], tail_names[shape->tail], method_names[shape->method],
        shape->columns, shape->depth, shape->entries, shape->outputs, type_dtype(shape->type));
    for (size_t v = 0; v < shape->columns; v++)
        fprintf(out, "%s%s", v ? ", " : "", number_text(shape->points[v]).text);
    fputc(']', out);
    print_rows(&table->layout.index, "kept", false, out);
    print_rows(&table->layout.index, "offsets", true, out);
    fputs("\n}\n", out);
    return 0;
}

const struct kind grid_json_file = {FILE_MODE, node_keep_text, .text = print};
