#include "lib/function/sources/watch.h"

#include <pthread.h>
#include <stdalign.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/fork.h"
#include "lib/base/util.h"

/* Seconds in which a command may still be logging an answer that it has given. */
#define AFTERMATH 1
#define READS (IN_ACCESS | IN_CLOSE_NOWRITE)

/* Times are those of the watch's clock, which ticks as each call begins. */
struct trail {
    uint64_t stamp;      /* as last seen */
    uint64_t moved_at;   /* when a call last changed that, or 0 */
    uint64_t doubted_at; /* when a call was first found both to read and to change it, or 0 */
    int descriptor;      /* inotify's, or -1 if reads of it cannot be seen */
    bool read;           /* during any call */
    bool grew_late;      /* between calls, just after one */
    bool edited;         /* and the function may have seen that, so there is no going back */
};

struct watch {
    struct record *record;
    void (*keep)(void *context);
    void *context;
    pthread_mutex_t lock;
    struct fork_watch fork;
    _Atomic uint64_t clock;
    size_t calls; /* in progress */
    time_t ended; /* when the last one did */
    int events;   /* open only while there is something to learn from it */
    struct trail trails[];
};

/* Events are the parent's to read. Without them, every file counts as read. */
static void in_child(void *context)
{
    struct watch *watch = context;

    watch->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    watch->calls = 0;
    close_descriptor(&watch->events);
    for (size_t i = 0; i < watch->record->count; i++)
        watch->trails[i].descriptor = -1;
}

struct watch *watch_create(struct record *record)
{
    struct watch *watch = malloc(sizeof *watch + record->count * sizeof *watch->trails);

    if (!watch)
        return NULL;
    *watch = (struct watch){record, .lock = PTHREAD_MUTEX_INITIALIZER, .events = -1};
    for (size_t i = 0; i < record->count; i++)
        watch->trails[i] = (struct trail){.descriptor = -1};
    fork_watch(&watch->fork, in_child, watch);
    return watch;
}

void watch_free(struct watch *watch)
{
    if (!watch)
        return;
    fork_unwatch(&watch->fork);
    close_descriptor(&watch->events);
    pthread_mutex_destroy(&watch->lock);
    free(watch);
}

void watch_keep_with(struct watch *watch, void (*keep)(void *context), void *context)
{
    watch->keep = keep;
    watch->context = context;
}

bool watch_has_begun(const struct watch *watch)
{
    return watch->clock;
}

/* A log that is opened for writing may get its first line only much later. */
static void note_event(struct watch *watch, const struct inotify_event *event)
{
    for (struct trail *trail = watch->trails; trail < watch->trails + watch->record->count;
         trail++) {
        const uint32_t mask = event->wd == trail->descriptor ? event->mask : 0;

        trail->read |= (mask & READS) || (event->mask & IN_Q_OVERFLOW);
        if (mask & IN_CLOSE_WRITE)
            trail->moved_at = watch->clock;
    }
}

/* Between calls, whoever reads a file is not the command. */
static void take_events(struct watch *watch)
{
    alignas(struct inotify_event) char buffer[4096];
    const struct inotify_event *event;

    for (ssize_t got; watch->events >= 0 && (got = read(watch->events, buffer, sizeof buffer)) > 0;)
        for (char *at = buffer; watch->calls && at < buffer + got; at += sizeof *event + event->len)
            note_event(watch, event = (const struct inotify_event *)at);
}

/* Starts from how an unsettled file is now, so that no earlier change is laid to this call. */
static void start_trail(struct watch *watch, const struct named_file *file, struct trail *trail)
{
    const uint64_t stamp = file_stamp(file->path);
    struct stat status;

    if (stamp != trail->stamp && stat(file->path, &status) == 0)
        trail->grew_late = watch->clock && status.st_mtime <= watch->ended + AFTERMATH &&
                           file_starts_with(file->path, file->content);
    if (stamp && (stamp != trail->stamp || trail->descriptor < 0)) {
        if (watch->events < 0)
            watch->events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
        trail->descriptor = inotify_add_watch(watch->events, file->path, READS | IN_CLOSE_WRITE);
    }
    trail->stamp = stamp;
}

static void keep(const struct watch *watch)
{
    if (watch->keep)
        watch->keep(watch->context);
}

