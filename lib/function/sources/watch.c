/* Watching a function's files around each call, to tell edits from the command's own logs. */
#include "lib/function/sources/watch.h"

#include <stdalign.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/fork.h"
#include "lib/base/team.h"
#include "lib/base/util.h"

#define AFTERMATH 0.1 /* seconds in which a command may still be logging an answer that it gave */
#define HEAD_START 1. /* seconds for which the first call may run alone */
#define SAVING 0.5    /* seconds for which a file that is being saved may be empty */
#define READS (IN_ACCESS | IN_CLOSE_NOWRITE)

/* How many calls in a row must show something before it is taken for the command's own doing. */
enum { CALLS_TO_BE_A_LOG = 2, CALLS_TO_BE_READ = 2, CALLS_TO_BE_RESAVED = 3 };

/* What has been seen of one file. */
struct trail {
    struct source_file *file;
    uint64_t stamp;   /* at the last look */
    bool differs;     /* from the content that it is held to */
    bool only_grew;   /* if it differs */
    bool logged_soon; /* it changed during the trial, so reading it casts no doubt on a log */

    int descriptor;             /* inotify's, or -1 */
    int directory;              /* the same for its directory, while it does not exist */
    bool read, opened, created; /* during calls */

    uint64_t touched_at; /* the version that its latest disturbance began */
    uint64_t counted_at; /* the version when `streak` last grew */
    int streak;          /* of calls that it has disturbed, each begun after the last had ended */
};

struct watch {
    void (*save)(void *context);
    void *context;
    bool restarted;
    pthread_mutex_t lock;
    pthread_cond_t call_ended;
    struct fork_watch fork;
    _Atomic uint64_t version;
    atomic_bool begun;
    bool past_trial;    /* a call has ended well */
    bool learnt;        /* something that has not been saved */
    size_t calls;       /* in progress */
    double last_ended;  /* by the calendar, as a file's times are */
    const char *poison; /* the file that a function may have seen edited, if it is not restarted */
    int events;         /* open only while there is something to learn from it */
    size_t count;
    struct trail trails[];
};

/* Runs in the child after a fork(). The inotify events are left for the parent to read. */
static void in_child(void *context)
{
    struct watch *watch = context;

    watch->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    watch->call_ended = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    watch->calls = 0;
    close_descriptor(&watch->events);
}

struct watch *watch_create(struct record *fingerprinted, struct record *named, bool restarted)
{
    const size_t count = fingerprinted->count + named->count;
    struct watch *watch = malloc(sizeof *watch + count * sizeof *watch->trails);

    if (!watch)
        return NULL;
    *watch = (struct watch){.restarted = restarted, .events = -1, .count = count};
    in_child(watch);
    for (size_t i = 0; i < count; i++) {
        struct source_file *file = i < fingerprinted->count
                                       ? &fingerprinted->files[i]
                                       : &named->files[i - fingerprinted->count];

        watch->trails[i] = (struct trail){file, NO_STAMP, .descriptor = -1, .directory = -1};
    }
    fork_watch(&watch->fork, in_child, watch);
    return watch;
}

void watch_free(struct watch *watch)
{
    if (!watch)
        return;
    fork_unwatch(&watch->fork);
    close_descriptor(&watch->events);
    free(watch);
}

void watch_save_with(struct watch *watch, void (*save)(void *context), void *context)
{
    watch->save = save;
    watch->context = context;
}

uint64_t watch_version(const struct watch *watch)
{
    return watch->version;
}

bool watch_has_begun(const struct watch *watch)
{
    return watch->begun;
}

// NOLINTBEGIN(bugprone-macro-parentheses): `each` is a name
#define FOR_EACH_TRAIL(each, watch) \
    for (struct trail *each = (watch)->trails; each < (watch)->trails + (watch)->count; each++)
// NOLINTEND(bugprone-macro-parentheses)

static const char *path_of(const struct source_file *file)
{
    return file->link ? file->link : file->path;
}

static void learn(struct watch *watch, struct trail *trail, enum use use)
{
    watch->learnt |= trail->file->use != use;
    trail->file->use = use;
    if (use == USE_UPDATED)
        trail->file->content.stamp = NO_STAMP;
}

