/* FUSE's requests, translated to nodes and back. */
#include <fcntl.h>
#include <malloc.h>
#include <string.h>
#include <sys/statvfs.h>

#include "fs/daemon/background_job.h"
#include "fs/daemon/client.h"
#include "fs/daemon/daemon.h"
#include "fs/daemon/follow.h"
#include "lib/base/hash.h"

#define FOREVER 1e9 /* seconds */
#define REENTRY_CURE "set `recursive = yes`, and let it ask the table directly"

/* Readahead waits in one queue for the whole mount, which a slow grid must not be able to fill. */
enum { MOST_BACKGROUND = 1024, DOT_ENTRIES = 2, TRIM_EVERY = 2048 };

static const struct request stored_only = {.stored_only = true};

/*
 * The node with this id, which needs a release(). NULL for a key path that has been dropped, and
 * for a file of a version that has been closed.
 */
static struct node *hold(struct daemon *daemon, fuse_ino_t id)
{
    if (id < KEYPATH_FIRST_ID)
        return tree_hold(&daemon->tree, id);
    struct node *node = keypath_cache_hold(&daemon->keypaths, id);
    if (!node || served_hold(node->grid))
        return node;
    keypath_cache_release(&daemon->keypaths, id);
    return NULL;
}

/* This may close a table, and wait for its processes. So it comes after the reply. */
static void release(struct daemon *daemon, const struct node *node)
{
    struct served *grid = node->grid;

    if (node->id >= KEYPATH_FIRST_ID)
        keypath_cache_release(&daemon->keypaths, node->id);
    if (grid)
        served_release(grid);
}

/* Whether the node was made by a lookup and has a text, which texts.h then looks after. */
static bool has_own_text(const struct node *node)
{
    return node->id >= KEYPATH_FIRST_ID && node->kind->text;
}

static bool exists(const struct node *node)
{
    return !node->kind->exists || node->kind->exists(node);
}

static struct stat attributes_of(const struct daemon *daemon, const struct node *node,
                                 uint64_t size)
{
    struct stat attributes = daemon->model;

    attributes.st_ino = node->number;
    attributes.st_mode = node->kind->mode;
    attributes.st_nlink = 1; /* for a directory: "not counted", so that find looks inside */
    attributes.st_size = (off_t)size;
    /* An entry that is not computed yet is no hole, and cp and tar must not take it for one. */
    attributes.st_blocks = (blkcnt_t)divide_up(size, 512);
    if (node->modified.tv_sec)
        attributes.st_mtim = attributes.st_ctim = node->modified;
    return attributes;
}

/* No text is empty, so a size of 0 says that it is not made yet, and may be at any moment. */
static double lifetime_of(const struct stat *attributes)
{
    return S_ISREG(attributes->st_mode) && !attributes->st_size ? 0 : FOREVER;
}

static void do_init(void *userdata, struct fuse_conn_info *connection)
{
    const struct daemon *daemon = userdata;

    if (daemon->readahead)
        connection->max_readahead = MIN(connection->max_readahead, daemon->readahead);
    connection->max_background = connection->congestion_threshold = MOST_BACKGROUND;
    connection->want &= ~FUSE_CAP_AUTO_INVAL_DATA; /* only texts.c changes a cached file */
}

static void reply_entry(fuse_req_t request, const struct node *node)
{
    const struct stat attributes = attributes_of(fuse_req_userdata(request), node, node->size);
    const struct fuse_entry_param entry = {
        .ino = node->id,
        .attr = attributes,
        .attr_timeout = lifetime_of(&attributes),
        .entry_timeout = node->kind->exists || node->kind->changes ? 0 : FOREVER,
    };

    fuse_reply_entry(request, &entry);
}

