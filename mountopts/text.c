/* Decoding a text file into lines of UTF-8, and making its typography plain. */
#include "mountopts/text.h"

#include <string.h>

#include "lib/base/error.h"
#include "lib/base/util.h"

enum { READ_SIZE = 256 << 10 };

static ssize_t read_some(int fd, void *bytes, size_t size)
{
    ssize_t got;

    while ((got = read(fd, bytes, size)) < 0 && errno == EINTR)
        ;
    return got;
}

/* Appends the wide text that has been read as UTF-8, and keeps any part of a character. */
static int decode(struct text *text, struct rankfs_error *error)
{
    char *from = text->wide, *to = text->buffer + text->end;
    size_t room = text->room - text->end - 1;

    if (iconv(text->decoder, &from, &text->wide_size, &to, &room) == (size_t)-1 && errno != EINVAL)
        return fail(error, EINVAL, "this is not the text that its byte-order mark says");
    memmove(text->wide, from, text->wide_size);
    text->end = to - text->buffer;
    return 0;
}

static bool make_room(struct text *text)
{
    if (text->start)
        memmove(text->buffer, text->buffer + text->start, text->end - text->start);
    text->end -= text->start;
    text->start = 0;
    if (text->room - text->end > READ_SIZE / 2)
        return true;

    size_t room = MAX(text->room + text->room / 2, READ_SIZE + text->end);
    char *buffer = realloc(text->buffer, room);
    if (buffer) {
        text->buffer = buffer;
        text->room = room;
    }
    return buffer;
}

static int fill(struct text *text, size_t most, struct rankfs_error *error)
{
    if (!make_room(text))
        return fail_memory(error);
    const ssize_t got =
        text->decoder
            ? read_some(text->fd, text->wide + text->wide_size, sizeof text->wide - text->wide_size)
            : read_some(text->fd, text->buffer + text->end, MIN(most, text->room - text->end - 1));

    if (got < 0)
        return fail_errno(error, "cannot read it");
    if (got == 0 && text->wide_size)
        return fail(error, EINVAL, "the file ends in the middle of a character");
    *(text->decoder ? &text->wide_size : &text->end) += got;
    const int status = text->decoder ? decode(text, error) : 0;

    text->buffer[text->end] = '\0';
    text->ended = got == 0;
    return status;
}

/* Sets `start` past any byte-order mark. Returns the encoding, or NULL for UTF-8. */
static const char *read_mark(struct text *text)
{
    static const struct {
        const char *bytes, *encoding;
        size_t size;
    } marks[] = {
        {"\xef\xbb\xbf", NULL, 3},       {"\xff\xfe\0\0", "UTF-32LE", 4},
        {"\0\0\xfe\xff", "UTF-32BE", 4}, {"\xff\xfe", "UTF-16LE", 2},
        {"\xfe\xff", "UTF-16BE", 2},
    };

    for (size_t i = 0; i < COUNT_OF(marks); i++)
        if (text->end >= marks[i].size && !memcmp(text->buffer, marks[i].bytes, marks[i].size)) {
            text->start = marks[i].size;
            return marks[i].encoding;
        }
    return NULL;
}

int text_open(struct text *text, int fd, struct rankfs_error *error)
{
    int status;

    *text = (struct text){.fd = fd};
    do
        status = fill(text, sizeof text->wide - text->end, error);
    while (!status && !text->ended && text->end < 8 && !strchr(text->buffer, '\n'));
    const char *encoding = status ? NULL : read_mark(text);

    if (!encoding)
        return status;
    iconv_t decoder = iconv_open("UTF-8", encoding);

    if ((intptr_t)decoder == -1)
        return fail_errno(error, "cannot decode %s", encoding);
    text->decoder = decoder;
    text->wide_size = text->end - text->start;
    memcpy(text->wide, text->buffer + text->start, text->wide_size);
    text->start = text->end = 0;
    text->ended = false;
    status = decode(text, error);
    text->buffer[text->end] = '\0';
    return status;
}