static void save(struct watch *watch)
{
    if (watch->save)
        watch->save(watch->context);
    watch->learnt = false;
}

static void disturb(struct watch *watch, struct trail *trail)
{
    trail->touched_at = ++watch->version;
}

/*
 * Notes which files inotify says were read, opened or created. Events between calls are dropped,
 * since they are not the command's. So are those of `ours`, a file that rankfs has just hashed.
 */
static void take_events(struct watch *watch, const struct trail *ours)
{
    alignas(struct inotify_event) char buffer[4096];
    ssize_t got;

    while (watch->events >= 0 && (got = read(watch->events, buffer, sizeof buffer)) > 0)
        for (const char *at = buffer; watch->calls && at < buffer + got;) {
            const struct inotify_event *event = (const struct inotify_event *)at;

            FOR_EACH_TRAIL (trail, watch) {
                const uint32_t mask =
                    trail != ours && trail->descriptor == event->wd ? event->mask : 0;

                trail->read |= (mask & READS) || (event->mask & IN_Q_OVERFLOW);
                trail->opened |= (mask & IN_OPEN) != 0;
                trail->created |= trail->directory == event->wd && event->len &&
                                  strcmp(event->name, path_base(trail->file->path)) == 0;
            }
            at += sizeof *event + event->len;
        }
}

static bool reads_matter(const struct source_file *file)
{
    return !file->is_no_log && (file->use < USE_READ || file->use == USE_WRITTEN);
}

/*
 * Most words of a command name no file and never will, so an absent file is watched only if its
 * name has a dot.
 */
static bool needs_events(const struct trail *trail)
{
    return reads_matter(trail->file) && (trail->stamp || strchr(path_base(trail->file->path), '.'));
}

/* A file whose reads cannot be seen counts as read. */
static void listen_to(struct watch *watch, struct trail *trail)
{
    const char *path = trail->file->path;

    if (!needs_events(trail))
        return;
    if (watch->events < 0)
        watch->events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (trail->stamp) {
        trail->descriptor = inotify_add_watch(watch->events, path, READS | IN_OPEN);
        trail->read |= trail->descriptor < 0;
        return;
    }
    AUTO_FREE char *directory = path_before_base(path);
    if (directory)
        trail->directory = inotify_add_watch(watch->events, directory, IN_CREATE | IN_MOVED_TO);
}

static bool command_may_have_written(const struct watch *watch, const char *path)
{
    struct stat status;

    return watch->calls || (stat(path, &status) == 0 &&
                            seconds_of(status.st_mtim) <= watch->last_ended + AFTERMATH);
}

/* Whether its path leads to another file than the one that we have been listening to. */
static bool was_replaced(const struct watch *watch, const struct trail *trail)
{
    return trail->descriptor >= 0 && inotify_add_watch(watch->events, trail->file->path,
                                                       READS | IN_OPEN) != trail->descriptor;
}

/* One of the command's processes may be half way through saving an input, and that is no edit. */
static struct content read_when_saved(const struct watch *watch, const struct source_file *file)
{
    const double deadline = seconds_now() + SAVING;

    for (;; usleep(5000)) {
        const struct content now = content_read(path_of(file));
        const bool half_saved = now.stamp && (!now.size || now.stamp != file_stamp(path_of(file)));

        if (!half_saved || same_bytes(now, file->content) || !watch->calls || reads_matter(file) ||
            seconds_now() > deadline)
            return now;
    }
}

/* An input's stamp has changed. Its bytes decide what that means. */
static void examine_input(struct watch *watch, struct trail *trail)
{
    struct source_file *file = trail->file;

    /* It may be in our own mount, where we would wait for ourselves. */
    if (file_is_served(path_of(file))) {
        learn(watch, trail, USE_IGNORED);
        return;
    }
    const struct content now = read_when_saved(watch, file);

    trail->stamp = now.stamp;
    trail->differs = !same_bytes(now, file->content);
    trail->only_grew = trail->differs && file_starts_with(file->path, file->content);
    take_events(watch, trail);
    if (!trail->differs) {
        file->content.stamp = now.stamp;
        if (file->use != USE_RESAVED)
            disturb(watch, trail);
        if (!watch->calls)
            trail->streak = 0;
        return;
    }
    const bool in_trial = watch->calls && !watch->past_trial;
    /* An editor saves by renaming, and the command may have read the new file unheard. */
    if (in_trial && trail->only_grew && file->content.size && was_replaced(watch, trail))
        trail->read = true;
    /* After the trial, look_at() finds out whether a read of it was the command's. */
    const bool grew_like_a_log =
        trail->only_grew && reads_matter(file) && !(in_trial && trail->read);
    if (grew_like_a_log && command_may_have_written(watch, file->path)) {
        learn(watch, trail, USE_WRITTEN);
        trail->logged_soon = in_trial;
    }
    /*
     * Reads of a new file, and reads while it is being hashed, go unseen. So the call is repeated,
     * to show that the command leaves the file unread.
     */
    if (is_input(file) || !in_trial)
        disturb(watch, trail);
}

