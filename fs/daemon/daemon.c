/* Setting the daemon up, running it, and taking it down in the opposite order. */
#include "fs/daemon/daemon.h"

#include <malloc.h>
#include <string.h>

#include "fs/cli.h"
#include "fs/daemon/background_job.h"
#include "fs/daemon/follow.h"
#include "fs/daemon/mountpoint.h"
#include "lib/base/file.h"
#include "lib/table/open.h"

/* Each client that waits for a function holds a thread, and the rest must still be served. */
enum { MOST_THREADS = 4096, IDLE_THREADS = 16, KERNEL_READAHEAD = 128 << 10 };

#define PARTING_SECONDS 2.0 /* for work in progress to notice that we are going */

static int check_name(struct config *const *configs, const struct config *config, const char *name,
                      struct rankfs_error *error)
{
    for (; *configs != config; configs++)
        for (size_t i = 0; i < (*configs)->count; i++)
            if (strcmp((*configs)->sections[i].grid.name, name) == 0)
                return fail(error, EEXIST,
                            "%s and %s both have a grid named `%s`: mount them in two places",
                            (*configs)->path, config->path, name);
    return 0;
}

/* Every grid is checked before any store is made or any code is loaded. */
static int open_grids(struct tree *tree, struct config *const *configs, const char *mountpoint,
                      struct rankfs_error *error)
{
    size_t total = 0, place = 0;
    int status = 0;

    for (struct config *const *config = configs; *config; config++)
        for (size_t i = 0; !status && i < (*config)->count; i++, total++) {
            const struct section *section = &(*config)->sections[i];

            status = check_name(configs, *config, section->grid.name, error);
            if (!status)
                status = check_grid(*config, section, mountpoint, error);
        }
    if (!status)
        status = tree_init(tree, total, mountpoint, error);
    for (struct config *const *config = configs; *config; config++)
        for (size_t i = 0; !status && i < (*config)->count; i++)
            status = follow_begin(tree, place++, *config, &(*config)->sections[i], error);
    return status;
}

/* Readahead multiplies the work behind a page fault, which only a quick function can afford. */
static size_t choose_readahead(const struct daemon *daemon)
{
    for (size_t i = 0; i < daemon->tree.grid_count; i++) {
        const struct rankfs_table *table = daemon->tree.grids[i].current->table;

        if (table->function.compute && !table->function.quick && !table->shape.preload &&
            !(table->store && store_is_full(table->store)))
            return PAGE;
    }
    return 0;
}

static PRINTF_LIKE(2, 0) void log_from_fuse(enum fuse_log_level level, const char *format,
                                            va_list arguments)
{
    char line[512];

    vsnprintf(line, sizeof line, format, arguments);
    cli_log((int)level, "%.*s", (int)strcspn(line, "\n"), line); /* its levels are syslog's */
}

static struct fuse_session *new_session(struct daemon *daemon, const struct config *config,
                                        const struct mount_options *options)
{
    AUTO_FREE char *name = format_string("fsname=%s", config->real_path);
    AUTO_FREE char *list = NULL;
    struct fuse_args arguments = FUSE_ARGS_INIT(0, NULL);
    struct fuse_session *session = NULL;

    if (name && !fuse_opt_add_opt(&list, "ro,default_permissions,subtype=rankfs") &&
        !fuse_opt_add_opt_escaped(&list, name) &&
        !(options->fuse && fuse_opt_add_opt(&list, options->fuse)) &&
        !(options->debug && fuse_opt_add_opt(&list, "debug")) &&
        !fuse_opt_add_arg(&arguments, "rankfs") && !fuse_opt_add_arg(&arguments, "-o") &&
        !fuse_opt_add_arg(&arguments, list))
        session =
            fuse_session_new(&arguments, &daemon_operations, sizeof daemon_operations, daemon);
    fuse_opt_free_args(&arguments);
    return session;
}

/* The kernel's first request is INIT. The mount is usable once that has been answered. */
static int answer_first_request(struct daemon *daemon, const char *mountpoint,
                                struct rankfs_error *error)
{
    struct fuse_buf request = {0};
    int size = fuse_session_receive_buf(daemon->session, &request);

    if (size > 0)
        fuse_session_process_buf(daemon->session, &request);
    free(request.mem);
    if (size <= 0)
        return fail(error, EIO, "the kernel did not take up the mount");
    if (daemon->readahead > KERNEL_READAHEAD &&
        mountpoint_raise_readahead(mountpoint, daemon->readahead, error))
        cli_report(error);
    return 0;
}