void text_close(struct text *text)
{
    if (text->decoder)
        iconv_close(text->decoder);
    free(text->buffer);
    *text = (struct text){0};
}

static int take_line(struct text *text, char **line, size_t *length)
{
    *line = text->buffer + text->start;
    *length = text->searched;
    text->after_return = (*line)[*length] == '\r';
    text->start = MIN(text->start + *length + 1, text->end);
    text->searched = 0;
    /* DOS ends a file with Ctrl-Z. */
    if (*length && (*line)[*length - 1] == 0x1a)
        --*length;
    (*line)[*length] = '\0';
    return 1;
}

static int next_line(struct text *text, char **line, size_t *length, bool wait,
                     struct rankfs_error *error)
{
    for (;;) {
        if (text->after_return && text->start < text->end) {
            text->start += text->buffer[text->start] == '\n';
            text->after_return = false;
        }
        text->searched += strcspn(text->buffer + text->start + text->searched, "\r\n");

        const size_t stop = text->start + text->searched;
        if (text->searched > TEXT_MAX_LINE)
            return fail(error, EINVAL, "a line has at most %d MiB", TEXT_MAX_LINE >> 20);
        if (stop < text->end && !text->buffer[stop])
            return fail(error, EINVAL,
                        "this is not text: it has a NUL byte. UTF-16 needs a byte-order mark");
        if (stop < text->end || (text->ended && text->searched))
            return take_line(text, line, length);
        if (text->ended || !wait)
            return text->ended ? 0 : -EAGAIN;
        int status = fill(text, READ_SIZE, error);
        if (status)
            return status;
    }
}

int text_line(struct text *text, char **line, size_t *length, bool wait, struct rankfs_error *error)
{
    int status = next_line(text, line, length, wait, error);

    text->number += status && status != -EAGAIN;
    return status;
}

ssize_t text_bytes(struct text *text, void *bytes, size_t size)
{
    size_t done = MIN(size, text->end - text->start);
    ssize_t got = 1;

    memcpy(bytes, text->buffer + text->start, done);
    text->start += done;
    while (done < size && (got = read_some(text->fd, (char *)bytes + done, size - done)) > 0)
        done += got;
    return got < 0 ? -1 : (ssize_t)done;
}

static const struct {
    const char *fancy;
    char plain; /* 0 to drop it */
} typography[] = {
    {"\u2212", '-'},  {"\u2010", '-'}, {"\u2011", '-'}, {"\u2013", '-'}, {"\u00a0", ' '},
    {"\u2007", ' '},  {"\u2009", ' '}, {"\u202f", ' '}, {"\u3000", ' '}, {"\u2018", '\''},
    {"\u2019", '\''}, {"\u201c", '"'}, {"\u201d", '"'}, {"\u200b", 0},   {"\u200e", 0},
    {"\u200f", 0},    {"\u2060", 0},   {"\ufeff", 0},
};

/* The size of the character here, and what it stands for. */
static size_t simplify_one(const char *at, char *plain)
{
    *plain = *at;
    for (size_t i = 0; (*at & 0x80) && i < COUNT_OF(typography); i++) {
        size_t size = strlen(typography[i].fancy);

        if (strncmp(at, typography[i].fancy, size) == 0) {
            *plain = typography[i].plain;
            return size;
        }
    }
    return 1;
}

char *text_simplify(char *line)
{
    char *out = line, plain;

    for (const char *at = line; *at;) {
        at += simplify_one(at, &plain);
        if (plain)
            *out++ = plain;
    }
    *out = '\0';
    return line;
}

char *text_trim(char *line)
{
    char *first = NULL, *end = line, plain;

    for (char *at = line; *at;) {
        size_t size = simplify_one(at, &plain);

        if (!strchr(" \t\f\v", plain)) {
            first = first ? first : at;
            end = at + size;
        }
        at += size;
    }
    *end = '\0';
    return first ? first : line;
}
