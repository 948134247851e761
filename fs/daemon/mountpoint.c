/* Checking FUSE and the mountpoint before a mount, and raising readahead after it. */
#include "fs/daemon/mountpoint.h"

#include <fcntl.h>
#include <mntent.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/wait.h>

#include "fs/cli.h"
#include "fs/daemon/statx.h"

#define OUR_TYPE "fuse.rankfs"

/* Returns its exit status, or -1 if it could not be run. Its output is dropped. */
static int run_fusermount(const char *flags, const char *path)
{
    char *const words[] = {"fusermount3", (char *)flags, (char *)path, NULL};
    posix_spawn_file_actions_t actions;
    int status = 0;
    pid_t child;

    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    /* libfuse looks for it in the same two ways. */
    bool started =
        posix_spawn(&child, "/usr/bin/fusermount3", &actions, NULL, words, environ) == 0 ||
        posix_spawnp(&child, words[0], &actions, NULL, words, environ) == 0;
    posix_spawn_file_actions_destroy(&actions);
    if (!started)
        return -1;
    waitpid(child, &status, 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 1;
}

int fuse_check_system(struct rankfs_error *error)
{
    AUTO_CLOSE int device = open("/dev/fuse", O_RDWR | O_CLOEXEC);

    if (device < 0 && (errno == EACCES || errno == EPERM))
        return fail(error, EACCES,
                    "you may not use /dev/fuse: ask root to `chmod 666 /dev/fuse`, as is usual. "
                    "`rankfs query` works without it");
    if (device < 0)
        return fail(
            error, ENODEV,
            "there is no working /dev/fuse: run `modprobe fuse` as root, or start a container "
            "with `--device /dev/fuse --cap-add SYS_ADMIN`. `rankfs query` works without it");
    if (geteuid() != 0 && run_fusermount("--version", NULL) < 0)
        return fail(error, ENOENT, "fusermount3 is missing: install the package fuse3");
    return 0;
}

/* The type of the topmost mount there, or NULL. Free it. */
static char *mounted_type(const char *path)
{
    FILE *mounts = setmntent("/proc/self/mounts", "re");
    char room[3 * 4096], *type = NULL;
    struct mntent entry;

    while (mounts && getmntent_r(mounts, &entry, room, sizeof room))
        if (strcmp(entry.mnt_dir, path) == 0) {
            free(type);
            type = strdup(entry.mnt_type);
        }
    if (mounts)
        endmntent(mounts);
    return type;
}

static int clear_mount(const char *path, const char *type, struct rankfs_error *error)
{
    struct statfs unused;
    /* Unlike stat(), this is never answered from the kernel's cache. */
    const bool dead = statfs(path, &unused) && (errno == ENOTCONN || errno == ECONNABORTED);

    if (!dead || strcmp(type, OUR_TYPE) != 0)
        return fail(
            error, EBUSY,
            "%s is busy: a%s %s filesystem is already mounted there. Choose another directory, "
            "or unmount it with `%s %s`",
            path, dead ? " dead" : "", type,
            strncmp(type, "fuse", 4) == 0 ? "fusermount3 -u" : "umount", path);
    if (umount2(path, MNT_DETACH | UMOUNT_NOFOLLOW) && run_fusermount("-uz", path))
        return fail(error, EBUSY, "%s has a dead rankfs mount: clear it with `fusermount3 -uz %s`",
                    path, path);
    cli_say("cleared a dead rankfs mount from %s", path);
    return 0;
}

int mountpoint_prepare(const char *path, struct rankfs_error *error)
{
    AUTO_FREE char *type = mounted_type(path);
    struct stat status;

    /* An automounter holds the place for us, and looking inside would set it off. */
    if (type && strcmp(type, "autofs") == 0)
        return 0;
    if (type && clear_mount(path, type, error))
        return -EBUSY;
    if (stat(path, &status))
        return errno == ENOENT
                   ? fail(error, ENOENT, "the mountpoint %s does not exist: `mkdir` it first", path)
                   : fail_errno(error, "cannot use the mountpoint %s", path);
    if (!S_ISDIR(status.st_mode))
        return fail(error, ENOTDIR, "the mountpoint %s is not a directory", path);
    if (geteuid() != 0 && access(path, W_OK))
        return fail(error, EACCES, "you cannot write to %s: mount on a directory of your own",
                    path);
    return 0;
}

int mountpoint_raise_readahead(const char *path, size_t bytes, struct rankfs_error *error)
{
    struct facts mount;
    char setting[64];

    /* We are not answering yet, so the kernel must not ask us anything. */
    if (get_facts(AT_FDCWD, path, FACTS_CACHED, 0, &mount))
        return fail_errno(error, "cannot find the mount's device");
    snprintf(setting, sizeof setting, "/sys/class/bdi/%u:%u/read_ahead_kb", mount.device_major,
             mount.device_minor);

    AUTO_CLOSE int fd = open(setting, O_WRONLY | O_CLOEXEC);
    if (fd < 0 || dprintf(fd, "%zu\n", bytes >> 10) < 0)
        return fail_errno(error, "readahead stays as it is; root can write %zu to %s", bytes >> 10,
                          setting);
    return 0;
}