/* The kernel holds the directory's lock meanwhile, so this must never wait for a function. */
static void reply_new_node(fuse_req_t request, const struct node *model, const char *name)
{
    struct daemon *daemon = fuse_req_userdata(request);
    struct node *node = node_copy(model, name);
    struct rankfs_error error;
    int code = node ? 0 : ENOMEM;

    if (!code && node->kind->prepare(node, &error))
        code = node_report(node, &error);
    if (!code && !keypath_cache_add(&daemon->keypaths, node))
        code = ENFILE;
    if (code) {
        node_free(node);
        fuse_reply_err(request, code);
        return;
    }
    const fuse_ino_t id = node->id;
    reply_entry(request, node);
    keypath_cache_release(&daemon->keypaths, id);
#ifdef __GLIBC__
    /* Small nodes that live long lie among the buffers of reads, so the heap's top never falls. */
    if (id % TRIM_EVERY == 0)
        malloc_trim(0);
#endif
}

static void look_up_key(fuse_req_t request, const struct node *directory, const char *name)
{
    /* A path keeps its st_ino when it is dropped and looked up again, or cp would refuse it. */
    const struct node model = {directory->kind->children, directory->grid, directory,
                               .number = hash_text(directory->id, name) | KEYPATH_FIRST_ID,
                               .method = directory->method};

    reply_new_node(request, &model, name);
}

static void do_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct daemon *daemon = fuse_req_userdata(request);
    const struct node *earlier = hold(daemon, parent); /* directories are all fixed */

    if (earlier->grid)
        follow_ahead(&daemon->tree, earlier->grid);
    const struct node *directory = hold(daemon, parent);
    const struct node *child = tree_next_child(&daemon->tree, directory, 0);

    while (child && strcmp(child->name, name) != 0)
        child = tree_next_child(&daemon->tree, directory, tree_place(&daemon->tree, child));
    if (child && child->kind->changes)
        reply_new_node(request, child, name);
    else if (child && exists(child))
        reply_entry(request, child);
    else if (directory->kind->children)
        look_up_key(request, directory, name);
    else
        fuse_reply_err(request, ENOENT);
    release(daemon, directory);
    release(daemon, earlier);
}

static void do_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    struct daemon *daemon = fuse_req_userdata(request);

    (void)lookups; /* each lookup of a key path makes a node of its own */
    keypath_cache_forget(&daemon->keypaths, id);
    fuse_reply_none(request);
}

static void do_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct daemon *daemon = fuse_req_userdata(request);
    struct node *node = hold(daemon, id);

    (void)file;
    if (!node) {
        fuse_reply_err(request, ESTALE);
        return;
    }
    const struct stat attributes = attributes_of(
        daemon, node, has_own_text(node) ? texts_measure(&daemon->texts, node) : node->size);
    fuse_reply_attr(request, &attributes, lifetime_of(&attributes));
    release(daemon, node);
}

/* No file has extended attributes. Answering "not supported" would make tar warn of each file. */
static void do_listxattr(fuse_req_t request, fuse_ino_t id, size_t size)
{
    (void)id;
    if (size)
        fuse_reply_buf(request, NULL, 0);
    else
        fuse_reply_xattr(request, 0);
}

/* Returns an errno unless the node has today's function behind it. ESTALE has it looked up again.
 */
static int check_version(struct daemon *daemon, const struct node *node, bool at_once)
{
    struct rankfs_error error;
    const int status = follow(&daemon->tree, node->grid, at_once, &error);
    const bool has_values =
        node->kind->read || S_ISLNK(node->kind->mode) || node->parent->kind->children;

    if (status == -ESTALE)
        return ESTALE;
    return status && has_values ? node_report(node, &error) : 0;
}

static void do_readlink(fuse_req_t request, fuse_ino_t id)
{
    struct daemon *daemon = fuse_req_userdata(request);
    const struct node *node = hold(daemon, id);
    const int code = node ? check_version(daemon, node, false) : ESTALE;

    if (code)
        fuse_reply_err(request, code);
    else
        fuse_reply_readlink(request, node->text);
    if (node)
        release(daemon, node);
}

/* The node that a directory lists at this offset, or NULL at its end. */
static const struct node *entry_at(const struct tree *tree, const struct node *directory,
                                   off_t offset)
{
    if (offset >= DOT_ENTRIES)
        return tree_next_child(tree, directory, offset - DOT_ENTRIES);
    return offset && directory->parent ? directory->parent : directory;
}

