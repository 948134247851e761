#include "lib/function/inputs/scratch.h"

#include <fcntl.h>
#include <signal.h>
#include <stdalign.h>
#include <stdio.h>
#include <sys/inotify.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/util.h"

enum { MOST_LISTED = 16, PAUSE_US = 1000 };

/* The flags in `use`, for an entry of scratch->files. */
enum {
    WRITTEN = 1,
    PLAIN = 2, /* a call has opened it to write, and did not read back what it wrote */
    READ_BACK = 4,
    /* What inotify has told since the file was last opened under a lock. */
    SEEN_READ = 8,
    SEEN_WRITE_FIRST = 16,
    WAITED_IN_VAIN = 32, /* a call gave way for it, so later calls lock it before they begin */
};

/* And for an entry of writer->in_use or writer->made. */
enum {
    WROTE = 1,
    LOCKED = 2,
    UNLOCKABLE = 4, /* it was created by appending, or by a call that fails if it is there */
    UPDATING = 8,   /* it was opened for reading too */
    UNDECIDED = 16, /* it was there, and may be read before it is written */
    TAKEN_FOR_OUTPUT = 32,
    OVERWRITTEN = 64,
    CREATED = 128,
    MINGLED = 256, /* another process wrote it just before, and neither had the lock */
};

static struct input *entry_for(struct record *record, const char *path)
{
    static _Thread_local struct input spare; /* record->out_of_memory tells of this */
    struct input *entry = record_add(record, &(struct input){INPUT_OUTPUT, .name = (char *)path});

    return entry ? entry : &spare;
}

static void take_event(struct scratch *scratch, const struct inotify_event *event)
{
    char path[2 * PATH_MAX] = "";

    FOR_EACH_INPUT (directory, &scratch->directories)
        if (event->len && directory->value == (uint64_t)event->wd)
            snprintf(path, sizeof path, "%s%s", directory->name, event->name);
    struct input *file = record_find(&scratch->files, INPUT_OUTPUT, path);
    if (file && event->mask & IN_ACCESS)
        file->use |= SEEN_READ;
    else if (file && !(file->use & SEEN_READ))
        file->use |= SEEN_WRITE_FIRST;
    if (event->mask & IN_Q_OVERFLOW)
        FOR_EACH_INPUT (any, &scratch->files)
            any->use |= SEEN_READ;
}

/* Changes a file's shared flags, and returns them. */
static unsigned share(struct scratch *scratch, const char *path, unsigned set, unsigned cleared)
{
    alignas(struct inotify_event) char buffer[4096];
    ssize_t got;

    pthread_mutex_lock(&scratch->lock);
    while (scratch->events >= 0 && (got = read(scratch->events, buffer, sizeof buffer)) > 0)
        for (const char *at = buffer; at < buffer + got;) {
            const struct inotify_event *event = (const struct inotify_event *)at;

            take_event(scratch, event);
            at += sizeof *event + event->len;
        }
    struct input *file = entry_for(&scratch->files, path);
    const unsigned use = file->use = (file->use | set) & ~cleared;
    if (use & READ_BACK && !scratch->is_shared &&
        record_find(&scratch->contested, INPUT_OUTPUT, path)) {
        snprintf(scratch->shared, sizeof scratch->shared, "%s", path);
        scratch->is_shared = true;
    }
    pthread_mutex_unlock(&scratch->lock);
    return use;
}

static bool needs_lock(unsigned shared)
{
    return !(shared & PLAIN) || shared & (READ_BACK | WAITED_IN_VAIN);
}

bool scratch_has(struct scratch *scratch, const char *path)
{
    pthread_mutex_lock(&scratch->lock);
    const bool has = record_find(&scratch->files, INPUT_OUTPUT, path);
    pthread_mutex_unlock(&scratch->lock);
    return has;
}

/* Returns the id of the file's last writer before this. An `id` of 0 leaves that as it is. */
static uint64_t swap_writer(struct scratch *scratch, const char *path, uint64_t id)
{
    pthread_mutex_lock(&scratch->lock);
    struct input *file = entry_for(&scratch->files, path);
    const uint64_t last = file->value;
    file->value = id ? id : last;
    pthread_mutex_unlock(&scratch->lock);
    return last;
}

void scratch_free(struct scratch *scratch)
{
    close_descriptor(&scratch->events);
    record_free(&scratch->files);
    record_free(&scratch->contested);
    record_free(&scratch->directories);
}

/*
 * A file's lock is a byte of the root directory, which every user can open, and the next byte says
 * that somebody is waiting. A directory takes only shared locks, so a process takes one and then
 * looks whether anybody else has it.
 */
static uint64_t byte_for(const char *path)
{
    AUTO_FREE char *real = path_resolve(NULL, path);

    return hash_text(0, real ? real : path) >> 3 << 1;
}