static void look_at(struct watch *watch, struct trail *trail)
{
    struct source_file *file = trail->file;

    if (file->use > USE_WRITTEN)
        return;
    const uint64_t stamp = file_stamp(path_of(file));
    if (stamp != trail->stamp) {
        const bool as_hashed = trail->stamp == NO_STAMP && stamp == file->content.stamp;

        trail->stamp = stamp;
        if (!is_input(file))
            trail->logged_soon |= watch->calls && !watch->past_trial;
        else if (!as_hashed)
            examine_input(watch, trail);
        listen_to(watch, trail);
    } else if (!stamp && trail->created && is_input(file)) {
        disturb(watch, trail); /* it has come and gone */
    }
    trail->created = false;
    if (file->use != USE_WRITTEN || !trail->read || !watch->calls)
        return;
    /* The log was read during a call: by the command, or perhaps only by a person with `cat`. */
    if (trail->logged_soon)
        learn(watch, trail, USE_UPDATED);
    else
        disturb(watch, trail);
    trail->read = trail->descriptor < 0;
}

static void look_at_all(struct watch *watch)
{
    take_events(watch, NULL);
    FOR_EACH_TRAIL (trail, watch)
        look_at(watch, trail);
}

static bool is_changed_input(const struct trail *trail)
{
    const bool harmless = trail->only_grew && !trail->read && may_grow_unread(trail->file);

    return is_input(trail->file) && trail->differs && !harmless;
}

/* Until a call has ended well, any file that the command names may prove to be its log. */
static bool may_prove_a_log(const struct trail *trail)
{
    return trail->file->use == USE_UNTRIED && !trail->file->is_no_log;
}

static int refuse_edit(const char *path, bool may_be_a_log, struct rankfs_error *error)
{
    return fail(error, EIO,
                "%s has changed since this store was begun, so nothing more is computed for it: "
                "put it back, or mount or run again to use the new version%s",
                path, may_be_a_log ? ". If it is the command's own log, list it in `logs`" : "");
}

/* Fails if an input was edited. With `patient`, a file that may yet prove to be a log passes. */
static int check_inputs(struct watch *watch, bool patient, struct rankfs_error *error)
{
    if (watch->poison)
        return fail(error, EIO,
                    "%s has changed while the function ran, so nothing more is computed for this "
                    "store: mount or run again",
                    watch->poison);
    FOR_EACH_TRAIL (trail, watch) {
        if (!is_changed_input(trail) || (patient && may_prove_a_log(trail)))
            continue;
        save(watch); /* another process that shares the store may know by now that it is a log */
        if (!is_input(trail->file))
            continue;
        if (!watch->restarted && watch->calls)
            watch->poison = path_of(trail->file);
        return refuse_edit(path_of(trail->file), watch->restarted, error);
    }
    return 0;
}

/* The trial process may save a file as it ends, just as a second process is loading it. */
static void let_the_trial_go_first(struct watch *watch)
{
    const double deadline = seconds_now() + HEAD_START;
    bool at_risk = false;

    FOR_EACH_TRAIL (trail, watch)
        at_risk |= trail->stamp && (may_prove_a_log(trail) || trail->file->use == USE_RESAVED ||
                                    trail->file->use == USE_UPDATED);
    while (at_risk && watch->calls && !watch->past_trial && seconds_now() < deadline)
        wait_briefly(&watch->call_ended, &watch->lock, 0.05);
}

