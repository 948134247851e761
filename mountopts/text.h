/*
 * Lines of a file, with any line ending. It is UTF-8 unless a byte-order mark says otherwise, and
 * other bytes pass unchanged. It never waits for more than the line that it needs, so it can serve
 * a co-process.
 */
#ifndef MOUNTOPTS_TEXT_H
#define MOUNTOPTS_TEXT_H

#include <iconv.h>
#include <stdbool.h>
#include <sys/types.h>

#include "rankfs.h"

#define TEXT_MAX_LINE (32 << 20)

struct text {
    int fd;          /* not owned */
    uint64_t number; /* of the line last returned, or the one at fault */
    char *buffer;    /* NUL-terminated; what is not yet returned runs from `start` to `end` */
    size_t start, end, room;
    size_t searched; /* bytes from `start` that are known to end no line */
    iconv_t decoder; /* NULL for UTF-8 */
    char wide[4096]; /* read, and not yet decoded */
    size_t wide_size;
    bool after_return;
    bool ended;
};

/* Reads enough to know the encoding. text_close() is safe after a failure. */
int text_open(struct text *text, int fd, struct rankfs_error *error);
void text_close(struct text *text);

/*
 * Returns 1 and a line without its ending, which the caller may change and which lasts until the
 * next call; or 0 at the end. Without `wait` it returns -EAGAIN rather than read.
 */
int text_line(struct text *text, char **line, size_t *length, bool wait,
              struct rankfs_error *error);

/* For a file that turns out not to be text: its next bytes, short only at the end. */
ssize_t text_bytes(struct text *text, void *bytes, size_t size);

/* In place: typographic minus signs, spaces and quotes become ASCII, and invisible marks go. */
char *text_simplify(char *line);

/* Cuts off blanks, typographic ones too, at both ends. */
char *text_trim(char *line);

#endif
