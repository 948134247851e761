/* rankfs mount: its options, as people, fstab and systemd give them. */
#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "fs/cli.h"
#include "fs/daemon/daemon.h"
#include "fs/daemon/mountpoint.h"
#include "lib/base/file.h"
#include "lib/table/open.h"

/* Until now, errors went to the user's terminal. `*parent` is a pipe to it, or -1 with -f. */
static void become_ready(void *parent)
{
    /* Every path is absolute by now, and we should not keep a disk busy by standing on it. */
    if (chdir("/"))
        cli_say("cannot change to /: %s", strerror(errno));
    if (*(int *)parent < 0)
        return;

    AUTO_CLOSE int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    cli_use_syslog();
    setsid();
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(nothing, fd);
    if (write(*(int *)parent, "", 1) != 1)
        cli_say("nobody is waiting for the mount");
    close_descriptor(parent);
}

static int wait_for_child(pid_t child, int pipe)
{
    char ready;
    int status;

    if (read(pipe, &ready, 1) == 1)
        return EXIT_SUCCESS;
    if (waitpid(child, &status, 0) == child && WIFSIGNALED(status))
        return cli_fail("the daemon died while starting: %s", strsignal(WTERMSIG(status)));
    return EXIT_FAILURE; /* it has said why */
}

/* Each grid holds several files, and each of its processes three more. */
static void raise_file_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = MAX(limit.rlim_cur, MIN(limit.rlim_max, 65536));
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static void free_configs(struct config ***configs)
{
    for (struct config **config = *configs; config && *config; config++)
        config_free(*config);
    free(*configs);
}

static int mount_grids(char **paths, size_t count, const char *directory,
                       const struct mount_options *options, bool foreground)
{
    __attribute__((cleanup(free_configs))) struct config **configs =
        calloc(count + 1, sizeof *configs);
    AUTO_FREE char *mountpoint = path_resolve(NULL, directory);
    struct rankfs_error error;
    int ends[2] = {-1, -1};

    if (!configs || !mountpoint || (options->cache && setenv("RANKFS_CACHE", options->cache, 1)))
        return cli_fail("%s: %s", directory, strerror(errno));
    for (size_t i = 0; i < count; i++) {
        configs[i] = config_read_or_table(paths[i], &error);
        if (!configs[i])
            return cli_report(&error);
    }
    if (fuse_check_system(&error) || mountpoint_prepare(mountpoint, &error))
        return cli_report(&error);

    pid_t child = 0;
    if (!foreground)
        child = pipe2(ends, O_CLOEXEC) ? -1 : fork();
    if (child < 0)
        return cli_fail("cannot start the daemon: %s", strerror(errno));
    /* The daemon keeps the pipe's writing end, to say when it is ready. The parent reads it. */
    close_descriptor(&ends[child != 0]);
    AUTO_CLOSE int pipe = ends[child == 0];
    if (child)
        return wait_for_child(child, pipe);
    raise_file_limit();
    return daemon_run(configs, mountpoint, options, become_ready, &pipe, &error)
               ? cli_report(&error)
               : EXIT_SUCCESS;
}

static int run(int argc, char **argv)
{
    static const struct option longs[] = {{"foreground", no_argument, NULL, 'f'}, {0}};
    __attribute__((cleanup(mount_options_free))) struct mount_options options = {0};
    struct rankfs_error error;
    bool foreground = false, sloppy = false;

    for (int option; (option = cli_option(&mount_command, argc, argv, "fdso:", longs)) != -1;) {
        if (option == 'o' && mount_options_parse(&options, optarg, sloppy, &error))
            return cli_usage(&mount_command, "%s", error.message);
        foreground |= option == 'f';
        options.debug |= option == 'd';
        sloppy |= option == 's';
    }
    if (argc - optind - 1 > CONFIG_MAX_GRIDS)
        return cli_usage(&mount_command, "a mount holds at most %d tables, and this names %d",
                         CONFIG_MAX_GRIDS, argc - optind - 1);
    if (!cli_operands(&mount_command, argc, 2, argc))
        return EXIT_USAGE;
    for (int i = optind; i + 1 < argc; i++) {
        struct stat status;

        if (stat(argv[i], &status) == 0 && S_ISDIR(status.st_mode) && !table_is_at(argv[i]))
            return cli_usage(
                &mount_command,
                "%s is a directory that is no store, and the configuration comes first", argv[i]);
    }
    if (table_is_at(argv[argc - 1]))
        return cli_usage(&mount_command, "%s is a table, and the mountpoint comes last",
                         argv[argc - 1]);
    return mount_grids(argv + optind, argc - optind - 1, argv[argc - 1], &options,
                       foreground || options.debug);
}

const struct command mount_command = {
    "mount",
    "serve grids, stores or packs as files",
    "CONFIG|TABLE... MOUNTPOINT [-f] [-o OPTION,...]",
    "Returns once the mount answers. `fusermount3 -u MOUNTPOINT` ends it.\n"
    "A configuration can run code, so mount only one that you trust. A TABLE,\n"
    "which is a store's directory or a pack, is only data.\n"
    "\n"
    "  -f, --foreground   stay in the foreground, and log to standard error\n"
    "  -o readahead=KIB   how far the kernel reads ahead; only root can pass 128\n"
    "  -o cache=DIR       where stores go that the configuration does not place\n"
    "  -o allow_other     let other users read the mount\n"
    "  -o debug           trace every request; implies -f\n"
    "\n"
    "Example:\n"
    "  rankfs mount grids.ini mnt && cat mnt/luce/at/0,0.1,0.4\n",
    run,
};
