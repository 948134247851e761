#include "lib/function/inputs/usage.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/util.h"
#include "lib/function/inputs/variables.h"

/* Measures an input as the process is about to find it. Returns it, or NULL on failure. */
static struct input *note(struct usage *usage, enum input_kind kind, const char *path)
{
    struct inputs *inputs = usage->inputs;
    struct input input = {kind, .name = (char *)path};
    struct input *pending = record_find(&usage->pending, kind, path);
    bool measured = true;

    if (pending)
        return pending;
    pthread_mutex_lock(&inputs->lock);
    const struct input *known = record_find(&inputs->record, kind, path);
    if (known)
        input = (struct input){kind, input.name, known->value, known->stamp, .young = known->young};
    if (kind != INPUT_FILE)
        measured = input_measure(usage->project, &inputs->outputs, &input);
    pthread_mutex_unlock(&inputs->lock);

    if (kind == INPUT_FILE && (!input.stamp || input.young || input.stamp != file_stamp(path)))
        measured = input_measure(usage->project, NULL, &input);
    if (!measured)
        error_set_errno(&usage->trouble, "cannot read %s", path);
    return measured ? record_add(&usage->pending, &input) : NULL;
}

static void note_output(struct usage *usage, const char *path)
{
    pthread_mutex_lock(&usage->inputs->lock);
    record_add(&usage->inputs->outputs, &(struct input){INPUT_OUTPUT, .name = (char *)path});
    pthread_mutex_unlock(&usage->inputs->lock);
}

static bool is_in_project(const struct usage *usage, const char *path)
{
    return *path_in_project(usage->project, path) != '/';
}

/* Whether it lies in a directory that the process has made, as interpreters do under /tmp. */
static bool is_temporary(const struct usage *usage, const char *path)
{
    char directory[PATH_MAX];

    snprintf(directory, sizeof directory, "%s", is_in_project(usage, path) ? "" : path);
    for (char *slash; (slash = strrchr(directory, '/'));) {
        *slash = '\0';
        if (record_find(&usage->writer.made, INPUT_OUTPUT, directory))
            return true;
    }
    return false;
}

/* `status` is NULL if it is absent. Most directories are looked at only on the way to a file. */
static void note_look(struct usage *usage, const char *path, const struct stat *status)
{
    char real[PATH_MAX];

    if (path_within(usage->project->directory, path) || path_within(path, "/dev/shm") ||
        is_temporary(usage, path))
        return;
    const bool is_telling =
        !status || S_ISREG(status->st_mode) ||
        (is_in_project(usage, path) && !path_is_installed(usage->project, path));
    if (is_telling || (S_ISDIR(status->st_mode) && realpath(path, real) && strcmp(real, path) != 0))
        note(usage, INPUT_PRESENCE, path);
}

/* Root must not run what another user can write. Returns an errno for the system call. */
static int check_trust(struct usage *usage, const struct file_use *use)
{
    const bool may_be_script =
        !*path_ending(use->path) && strstr(usage->project->command, path_base(use->path));

    if (usage->project->is_hosted ||
        (use->action != ACTION_RUN && !path_is_code(use->path) && !may_be_script))
        return 0;
    return file_check_trust(use->path, &usage->trouble) ? EACCES : 0;
}

/*
 * Python knows a module's bytecode by the size of its source and the second of its last edit, so it
 * would miss a quick change of one digit. It is told that such bytecode is absent.
 */
static bool is_stale_bytecode(const struct usage *usage, const char *path,
                              const struct stat *status)
{
    const char *name = path_base(path), *cache = strstr(path, "/__pycache__/");
    char source[PATH_MAX + 4];
    struct stat original;

    if (!cache || strcmp(path_ending(path), ".pyc") != 0)
        return false;
    snprintf(source, sizeof source, "%.*s/%.*s.py", (int)(cache - path), path,
             (int)strcspn(name, "."), name);
    if (stat(source, &original))
        return false;
    /* An installer links and copies sources, which is no edit. */
    if (path_is_installed(usage->project, path))
        return seconds_of(status->st_mtim) < seconds_of(original.st_mtim);
    return seconds_of(status->st_mtim) <= seconds_of(original.st_ctim);
}

static int hear(struct usage *usage, struct file_use *use);

/* The kernel itself opens the interpreter that a script's first line names. */
static int hear_interpreter(struct usage *usage, const struct file_use *script)
{
    AUTO_FREE char *start = file_read_text(AT_FDCWD, script->path, 256);
    struct file_use use = {ACTION_READ, .thread = script->thread};

    if (!start || sscanf(start, "#! %255[^ \t\r\n]", use.path) != 1 || *use.path != '/')
        return 0;
    return hear(usage, &use);
}

