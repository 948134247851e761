/* The list of files and directories that each grid has, and the nodes made from it. */
#include "fs/daemon/tree.h"

#include <string.h>

#include "fs/daemon/files/files.h"

static const struct kind plain_directory = {.mode = DIRECTORY_MODE};

/*
 * A row at level 2 is inside the last row at level 1 before it. Even a method that cannot answer
 * has its directory, so that a read there is refused with the reason.
 */
static const struct {
    const char *name;
    const struct kind *kind;
    int level;
    enum rankfs_method method;
} rows[] = {
    {NULL, &plain_directory, 0, RANKFS_DEFAULT},
    {"README", &readme_file, 1, RANKFS_DEFAULT},
    {"grid.json", &grid_json_file, 1, RANKFS_DEFAULT},
    {"status", &status_file, 1, RANKFS_DEFAULT},
    {"values", &values_file, 1, RANKFS_DEFAULT},
    {"values.npy", &values_npy_file, 1, RANKFS_DEFAULT},
    {"table.tsv", &table_tsv_file, 1, RANKFS_DEFAULT},
    {"at", &at_directory, 1, RANKFS_DEFAULT},
    {"nearest", &at_directory, 2, RANKFS_NEAREST},
    {"linear", &at_directory, 2, RANKFS_LINEAR},
    {"quadratic", &at_directory, 2, RANKFS_QUADRATIC},
    {"cubic", &at_directory, 2, RANKFS_CUBIC},
    {"chebyshev", &at_directory, 2, RANKFS_CHEBYSHEV},
    {"ongrid", &at_directory, 2, RANKFS_ONGRID},
    {"exact", &exact_directory, 2, RANKFS_EXACT},
    {"gradient", &gradient_directory, 1, RANKFS_DEFAULT},
    {"nearest", &gradient_directory, 2, RANKFS_NEAREST},
    {"linear", &gradient_directory, 2, RANKFS_LINEAR},
    {"quadratic", &gradient_directory, 2, RANKFS_QUADRATIC},
    {"cubic", &gradient_directory, 2, RANKFS_CUBIC},
    {"chebyshev", &gradient_directory, 2, RANKFS_CHEBYSHEV},
    {"ongrid", &gradient_directory, 2, RANKFS_ONGRID},
    {"exact", &gradient_directory, 2, RANKFS_EXACT},
    {"hessian", &hessian_directory, 1, RANKFS_DEFAULT},
    {"nearest", &hessian_directory, 2, RANKFS_NEAREST},
    {"linear", &hessian_directory, 2, RANKFS_LINEAR},
    {"quadratic", &hessian_directory, 2, RANKFS_QUADRATIC},
    {"cubic", &hessian_directory, 2, RANKFS_CUBIC},
    {"chebyshev", &hessian_directory, 2, RANKFS_CHEBYSHEV},
    {"ongrid", &hessian_directory, 2, RANKFS_ONGRID},
    {"exact", &hessian_directory, 2, RANKFS_EXACT},
    {"key", &key_directory, 1, RANKFS_DEFAULT},
    {"rank", &rank_directory, 1, RANKFS_DEFAULT},
    {"unrank", &unrank_directory, 1, RANKFS_DEFAULT},
    {"slice", &slice_directory, 1, RANKFS_DEFAULT},
    {"stored.npy", &stored_npy_link, 1, RANKFS_DEFAULT},
};

static int add_grid(struct tree *tree, struct served *grid, struct rankfs_error *error)
{
    const struct node *parents[4] = {&tree->nodes[TREE_ROOT]};

    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        const uint64_t id = tree->count++;
        struct node *node = &tree->nodes[id];

        *node = (struct node){rows[i].kind,
                              grid,
                              parents[rows[i].level],
                              rows[i].name ? rows[i].name : grid->table->shape.name,
                              id,
                              id,
                              .method = rows[i].method};
        parents[rows[i].level + 1] = node;

        int status = node->kind->prepare ? node->kind->prepare(node, error) : 0;
        if (status == -ENOENT)
            node->kind = NULL;
        else if (status)
            return status;
    }
    return 0;
}

int tree_init(struct tree *tree, struct served *grids, size_t count, struct rankfs_error *error)
{
    int status = 0;

    *tree = (struct tree){calloc(TREE_ROOT + 1 + count * COUNT_OF(rows), sizeof *tree->nodes), 0};
    if (!tree->nodes)
        return fail_memory(error);
    tree->nodes[TREE_ROOT] = (struct node){&plain_directory, .name = "", TREE_ROOT, TREE_ROOT};
    tree->count = TREE_ROOT + 1;
    for (size_t g = 0; !status && g < count; g++)
        status = add_grid(tree, &grids[g], error);
    return status;
}

void tree_free(struct tree *tree)
{
    for (size_t id = 0; id < tree->count; id++)
        free(tree->nodes[id].text);
    free(tree->nodes);
    *tree = (struct tree){0};
}

const struct node *tree_next_child(const struct tree *tree, const struct node *directory,
                                   uint64_t after)
{
    for (uint64_t id = MAX(after, directory->id) + 1; id < tree->count; id++) {
        const struct node *node = &tree->nodes[id];

        if (directory->grid && node->grid != directory->grid)
            break;
        if (node->parent == directory && node->kind)
            return node;
    }
    return NULL;
}
