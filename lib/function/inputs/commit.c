/* After a call: making sure of the files that a process used, and adding them to the inputs. */
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/util.h"
#include "lib/function/inputs/usage.h"
#include "lib/function/inputs/variables.h"

enum { PATTERN_SIZE = PATH_MAX + NAME_MAX };

static bool is_code(const struct input *input)
{
    return input->kind == INPUT_FILE && (input->use == ACTION_RUN || path_is_code(input->name));
}

static bool holds_code(const struct usage *usage, const char *directory)
{
    FOR_EACH_INPUT (input, &usage->pending)
        if (is_code(input) && path_within(input->name, directory))
            return true;
    return is_on_a_search_path(usage->project, directory);
}

/* Files like this one: *.csv for a.csv, and run[0-9]* for run7. False if its name shows no kind. */
static bool find_pattern(const char *path, char pattern[PATTERN_SIZE])
{
    const char *name = path_base(path), *ending = path_ending(path);
    const char *digit = name + strcspn(name, "0123456789");

    if (*ending && ending[1 + strspn(ending + 1, "0123456789")])
        snprintf(pattern, PATTERN_SIZE, "%.*s*%s", (int)(name - path), path, ending);
    else
        snprintf(pattern, PATTERN_SIZE, "%.*s[0-9]*", (int)(digit - path), path);
    return *ending || *digit;
}

/*
 * Interpreters list the directories that hold code. `use` marks a listing that is for a pattern
 * of the user's instead, such as *.csv. Then only names like the data's count.
 */
static void narrow_listing(struct usage *usage, size_t place)
{
    struct input *listing = &usage->pending.items[place];
    const size_t length = path_base(listing->name) - listing->name;
    AUTO_FREE char *directory = strndup(listing->name, MAX(length - 1, 1));
    char pattern[PATTERN_SIZE];

    const bool has_code = directory && holds_code(usage, directory);
    if (!has_code && (!directory || strcmp(directory, usage->project->directory) != 0))
        return;
    listing->dropped = true;
    for (size_t i = 0, count = listing->use || !has_code ? usage->pending.count : 0; i < count;
         i++) {
        const struct input *file = &usage->pending.items[i];
        struct input narrow = {INPUT_LISTING, pattern, .is_whole = file->is_whole};

        if (file->kind != INPUT_FILE || is_code(file) || !find_pattern(file->name, pattern) ||
            !path_within(file->name, directory) || path_base(file->name) != file->name + length)
            continue;
        if (!record_find(&usage->pending, INPUT_LISTING, pattern) &&
            input_measure(usage->project, &usage->inputs->outputs, &narrow))
            record_add(&usage->pending, &narrow);
    }
}

static bool is_known(const struct usage *usage, enum input_kind kind, const char *name)
{
    const struct input *pending = record_find(&usage->pending, kind, name);

    return (pending && !pending->dropped) || record_find(&usage->inputs->record, kind, name);
}

/* Whether the store must say that the function makes it, lest its coming be taken for a change. */
static bool could_pass_for_input(const struct usage *usage, const char *path)
{
    const int length = (int)(path_base(path) - path);
    char all[PATH_MAX + 1], alike[PATTERN_SIZE];

    snprintf(all, sizeof all, "%.*s*", length, path);
    return record_find(&usage->inputs->record, INPUT_PRESENCE, path) ||
           (is_known(usage, INPUT_PRESENCE, path) &&
            *path_in_project(usage->project, path) != '/') ||
           is_known(usage, INPUT_LISTING, all) ||
           (find_pattern(path, alike) && is_known(usage, INPUT_LISTING, alike));
}

static void take_output(struct usage *usage, char *path)
{
    const struct input output = {INPUT_OUTPUT, .name = path};

    if (could_pass_for_input(usage, path))
        inputs_add_alone(usage->inputs, &output);
    else
        record_add(&usage->inputs->outputs, &output);
}

static void take_outputs(struct usage *usage)
{
    FOR_EACH_INPUT (file, &usage->writer.in_use) {
        struct input *unread = record_find(&usage->pending, INPUT_FILE, file->name);
        AUTO_FREE char *directory = strndup(file->name, path_base(file->name) - file->name - 1);

        if (unread && was_overwritten(file))
            unread->dropped = true;
        if (was_written(file))
            take_output(usage, file->name);
        if (was_written(file) && directory &&
            record_find(&usage->pending, INPUT_PRESENCE, directory))
            take_output(usage, directory);
    }
}

/*
 * Whether it is still as the process found it. A file that it saves itself need only be alike, and
 * the caller then holds the inputs' lock.
 */
static int confirm(struct usage *usage, struct input *input, struct rankfs_error *error)
{
    enum { TRIES = 20, PAUSE_US = 5000 };
    const bool is_own = writer_has_opened(&usage->writer, input->name);
    /* Another process may have been saving it when this one looked, or may be saving it now. */
    const bool may_be_half_saved =
        is_own && usage->writer.scratch->writers > 1 &&
        (input->young || record_find(&usage->inputs->record, input->kind, input->name));
    enum change change = input_compare(usage->project, &usage->inputs->outputs, input);

    for (int tries = 0; may_be_half_saved && change == CHANGED && tries < TRIES; tries++) {
        usleep(PAUSE_US);
        change = input_compare(usage->project, &usage->inputs->outputs, input);
    }
    if (change == UNKNOWN)
        return fail_errno(error, "cannot read %s", input->name);
    if (change == UNCHANGED || (change == TOUCHED && is_own))
        return 0;
    if (is_own && input->kind == INPUT_FILE)
        return fail(error, may_be_half_saved ? EAGAIN : EIO,
                    "the function reads %s and also changes it. If no answer depends on that file, "
                    "list it in `logs`",
                    input_text(input).text);
    return fail(error, EAGAIN, "%s keeps changing while the function runs. " LOGS_CURE,
                input_text(input).text);
}

