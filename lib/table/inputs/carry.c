#include "lib/table/inputs/carry.h"

#include "lib/store/inputs_file.h"
#include "lib/table/inputs/match.h"
#include "lib/table/inputs/text.h"

struct joining {
    struct record *joined;
    struct input_text differing;
};

static bool disagree(struct joining *joining, const struct input *one, const struct input *other)
{
    if (!one || !other || one->value == other->value)
        return false;
    joining->differing = input_text(one);
    return true;
}

static bool join_line(void *context, struct input *input)
{
    struct joining *joining = context;
    const struct input *known = record_add(joining->joined, input);

    return known && !disagree(joining, known, input);
}

int inputs_join(struct record *joined, const struct store *store, struct rankfs_error *error)
{
    AUTO_FREE char *text = store_read_inputs(store);
    struct joining joining = {joined, {""}};

    if (!text)
        return errno == ENOENT ? 0 : fail_errno(error, "cannot read its record of " STORE_INPUTS);
    const bool parsed = inputs_parse(text, join_line, &joining);
    FOR_EACH_INPUT (input, joined)
        if (input->kind == INPUT_FILE)
            disagree(&joining, input, record_find(joined, INPUT_HIDDEN, hidden_name(input).text));
    if (*joining.differing.text)
        return fail(error, ESTALE, "%s differs", joining.differing.text);
    return parsed ? 0 : fail(error, ESTALE, "its record of " STORE_INPUTS " is damaged");
}

int inputs_adopt(struct rankfs_table *table, const struct store *store, struct rankfs_error *error)
{
    struct inputs *inputs = table->function.inputs;
    AUTO_MATCH struct match match = {.inputs = inputs};
    AUTO_FREE char *text = store_read_inputs(store);

    if (text)
        match_read(&match, text, NULL);
    /* The variables follow from the files, and the rest is learnt by the function's next call. */
    FOR_EACH_INPUT (input, &match.recorded) {
        struct input now = {input->kind, .name = input->name};
        const bool is_carried = input->kind <= INPUT_LISTING || input->kind == INPUT_OUTPUT ||
                                input->kind == INPUT_SEARCH;

        if (is_carried &&
            !(input_measure(&inputs->project, &match.recorded, &now) && inputs_add(inputs, &now)))
            return fail_errno(error, "cannot read %s", input->name);
    }
    return 0;
}

static int by_kind_and_name(const void *one, const void *other)
{
    const struct input *a = one, *b = other;

    return a->kind != b->kind ? (int)a->kind - (int)b->kind : strcmp(a->name, b->name);
}

char *inputs_for_pack(const struct store *store)
{
    AUTO_RECORD struct record recorded = {0};
    AUTO_RECORD struct record packed = {0};
    bool hides = false;

    if (inputs_join(&recorded, store, NULL))
        return strdup(INPUTS_FIRST_LINE "damaged\n");
    if (!recorded.count) {
        char *older = store_read_text(store, STORE_SOURCES);

        return older ? older : strdup("");
    }
    FOR_EACH_INPUT (input, &recorded)
        hides |= input->kind == INPUT_FILE && *input->name == '/';
    FOR_EACH_INPUT (input, &recorded) {
        struct hex hidden = hidden_name(input);
        const bool is_outside = is_named_by_path(input->kind) && *input->name == '/';
        /* With that gone, whoever takes the pack's values makes a call to learn their own paths. */
        const bool says_whole =
            input->kind == INPUT_SETTING && strcmp(input->name, SETTING_CALLED) == 0;

        if (is_outside && input->kind == INPUT_FILE)
            record_add(&packed, &(struct input){INPUT_HIDDEN, hidden.text, .value = input->value});
        else if (!is_outside && input->kind != INPUT_SEARCH && !(hides && says_whole))
            record_add(&packed, &(struct input){input->kind, input->name, .value = input->value});
    }
    if (packed.count)
        qsort(packed.items, packed.count, sizeof *packed.items, by_kind_and_name);
    return inputs_format(&packed, NULL);
}
