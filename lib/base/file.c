/* Reading, writing, locking and hashing files, and resolving their paths. */
#include "lib/base/file.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include "lib/base/error.h"
#include "lib/base/hash.h"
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
    /* EINVAL comes from network filesystems that cannot sync a directory. */
    return fsync(directory) && errno != EINVAL ? -1 : 0;
}

/* Creates a temporary file for `name`, under a name that no other writer has on any machine. */
static int create_draft(int directory, const char *name, char draft[NAME_MAX + 1])
{
    for (uint64_t tag = (uint64_t)(seconds_now() * 1e9);; tag++) {
        snprintf(draft, NAME_MAX + 1, "%s.%d-%" PRIx64 ".new", name, getpid(), tag);
        const int fd = openat(directory, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);

        if (fd >= 0 || errno != EEXIST)
            return fd;
    }
}

FILE *file_open_draft(const char *path, char **draft)
{
    const uint64_t tag = (uint64_t)(seconds_by(CLOCK_REALTIME) * 1e6);
    struct stat old;
    const bool replaces = stat(path, &old) == 0;

    *draft = format_string("%s.%d-%" PRIx64 ".part", path, getpid(), tag);
    const int fd =
        *draft ? open(*draft, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, replaces ? 0600 : 0666) : -1;
    if (fd < 0)
        return NULL;
    /* If it cannot have the old file's group, its own group must not get that one's rights. */
    if (replaces)
        fchmod(fd, old.st_mode & (fchown(fd, (uid_t)-1, old.st_gid) ? 0707 : 0777));
    FILE *file = fdopen(fd, "w+");
    if (!file)
        close(fd);
    return file;
}

/*
 * Gives the draft its name, or fails with EEXIST. link() does that atomically, even over NFS. On a
 * filesystem without links, a check and then a rename must do.
 */
static int rename_if_free(int directory, const char *draft, const char *name)
{
    if (linkat(directory, draft, directory, name, 0) == 0)
        return 0;
    if (errno == EEXIST || faccessat(directory, name, F_OK, 0) == 0) {
        errno = EEXIST;
        return -1;
    }
    return renameat(directory, draft, directory, name);
}

static int publish(int directory, const char *name, const void *text, size_t size, bool replace)
{
    char draft[NAME_MAX + 1];
    AUTO_CLOSE int fd = create_draft(directory, name, draft);

    if (fd < 0)
        return -1;
    const bool failed = file_write_at(fd, text, size, 0) || fsync(fd) ||
                        (replace ? renameat(directory, draft, directory, name)
                                 : rename_if_free(directory, draft, name));
    const int cause = errno;

    close_descriptor(&fd);
    unlinkat(directory, draft, 0);
    errno = cause;
    return failed ? -1 : file_sync_directory(directory);
}

int file_replace(int directory, const char *name, const void *text, size_t size)
{
    return publish(directory, name, text, size, true);
}

int file_create(int directory, const char *name, const void *text, size_t size)
{
    return publish(directory, name, text, size, false);
}

char *file_read_text(int directory, const char *name, size_t most)
{
    AUTO_CLOSE int fd = openat(directory, name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;

    if (fd < 0 || fstat(fd, &status))
        return NULL;
    /* The kernel's own files have no size until they are read. */
    const size_t size = status.st_size ? MIN((uint64_t)status.st_size, most) : MIN(PAGE, most);
    char *text = calloc(size + 1, 1);

    if (text && file_read_at(fd, text, size, 0) >= 0)
        return text;
    free(text);
    return NULL;
}

static uint64_t stamp_of(const struct stat *status)
{
    const uint64_t parts[] = {status->st_ino, status->st_size, status->st_ctim.tv_sec,
                              status->st_ctim.tv_nsec};

    return hash_bytes(0, parts, sizeof parts) | 2;
}

uint64_t file_stamp(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && S_ISREG(status.st_mode) ? stamp_of(&status) : 0;
}

int hash_file(const char *path, uint64_t most, uint64_t *hash, uint64_t *stamp,
              struct rankfs_error *error)
{
    enum { PIECE = 64 << 10 }; /* part of the fingerprint's definition */
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    AUTO_FREE char *piece = malloc(PIECE);
    struct stat status;

    if (fd < 0 || !piece || fstat(fd, &status))
        return fail_errno(error, "cannot read %s", path);
    if (!S_ISREG(status.st_mode))
        return fail(error, EINVAL, "%s is not a regular file", path);
    *stamp = stamp_of(&status);
    *hash = 0;
    for (uint64_t offset = 0;; offset += PIECE) {
        ssize_t got = file_read_at(fd, piece, MIN(PIECE, most - offset), offset);

        if (got < 0)
            return fail_errno(error, "cannot read %s", path);
        *hash = hash_bytes(*hash, piece, got);
        if (got < PIECE)
            return 0;
    }
}

bool file_is_served(const char *path)
{
    enum { FUSE_MAGIC = 0x65735546 };
    AUTO_FREE char *line = NULL;
    struct statfs filesystem;
    struct stat status;
    char device[32];
    bool served = false;

    if (statfs(path, &filesystem) || filesystem.f_type != FUSE_MAGIC || stat(path, &status))
        return false;
    snprintf(device, sizeof device, " %u:%u ", major(status.st_dev), minor(status.st_dev));
    FILE *mounts = fopen("/proc/self/mountinfo", "re");
    for (size_t size = 0; mounts && !served && getline(&line, &size, mounts) > 0;)
        served = strstr(line, device) && strstr(line, " - fuse.rankfs ");
    if (mounts)
        fclose(mounts);
    return served;
}

int by_bytes(const struct dirent **one, const struct dirent **other)
{
    return strcmp((*one)->d_name, (*other)->d_name);
}

char *path_join(const char *directory, const char *name)
{
    return format_string("%s/%s", strcmp(directory, "/") != 0 ? directory : "", name);
}

const char *path_base(const char *path)
{
    const char *slash = strrchr(path, '/');

    return slash ? slash + 1 : path;
}

char *path_before_base(const char *path)
{
    return strndup(path, path_base(path) - path);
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
    return path_join(parent, slash + 1);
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
    AUTO_FREE char *base = NULL;
    if (*path == '/')
        base = strdup("/");
    else if (directory)
        base = path_resolve(NULL, directory);
    else
        base = getcwd(NULL, 0);
    AUTO_FREE char *whole = base ? path_join(base, path + (*path == '/')) : NULL;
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
