#include "lib/table/known_error.h"

#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <search.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/table/recorded_layout.h"

/* A line has two numbers of 16 hexadecimal digits: the subject, and the bits of the error. */
#define LINE_FORMAT "%016" PRIx64 " %016" PRIx64 "\n"
enum { DIGITS = 16, LINE = 2 * DIGITS + 2 };

struct known {
    uint64_t subject;
    union {
        double error;
        uint64_t bits;
    };
    struct known *next; /* the one that was noted before it */
};

uint64_t known_error_subject(const struct layout *layout)
{
    const double settings[] = {layout->tolerance, layout->method, layout->log_values};

    return layout->tolerance ? hash_bytes(layout->recipe, settings, sizeof settings) : 0;
}

static int by_subject(const void *one, const void *other)
{
    const struct known *a = one, *b = other;

    return (a->subject > b->subject) - (a->subject < b->subject);
}

static struct known *look_up(struct rankfs_table *table, uint64_t subject)
{
    struct known **found =
        tfind(&(struct known){.subject = subject}, &table->errors.tree, by_subject);

    return found ? *found : NULL;
}

/* Returns whether it is news. */
static bool remember(struct rankfs_table *table, struct known news)
{
    struct known *known = look_up(table, news.subject);

    if (!(news.error >= 0) || (known && news.error <= known->error))
        return false;
    if (known) {
        known->error = news.error;
        return true;
    }
    known = malloc(sizeof *known);
    news.next = table->errors.latest;
    if (known && tsearch(memcpy(known, &news, sizeof news), &table->errors.tree, by_subject))
        table->errors.latest = known;
    else
        free(known);
    return true;
}

/* Takes a line from the end, since a write that was cut short may have left a piece before it. */
static bool parse_line(const char *text, const char *end, struct known *known)
{
    char *first_end, *second_end;

    if (end - text < LINE - 1)
        return false;
    known->subject = strtoull(end - LINE + 1, &first_end, 16);
    known->bits = strtoull(end - DIGITS, &second_end, 16);
    return first_end == end - DIGITS - 1 && second_end == end;
}

/* The lines from byte `offset` on, to free, or NULL. */
static char *read_list(const struct store *store, uint64_t offset)
{
    AUTO_RECORDED_GRID struct recorded_grid recorded = {0};

    if (!store || (store->pack && (offset || recorded_layout_read(&recorded, store, NULL))))
        return NULL;
    if (store->pack)
        return strdup(recorded.errors ? recorded.errors : "\n");
    AUTO_CLOSE int fd = openat(store->directory, STORE_ERRORS, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    const off_t size = lseek(fd, 0, SEEK_END) - (off_t)offset;
    char *text = size > 0 ? calloc(size + 1, 1) : NULL;

    if (text)
        file_read_at(fd, text, size, offset);
    return text;
}

/* Call with the lock. */
static void catch_up(struct rankfs_table *table)
{
    AUTO_FREE char *text = read_list(table->store, table->errors.read);
    struct known known;

    for (const char *at = text, *end; at && (end = strchr(at, '\n')); at = end + 1) {
        if (parse_line(at, end, &known))
            remember(table, known);
        table->errors.read += end + 1 - at;
    }
}

double known_error_find(struct rankfs_table *table, uint64_t subject)
{
    pthread_mutex_lock(&table->lock);
    catch_up(table);
    const struct known *known = look_up(table, subject);
    const double error = known ? known->error : NAN;
    pthread_mutex_unlock(&table->lock);
    return error;
}

void known_error_raise(struct rankfs_table *table, uint64_t subject, double error)
{
    const int flags = O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
    const struct known news = {subject, .error = error};
    const struct store *store = table->store;

    pthread_mutex_lock(&table->lock);
    if (!table->errors.latest)
        catch_up(table);
    if (remember(table, news) && store && !store->unwritable && !table->has_lost_store) {
        AUTO_CLOSE int fd = openat(store->directory, STORE_ERRORS, flags, 0666);

        if (fd >= 0)
            dprintf(fd, LINE_FORMAT, subject, news.bits);
    }
    pthread_mutex_unlock(&table->lock);
}

void known_errors_copy(struct rankfs_table *table, const struct store *source)
{
    AUTO_FREE char *text = read_list(source, 0);
    struct known known;

    for (const char *at = text, *end; at && (end = strchr(at, '\n')); at = end + 1)
        if (parse_line(at, end, &known))
            known_error_raise(table, known.subject, known.error);
}

void known_errors_take(struct rankfs_table *table, const struct rankfs_table *other)
{
    for (const struct known *known = other->errors.latest; known; known = known->next)
        known_error_raise(table, known->subject, known->error);
}

static int by_first_number(const void *one, const void *other)
{
    return memcmp(one, other, DIGITS);
}

/* The lines are sorted, since a pack must not depend on the order in which they were noted. */
char *known_errors_format(struct rankfs_table *table)
{
    size_t count = 0;

    pthread_mutex_lock(&table->lock);
    catch_up(table);
    for (const struct known *known = table->errors.latest; known; known = known->next)
        count++;
    char *text = calloc(count * LINE + 1, 1), *line = text;
    for (const struct known *known = table->errors.latest; text && known; known = known->next)
        line += snprintf(line, LINE + 1, LINE_FORMAT, known->subject, known->bits);
    pthread_mutex_unlock(&table->lock);
    if (text)
        qsort(text, count, LINE, by_first_number);
    return text;
}

void known_errors_free(struct rankfs_table *table)
{
    for (struct known *known = table->errors.latest, *next; known; known = next) {
        next = known->next;
        tdelete(known, &table->errors.tree, by_subject);
        free(known);
    }
    table->errors.latest = NULL;
    table->errors.read = 0;
}

double rankfs_known_error(const struct rankfs_table *table)
{
    return known_error_find((struct rankfs_table *)table, known_error_subject(&table->layout));
}