static int serve(struct daemon *daemon, struct rankfs_error *error)
{
    struct fuse_loop_config *loop = fuse_loop_cfg_create();

    if (!loop)
        return fail_memory(error);
    fuse_loop_cfg_set_max_threads(loop, MOST_THREADS);
    fuse_loop_cfg_set_idle_threads(loop, IDLE_THREADS);
    int result = fuse_session_loop_mt(daemon->session, loop); /* a signal's number is a clean end */
    fuse_loop_cfg_destroy(loop);
    errno = -result;
    return result < 0 ? fail_errno(error, "the connection to the kernel failed") : 0;
}

static int mount_and_serve(struct daemon *daemon, const char *mountpoint,
                           void (*ready)(void *context), void *context, struct rankfs_error *error)
{
    if (fuse_set_signal_handlers(daemon->session))
        return fail_errno(error, "cannot handle signals");
    int status = fuse_session_mount(daemon->session, mountpoint)
                     ? fail(error, EIO, "cannot mount on %s", mountpoint)
                     : 0;

    if (!status) {
        status = answer_first_request(daemon, mountpoint, error);
        if (!status) {
            ready(context);
            cli_log(LOG_INFO, "serving %zu grid%s on %s", daemon->tree.grid_count,
                    daemon->tree.grid_count > 1 ? "s" : "", mountpoint);
            status = serve(daemon, error);
            cli_log(status ? LOG_ERR : LOG_INFO, "%s: %s", mountpoint,
                    status ? error->message : "unmounted");
        }
        fuse_session_unmount(daemon->session);
    }
    fuse_remove_signal_handlers(daemon->session);
    return status;
}

/* No interrupt comes for a dead client's readahead, so work may still be going on. */
static void close_grids(struct tree *tree)
{
    for (size_t i = 0; i < tree->grid_count; i++)
        for (struct served *version = tree->grids[i].current; version; version = version->earlier)
            if (served_hold(version))
                version->table->function.aborted = true;
    if (jobs_end(PARTING_SECONDS)) {
        tree_free(tree);
        return;
    }
    /* A plugin that will not return keeps its table. Commands always stop, and must be ended. */
    for (size_t i = 0; i < tree->grid_count; i++)
        for (struct served *version = tree->grids[i].current; version; version = version->earlier)
            if (version->holds && version->table->function.kind == FUNCTION_COMMAND &&
                !version->sealing)
                rankfs_close(version->table);
    _exit(EXIT_SUCCESS);
}

int daemon_run(struct config *const *configs, const char *mountpoint,
               const struct mount_options *options, void (*ready)(void *context), void *context,
               struct rankfs_error *error)
{
    AUTO_FREE struct daemon *daemon = calloc(1, sizeof *daemon);

    if (!daemon)
        return fail_memory(error);
#ifdef __GLIBC__
    /* Threads come and go, and each read wants a large buffer: keep one small pool for all. */
    mallopt(M_ARENA_MAX, 4);
    mallopt(M_MMAP_THRESHOLD, 2 << 20);
    mallopt(M_TRIM_THRESHOLD, 4 << 20);
#endif
    fuse_set_log_func(log_from_fuse);
    daemon->model = (struct stat){.st_uid = geteuid(), .st_gid = getegid(), .st_blksize = PAGE};
    daemon->model.st_atime = daemon->model.st_mtime = daemon->model.st_ctime = time(NULL);
    keypath_cache_init(&daemon->keypaths);
    streams_init(&daemon->streams);
    pthread_mutex_init(&daemon->texts.lock, NULL);

    int status = open_grids(&daemon->tree, configs, mountpoint, error);
    if (!status)
        daemon->session = new_session(daemon, configs[0], options);
    if (!status && !daemon->session)
        status = fail(error, EINVAL, "libfuse refused the mount's options");
    if (!status) {
        daemon->readahead = options->readahead ? options->readahead : choose_readahead(daemon);
        status = mount_and_serve(daemon, mountpoint, ready, context, error);
        fuse_session_destroy(daemon->session);
    }
    close_grids(&daemon->tree);
    keypath_cache_free(&daemon->keypaths);
    streams_free(&daemon->streams);
    pthread_mutex_destroy(&daemon->texts.lock);
    return status;
}
