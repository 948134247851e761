/*
 * usage: peer FILE OFFSET MOUNTPOINT. The least that a FUSE daemon can do, to measure ours against.
 * `values` is FILE from OFFSET on, spliced. Every other name holds one constant line. It runs in
 * the foreground, with the same loop, mount options and caching as rankfs.
 */
#define FUSE_USE_VERSION 312
#include <err.h>
#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FOREVER 1e9

enum { VALUES = FUSE_ROOT_ID + 1 };

static const char line[] = "0.24998444\n";
static _Atomic fuse_ino_t last = VALUES;
static off_t start, size;
static int file;

static struct stat attributes(fuse_ino_t id)
{
    return (struct stat){.st_ino = id,
                         .st_nlink = 1,
                         .st_mode = id == FUSE_ROOT_ID ? S_IFDIR | 0555 : S_IFREG | 0444,
                         .st_size = id == VALUES ? size : (off_t)strlen(line)};
}

static void do_init(void *unused, struct fuse_conn_info *connection)
{
    (void)unused;
    connection->want |= connection->capable & (FUSE_CAP_SPLICE_WRITE | FUSE_CAP_SPLICE_MOVE);
    connection->want &= ~FUSE_CAP_AUTO_INVAL_DATA;
    connection->max_background = connection->congestion_threshold = 1024;
}

static void do_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    const fuse_ino_t id = strcmp(name, "values") == 0 ? VALUES : ++last;

    (void)parent;
    fuse_reply_entry(request, &(struct fuse_entry_param){id, 0, attributes(id), FOREVER, FOREVER});
}

static void do_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *unused)
{
    const struct stat found = attributes(id);

    (void)unused;
    fuse_reply_attr(request, &found, FOREVER);
}

static void do_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    info->keep_cache = 1;
    fuse_reply_open(request, info);
}

static void do_read(fuse_req_t request, fuse_ino_t id, size_t wanted, off_t offset,
                    struct fuse_file_info *unused)
{
    struct fuse_bufvec data = FUSE_BUFVEC_INIT(wanted);

    (void)unused;
    data.buf[0] =
        (struct fuse_buf){wanted, FUSE_BUF_IS_FD | FUSE_BUF_FD_SEEK, NULL, file, start + offset};
    if (id == VALUES)
        fuse_reply_data(request, &data, 0);
    else
        fuse_reply_buf(request, line, offset ? 0 : strlen(line));
}

int main(int argc, char **argv)
{
    static const struct fuse_lowlevel_ops operations = {.init = do_init,
                                                        .lookup = do_lookup,
                                                        .getattr = do_getattr,
                                                        .open = do_open,
                                                        .read = do_read};
    struct fuse_args arguments =
        FUSE_ARGS_INIT(2, ((char *[]){"peer", "-oro,default_permissions", NULL}));
    struct fuse_session *session =
        fuse_session_new(&arguments, &operations, sizeof operations, NULL);
    struct fuse_loop_config *loop = fuse_loop_cfg_create();

    if (argc != 4 || (file = open(argv[1], O_RDONLY)) < 0)
        errx(2, "usage: peer FILE OFFSET MOUNTPOINT");
    start = atol(argv[2]);
    size = lseek(file, 0, SEEK_END) - start;
    if (!session || !loop || fuse_set_signal_handlers(session) ||
        fuse_session_mount(session, argv[3]))
        return 1;
    fuse_session_loop_mt(session, loop);
    fuse_session_unmount(session);
    fuse_session_destroy(session);
    fuse_loop_cfg_destroy(loop);
    fuse_opt_free_args(&arguments);
    return 0;
}
