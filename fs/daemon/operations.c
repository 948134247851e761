/* FUSE's requests, translated to nodes and back. */
#include <fcntl.h>
#include <malloc.h>
#include <string.h>
#include <sys/statvfs.h>

#include "fs/daemon/daemon.h"
#include "fs/daemon/errand.h"
#include "lib/base/hash.h"

#define FOREVER 1e9 /* seconds */

/* Readahead waits in one queue for the whole mount, which a slow grid must not be able to fill. */
enum { MOST_BACKGROUND = 1024, DOT_ENTRIES = 2, TRIM_EVERY = 2048 };

static const struct request stored_only = {.stored_only = true};

/* The text of a file that is made afresh for each open(). */
struct snapshot {
    char *text;
    uint64_t size;
};

static struct snapshot *snapshot_of(const struct fuse_file_info *file)
{
    return (struct snapshot *)(uintptr_t)file->fh; // NOLINT(performance-no-int-to-ptr)
}

/* NULL for a key path that has been dropped. Otherwise it needs a release(). */
static const struct node *hold(struct daemon *daemon, fuse_ino_t id)
{
    return id < daemon->tree.count ? &daemon->tree.nodes[id] : recent_hold(&daemon->recent, id);
}

static void release(struct daemon *daemon, fuse_ino_t id)
{
    if (id >= RECENT_FIRST_ID)
        recent_release(&daemon->recent, id);
}

static bool exists(const struct node *node)
{
    return !node->kind->exists || node->kind->exists(node);
}

static struct stat attributes_of(const struct daemon *daemon, const struct node *node)
{
    struct stat attributes = daemon->model;

    attributes.st_ino = node->number;
    attributes.st_mode = node->kind->mode;
    attributes.st_nlink = 1; /* for a directory: "not counted", so that find looks inside */
    attributes.st_size = (off_t)node->size;
    /* An entry that is not computed yet is no hole, and cp and tar must not take it for one. */
    attributes.st_blocks = (blkcnt_t)divide_up(node->size, 512);
    return attributes;
}

static void do_init(void *userdata, struct fuse_conn_info *connection)
{
    const struct daemon *daemon = userdata;

    if (daemon->readahead)
        connection->max_readahead = MIN(connection->max_readahead, daemon->readahead);
    connection->max_background = connection->congestion_threshold = MOST_BACKGROUND;
    connection->want &= ~FUSE_CAP_AUTO_INVAL_DATA; /* no file that is cached ever changes */
}

static void reply_entry(fuse_req_t request, const struct node *node)
{
    const struct fuse_entry_param entry = {
        .ino = node->id,
        .attr = attributes_of(fuse_req_userdata(request), node),
        .attr_timeout = FOREVER,
        .entry_timeout = node->kind->exists ? 0 : FOREVER,
    };

    fuse_reply_entry(request, &entry);
}

/* The kernel holds the directory's lock meanwhile, so this must never wait for a function. */
static void look_up_key(fuse_req_t request, const struct node *directory, const char *name)
{
    struct daemon *daemon = fuse_req_userdata(request);
    const struct node model = {directory->kind->children, directory->grid, directory,
                               .method = directory->method};
    struct node *node = node_copy(&model, name);
    struct rankfs_error error;
    int code = node ? 0 : ENOMEM;

    if (!code && node->kind->prepare(node, &error))
        code = node_report(node, &error);
    /* A path must keep its st_ino when it is dropped and looked up again, or cp takes fright. */
    if (!code)
        node->number = hash_text(directory->id, name) | RECENT_FIRST_ID;
    if (!code && !recent_add(&daemon->recent, node))
        code = ENFILE;
    if (code) {
        node_free(node);
        fuse_reply_err(request, code);
        return;
    }
    const fuse_ino_t id = node->id;
    reply_entry(request, node);
    release(daemon, id);
    /* Small nodes that live long lie among the buffers of reads, so the heap's top never falls. */
    if (id % TRIM_EVERY == 0)
        malloc_trim(0);
}

