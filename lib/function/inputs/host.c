#include "lib/function/inputs/host.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/util.h"
#include "lib/function/inputs/variables.h"

/* In one block. The callback may set variables, and that is no change to its inputs. */
static char **copy_environment(void)
{
    size_t count = 0, size = 0;

    for (; environ && environ[count]; count++)
        size += strlen(environ[count]) + 1;
    char **copy = calloc(1, (count + 1) * sizeof *copy + size);
    char *next = copy ? (char *)(copy + count + 1) : NULL;

    for (size_t i = 0; copy && i < count; i++) {
        copy[i] = next;
        next = stpcpy(next, environ[i]) + 1;
    }
    return copy;
}

static bool declare(struct inputs *inputs, const char *text, const char *const *packages)
{
    const struct project *project = &inputs->project;
    AUTO_RECORD struct record found = {0};

    FOR_EACH_INPUT (variable, &project->variables)
        if (project->lists_variables)
            record_add(&found, variable);
    variables_mentioned(project, text, strlen(text), &found);
    for (; packages && *packages; packages += 2)
        record_add(&found, &(struct input){INPUT_PACKAGE, (char *)packages[0],
                                           .value = hash_text(0, packages[1])});
    FOR_EACH_INPUT (input, &found) {
        input->declared = true;
        found.out_of_memory |= !inputs_add_alone(inputs, input);
    }
    const struct input unwatched = {INPUT_SETTING, SETTING_UNWATCHED, .value = 1};
    return !found.out_of_memory && (!project->unwatched || inputs_add_alone(inputs, &unwatched));
}

struct rankfs_inputs *rankfs_inputs_create(const struct rankfs_grid *grid, const char *text,
                                           const char *const *packages, struct rankfs_error *error)
{
    struct rankfs_inputs *host = malloc(sizeof *host);
    struct inputs *inputs = host ? inputs_create(grid, NULL, copy_environment(), error) : NULL;

    if (!host)
        error_set(error, ENOMEM, "out of memory");
    if (!inputs) {
        free(host);
        return NULL;
    }
    *host = (struct rankfs_inputs){inputs, .lock = PTHREAD_MUTEX_INITIALIZER};
    inputs->is_recorded = inputs->project.is_hosted = true;
    if (declare(inputs, text, packages) &&
        !usage_create(&host->usage, inputs, &host->aborted, NULL))
        return host;
    rankfs_inputs_free(host);
    error_set(error, ENOMEM, "out of memory");
    return NULL;
}

static void stop_observers(struct rankfs_inputs *host, bool all)
{
    size_t kept = 0;

    pthread_mutex_lock(&host->lock);
    for (size_t i = 0; i < host->observer_count; i++)
        if (all || observer_is_over(host->observers[i]))
            observer_stop(host->observers[i], true);
        else
            host->observers[kept++] = host->observers[i];
    host->observer_count = kept;
    pthread_mutex_unlock(&host->lock);
}

void rankfs_inputs_free(struct rankfs_inputs *inputs)
{
    if (!inputs)
        return;
    stop_observers(inputs, true);
    usage_free(inputs->usage);
    inputs_free(inputs->inputs);
    free(inputs->observers);
    free(inputs);
}

void rankfs_inputs_open(struct rankfs_inputs *inputs, const char *path, int flags)
{
    struct file_use use = {action_of_opening(flags), .was_relative = *path != '/',
                           .may_create = flags & O_CREAT};
    AUTO_FREE char *directory = use.was_relative ? getcwd(NULL, 0) : NULL;

    snprintf(use.path, sizeof use.path, "%s/%s", directory ? directory : "", path);
    usage_hear(inputs->usage, &use);
}

int rankfs_inputs_watch(struct rankfs_inputs *inputs, void (*work)(void *), void *argument,
                        struct rankfs_error *error)
{
    struct observer *observer = NULL;

    if (usage_watch_apart(inputs->usage, work, argument, &observer))
        return fail_errno(error, "cannot watch a program");
    if (!observer)
        return 0;
    pthread_mutex_lock(&inputs->lock);
    struct observer **more =
        reallocarray(inputs->observers, inputs->observer_count + 1, sizeof(void *));
    if (more) {
        inputs->observers = more;
        more[inputs->observer_count++] = observer;
    } else {
        observer_stop(observer, true);
        inputs->inputs->refusal = ENOMEM;
    }
    pthread_mutex_unlock(&inputs->lock);
    stop_observers(inputs, false);
    return 0;
}

static int refuse(const struct input_text *changed, struct rankfs_error *error)
{
    return fail(error, ESTALE, "%s has changed", changed->text);
}

int rankfs_inputs_check(struct rankfs_inputs *inputs, struct rankfs_error *error)
{
    struct input_text changed;

    return inputs->inputs->files && inputs_find_change(inputs->inputs, &changed)
               ? refuse(&changed, error)
               : 0;
}

int rankfs_inputs_join(struct rankfs_inputs *inputs, struct rankfs_inputs *other,
                       struct rankfs_error *error)
{
    struct inputs *ours = inputs->inputs, *theirs = other->inputs;
    AUTO_RECORD struct record copy = {0};
    int status = 0;

    if (!theirs->files)
        return 0;
    pthread_mutex_lock(&theirs->lock);
    FOR_EACH_INPUT (input, &theirs->record)
        if (!input->declared)
            record_add(&copy, input);
    pthread_mutex_unlock(&theirs->lock);

    pthread_mutex_lock(&ours->lock);
    FOR_EACH_INPUT (input, &copy) {
        const struct input *known = inputs_add_alone(ours, input);
        const struct input_text name = input_text(input);

        copy.out_of_memory |= !known;
        if (known && known->value != input->value)
            status = refuse(&name, error);
    }
    pthread_mutex_unlock(&ours->lock);
    return copy.out_of_memory ? fail_memory(error) : status;
}

int rankfs_inputs_confirm(struct rankfs_inputs *inputs, struct rankfs_error *error)
{
    struct usage *usage = inputs->usage;
    int status = 0;

    if (usage && usage->has_news) {
        usage_end_call(usage);
        status = usage_commit(usage, error);
        usage_begin_call(usage);
    }
    if (inputs->observer_count)
        stop_observers(inputs, false);
    if (!status && !inputs->inputs->was_called) {
        pthread_mutex_lock(&inputs->inputs->lock);
        inputs_note_call(inputs->inputs);
        pthread_mutex_unlock(&inputs->inputs->lock);
    }
    return status ? status : rankfs_inputs_check(inputs, error);
}

size_t rankfs_inputs_files(const struct rankfs_inputs *inputs)
{
    return inputs->inputs->files;
}

int rankfs_inputs_move(struct rankfs_inputs *inputs, const char *directory)
{
    struct project *project = &inputs->inputs->project;
    char *resolved = path_resolve(NULL, directory);
    char **environment = copy_environment();
    int status = resolved && environment ? 0 : -ENOMEM;

    if (inputs->usage)
        pthread_mutex_lock(&inputs->usage->lock);
    pthread_mutex_lock(&inputs->inputs->lock);
    if (inputs->inputs->files || (inputs->usage && inputs->usage->pending.count))
        status = -EBUSY;
    if (!status) {
        free(project->directory);
        free(project->environment);
        project->directory = resolved;
        project->environment = environment;
    }
    if (!status && !project->lists_variables) {
        record_free(&project->variables);
        variables_collect(project, NULL);
    }
    pthread_mutex_unlock(&inputs->inputs->lock);
    if (inputs->usage)
        pthread_mutex_unlock(&inputs->usage->lock);
    if (status) {
        free(resolved);
        free(environment);
    }
    return status;
}
