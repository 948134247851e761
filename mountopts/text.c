/* Decoding a text file into lines of UTF-8, and making its typography plain. */
#include "mountopts/text.h"

#include <string.h>

#include "lib/base/error.h"
#include "lib/base/util.h"

enum { READ_SIZE = 256 << 10, WIDE_READ_SIZE = 16 << 10 };

static ssize_t read_some(int fd, void *bytes, size_t size)
{
    ssize_t got;

    while ((got = read(fd, bytes, size)) < 0 && errno == EINTR)
        ;
    return got;
}

static uint32_t unit_at(const struct text *text, const unsigned char *bytes)
{
    uint32_t unit = 0;

    for (size_t i = 0; i < text->unit; i++)
        unit = unit << 8 | bytes[text->big_endian ? i : text->unit - 1 - i];
    return unit;
}

static void put_character(struct text *text, uint32_t code)
{
    static const unsigned char leads[] = {0, 0xc0, 0xe0, 0xf0};

    if (code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
        code = 0xfffd;
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

    text->buffer[text->end++] = (char)(leads[more] | code >> 6 * more);
    while (more--)
        text->buffer[text->end++] = (char)(0x80 | (code >> 6 * more & 0x3f));
}

/* Appends wide text as UTF-8, which takes at most twice the room. */
static void decode(struct text *text, const unsigned char *bytes, size_t size)
{
    size_t used = 0;

    for (; size - used >= text->unit; used += text->unit) {
        uint32_t code = unit_at(text, bytes + used);

        if (text->unit == 2 && code >> 10 == 0xd800 >> 10) {
            if (size - used < 4)
                break;
            uint32_t low = unit_at(text, bytes + used + 2);
            if (low >> 10 == 0xdc00 >> 10) {
                code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
                used += 2;
            }
        }
        put_character(text, code);
    }
    text->pending_size = size - used;
    memcpy(text->pending, bytes + used, text->pending_size);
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
    unsigned char wide[sizeof text->pending + WIDE_READ_SIZE];
    const size_t kept = text->pending_size;

    if (!make_room(text))
        return fail_memory(error);
    memcpy(wide, text->pending, kept);
    ssize_t got = text->unit > 1 ? read_some(text->fd, wide + kept, WIDE_READ_SIZE)
                                 : read_some(text->fd, text->buffer + text->end,
                                             MIN(most, text->room - text->end - 1));
    if (got < 0)
        return fail_errno(error, "cannot read it");
    if (got == 0 && kept)
        return fail(error, EINVAL, "the file ends in the middle of a character");
    if (text->unit > 1)
        decode(text, wide, kept + got);
    else
        text->end += got;
    text->buffer[text->end] = '\0';
    text->ended = got == 0;
    return 0;
}

/* Returns the size of the byte-order mark. Without one, wide text shows by its zero bytes. */
static size_t detect_encoding(struct text *text)
{
    static const struct {
        const char *pattern; /* '?' is any byte but zero */
        size_t size, mark, unit;
        bool big_endian;
    } signs[] = {
        {"\xef\xbb\xbf", 3, 3, 1, false}, {"\xff\xfe\0\0", 4, 4, 4, false},
        {"\0\0\xfe\xff", 4, 4, 4, true},  {"\xff\xfe", 2, 2, 2, false},
        {"\xfe\xff", 2, 2, 2, true},      {"?\0?\0", 4, 0, 2, false},
        {"\0?\0?", 4, 0, 2, true},
    };

    for (size_t s = 0; s < COUNT_OF(signs); s++) {
        bool matches = text->end >= signs[s].size;

        for (size_t i = 0; matches && i < signs[s].size; i++)
            matches = signs[s].pattern[i] == '?' ? text->buffer[i] != 0
                                                 : text->buffer[i] == signs[s].pattern[i];
        if (matches) {
            text->unit = signs[s].unit;
            text->big_endian = signs[s].big_endian;
            return signs[s].mark;
        }
    }
    return 0;
}

int text_open(struct text *text, int fd, struct rankfs_error *error)
{
    unsigned char wide[WIDE_READ_SIZE];
    int status;

    *text = (struct text){.fd = fd, .unit = 1};
    do
        status = fill(text, WIDE_READ_SIZE - text->end, error);
    while (!status && !text->ended && text->end < 8 && !strchr(text->buffer, '\n'));
    if (status)
        return status;
    text->start = detect_encoding(text);
    if (text->unit > 1) {
        size_t size = text->end - text->start;

        memcpy(wide, text->buffer + text->start, size);
        text->start = text->end = 0;
        text->ended = false;
        decode(text, wide, size);
        text->buffer[text->end] = '\0';
    }
    return 0;
}

void text_close(struct text *text)
{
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
            return fail(error, EINVAL, "this is not text: it has a NUL byte");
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