int watch_begin(struct watch *watch, uint64_t *version, struct rankfs_error *error)
{
    pthread_mutex_lock(&watch->lock);
    if (!atomic_exchange(&watch->begun, true))
        save(watch);
    if (!watch->past_trial)
        let_the_trial_go_first(watch);
    look_at_all(watch);
    const int status = check_inputs(watch, true, error);
    watch->calls += !status;
    *version = watch->version;
    pthread_mutex_unlock(&watch->lock);
    return status;
}

/* Answers are about to be stored, so the record must say what they may have come from. */
static void note_uses(struct watch *watch)
{
    FOR_EACH_TRAIL (trail, watch) {
        enum use seen = USE_NAMED;
        if (trail->read)
            seen = USE_READ;
        else if (trail->opened)
            seen = USE_OPENED;

        if (trail->file->use < seen)
            learn(watch, trail, seen);
    }
    watch->past_trial = true;
}

/* Whether the answers of a call that began under `version` may be used. */
static int judge_call(struct watch *watch, uint64_t version, bool answered,
                      struct rankfs_error *error)
{
    const bool disturbed = watch->version != version;
    int status = check_inputs(watch, disturbed, error);

    FOR_EACH_TRAIL (trail, watch)
        if (!status && trail->touched_at > version)
            status = fail(error, EAGAIN,
                          "%s keeps changing while the function runs, so its answers are not "
                          "stored. If it is the command's own log, list it in `logs`",
                          path_of(trail->file));
    if (!status && answered)
        note_uses(watch);
    if (watch->learnt)
        save(watch);
    return status;
}

int watch_check(struct watch *watch, uint64_t version, struct rankfs_error *error)
{
    pthread_mutex_lock(&watch->lock);
    look_at_all(watch);
    const int status = judge_call(watch, version, true, error);
    pthread_mutex_unlock(&watch->lock);
    return status;
}

/*
 * Counts one more call during which this file was touched. After enough such calls in a row, the
 * command itself is taken to be the cause.
 */
static void extend_streak(struct watch *watch, struct trail *trail)
{
    struct source_file *file = trail->file;

    trail->counted_at = watch->version;
    trail->streak++;
    if (file->use == USE_WRITTEN && trail->streak >= CALLS_TO_BE_READ) {
        file->is_no_log = true;
        learn(watch, trail, USE_READ);
        examine_input(watch, trail);
    } else if (is_input(file) && !trail->differs && trail->streak >= CALLS_TO_BE_RESAVED) {
        learn(watch, trail, USE_RESAVED);
    } else if (trail->differs && may_prove_a_log(trail) &&
               (trail->streak >= CALLS_TO_BE_A_LOG || !file->content.size)) {
        struct stat status;
        /* A file that keeps its size may be read and written through a mapping. */
        const bool same_size =
            stat(file->path, &status) == 0 && (uint64_t)status.st_size == file->content.size;

        learn(watch, trail, trail->read || same_size ? USE_UPDATED : USE_WRITTEN);
        trail->logged_soon = true;
        file->content = (struct content){.stamp = NO_STAMP};
    }
}

int watch_end(struct watch *watch, uint64_t version, bool answered, struct rankfs_error *error)
{
    bool listening = false;

    pthread_mutex_lock(&watch->lock);
    look_at_all(watch);
    FOR_EACH_TRAIL (trail, watch) {
        if (version >= trail->counted_at && trail->touched_at > version)
            extend_streak(watch, trail);
        else if (version >= trail->counted_at)
            trail->streak = 0;
    }
    const int status = judge_call(watch, version, answered, error);
    FOR_EACH_TRAIL (trail, watch)
        listening |= needs_events(trail);
    if (!listening)
        close_descriptor(&watch->events);
    watch->last_ended = seconds_by(CLOCK_REALTIME);
    watch->calls--;
    pthread_cond_broadcast(&watch->call_ended);
    pthread_mutex_unlock(&watch->lock);
    return status;
}

void watch_note_ending(struct watch *watch)
{
    pthread_mutex_lock(&watch->lock);
    FOR_EACH_TRAIL (trail, watch)
        if (trail->file->use == USE_UPDATED)
            trail->file->content = content_read(trail->file->path);
    save(watch);
    pthread_mutex_unlock(&watch->lock);
}