static void do_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct daemon *daemon = fuse_req_userdata(request);
    const struct node *directory = hold(daemon, parent); /* directories are all fixed */
    const struct node *child = tree_next_child(&daemon->tree, directory, 0);

    while (child && strcmp(child->name, name) != 0)
        child = tree_next_child(&daemon->tree, directory, child->id);
    if (child && exists(child))
        reply_entry(request, child);
    else if (directory->kind->children)
        look_up_key(request, directory, name);
    else
        fuse_reply_err(request, ENOENT);
}

static void do_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    struct daemon *daemon = fuse_req_userdata(request);

    (void)lookups; /* each lookup of a key path makes a node of its own */
    recent_forget(&daemon->recent, id);
    fuse_reply_none(request);
}

static void do_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct daemon *daemon = fuse_req_userdata(request);
    const struct node *node = hold(daemon, id);

    (void)file;
    if (!node) {
        fuse_reply_err(request, ESTALE);
        return;
    }
    const struct stat attributes = attributes_of(daemon, node);
    release(daemon, id);
    fuse_reply_attr(request, &attributes, FOREVER);
}

static void do_readlink(fuse_req_t request, fuse_ino_t id)
{
    fuse_reply_readlink(request, hold(fuse_req_userdata(request), id)->text);
}

/* The offset after an entry is its id plus DOT_ENTRIES. */
static void do_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                       struct fuse_file_info *file)
{
    struct daemon *daemon = fuse_req_userdata(request);
    const struct node *directory = hold(daemon, id), *parent = directory->parent;
    char buffer[4096];
    size_t used = 0;

    (void)file;
    for (size = MIN(size, sizeof buffer);;) {
        const bool dots = offset < DOT_ENTRIES;
        const struct node *node =
            dots ? (offset && parent ? parent : directory)
                 : tree_next_child(&daemon->tree, directory, offset - DOT_ENTRIES);
        if (!node)
            break;
        const char *name = dots ? (offset ? ".." : ".") : node->name;
        const struct stat attributes = attributes_of(daemon, node);

        offset = dots ? offset + 1 : (off_t)node->id + DOT_ENTRIES;
        if (!exists(node))
            continue;
        size_t needed =
            fuse_add_direntry(request, buffer + used, size - used, name, &attributes, offset);
        if (needed > size - used)
            break;
        used += needed;
    }
    fuse_reply_buf(request, buffer, used);
}

static bool is_unwanted(void *request)
{
    const struct daemon *daemon = fuse_req_userdata(request);

    return fuse_req_interrupted(request) || fuse_session_exited(daemon->session);
}

static int make_text(struct errand *errand, const struct request *request,
                     struct rankfs_error *error)
{
    return node_make_text(errand->node, request, &errand->result, &errand->size, error);
}

static int read_part(struct errand *errand, const struct request *request,
                     struct rankfs_error *error)
{
    return node_read(errand->node, request, errand->offset, errand->size, &errand->result, error);
}

/* Here and now if all that it needs is stored, and otherwise on a thread of its own. */
static int carry_out(fuse_req_t request, const struct node *node, struct errand *errand)
{
    struct rankfs_error error;

    errand->node = (struct node *)node;
    int status = errand->work(errand, &stored_only, &error);
    if (status != -ENODATA)
        return status ? node_report(node, &error) : 0;
    return errand_run(errand, node, is_unwanted, request);
}

/* Its size was given as 0, so the page cache must be kept out of it, as in /proc. */
static int take_snapshot(fuse_req_t request, const struct node *node, struct fuse_file_info *file)
{
    struct errand errand = {.work = make_text};
    int code = carry_out(request, node, &errand);
    struct snapshot *snapshot = code ? NULL : malloc(sizeof *snapshot);

    if (!snapshot) {
        free(errand.result);
        return code ? code : ENOMEM;
    }
    *snapshot = (struct snapshot){errand.result, errand.size};
    file->fh = (uintptr_t)snapshot;
    file->direct_io = true;
    return 0;
}

