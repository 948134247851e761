/* The files and directories in the mount. Nothing here knows of FUSE. */
#ifndef FS_NODE_H
#define FS_NODE_H

#include <sys/stat.h>

#include "fs/daemon/served.h"

struct node;

/* What a node is. A small file has `text`, and a large one has `read`. */
struct kind {
    mode_t mode;

    /* Sets a new node's size, or its text, and computes nothing. ENOENT leaves a fixed file out. */
    int (*prepare)(struct node *node, struct rankfs_error *error);
    /* NULL unless the file comes and goes. */
    bool (*exists)(const struct node *node);

    /* The text changes, so each lookup makes a new node that holds the text of that moment. */
    bool changes;
    /* Its text is in no store, so each open() makes it again. */
    bool unstored;

    /* For a directory of key paths: the kind of any name in it. */
    const struct kind *children;

    /* Prints the whole file, or a large one's header. Under `stored_only` it may fail with ENODATA,
     * to be asked again. */
    int (*text)(const struct node *node, const struct request *request, FILE *out,
                struct rankfs_error *error);
    /* Fills `buffer` with part of what follows a large file's header, with the same rule. */
    int (*read)(const struct node *node, const struct request *request, uint64_t offset,
                size_t size, void *buffer, struct rankfs_error *error);
};

/*
 * A file or directory. Once other threads can see a node, only `generation` and the members after
 * it change.
 */
struct node {
    const struct kind *kind;
    struct served *grid;
    const struct node *parent;
    const char *name;
    uint64_t id;     /* by which the kernel asks for it */
    uint64_t number; /* st_ino */
    enum rankfs_method method;
    char *header; /* what comes before all that kind->read() gives; the tree frees it */
    uint64_t header_size;
    uint64_t place;           /* its kind's own: where a slice starts in the values, for one */
    struct timespec modified; /* zero for the time of mounting */
    /* The table's generation when the node was made, or when its cached pages were dropped. */
    _Atomic uint64_t generation;
    uint64_t size;
    char *text; /* `size` bytes, if it is at hand */
    unsigned holds, opens, weight;
    bool pushed; /* to the kernel's cache */
};

/* kind->text() into memory. Free `*text`. */
int node_make_text(const struct node *node, const struct request *request, char **text,
                   uint64_t *size, struct rankfs_error *error);

/* Part of the header and of kind->read() into memory, after a margin. Free `*bytes`. */
int node_read(const struct node *node, const struct request *request, uint64_t offset, size_t size,
              char **bytes, struct rankfs_error *error);

/* The unused bytes at the start of what node_read() allocated. */
size_t node_margin(char *buffer);

/* A `prepare` for a file whose text never changes. */
int node_cache_text(struct node *node, struct rankfs_error *error);

/* A node of its own with this name, like `model` but with no text or size. node_free() it. */
struct node *node_copy(const struct node *model, const char *name);
void node_free(struct node *node);

/* Notes a failure in its grid's status, and returns the errno that the client gets. */
int node_report(const struct node *node, const struct rankfs_error *error);

#endif