/* The offset after an entry is its place plus DOT_ENTRIES. */
static void do_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                       struct fuse_file_info *file)
{
    struct daemon *daemon = fuse_req_userdata(request);
    static const char *const dot_names[DOT_ENTRIES] = {".", ".."};
    const struct node *directory = hold(daemon, id);
    char buffer[4096];
    size_t used = 0;

    (void)file;
    if (!directory) {
        fuse_reply_err(request, ESTALE);
        return;
    }
    for (size = MIN(size, sizeof buffer);;) {
        const bool dots = offset < DOT_ENTRIES;
        const struct node *node = entry_at(&daemon->tree, directory, offset);
        if (!node)
            break;
        const char *name = dots ? dot_names[offset != 0] : node->name;
        const struct stat attributes = attributes_of(daemon, node, 0);

        offset = dots ? offset + 1 : (off_t)tree_place(&daemon->tree, node) + DOT_ENTRIES;
        if (!exists(node))
            continue;
        size_t needed =
            fuse_add_direntry(request, buffer + used, size - used, name, &attributes, offset);
        if (needed > size - used)
            break;
        used += needed;
    }
    fuse_reply_buf(request, buffer, used);
    release(daemon, directory);
}

static bool is_summoned(fuse_req_t request, enum summons least)
{
    const struct daemon *daemon = fuse_req_userdata(request);

    return fuse_session_exited(daemon->session) ||
           (fuse_req_interrupted(request) && client_summons(fuse_req_ctx(request)->pid) >= least);
}

static bool must_stop(void *request)
{
    return is_summoned(request, SUMMONS_STOP);
}

/*
 * A read gives up only for a fatal signal. It may stand for a page fault, where EINTR would kill
 * the client with SIGBUS.
 */
static bool is_dying(void *request)
{
    return is_summoned(request, SUMMONS_FATAL);
}

static int make_text(struct background_job *job, const struct request *request,
                     struct rankfs_error *error)
{
    return node_make_text(job->node, request, &job->result, &job->size, error);
}

static int read_part(struct background_job *job, const struct request *request,
                     struct rankfs_error *error)
{
    const int status = node_read(job->node, request, job->offset, job->size, &job->result, error);

    job->margin = node_margin(job->result);
    return status;
}

/*
 * Does a job on this thread if all that it needs is stored, and otherwise on a thread of its own.
 */
static int carry_out(fuse_req_t request, const struct node *node, struct background_job *job,
                     bool (*give_up)(void *request))
{
    struct rankfs_error error;

    job->node = (struct node *)node;
    int status = job->work(job, &stored_only, &error);
    if (status != -ENODATA)
        return status ? node_report(node, &error) : 0;
    if (!is_own_function(node->grid, fuse_req_ctx(request)->pid))
        return job_run(job, node, give_up, request);
    error_set(&error, EDEADLK,
              "the function read its own grid through the mount, where it would wait for "
              "itself: " REENTRY_CURE);
    return node_report(node, &error);
}

/* Returns an errno, or 0 for a node that then needs a close_file(). */
static int open_keypath(fuse_req_t request, struct node *node)
{
    struct daemon *daemon = fuse_req_userdata(request);
    struct background_job job = {.work = make_text, .keeps_result = node->kind->unstored};
    struct rankfs_error error;
    int code = 0;

    /* Its value may be among those that were taken back, so the kernel must look it up afresh. */
    if (node->generation != table_generation(node->grid->table) && !node->kind->changes)
        return ESTALE;
    if (has_own_text(node) && (node->kind->unstored || !texts_size(&daemon->texts, node)))
        code = carry_out(request, node, &job, must_stop);
    /* It may have failed for an edit that has only just been made. */
    if (code == EIO && check_version(daemon, node, true) == ESTALE)
        return ESTALE;
    if (!code && texts_open(&daemon->texts, daemon->session, node, job.result, job.size, &error))
        code = node_report(node, &error);
    return code;
}