static bool another_holds(const struct writer *writer, uint64_t byte)
{
    struct flock range = {.l_type = F_WRLCK, .l_start = (off_t)byte, .l_len = 1};

    return fcntl(writer->locks, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

static bool try_lock(const struct writer *writer, uint64_t byte)
{
    if (another_holds(writer, byte))
        return false;
    file_lock(writer->locks, F_RDLCK, byte, 1, false);
    if (!another_holds(writer, byte))
        return true;
    file_lock(writer->locks, F_UNLCK, byte, 1, false);
    return false;
}

void writer_unlock(struct writer *writer)
{
    writer->in_call = false;
    if (writer->in_use.count)
        file_lock(writer->locks, F_UNLCK, 0, 0, false);
}

static bool is_waited_for(const struct writer *writer)
{
    FOR_EACH_INPUT (file, &writer->in_use)
        if (file->use & LOCKED && another_holds(writer, byte_for(file->name) + 1))
            return true;
    return false;
}

/* Two processes may each hold a lock that the other wants. So this one's call is made again. */
static void give_way(struct writer *writer, const char *path, pid_t thread)
{
    const pid_t session = thread ? getsid(thread) : 0;

    if (session > 1 && session != getsid(0))
        kill(-session, SIGKILL);
    if (thread) {
        snprintf(writer->doubt, sizeof writer->doubt, "%s", path);
        share(writer->scratch, path, WAITED_IN_VAIN, 0);
    }
    writer->gave_way = true;
    /* The call will not get to tidy up, and another might take what it left for its own. */
    FOR_EACH_INPUT (file, &writer->in_use)
        if (thread && file->use & CREATED && file->use & LOCKED)
            unlink(file->name);
    file_lock(writer->locks, F_UNLCK, 0, 0, false);
    FOR_EACH_INPUT (file, &writer->in_use)
        file->use &= ~LOCKED;
}

static void note_contest(struct scratch *scratch, const char *path)
{
    pthread_mutex_lock(&scratch->lock);
    if (scratch->contested.count < MOST_LISTED)
        entry_for(&scratch->contested, path);
    pthread_mutex_unlock(&scratch->lock);
}

/* Waits until nobody else holds the lock, and with `take` takes it, unless it proves needless. */
static void await_lock(struct writer *writer, const char *path, bool take, pid_t thread)
{
    const struct input *held = record_find(&writer->in_use, INPUT_OUTPUT, path);

    if (writer->locks < 0 || (held && held->use & LOCKED && writer->in_call))
        return;
    const uint64_t byte = byte_for(path);
    if (take && another_holds(writer, byte + 1)) /* so that those who were waiting go first */
        usleep(3 * PAUSE_US);
    while (!writer->gave_way && !writer->closing && !*writer->aborted) {
        take = take && writer->in_call && needs_lock(share(writer->scratch, path, 0, 0));
        if (take ? try_lock(writer, byte) : !another_holds(writer, byte)) {
            entry_for(&writer->in_use, path)->use |= take || !writer->in_call ? LOCKED : 0;
            break;
        }
        writer->waiting = true;
        note_contest(writer->scratch, path);
        file_lock(writer->locks, F_RDLCK, byte + 1, 1, false);
        usleep(PAUSE_US + hash_number(writer->id, (uint64_t)(seconds_now() * 1e6)) % PAUSE_US);
        if (is_waited_for(writer))
            give_way(writer, path, thread);
    }
    if (atomic_exchange(&writer->waiting, false))
        file_lock(writer->locks, F_UNLCK, byte + 1, 1, false);
}

bool writer_init(struct writer *writer, struct scratch *scratch, const atomic_bool *aborted,
                 bool takes_locks)
{
    *writer = (struct writer){scratch, aborted, .id = ++scratch->writers, .locks = -1};
    if (takes_locks)
        writer->locks = open("/", O_RDONLY | O_CLOEXEC);
    return !takes_locks || writer->locks >= 0;
}

void writer_free(struct writer *writer)
{
    close_descriptor(&writer->locks);
    record_free(&writer->made);
    record_free(&writer->open);
    record_free(&writer->in_use);
}

void writer_begin(struct writer *writer)
{
    AUTO_RECORD struct record needed = {0};

    if (writer->in_call)
        return;
    writer->in_call = true;
    FOR_EACH_INPUT (file, &writer->in_use)
        file->use &= ~LOCKED;
    pthread_mutex_lock(&writer->scratch->lock);
    FOR_EACH_INPUT (file, &writer->scratch->contested)
        entry_for(&needed, file->name);
    pthread_mutex_unlock(&writer->scratch->lock);
    FOR_EACH_INPUT (file, &writer->open) {
        entry_for(&needed, file->name);
        entry_for(&writer->in_use, file->name)->use |= WROTE | UPDATING;
    }
    do {
        writer->gave_way = false;
        FOR_EACH_INPUT (file, &needed)
            if (needs_lock(share(writer->scratch, file->name, 0, 0)))
                await_lock(writer, file->name, true, 0);
    } while (writer->gave_way);
}

bool writer_writes(struct writer *writer, const struct file_use *use, bool exists)
{
    const char *path = use->path;
    const bool is_update = use->action == ACTION_UPDATE;
    const bool is_lockable = is_update || use->action == ACTION_REPLACE ||
                             share(writer->scratch, path, 0, 0) & READ_BACK;
    unsigned flags = is_update ? UPDATING | WROTE : WROTE;

    if (is_lockable)
        await_lock(writer, path, true, use->thread);
    const bool is_own = record_find(&writer->made, INPUT_OUTPUT, path);
    const unsigned shared = share(writer->scratch, path, 0, 0);

    exists = is_lockable ? access(path, F_OK) == 0 : exists; /* which may have changed meanwhile */
    if (is_update && exists && !is_own) {
        const bool is_output = shared & WRITTEN && !(shared & READ_BACK);

        flags = is_output ? flags | TAKEN_FOR_OUTPUT : UPDATING | UNDECIDED;
    }
    entry_for(&writer->in_use, path)->use |= exists ? flags : flags | CREATED;
    if (flags & UNDECIDED)
        return true;
    share(writer->scratch, path, WRITTEN, 0);
    const uint64_t last = swap_writer(writer->scratch, path, writer->id);
    if (!is_lockable && last && last != writer->id)
        entry_for(&writer->in_use, path)->use |= MINGLED;
    if (!exists || is_update || use->action == ACTION_REPLACE)
        entry_for(&writer->made, path)->use = is_lockable ? 0 : UNLOCKABLE;
    return false;
}

void writer_listen(struct writer *writer, const char *path)
{
    struct scratch *scratch = writer->scratch;
    const unsigned use = entry_for(&writer->in_use, path)->use;
    AUTO_FREE char *directory = path_before_base(path);

    pthread_mutex_lock(&scratch->lock);
    if (scratch->events < 0)
        scratch->events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (directory)
        entry_for(&scratch->directories, directory)->value =
            inotify_add_watch(scratch->events, directory, IN_ACCESS | IN_MODIFY);
    pthread_mutex_unlock(&scratch->lock);
    if (use & UNDECIDED && (use & LOCKED || writer->locks < 0))
        share(scratch, path, 0, SEEN_READ | SEEN_WRITE_FIRST);
}

/* If the first thing that happened to it was a write, the bytes that were there played no part. */
static void decide(struct writer *writer, struct input *file)
{
    const unsigned shared = share(writer->scratch, file->name, 0, 0);

    if (!(shared & SEEN_WRITE_FIRST) && (shared & SEEN_READ || !(shared & WRITTEN)))
        return;
    file->use = (file->use & ~UNDECIDED) | OVERWRITTEN | WROTE;
    share(writer->scratch, file->name, WRITTEN, 0);
    entry_for(&writer->made, file->name)->use = 0;
}

static void doubt_if(struct writer *writer, bool is_doubtful, const char *path)
{
    if (is_doubtful)
        snprintf(writer->doubt, sizeof writer->doubt, "%s", path);
}

static bool was_exposed(const struct writer *writer, const struct input *file)
{
    return (writer->locks >= 0 && !(file->use & LOCKED)) || file->use & TAKEN_FOR_OUTPUT;
}

bool writer_reads(struct writer *writer, const struct file_use *use)
{
    const char *path = use->path;
    struct input *file = record_find(&writer->in_use, INPUT_OUTPUT, path);

    if (file && file->use & UNDECIDED)
        decide(writer, file);
    const struct input *made = record_find(&writer->made, INPUT_OUTPUT, path);
    if (!made) {
        if (scratch_has(writer->scratch, path))
            await_lock(writer, path, false, use->thread);
        return true;
    }
    if (!writer->in_call)
        return false;
    share(writer->scratch, path, READ_BACK, 0);
    if (made->use & UNLOCKABLE) {
        doubt_if(writer, swap_writer(writer->scratch, path, 0) != writer->id, path);
        doubt_if(writer, file && file->use & MINGLED, path);
    } else if (file && file->use & WROTE) {
        doubt_if(writer, was_exposed(writer, file), path);
    } else {
        await_lock(writer, path, true, use->thread);
        doubt_if(writer, writer->locks >= 0 && made->stamp != file_stamp(path), path);
    }
    return false;
}

void writer_review(struct writer *writer, bool has_answered)
{
    FOR_EACH_INPUT (file, &writer->in_use) {
        if (file->use & UNDECIDED)
            decide(writer, file);
        struct input *made = record_find(&writer->made, INPUT_OUTPUT, file->name);

        if (made && file->use & UPDATING && share(writer->scratch, file->name, 0, 0) & SEEN_READ) {
            share(writer->scratch, file->name, READ_BACK, 0);
            doubt_if(writer, was_exposed(writer, file), file->name);
        }
        if (made && file->use & UPDATING && writer->open.count < MOST_LISTED)
            entry_for(&writer->open, file->name);
        if (made && file->use & WROTE)
            made->stamp = file_stamp(file->name);
        if (file->use & (WROTE | UPDATING) && has_answered && !writer->in_call)
            share(writer->scratch, file->name, PLAIN, 0);
    }
}

bool writer_has_opened(const struct writer *writer, const char *path)
{
    const struct input *file = record_find(&writer->in_use, INPUT_OUTPUT, path);

    return file && file->use & (WROTE | UPDATING);
}

bool was_written(const struct input *file)
{
    return file->use & WROTE;
}

bool was_overwritten(const struct input *file)
{
    return file->use & OVERWRITTEN;
}
