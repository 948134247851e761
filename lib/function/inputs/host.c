#include "lib/function/inputs/host.h"

#include <string.h>

#include "lib/base/file.h"
#include "lib/base/util.h"
#include "lib/function/inputs/declared.h"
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
    if (project->unwatched)
        record_add(&found, &(struct input){INPUT_SETTING, SETTING_UNWATCHED, .value = 1});
    return declare_all(inputs, &found, NULL) == 0;
}

struct rankfs_inputs *rankfs_inputs_create(const struct rankfs_grid *grid, const char *text,
                                           const char *const *packages, struct rankfs_error *error)
{
    struct inputs *inputs = inputs_create(grid, NULL, copy_environment(), error);

    if (!inputs)
        return NULL;
    struct rankfs_inputs *host = calloc(1, sizeof *host);

    inputs->is_recorded = inputs->project.is_hosted = true;
    if (host && declare(inputs, text, packages) &&
        usage_create(&host->usage, inputs, &host->aborted, NULL) == 0) {
        host->inputs = inputs;
        return host;
    }
    inputs_free(inputs);
    free(host);
    error_set(error, ENOMEM, "out of memory");
    return NULL;
}

void rankfs_inputs_free(struct rankfs_inputs *inputs)
{
    if (!inputs)
        return;
    usage_free(inputs->usage);
    inputs_free(inputs->inputs);
    free(inputs);
}

void rankfs_inputs_open(struct rankfs_inputs *inputs, const char *path, int flags)
{
    usage_note_open(inputs->usage, path, flags);
}

int rankfs_inputs_watch(struct rankfs_inputs *inputs, void (*work)(void *), void *argument,
                        struct rankfs_error *error)
{
    errno = usage_watch(inputs->usage, work, argument);
    return errno ? fail_errno(error, "cannot watch a program") : 0;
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
    if (usage && usage->observers.first)
        observers_tidy(&usage->observers);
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