static int confirm_all(struct usage *usage, struct rankfs_error *error)
{
    struct inputs *inputs = usage->inputs;

    FOR_EACH_INPUT (input, &usage->pending) {
        input->dropped = !input_counts(usage->project, &inputs->outputs, input) ||
                         (input->kind == INPUT_PRESENCE && input->value &&
                          is_known(usage, INPUT_FILE, input->name) && !path_is_link(input->name));
        const int status =
            input->dropped || input->kind > INPUT_LISTING ? 0 : confirm(usage, input, error);
        const struct input *known = record_find(&inputs->record, input->kind, input->name);

        if (status)
            return status;
        if (!input->dropped && known && known->value != input->value)
            return inputs_refuse(inputs, known, error);
        /* Earlier answers may rest on its absence. */
        const struct input *absence = record_find(&inputs->record, INPUT_PRESENCE, input->name);
        if (!input->dropped && input->kind == INPUT_FILE && input->value && absence &&
            !absence->value && input_counts(usage->project, &inputs->outputs, absence))
            return inputs_refuse(inputs, absence, error);
    }
    return 0;
}

/* A pack leaves out where a file outside the project lies, so only now can it be compared. */
static int check_hidden(struct inputs *inputs, const struct input *input,
                        struct rankfs_error *error)
{
    const struct input *hidden =
        record_find(&inputs->record, INPUT_HIDDEN, hidden_name(input).text);

    if (input->kind != INPUT_FILE || !hidden || hidden->value == input->value)
        return 0;
    const struct input *found =
        inputs_add_alone(inputs, &(struct input){INPUT_FILE, input->name, .value = hidden->value});
    return found ? inputs_refuse(inputs, found, error) : fail_memory(error);
}

static int add_all(struct usage *usage, struct rankfs_error *error)
{
    struct inputs *inputs = usage->inputs;
    bool has_new_listing = false, added = true;

    FOR_EACH_INPUT (input, &usage->pending) {
        if (input->dropped || record_find(&inputs->record, input->kind, input->name))
            continue;
        if (check_hidden(inputs, input, error))
            return -EIO;
        has_new_listing |= input->kind == INPUT_LISTING;
        added &= inputs_add(inputs, input) != NULL;
    }
    for (size_t i = 0; has_new_listing && i < inputs->outputs.count; i++)
        take_output(usage, inputs->outputs.items[i].name);
    if (!added || usage->pending.out_of_memory || inputs->record.out_of_memory)
        return fail_memory(error);
    return 0;
}

static int check_locked(struct usage *usage, struct rankfs_error *error)
{
    if (usage->trouble.code)
        return fail(error, -usage->trouble.code, "%s", usage->trouble.message);
    if (!*usage->writer.doubt)
        return 0;
    return fail(error, EAGAIN, "another process keeps writing the function's scratch file %.300s",
                usage->writer.doubt);
}

int usage_check(struct usage *usage, struct rankfs_error *error)
{
    if (!usage)
        return 0;
    pthread_mutex_lock(&usage->lock);
    writer_review(&usage->writer, false);
    int status = check_locked(usage, error);
    /* It may have failed for reading a file that was half saved, and that may still be so. */
    FOR_EACH_INPUT (input, &usage->pending) {
        if (status || input->kind != INPUT_FILE || writer_has_opened(&usage->writer, input->name))
            continue;
        status = input->young && scratch_has(usage->writer.scratch, input->name)
                     ? fail(error, EAGAIN, "%s keeps being written. " LOGS_CURE, input->name)
                     : confirm(usage, input, error);
    }
    pthread_mutex_unlock(&usage->lock);
    return status;
}

int usage_commit(struct usage *usage, struct rankfs_error *error)
{
    if (!usage || !usage->has_news)
        return 0;
    pthread_mutex_lock(&usage->lock);
    writer_review(&usage->writer, true);
    int status = check_locked(usage, error);

    pthread_mutex_lock(&usage->inputs->lock);
    for (size_t i = 0, count = usage->pending.count; i < count; i++)
        if (usage->pending.items[i].kind == INPUT_LISTING)
            narrow_listing(usage, i);
    take_outputs(usage);
    if (!status)
        status = confirm_all(usage, error);
    if (!status)
        status = add_all(usage, error);
    pthread_mutex_unlock(&usage->inputs->lock);

    /* What is doubtful stays, so that a repeat by the same process is judged by it again. */
    if (!status)
        record_free(&usage->pending);
    usage->listed = 0;
    if (!usage->writer.in_call)
        record_free(&usage->writer.in_use);
    usage->has_news = status || usage->writer.in_use.count;
    pthread_mutex_unlock(&usage->lock);
    return status;
}

void usage_commit_outputs(struct usage *usage)
{
    if (!usage)
        return;
    pthread_mutex_lock(&usage->lock);
    pthread_mutex_lock(&usage->inputs->lock);
    take_outputs(usage);
    pthread_mutex_unlock(&usage->inputs->lock);
    pthread_mutex_unlock(&usage->lock);
}