static void close_file(struct daemon *daemon, fuse_ino_t id, const struct fuse_file_info *file)
{
    if (file->fh)
        free(snapshot_of(file)->text);
    free(snapshot_of(file));
    release(daemon, id);
}

/*
 * Puts a key path's line in the page cache at its first open, which spares the client a request.
 * That locks the page, and must never wait behind a read that we have yet to answer. So it is done
 * once only, and no open of the node is answered until it is over.
 */
static void push_line(struct daemon *daemon, struct node *node)
{
    struct fuse_bufvec line = FUSE_BUFVEC_INIT(node->size);

    line.buf[0].mem = node->text;
    pthread_mutex_lock(&daemon->pushing);
    if (!node->pushed)
        fuse_lowlevel_notify_store(daemon->session, node->id, 0, &line, 0);
    node->pushed = true;
    pthread_mutex_unlock(&daemon->pushing);
}

static void do_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct daemon *daemon = fuse_req_userdata(request);
    const struct node *node = hold(daemon, id);
    int code = !node ? ESTALE : (file->flags & O_ACCMODE) != O_RDONLY ? EROFS : 0;

    if (!code && !node->text && !node->kind->read)
        code = take_snapshot(request, node, file);
    if (!code && node->text && id >= RECENT_FIRST_ID)
        push_line(daemon, (struct node *)node);
    file->keep_cache = true;
    if (code)
        fuse_reply_err(request, code);
    /* If the kernel has lost interest, no release will come. */
    if (node && (code || fuse_reply_open(request, file) == -ENOENT))
        close_file(daemon, id, file);
}

static void do_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    close_file(fuse_req_userdata(request), id, file);
    fuse_reply_err(request, 0);
}

static void reply_text(fuse_req_t request, struct snapshot whole, uint64_t offset, size_t size)
{
    const uint64_t start = MIN(offset, whole.size);

    size = MIN(size, whole.size - start);
    /* The reply frees the client to close the file, so it is made from a copy. */
    AUTO_FREE char *part = malloc(size + 1);
    if (part)
        fuse_reply_buf(request, memcpy(part, whole.text + start, size), size);
    else
        fuse_reply_err(request, ENOMEM);
}

/* In full or not at all: the kernel takes a short read for the end of the file. */
static void reply_part(fuse_req_t request, const struct node *node, uint64_t offset, size_t size)
{
    struct streams *streams = &((struct daemon *)fuse_req_userdata(request))->streams;
    const uint64_t start = MIN(offset, node->size);
    struct errand errand = {read_part, .offset = start, MIN(size, node->size - start)};
    const bool follows = streams_take(streams, node, start, errand.size, &errand.result);
    const int code = errand.result || !errand.size ? 0 : carry_out(request, node, &errand);

    if (code)
        fuse_reply_err(request, code);
    else
        fuse_reply_buf(request, errand.result, errand.size);
    free(errand.result);
    if (!code)
        streams_expect(streams, node, start, errand.size, follows);
}

static void do_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                    struct fuse_file_info *file)
{
    struct daemon *daemon = fuse_req_userdata(request);
    const struct node *node = hold(daemon, id); /* it is open, so it is there */

    if (file->fh)
        reply_text(request, *snapshot_of(file), offset, size);
    else if (node->text)
        reply_text(request, (struct snapshot){node->text, node->size}, offset, size);
    else
        reply_part(request, node, offset, size);
    release(daemon, id);
}

static void do_statfs(fuse_req_t request, fuse_ino_t id)
{
    (void)id;
    fuse_reply_statfs(request,
                      &(struct statvfs){.f_bsize = 4096, .f_frsize = 4096, .f_namemax = 1024});
}

const struct fuse_lowlevel_ops daemon_operations = {
    .init = do_init,
    .lookup = do_lookup,
    .forget = do_forget,
    .getattr = do_getattr,
    .readlink = do_readlink,
    .readdir = do_readdir,
    .open = do_open,
    .read = do_read,
    .release = do_release,
    .statfs = do_statfs,
};
