#include "lib/table/inputs/match.h"

#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/store/files.h"
#include "lib/table/inputs/text.h"

static bool take_line(void *context, struct input *input)
{
    struct match *match = context;

    if (!input_from_store(&match->inputs->project, input, &match->recorded))
        record_add(&match->differing, input);
    return true;
}

int match_read(struct match *match, const char *text, struct rankfs_error *error)
{
    if (!inputs_parse(text, take_line, match))
        return fail(error, ESTALE, "its record of " STORE_INPUTS " is damaged");
    return match->recorded.out_of_memory ? fail_memory(error) : 0;
}

static bool is_large(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && status.st_size >= LARGE_FILE;
}

/* Sets `*now` to the input as it is. */
static int find_present(struct match *match, const struct record *outputs, struct input *now)
{
    /* A listing depends on which outputs a store knows of. */
    struct record *measured = now->kind == INPUT_LISTING ? NULL : match->measured;
    const struct input *known = record_find(&match->inputs->record, now->kind, now->name);

    if (!known && measured)
        known = record_find(measured, now->kind, now->name);
    if (known && now->kind != INPUT_LISTING) {
        now->value = known->value;
        now->stamp = known->stamp;
        now->young = known->young;
        return 0;
    }
    if (!now->stamp || now->stamp != file_stamp(now->name)) {
        if (match->is_hasty && now->kind == INPUT_FILE && is_large(now->name))
            return -EINPROGRESS;
        if (!input_measure(&match->inputs->project, outputs, now))
            return error_negative(-errno);
    }
    if (measured)
        record_add(measured, now);
    return 0;
}

static int compare_recorded(struct match *match)
{
    struct inputs *inputs = match->inputs;
    const struct record *outputs = match->in_store ? &inputs->outputs : &match->recorded;

    FOR_EACH_INPUT (input, &match->recorded)
        if (match->in_store && input->kind == INPUT_OUTPUT)
            record_add(&inputs->outputs, input);
    FOR_EACH_INPUT (input, &match->recorded) {
        struct input now = *input;

        if (match->differing.count && !match->finds_all)
            break;
        if (!input_counts(&inputs->project, outputs, input))
            continue;
        const int status = find_present(match, outputs, &now);
        if (status)
            return status;
        if (now.value != input->value)
            record_add(&match->differing, input);
        else if (now.stamp != input->stamp && !now.young)
            record_add(&match->stale, &now);
        input->stamp = now.stamp;
        input->young = now.young;
    }
    return 0;
}

/* What this process knows of, and the store may not. A record with no lines has no values yet. */
static void compare_ours(struct match *match)
{
    const struct inputs *inputs = match->inputs;

    FOR_EACH_INPUT (input, &inputs->record) {
        const struct input *hidden =
            input->kind == INPUT_FILE
                ? record_find(&match->recorded, INPUT_HIDDEN, hidden_name(input).text)
                : NULL;
        const bool is_there =
            (match->in_store && record_find(match->in_store, input->kind, input->name)) ||
            record_find(&match->recorded, input->kind, input->name);
        const bool may_be_hidden = *path_in_project(&inputs->project, input->name) == '/' &&
                                   (hidden || input->kind == INPUT_LISTING);

        if (hidden ? hidden->value != input->value
                   : input->declared && match->recorded.count && !is_there && !may_be_hidden)
            record_add(&match->differing, input);
    }
}

/* A variable's own name says more than that of a text which mentions it. */
static void name_variables(struct match *match)
{
    AUTO_RECORD struct record found = {0};

    FOR_EACH_INPUT (input, &match->differing)
        if (input->kind == INPUT_WORDS && !record_find(&match->differing, INPUT_FILE, input->name))
            inputs_in_file(&match->inputs->project, input->name, &found);
    FOR_EACH_INPUT (input, &found)
        if (input->kind == INPUT_VARIABLE &&
            !record_find(&match->recorded, input->kind, input->name))
            record_add(&match->differing, input);
}

int match_text(struct match *match, const char *text, struct rankfs_error *error)
{
    int status = match_read(match, text, error);

    if (status)
        return status;
    status = compare_recorded(match);
    if (status)
        return fail(error, -status, "its inputs cannot be read: %s", strerror(-status));
    compare_ours(match);
    if (!match->differing.count)
        return 0;
    if (error || match->finds_all)
        name_variables(match);
    const struct input *named = match->differing.items;
    FOR_EACH_INPUT (input, &match->differing)
        if (input->kind == INPUT_VARIABLE || input->kind < named->kind)
            named = input;
    return fail(error, ESTALE, "%s has changed since it was made", input_text(named).text);
}

void match_free(struct match *match)
{
    record_free(&match->recorded);
    record_free(&match->stale);
    record_free(&match->differing);
}