static int hear_reading(struct usage *usage, const struct file_use *use, const struct stat *status)
{
    const char *path = use->path;

    if (S_ISDIR(status->st_mode)) {
        AUTO_FREE char *all = path_join(path, "*");
        struct input *listing = all && !path_is_installed(usage->project, path) &&
                                        !record_find(&usage->writer.made, INPUT_OUTPUT, path) &&
                                        !is_temporary(usage, path)
                                    ? note(usage, INPUT_LISTING, all)
                                    : NULL;
        if (listing) {
            listing->use |= use->was_relative;
            usage->listed = 1 + (listing - usage->pending.items);
        }
        return 0;
    }
    if (!S_ISREG(status->st_mode))
        return 0;
    const int refusal = check_trust(usage, use);
    if (refusal)
        return refusal;
    if (path_is_log(usage->project, path)) {
        note(usage, INPUT_LOG, path);
        return 0;
    }
    /* A script may find other files beside the one that a link leads to. */
    if (path_is_link(path) && !path_is_installed(usage->project, path))
        note(usage, INPUT_PRESENCE, path);
    searches_for_module(usage->project, path, &usage->pending);
    usage->hashing = status->st_size >= LARGE_FILE;
    struct input *file = note(usage, INPUT_FILE, path);
    usage->hashing = false;
    if (file && use->action == ACTION_RUN)
        file->use = ACTION_RUN;
    return use->action == ACTION_RUN ? hear_interpreter(usage, use) : 0;
}

/* A link that the process has made, or one among the system's programs, may lead to an input. */
static int hear_target(struct usage *usage, const struct file_use *use)
{
    struct file_use target = {use->action, .thread = use->thread};

    if (!realpath(use->path, target.path) || strcmp(target.path, use->path) == 0)
        return 0;
    return hear(usage, &target);
}

static void hear_writing(struct usage *usage, struct file_use *use, const struct stat *status)
{
    if (status && !S_ISREG(status->st_mode) && !S_ISDIR(status->st_mode))
        return;
    /* Saving it would hide that another has written it since this process read it. */
    const struct input *read = record_find(&usage->pending, INPUT_FILE, use->path);
    if (read && !record_find(&usage->writer.in_use, INPUT_OUTPUT, use->path) &&
        read->stamp != file_stamp(use->path))
        error_set(&usage->trouble, EAGAIN, "%s keeps being written. " LOGS_CURE, use->path);

    const bool may_read = writer_writes(&usage->writer, use, status);
    if (may_read && status)
        hear_reading(usage, use, status);
    if (!may_read)
        note_output(usage, use->path);
    if (use->action == ACTION_UPDATE)
        writer_listen(&usage->writer, use->path);
}

static bool is_served(struct usage *usage, const struct file_use *use, const struct stat *status)
{
    if (status->st_dev != usage->plain_device && file_is_served(use->path)) {
        usage->in_mount = use->thread;
        return true;
    }
    usage->plain_device = status->st_dev;
    return false;
}

/* An interpreter's listing is followed by the reading of code, and a pattern's by that of data. */
static void judge_listing(struct usage *usage, const char *path)
{
    const size_t listed = usage->listed, length = path_base(path) - path;
    struct input *listing = listed ? &usage->pending.items[listed - 1] : NULL;

    usage->listed = 0;
    if (listing && strncmp(listing->name, path, length) == 0 && listing->name[length] == '*')
        listing->use |= !path_is_code(path);
}

static int hear(struct usage *usage, struct file_use *use)
{
    const struct project *project = usage->project;
    const char *path = use->path;
    struct stat found;

    path_simplify(use->path);
    /* Python opens a module's bytecode, and only looks at its source. */
    if (use->action == ACTION_LOOK && strcmp(path_ending(path), ".py") == 0)
        use->action = ACTION_READ;
    const bool reads = use->action == ACTION_READ || use->action == ACTION_RUN;

    if (reads)
        judge_listing(usage, path);
    if ((use->action == ACTION_LOOK || use->action == ACTION_RUN) &&
        searches_for_program(project, path, &usage->pending))
        return 0;
    if (path_is_system(project, path)) {
        if (reads && path_is_code(path))
            searches_for_module(project, path, &usage->pending);
        return use->action == ACTION_RUN ? hear_target(usage, use) : 0;
    }
    if (usage->own_directory && path_within(path, usage->own_directory))
        return hear_target(usage, use);

    const struct stat *status = stat(path, &found) ? NULL : &found;
    if (status && is_served(usage, use, status))
        return 0;
    if (path_is_cache(path)) {
        if (!status || !reads)
            return 0;
        return is_stale_bytecode(usage, path, status) ? ENOENT : check_trust(usage, use);
    }
    if (use->action == ACTION_LOOK || (!status && (reads || !use->may_create)))
        note_look(usage, path, status);
    else if (!reads)
        hear_writing(usage, use, status);
    else if (S_ISDIR(status->st_mode) || writer_reads(&usage->writer, use))
        return is_temporary(usage, path) ? hear_target(usage, use)
                                         : hear_reading(usage, use, status);
    else
        return hear_target(usage, use);
    return 0;
}

