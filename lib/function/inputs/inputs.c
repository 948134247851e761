#include "lib/function/inputs/inputs.h"

#include <string.h>

#include "lib/base/file.h"
#include "lib/base/util.h"
#include "lib/function/inputs/variables.h"

#define SAVING 0.5 /* seconds for which a file that the command is saving may be incomplete */

/* Checking every input takes at most this share of the time. */
#define CHECKING_SHARE 0.01

static void in_child(void *context)
{
    struct inputs *inputs = context;

    inputs->lock = inputs->scratch.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    inputs->calls = 0;
    close_descriptor(&inputs->scratch.events); /* they are left for the parent to read */
}

static void collect_logs(struct project *project, const char *const *logs)
{
    for (; logs && *logs; logs++) {
        AUTO_FREE char *real = path_resolve(project->directory, *logs);
        char *names[] = {(char *)*logs, real ? (char *)path_in_project(project, real) : NULL};

        for (size_t i = 0; i < COUNT_OF(names) && names[i]; i++)
            record_add(&project->logs, &(struct input){INPUT_LOG, .name = names[i]});
    }
}

struct inputs *inputs_create(const struct rankfs_grid *grid, const char *command,
                             char **environment, struct rankfs_error *error)
{
    struct inputs *inputs = malloc(sizeof *inputs);

    if (!inputs) {
        free(environment);
        error_set(error, ENOMEM, "out of memory");
        return NULL;
    }
    *inputs = (struct inputs){{path_resolve(grid->directory, "."), strdup(command ? command : ""),
                               .environment = environment, .unwatched = grid->unwatched},
                              .scratch.events = -1,
                              .restartable = command,
                              .is_recorded = command || grid->plugin};
    in_child(inputs);
    fork_hook(&inputs->fork, in_child, inputs);
    if (!inputs->project.directory || !inputs->project.command) {
        error_set_errno(error, "cannot find the function's directory");
        inputs_free(inputs);
        return NULL;
    }
    variables_collect(&inputs->project, grid->environment);
    collect_logs(&inputs->project, grid->logs);
    return inputs;
}

void inputs_free(struct inputs *inputs)
{
    if (!inputs)
        return;
    fork_unhook(&inputs->fork);
    scratch_free(&inputs->scratch);
    record_free(&inputs->record);
    record_free(&inputs->outputs);
    record_free(&inputs->project.variables);
    record_free(&inputs->project.logs);
    free(inputs->project.environment);
    free(inputs->project.command);
    free(inputs->project.words);
    free(inputs->project.directory);
    free(inputs);
}

/*
 * Each file is checked when the function opens it. It may also keep one open, or mapped, and see an
 * edit that way. Those are mostly the first files of its own, since packages are replaced whole.
 */
static bool is_checked_often(const struct inputs *inputs, const struct input *input)
{
    if (input->kind == INPUT_VARIABLE)
        return !inputs->project.environment;
    return (input->kind == INPUT_FILE || input->declared) && is_named_by_path(input->kind) &&
           input->kind != INPUT_WORDS && !path_is_installed(&inputs->project, input->name);
}

struct input *inputs_add_alone(struct inputs *inputs, const struct input *input)
{
    const size_t place = inputs->record.count;
    struct input *added = record_add(&inputs->record, input);

    if (input->kind == INPUT_OUTPUT)
        record_add(&inputs->outputs, input);
    if (inputs->record.count == place)
        return added;
    if (inputs->often_count < MOST_CHECKED_OFTEN && is_checked_often(inputs, input))
        inputs->often[inputs->often_count++] = place;
    inputs->count = inputs->record.count;
    inputs->files += is_named_by_path(input->kind) || input->kind == INPUT_SEARCH;
    return added;
}

struct input *inputs_add(struct inputs *inputs, const struct input *input)
{
    const struct project *project = &inputs->project;
    AUTO_RECORD struct record found = {0};

    if (input->kind == INPUT_FILE && input->stamp && inputs->is_recorded &&
        !record_find(&inputs->record, input->kind, input->name) &&
        !path_is_installed(project, input->name))
        inputs_in_file(project, input->name, &found);
    FOR_EACH_INPUT (more, &found) {
        more->is_whole = input->is_whole;
        found.out_of_memory |= !inputs_add_alone(inputs, more);
    }
    return found.out_of_memory ? NULL : inputs_add_alone(inputs, input);
}

