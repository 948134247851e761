#include "lib/store/inputs_file.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"

/* Closing the descriptor would not end the lock if the host had forked meanwhile. */
void inputs_file_unlock(int *fd)
{
    if (*fd >= 0)
        file_lock(*fd, F_UNLCK, 0, 0, false);
    close_descriptor(fd);
}

int inputs_file_lock(const struct store *store, bool to_write)
{
    const int mode = to_write ? O_RDWR | O_APPEND | O_NOFOLLOW : O_RDONLY;
    const int fd = openat(store->directory, STORE_INPUTS, mode | O_CLOEXEC | O_NONBLOCK);

    if (fd >= 0)
        file_lock(fd, to_write ? F_WRLCK : F_RDLCK, 0, 0, true);
    return fd;
}

uint64_t inputs_file_size(int fd)
{
    struct stat status;

    return fstat(fd, &status) ? 0 : status.st_size;
}

char *inputs_file_read(int fd, uint64_t start)
{
    const uint64_t size = MAX(inputs_file_size(fd), start) - start;
    char *text = fd < 0 ? NULL : calloc(size + 1, 1);

    if (text && file_read_at(fd, text, size, start) < 0) {
        free(text);
        return NULL;
    }
    if (text && strlen(text) < size) /* so that a zero is seen to be damage */
        *text = '?';
    return text;
}

char *store_read_inputs(const struct store *store)
{
    if (store->pack)
        return store_read_text(store, STORE_INPUTS);
    AUTO_UNLOCK int fd = inputs_file_lock(store, false);
    return fd < 0 ? NULL : inputs_file_read(fd, 0);
}

int inputs_file_append(int fd, const char *text)
{
    const uint64_t size = inputs_file_size(fd);

    if (file_write_at(fd, text, strlen(text), size) == 0 && fdatasync(fd) == 0)
        return 0;
    const int cause = errno;
    if (ftruncate(fd, (off_t)size) == 0)
        errno = cause;
    return -1;
}
