/* values, values.npy and slice/: the table's bytes. */
#include "fs/daemon/files/files.h"
#include "fs/daemon/keypath.h"
#include "lib/store/npy.h"
#include "lib/table/by_rank.h"

static int prepare_values(struct node *node, struct rankfs_error *error)
{
    (void)error;
    node->modified = node->grid->born;
    node->size = node->header_size + table_bytes(node->grid->table);
    return 0;
}

static int prepare_slice(struct node *node, struct rankfs_error *error)
{
    const struct layout *layout = &node->grid->table->layout;
    uint32_t prefix[RANKFS_MAX_DEPTH];
    size_t length;
    int status = keypath_prefix(layout, node->name, prefix, &length, error);

    if (status)
        return status;
    index_prefix(&layout->index, prefix, length, &node->place, &node->size);
    node->modified = node->grid->born;
    node->place *= layout->entry_size;
    node->size *= layout->entry_size;
    return 0;
}

static int read_values(const struct node *node, const struct request *request, uint64_t offset,
                       size_t size, void *buffer, struct rankfs_error *error)
{
    return table_read(node->grid->table, request, node->place + offset, size, buffer, error);
}

static int prepare_npy(struct node *node, struct rankfs_error *error)
{
    const struct rankfs_shape *shape = &node->grid->table->shape;

    node->header = malloc(STORE_HEADER_SIZE);
    if (!node->header)
        return fail_memory(error);
    npy_header(node->header, STORE_HEADER_SIZE, shape->type, shape->entries, shape->outputs);
    node->header_size = STORE_HEADER_SIZE;
    return prepare_values(node, error);
}

static const struct kind slice_file = {FILE_MODE, prepare_slice, .read = read_values};

const struct kind values_file = {FILE_MODE, prepare_values, .read = read_values};
const struct kind values_npy_file = {FILE_MODE, prepare_npy, .read = read_values};
const struct kind slice_directory = {DIRECTORY_MODE, .children = &slice_file};