void inputs_note_call(struct inputs *inputs)
{
    if (inputs->is_recorded && !inputs->was_called)
        inputs->was_called =
            inputs_add_alone(inputs, &(struct input){INPUT_SETTING, SETTING_CALLED, .value = 1});
}

int inputs_refuse(struct inputs *inputs, const struct input *input, struct rankfs_error *error)
{
    const bool may_be_log = inputs->restartable && input->kind <= INPUT_LISTING;

    if (!inputs->spoilt)
        inputs->changed = 1 + (input - inputs->record.items);
    inputs->spoilt |= !inputs->restartable && inputs->calls;
    inputs->version++;
    return fail(error, EIO,
                "%s has changed since this store was begun, so nothing more is computed for it: "
                "%srun again to use the new version%s",
                input_text(input).text, inputs->spoilt ? "" : "put it back, or ",
                may_be_log ? ". " LOGS_CURE : "");
}

static int check_one(struct inputs *inputs, struct input *input, struct rankfs_error *error)
{
    const struct project *project = &inputs->project;

    /* Neither the project's text nor its environment can change unseen by the other inputs. */
    if (input->kind == INPUT_WORDS || input->kind == INPUT_SETTING || input->kind == INPUT_PACKAGE)
        return 0;
    enum change change = input_compare(project, &inputs->outputs, input);
    if (change == UNCHANGED || change == UNKNOWN || !input_counts(project, &inputs->outputs, input))
        return 0;

    /* The function may save a file again with the bytes that it had. */
    const bool is_rewritten = scratch_has(&inputs->scratch, input->name);
    const double deadline = seconds_now() + SAVING;
    while (is_rewritten && change == CHANGED && inputs->calls && seconds_now() < deadline) {
        usleep(5000);
        change = input_compare(project, &inputs->outputs, input);
    }
    if (change == CHANGED)
        return inputs_refuse(inputs, input, error);
    if (!is_rewritten) {
        inputs->touched = input - inputs->record.items;
        inputs->version++;
    }
    return 0;
}

static int check(struct inputs *inputs, bool all, struct rankfs_error *error)
{
    struct input *items = inputs->record.items;
    const double started = seconds_now();
    int status = 0;

    if (inputs->spoilt)
        return inputs_refuse(inputs, &items[inputs->changed - 1], error);
    if (inputs->changed)
        status = check_one(inputs, &items[inputs->changed - 1], error);
    if (!status)
        inputs->changed = 0;
    all |= started > inputs->all_due;
    for (size_t i = 0; !status && i < (all ? inputs->record.count : inputs->often_count); i++)
        status = check_one(inputs, &items[all ? i : inputs->often[i]], error);
    if (all)
        inputs->all_due = started + (seconds_now() - started) / CHECKING_SHARE;
    return status;
}

bool inputs_find_change(struct inputs *inputs, struct input_text *changed)
{
    pthread_mutex_lock(&inputs->lock);
    const bool found = check(inputs, true, NULL);
    if (found)
        *changed = input_text(&inputs->record.items[inputs->changed - 1]);
    pthread_mutex_unlock(&inputs->lock);
    return found;
}

bool inputs_have_changed(struct inputs *inputs)
{
    pthread_mutex_lock(&inputs->lock);
    const bool changed = inputs->changed;
    pthread_mutex_unlock(&inputs->lock);
    return changed;
}

int inputs_begin(struct inputs *inputs, uint64_t *version, struct rankfs_error *error)
{
    pthread_mutex_lock(&inputs->lock);
    const int status = check(inputs, false, error);
    inputs->calls += !status;
    *version = inputs->version;
    pthread_mutex_unlock(&inputs->lock);
    return status;
}

static int check_since(struct inputs *inputs, uint64_t version, bool is_end,
                       struct rankfs_error *error)
{
    pthread_mutex_lock(&inputs->lock);
    int status = check(inputs, false, error);
    if (!status && inputs->version != version)
        status = fail(error, EAGAIN,
                      "%s keeps being written while the function runs, so its answers are not "
                      "stored. " LOGS_CURE,
                      input_text(&inputs->record.items[inputs->touched]).text);
    if (!status)
        inputs_note_call(inputs);
    inputs->calls -= is_end;
    pthread_mutex_unlock(&inputs->lock);
    return status;
}

int inputs_check(struct inputs *inputs, uint64_t version, struct rankfs_error *error)
{
    return check_since(inputs, version, false, error);
}

int inputs_end(struct inputs *inputs, uint64_t version, struct rankfs_error *error)
{
    return check_since(inputs, version, true, error);
}
