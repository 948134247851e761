/* The list of files and directories that each grid has, and the nodes made from it. */
#include "fs/daemon/tree.h"

#include <string.h>

#include "fs/daemon/files/files.h"
#include "lib/base/file.h"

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

enum { ROWS = COUNT_OF(rows), FIRST_PLACE = TREE_ROOT + 1 };

static uint64_t place_count(const struct tree *tree)
{
    return FIRST_PLACE + tree->grid_count * ROWS;
}

uint64_t tree_place(const struct tree *tree, const struct node *node)
{
    return node->id % place_count(tree);
}

int tree_init(struct tree *tree, size_t grid_count, const char *mountpoint,
              struct rankfs_error *error)
{
    *tree = (struct tree){{&plain_directory, .name = "", TREE_ROOT, TREE_ROOT},
                          mountpoint,
                          calloc(grid_count + 1, sizeof *tree->grids),
                          grid_count};
    return tree->grids ? 0 : fail_memory(error);
}

static int make_nodes(struct tree *tree, struct served *version, struct rankfs_error *error)
{
    const struct node *parents[4] = {&tree->root};

    version->nodes = calloc(ROWS, sizeof *version->nodes);
    if (!version->nodes)
        return fail_memory(error);
    for (size_t i = 0; i < ROWS; i++) {
        const uint64_t place = FIRST_PLACE + version->place * ROWS + i;
        const uint64_t id =
            place + (S_ISDIR(rows[i].kind->mode) ? 0 : version->number * place_count(tree));
        struct node *node = &version->nodes[i];

        *node = (struct node){rows[i].kind,
                              version,
                              parents[rows[i].level],
                              rows[i].name ? rows[i].name : path_base(version->path),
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

static void free_version(struct served *version)
{
    for (size_t i = 0; version->nodes && i < ROWS; i++) {
        free(version->nodes[i].text);
        free(version->nodes[i].header);
    }
    free(version->nodes);
    served_free(version);
}

int tree_add_version(struct tree *tree, struct mounted *grid, struct rankfs_table *table,
                     struct rankfs_error *error)
{
    struct served *earlier = grid->current, *version = served_create(table, tree->mountpoint);

    if (!version)
        return fail_memory(error);
    version->place = grid - tree->grids;
    version->number = earlier ? earlier->number + 1 : 0;
    const int status = make_nodes(tree, version, error);
    if (status) {
        free_version(version);
        return status;
    }
    version->earlier = earlier;
    grid->current = version;
    if (earlier)
        served_release(earlier);
    return 0;
}

void tree_free(struct tree *tree)
{
    for (size_t g = 0; tree->grids && g < tree->grid_count; g++) {
        for (struct served *version = tree->grids[g].current, *earlier; version;
             version = earlier) {
            earlier = version->earlier;
            free_version(version);
        }
        config_free(tree->grids[g].own_config);
    }
    free(tree->grids);
}

struct node *tree_hold(struct tree *tree, uint64_t id)
{
    if (id == TREE_ROOT)
        return &tree->root;
    const uint64_t place = id % place_count(tree) - FIRST_PLACE, row = place % ROWS;
    const struct mounted *grid = &tree->grids[place / ROWS];
    struct served *version = grid->current;

    if (S_ISDIR(rows[row].kind->mode)) {
        while (!served_hold(version))
            version = grid->current;
        return &version->nodes[row];
    }
    while (version->number > id / place_count(tree))
        version = version->earlier;
    return served_hold(version) ? &version->nodes[row] : NULL;
}

const struct node *tree_next_child(const struct tree *tree, const struct node *directory,
                                   uint64_t after)
{
    const struct served *version = directory->grid;

    if (!version) {
        const size_t next = after < FIRST_PLACE ? 0 : (after - FIRST_PLACE) / ROWS + 1;

        return next < tree->grid_count ? tree->grids[next].current->nodes : NULL;
    }
    for (const struct node *node = directory + 1; node < version->nodes + ROWS; node++)
        if (node->parent == directory && node->kind && tree_place(tree, node) > after)
            return node;
    return NULL;
}