/* True once for each time that values are taken back from the table. */
static bool has_stale_pages(struct node *fixed)
{
    const uint64_t generation = table_generation(fixed->grid->table);

    return atomic_exchange(&fixed->generation, generation) != generation;
}

static struct node *node_of(const struct fuse_file_info *file)
{
    return (struct node *)(uintptr_t)file->fh; // NOLINT(performance-no-int-to-ptr)
}

static void close_file(struct daemon *daemon, struct node *node)
{
    if (node->id >= KEYPATH_FIRST_ID)
        texts_close(&daemon->texts, node);
    release(daemon, node);
}

/*
 * A read cannot always be refused. If the function wants a page that another client is waiting for,
 * the kernel makes it wait without asking the daemon. So opening the file earns a warning.
 */
static void warn_of_reentry(struct served *grid, pid_t thread)
{
    if (!grid->reentered && is_own_function(grid, thread) &&
        !atomic_exchange(&grid->reentered, true))
        served_note(grid, TROUBLE_NOTICE,
                    "the function opened its own table through the mount, where it may wait for "
                    "itself: " REENTRY_CURE);
}

static void do_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct daemon *daemon = fuse_req_userdata(request);
    struct node *node = hold(daemon, id);
    int code = 0;

    if (!node)
        code = ESTALE;
    else if ((file->flags & O_ACCMODE) != O_RDONLY)
        code = EROFS;
    else
        code = check_version(daemon, node, false);
    if (!code && node->kind->read)
        warn_of_reentry(node->grid, fuse_req_ctx(request)->pid);
    if (!code && id >= KEYPATH_FIRST_ID)
        code = open_keypath(request, node);
    file->keep_cache = !code && (id >= KEYPATH_FIRST_ID || !has_stale_pages(node));
    file->fh = (uintptr_t)node;
    if (code)
        fuse_reply_err(request, code);
    else if (fuse_reply_open(request, file) == -ENOENT)
        close_file(daemon, node); /* the kernel has lost interest, so no release will come */
    if (code && node)
        release(daemon, node);
}

static void do_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    (void)id;
    close_file(fuse_req_userdata(request), node_of(file));
    fuse_reply_err(request, 0);
}

static void reply_text(fuse_req_t request, const struct node *node, uint64_t offset, size_t size)
{
    const uint64_t start = MIN(offset, node->size);

    size = MIN(size, node->size - start);
    /* The reply frees the client to close the file, so it is made from a copy. */
    AUTO_FREE char *part = malloc(size + 1);
    if (part)
        fuse_reply_buf(request, memcpy(part, node->text + start, size), size);
    else
        fuse_reply_err(request, ENOMEM);
}

/* In full or not at all: the kernel takes a short read for the end of the file. */
static void reply_part(fuse_req_t request, const struct node *node, uint64_t offset, size_t size)
{
    struct streams *streams = &((struct daemon *)fuse_req_userdata(request))->streams;
    const uint64_t start = MIN(offset, node->size);
    struct background_job job = {read_part, .offset = start, MIN(size, node->size - start)};
    const bool follows = streams_take(streams, node, start, job.size, &job.result);

    job.margin = node_margin(job.result);
    const int code = job.result || !job.size ? 0 : carry_out(request, node, &job, is_dying);

    if (code)
        fuse_reply_err(request, code);
    else
        fuse_reply_buf(request, job.result ? job.result + job.margin : NULL, job.size);
    free(job.result);
    if (!code)
        streams_expect(streams, node, start, job.size, follows);
}

static void do_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                    struct fuse_file_info *file)
{
    struct daemon *daemon = fuse_req_userdata(request);
    struct node *node = hold(daemon, id); /* it is open, so it is there */

    (void)file;
    if (node->text)
        reply_text(request, node, offset, size);
    else
        reply_part(request, node, offset, size);
    release(daemon, node);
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
    .listxattr = do_listxattr,
    .readlink = do_readlink,
    .readdir = do_readdir,
    .open = do_open,
    .read = do_read,
    .release = do_release,
    .statfs = do_statfs,
};
