/* at/, gradient/, hessian/, key/, rank/ and unrank/: directories whose files are one line each. */
#include <inttypes.h>

#include "fs/answers.h"
#include "fs/daemon/files/files.h"
#include "fs/daemon/keypath.h"
#include "lib/base/type.h"
#include "lib/smooth/lookup.h"
#include "lib/table/by_arguments.h"
#include "lib/table/by_rank.h"

_Static_assert(KEYPATH_MAX_NUMBERS <= RANKFS_MAX_OUTPUTS, "there is room for an answer to each");

static int print_at(const struct node *node, const struct request *request, FILE *out,
                    struct rankfs_error *error)
{
    struct rankfs_table *table = node->grid->table;
    double answers[RANKFS_MAX_OUTPUTS];
    struct keypath path;
    struct rows row;
    int status = keypath_arguments(&table->layout, node->name, &path, &row, error);

    if (!status)
        status = table_eval(table, request, &row, answers, node->method, error);
    if (!status)
        answers_print(out, 1, answers, layout_answers(&table->layout, row.length),
                      answer_type(&table->shape, node->method));
    return status;
}

static int print_derivatives(const struct node *node, const struct request *request, int order,
                             FILE *out, struct rankfs_error *error)
{
    struct rankfs_table *table = node->grid->table;
    struct keypath path;
    struct rows row;
    int status = keypath_arguments(&table->layout, node->name, &path, &row, error);

    if (status)
        return status;
    const size_t count = smooth_answers(&table->layout, row.length, order);
    status = answers_check_derivatives(count, error);
    if (status)
        return status;
    AUTO_FREE double *numbers = calloc(count + 1, sizeof *numbers);
    if (!numbers)
        return fail_memory(error);
    status = table_derive(table, request, &row, order, numbers, node->method, error);
    if (!status)
        answers_print(out, 1, numbers, count, RANKFS_FLOAT64);
    return status;
}

static int print_gradient(const struct node *node, const struct request *request, FILE *out,
                          struct rankfs_error *error)
{
    return print_derivatives(node, request, 1, out, error);
}

static int print_hessian(const struct node *node, const struct request *request, FILE *out,
                         struct rankfs_error *error)
{
    return print_derivatives(node, request, 2, out, error);
}

static int print_entry(const struct node *node, const struct request *request, FILE *out,
                       struct rankfs_error *error)
{
    struct rankfs_table *table = node->grid->table;
    double entry[RANKFS_MAX_OUTPUTS], values[RANKFS_MAX_OUTPUTS];
    uint64_t rank;
    int status = keypath_key(&table->layout, node->name, &rank, error);

    if (!status)
        status = table_fetch(table, request, 1, &rank, entry, error);
    if (status)
        return status;
    type_decode(table->shape.type, table->shape.outputs, entry, values);
    answers_print(out, 1, values, table->shape.outputs, table->shape.type);
    return 0;
}

static int print_rank(const struct node *node, const struct request *request, FILE *out,
                      struct rankfs_error *error)
{
    uint64_t rank;
    int status = keypath_key(&node->grid->table->layout, node->name, &rank, error);

    (void)request;
    if (!status)
        fprintf(out, "%" PRIu64 "\n", rank);
    return status;
}

static int print_key(const struct node *node, const struct request *request, FILE *out,
                     struct rankfs_error *error)
{
    const struct layout *layout = &node->grid->table->layout;
    uint32_t key[RANKFS_MAX_DEPTH];
    uint64_t rank;
    int status = keypath_rank(layout, node->name, &rank, error);

    (void)request;
    if (status)
        return status;
    index_unrank(&layout->index, rank, key);
    for (size_t i = 0; i < layout->index.depth; i++)
        fprintf(out, "%u%c", key[i], i + 1 < layout->index.depth ? ',' : '\n');
    return 0;
}

/* A line whose entries are stored gets its true size. Any other waits for open(): see texts.h. */
static int prepare_line(struct node *node, struct rankfs_error *error)
{
    int status = node_cache_text(node, error);

    return status == -ENODATA ? 0 : status;
}

#define LINES_DIRECTORY(...)                                                                       \
    {                                                                                              \
        .mode = DIRECTORY_MODE,                                                                    \
        .children = &(const struct kind){.mode = FILE_MODE, .prepare = prepare_line, __VA_ARGS__}, \
    }

const struct kind at_directory = LINES_DIRECTORY(.text = print_at);
const struct kind exact_directory = LINES_DIRECTORY(.text = print_at, .unstored = true);
const struct kind gradient_directory = LINES_DIRECTORY(.text = print_gradient);
const struct kind hessian_directory = LINES_DIRECTORY(.text = print_hessian);
const struct kind key_directory = LINES_DIRECTORY(.text = print_entry);
const struct kind rank_directory = LINES_DIRECTORY(.text = print_rank);
const struct kind unrank_directory = LINES_DIRECTORY(.text = print_key);
