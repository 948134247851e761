#include "lib/base/file.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/error.h"
#include "lib/base/util.h"

ssize_t file_read_at(int fd, void *buffer, size_t size, uint64_t offset)
{
    size_t done = 0;

    while (done < size) {
        ssize_t got = pread(fd, (char *)buffer + done, size - done, (off_t)(offset + done));

        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return -1;
        done += MAX(got, 0);
    }
    return (ssize_t)done;
}

int file_write_at(int fd, const void *buffer, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t put = pwrite(fd, (const char *)buffer + done, size - done, (off_t)(offset + done));

        if (put < 0 && errno != EINTR)
            return -1;
        done += MAX(put, 0);
    }
    return 0;
}

int file_make_directories(const char *path)
{
    AUTO_FREE char *partial = strdup(path);

    if (!partial)
        return -1;
    for (char *slash = partial; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        if (access(partial, F_OK) && mkdir(partial, 0777) && errno != EEXIST)
            return -1;
        *slash = '/';
    }
    return mkdir(path, 0777) && errno != EEXIST ? -1 : 0;
}

bool file_lock(int fd, short type, uint64_t first, uint64_t count, bool wait)
{
    struct flock range = {.l_type = type, .l_start = (off_t)first, .l_len = (off_t)count};

    while (fcntl(fd, wait ? F_OFD_SETLKW : F_OFD_SETLK, &range))
        if (errno != EINTR)
            return errno != EAGAIN && errno != EACCES;
    return true;
}

int file_sync_directory(int directory)
{
    /* Some network filesystems cannot. */
    return fsync(directory) && errno != EINVAL ? -1 : 0;
}

int file_replace(int directory, const char *name, const void *text, size_t size)
{
    char draft[NAME_MAX + 1];

    snprintf(draft, sizeof draft, "%s.new", name);
    unlinkat(directory, draft, 0);
    AUTO_CLOSE int fd = openat(directory, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0)
        return -1;
    if (file_write_at(fd, text, size, 0) || fsync(fd) ||
        renameat(directory, draft, directory, name)) {
        int cause = errno;

        unlinkat(directory, draft, 0);
        errno = cause;
        return -1;
    }
    return file_sync_directory(directory);
}

static char *join(const char *directory, const char *name)
{
    return format_string("%s/%s", strcmp(directory, "/") != 0 ? directory : "", name);
}

/* realpath() for an absolute path whose last parts may not exist yet. It cuts `path` short. */
static char *resolve_existing(char *path)
{
    char *resolved = realpath(*path ? path : "/", NULL);
    char *slash = strrchr(path, '/');

    if (resolved || !slash)
        return resolved;
    *slash = '\0';
    AUTO_FREE char *parent = resolve_existing(path);
    if (!parent)
        return NULL;
    if (!slash[1] || strcmp(slash + 1, ".") == 0)
        return strdup(parent);
    return join(parent, slash + 1);
}

char *path_resolve(const char *directory, const char *path)
{
    const char *home = getenv("HOME");

    if (strlen(path) >= PATH_MAX) {
        errno = ENAMETOOLONG;
        return NULL;
    }
    if (strncmp(path, "~/", 2) == 0 && home && *home == '/') {
        directory = home;
        path += 2;
    }
    AUTO_FREE char *base = *path == '/' ? strdup("/")
                           : directory  ? path_resolve(NULL, directory)
                                        : getcwd(NULL, 0);
    AUTO_FREE char *whole = base ? join(base, path + (*path == '/')) : NULL;
    return whole ? resolve_existing(whole) : NULL;
}

bool path_within(const char *path, const char *directory)
{
    size_t length = strcmp(directory, "/") != 0 ? strlen(directory) : 0;

    return strncmp(path, directory, length) == 0 && (path[length] == '/' || !path[length]);
}

static bool others_can_write(const struct stat *status)
{
    /* In a sticky directory such as /tmp, others can add names but not replace root's. */
    if (S_ISDIR(status->st_mode) && (status->st_mode & S_ISVTX))
        return false;
    return (status->st_mode & S_IWOTH) || ((status->st_mode & S_IWGRP) && status->st_gid != 0);
}

int file_check_trust(const char *path, struct rankfs_error *error)
{
    struct stat status;

    if (geteuid() != 0)
        return 0;
    if (stat(path, &status))
        return fail_errno(error, "%s", path);
    if (S_ISFIFO(status.st_mode) && status.st_uid == 0 && !others_can_write(&status))
        return 0; /* a shell's <(...), which is in no directory */

    AUTO_FREE char *part = realpath(path, NULL);
    if (!part)
        return fail_errno(error, "%s", path);
    for (char *slash; (slash = strrchr(part, '/')); *slash = '\0') {
        if (stat(part, &status))
            return fail_errno(error, "%s", part);
        if (status.st_uid != 0 || others_can_write(&status))
            return fail(error, EPERM,
                        "%s can run code, so root will not use it while other users can write %s: "
                        "run as an ordinary user, or `chown root` and `chmod go-w` it",
                        path, part);
    }
    return 0;
}
