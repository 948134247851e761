/* Making a node's text or bytes, copying nodes, and reporting their failures. */
#include "fs/daemon/node.h"

#include <string.h>

int node_make_text(const struct node *node, const struct request *request, char **text,
                   uint64_t *size, struct rankfs_error *error)
{
    char *made = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&made, &length);

    if (!out)
        return fail_memory(error);
    int status = node->kind->text(node, request, out, error);
    if ((ferror(out) | fclose(out)) && !status)
        status = fail_memory(error);
    if (status) {
        free(made);
        return status;
    }
    *text = made;
    *size = length;
    return 0;
}

/* The margin aligns the bytes to a page, since the kernel copies aligned pages more quickly. */
size_t node_margin(char *buffer)
{
    return -(uintptr_t)buffer % PAGE;
}

int node_read(const struct node *node, const struct request *request, uint64_t offset, size_t size,
              char **bytes, struct rankfs_error *error)
{
    /* aligned_alloc() would leave gaps between buffers, and glibc's heap would keep growing. */
    char *buffer = malloc(size + PAGE);

    if (!buffer)
        return fail_memory(error);
    char *start = buffer + node_margin(buffer);
    const size_t part = offset < node->header_size ? MIN(size, node->header_size - offset) : 0;
    int status = 0;

    if (part)
        memcpy(start, node->header + offset, part);
    if (part < size)
        status = node->kind->read(node, request, offset + part - node->header_size, size - part,
                                  start + part, error);
    if (status)
        free(buffer);
    else
        *bytes = buffer;
    return status;
}

int node_cache_text(struct node *node, struct rankfs_error *error)
{
    return node_make_text(node, &(struct request){.stored_only = true}, &node->text, &node->size,
                          error);
}

struct node *node_copy(const struct node *model, const char *name)
{
    const size_t size = strlen(name) + 1;
    struct node *node = malloc(sizeof *node + size);

    if (node)
        *node = (struct node){model->kind,
                              model->grid,
                              model->parent,
                              memcpy(node + 1, name, size),
                              .number = model->number,
                              model->method,
                              model->header,
                              model->header_size,
                              model->place,
                              .generation = table_generation(model->grid->table)};
    return node;
}

void node_free(struct node *node)
{
    if (node)
        free(node->text);
    free(node);
}

int node_report(const struct node *node, const struct rankfs_error *error)
{
    const int code = -error->code;
    const bool refused = code == EINVAL || code == EDOM || code == ENOENT || code == ENFILE;
    char path[256] = "";

    if (code == EINTR)
        return code;
    /* The root has no grid, and a grid's own directory has the root for its parent. */
    for (const struct node *at = node; at->parent->grid; at = at->parent) {
        char below[sizeof path];

        memcpy(below, path, sizeof below);
        snprintf(path, sizeof path, "%.100s%s%s%.110s", at->name,
                 strlen(at->name) > 100 ? "..." : "", *below ? "/" : "", below);
    }
    served_note(node->grid, refused ? TROUBLE_REFUSED : TROUBLE_ERROR, "%s: %s", path,
                error->message);
    return refused || code == EDEADLK ? code : EIO;
}