static int handle(void *context, struct file_use *use)
{
    struct usage *usage = context;

    if (use->action == ACTION_UNKNOWN) {
        usage->inputs->refusal = EPERM;
        return 0;
    }
    pthread_mutex_lock(&usage->lock);
    const size_t known = usage->pending.count;
    const int refusal = hear(usage, use);

    for (size_t i = known; usage->project->is_hosted && i < usage->pending.count; i++)
        usage->pending.items[i].is_whole = !use->was_relative;
    const bool must_stop = usage->writer.gave_way || usage->writer.closing;
    usage->has_news = true;
    pthread_mutex_unlock(&usage->lock);
    return must_stop ||
                   (*usage->writer.aborted && usage->writer.locks >= 0 && use->action > ACTION_RUN)
               ? ECANCELED
               : refusal;
}

void usage_note_open(struct usage *usage, const char *path, int flags)
{
    struct file_use use = {action_of_opening(flags), .was_relative = *path != '/',
                           .may_create = flags & O_CREAT};
    AUTO_FREE char *directory = use.was_relative ? getcwd(NULL, 0) : NULL;

    snprintf(use.path, sizeof use.path, "%s/%s", directory ? directory : "", path);
    if (usage)
        handle(usage, &use);
}

int usage_create(struct usage **created, struct inputs *inputs, const atomic_bool *aborted,
                 const char *own_directory)
{
    struct usage *usage = *created = inputs->project.unwatched ? NULL : malloc(sizeof *usage);

    if (!usage)
        return inputs->project.unwatched ? 0 : -1;
    *usage = (struct usage){inputs,
                            &inputs->project,
                            own_directory,
                            getpid(),
                            .observers.threads_remain = !inputs->restartable,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .has_news = true};
    if (!writer_init(&usage->writer, &inputs->scratch, aborted, inputs->restartable))
        return -1;
    writer_begin(&usage->writer);
    return 0;
}

void usage_free(struct usage *usage)
{
    if (!usage)
        return;
    usage->writer.closing = usage->writer.locks >= 0; /* a host's programs may be going on */
    if (usage->owner == getpid()) {
        observers_stop(&usage->observers);
        writer_unlock(&usage->writer);
    }
    writer_free(&usage->writer);
    record_free(&usage->pending);
    free(usage);
}

static int watch_with(struct observers *observers, struct usage *usage, void (*work)(void *),
                      void *argument)
{
    if (usage && !usage->inputs->refusal) {
        const int failure = observers_run(observers, work, argument, handle, usage);

        if (!failure || is_shortage(failure))
            return failure;
        usage->inputs->refusal = failure;
    }
    work(argument);
    return 0;
}

int usage_watch(struct usage *usage, void (*work)(void *), void *argument)
{
    return watch_with(usage ? &usage->observers : NULL, usage, work, argument);
}

int usage_watch_once(struct usage *usage, void (*work)(void *), void *argument)
{
    struct observers observers = {.threads_remain = true};

    /* A recursive plugin may be called again from within a call that is being watched. */
    if (observer_pause(false)) {
        work(argument);
        observer_pause(true);
        return 0;
    }
    const int failure = watch_with(&observers, usage, work, argument);
    observers_stop(&observers);
    return failure;
}

void usage_begin_call(struct usage *usage)
{
    if (!usage)
        return;
    pthread_mutex_lock(&usage->lock);
    writer_begin(&usage->writer);
    usage->has_news |= usage->writer.in_use.count > 0;
    pthread_mutex_unlock(&usage->lock);
}

void usage_end_call(struct usage *usage)
{
    if (!usage)
        return;
    pthread_mutex_lock(&usage->lock);
    writer_unlock(&usage->writer);
    pthread_mutex_unlock(&usage->lock);
}

bool usage_is_held_up(const struct usage *usage)
{
    return usage && (usage->hashing || usage->writer.waiting);
}

bool usage_is_in_mount(const struct usage *usage, pid_t thread)
{
    return usage && usage->in_mount == thread;
}