/* Another process that shares the store may know by now that the file is a log. */
static int refuse(const struct watch *watch, const struct named_file *file,
                  struct rankfs_error *error)
{
    keep(watch);
    if (file->use == USE_WRITTEN)
        return 0;
    return fail(error, EIO,
                "%s has changed since this store was begun, so nothing more is computed for it: "
                "mount or run again to use the new version. If it is the command's own log, "
                "write `: >>FILE;` before the command",
                file->path);
}

static int check_inputs(struct watch *watch, struct rankfs_error *error)
{
    int status = 0;

    for (size_t i = 0; !status && i < watch->record->count; i++) {
        struct named_file *file = &watch->record->files[i];

        if (file->use != USE_WRITTEN &&
            (watch->trails[i].edited || (file->use == USE_READ && named_file_changed(file))))
            status = refuse(watch, file, error);
    }
    return status;
}

/* A call that stores answers as it goes cannot wait for judge() to find this. */
static bool was_edited_and_then_read(struct named_file *file, const struct trail *trail)
{
    return file->use < USE_READ && trail->read && !trail->moved_at &&
           file_stamp(file->path) == trail->stamp && named_file_changed(file);
}

int watch_check(struct watch *watch, struct rankfs_error *error)
{
    pthread_mutex_lock(&watch->lock);
    take_events(watch);
    for (size_t i = 0; i < watch->record->count; i++)
        if (was_edited_and_then_read(&watch->record->files[i], &watch->trails[i])) {
            watch->record->files[i].use = USE_NAMED;
            watch->trails[i].edited = true;
        }
    const int status = check_inputs(watch, error);
    pthread_mutex_unlock(&watch->lock);
    return status;
}

int watch_begin(struct watch *watch, uint64_t *ticket, struct rankfs_error *error)
{
    struct record *record = watch->record;

    pthread_mutex_lock(&watch->lock);
    if (!watch->clock)
        record_hash(record);
    for (size_t i = 0; !watch->calls && i < record->count; i++)
        if (record->files[i].use < USE_READ)
            start_trail(watch, &record->files[i], &watch->trails[i]);
    const int status = check_inputs(watch, error);
    if (!status) {
        take_events(watch);
        watch->calls++;
        *ticket = ++watch->clock;
    }
    pthread_mutex_unlock(&watch->lock);
    return status;
}

/* What the call with this ticket has shown about a file that is neither code nor a known log. */
static void judge(const struct watch *watch, struct named_file *file, struct trail *trail,
                  uint64_t ticket, bool answered)
{
    const uint64_t stamp = file_stamp(file->path);
    const bool read = trail->read || trail->descriptor < 0;

    if (stamp != trail->stamp)
        trail->moved_at = watch->clock;
    trail->stamp = stamp;
    const bool moved = trail->moved_at >= ticket;

    if (moved ? !read || !file->content.size : trail->grew_late && !read)
        file->use = USE_WRITTEN;
    else if (!named_file_changed(file))
        file->use = MAX(file->use, !answered                    ? USE_UNTRIED
                                   : read && file->content.size ? USE_READ
                                                                : USE_NAMED);
    else if (moved && !trail->doubted_at)
        trail->doubted_at = watch->clock;
    else if (ticket > trail->doubted_at && (moved || answered)) {
        file->use = moved ? USE_WRITTEN : USE_NAMED;
        trail->edited = !moved;
    }
}

static bool has_more_to_learn(const struct watch *watch)
{
    for (size_t i = 0; i < watch->record->count; i++)
        if (watch->record->files[i].use < USE_READ && watch->trails[i].stamp)
            return true;
    return false;
}

int watch_end(struct watch *watch, uint64_t ticket, int status, struct rankfs_error *error)
{
    struct record *record = watch->record;
    bool learnt = false;

    pthread_mutex_lock(&watch->lock);
    take_events(watch);
    for (size_t i = 0; i < record->count; i++) {
        struct named_file *file = &record->files[i];
        const enum use before = file->use;

        if (before < USE_READ && !watch->trails[i].edited)
            judge(watch, file, &watch->trails[i], ticket, !status);
        else if (before == USE_READ)
            watch->trails[i].edited |= named_file_changed(file);
        learnt |= file->use != before;
    }
    if (learnt)
        keep(watch);
    for (size_t i = 0; !status && i < record->count; i++)
        if (watch->trails[i].edited && record->files[i].use != USE_WRITTEN)
            status = refuse(watch, &record->files[i], error);
    if (!has_more_to_learn(watch))
        close_descriptor(&watch->events);
    watch->calls--;
    watch->ended = time(NULL);
    pthread_mutex_unlock(&watch->lock);
    return status;
}
