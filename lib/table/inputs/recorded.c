#include "lib/table/inputs/recorded.h"

#include <fcntl.h>

#include "lib/base/file.h"
#include "lib/store/inputs_file.h"
#include "lib/table/inputs/carry.h"
#include "lib/table/inputs/match.h"
#include "lib/table/inputs/text.h"

static int append(int fd, const struct record *record, const struct project *project)
{
    AUTO_FREE char *text = inputs_format(record, project);

    return text ? inputs_file_append(fd, text) : -1;
}

static int begin_record(const struct rankfs_table *table, const struct record *record, bool replace)
{
    AUTO_FREE char *text = inputs_format(record, &table->function.inputs->project);

    if (!text)
        return -1;
    return (replace ? file_replace : file_create)(table->store->directory, STORE_INPUTS, text,
                                                  strlen(text));
}

int recorded_inputs_append(const struct store *store, const struct record *record)
{
    AUTO_FREE char *text = inputs_format(record, NULL);

    if (!text)
        return -1;
    if (!store_has_file(store, STORE_INPUTS) &&
        file_create(store->directory, STORE_INPUTS, text, strlen(text)) == 0)
        return 0;
    AUTO_UNLOCK int fd = inputs_file_lock(store, true);
    return fd < 0 ? -1 : inputs_file_append(fd, text);
}

/* Matches text that the table has not seen, and takes its inputs. The caller holds their lock. */
static int take_text(struct rankfs_table *table, struct match *match, const char *text,
                     struct rankfs_error *error)
{
    const int status = match_text(match, text, error);

    if (status)
        return status;
    FOR_EACH_INPUT (input, &match->recorded)
        if (!inputs_add_alone(match->inputs, input) || !record_add(&table->in_store, input))
            return fail_memory(error);
    table->inputs_read += strlen(text);
    return 0;
}

static int refuse_lost(const struct rankfs_table *table, struct rankfs_error *error)
{
    return fail(error, ESTALE, "store %s is being filled for other inputs than this process has",
                table->store_path);
}

static int catch_up(struct rankfs_table *table, int fd, struct rankfs_error *error)
{
    AUTO_MATCH struct match match = {table->function.inputs, .in_store = &table->in_store};
    AUTO_FREE char *text = inputs_file_read(fd, table->inputs_read);

    if (!text)
        return fail_errno(error, "cannot read the inputs of store %s", table->store_path);
    const int status = *text ? take_text(table, &match, text, error) : 0;
    if (status == -ESTALE)
        table->has_lost_store = true;
    return table->has_lost_store ? refuse_lost(table, error) : status;
}

static bool has_grown(const struct rankfs_table *table)
{
    return table->inputs_file >= 0 && inputs_file_size(table->inputs_file) > table->inputs_read;
}

bool recorded_inputs_hold(struct rankfs_table *table)
{
    if (table->has_lost_store || table->store->was_complete || !has_grown(table))
        return !table->has_lost_store;
    pthread_mutex_lock(&table->function.inputs->lock);
    int fd = inputs_file_lock(table->store, false);
    const int status = catch_up(table, fd, NULL);
    inputs_file_unlock(&fd);
    pthread_mutex_unlock(&table->function.inputs->lock);
    return !status;
}

static int save_locked(struct rankfs_table *table, bool only_outputs, struct rankfs_error *error)
{
    struct inputs *inputs = table->function.inputs;
    AUTO_RECORD struct record unsaved = {0};
    AUTO_UNLOCK int fd = inputs_file_lock(table->store, true);
    const int status = catch_up(table, fd, error);

    if (status)
        return status;
    /* Those before `saved_up_to` are all in the store, so the work follows what is new. */
    for (size_t i = table->saved_up_to; i < inputs->record.count; i++) {
        const struct input *input = &inputs->record.items[i];

        if (!record_find(&table->in_store, input->kind, input->name) &&
            (!only_outputs || input->kind == INPUT_OUTPUT))
            record_add(&unsaved, input);
    }
    if ((unsaved.count || unsaved.out_of_memory) && append(fd, &unsaved, &inputs->project))
        return fail_errno(error, "store %s cannot be written", table->store_path);
    if (only_outputs)
        return 0;
    for (size_t i = table->saved_up_to; i < inputs->record.count; i++)
        record_add(&table->in_store, &inputs->record.items[i]);
    table->saved_up_to = inputs->record.count;
    /* Where there are no locks, another process may have added its own section meanwhile. */
    return catch_up(table, fd, error);
}

int check_watched(const struct rankfs_table *table, struct rankfs_error *error)
{
    const int refusal = records_inputs(table) ? table->function.inputs->refusal : 0;

    if (!refusal)
        return 0;
    return fail(
        error, EPERM,
        "rankfs cannot watch which files the function reads (%s), so it cannot tell when a "
        "stored value is out of date. To store values all the same, set `watch = no`, and list "
        "those files in `depends`",
        refusal == EBUSY ? "another program is watching this one" : strerror(refusal));
}

int recorded_inputs_save(struct rankfs_table *table, struct rankfs_error *error)
{
    struct inputs *inputs = table->function.inputs;
    int status = table->has_lost_store ? refuse_lost(table, error) : check_watched(table, error);

    if (status || !records_inputs(table) || table->store->unwritable)
        return status;
    if (table->is_old)
        return fail(error, EBUSY, "store %s is being migrated", table->store_path);
    /* What others have added is no matter, since these values do not rest on it. */
    if (table->saved_up_to == inputs->count)
        return 0;
    pthread_mutex_lock(&inputs->lock);
    status = save_locked(table, false, error);
    pthread_mutex_unlock(&inputs->lock);
    return status;
}

/* A store is ours for the taking if we are told so, or if it holds nothing and nobody has it. */
static int begin_afresh(struct rankfs_table *table, struct rankfs_error *error)
{
    const struct record none = {0}, *first = &none;
    int status = store_take_over(table->store, error);

    if (status)
        return status;
    if (table->flags & TABLE_ADOPT) {
        status = inputs_adopt(table, table->store, error);
        first = &table->function.inputs->record;
    } else if (store_total(table->store)) {
        status = -ESTALE;
    } else {
        store_forget_calls(table->store);
    }
    if (!status && begin_record(table, first, true))
        status = fail_errno(error, "it cannot be written");
    if (!status)
        unlinkat(table->store->directory, STORE_SOURCES, 0);
    store_share(table->store);
    return status;
}

static int take_record(struct rankfs_table *table, struct rankfs_error *error)
{
    AUTO_MATCH struct match match = {table->function.inputs, .measured = &table->measured};
    AUTO_FREE char *text = store_read_inputs(table->store);

    if (!text && errno == ENOENT)
        return table->is_old || !store_total(table->store)
                   ? 0
                   : fail(error, ESTALE, "its record of " STORE_INPUTS " is missing");
    if (!text)
        return fail_errno(error, "cannot read its record of " STORE_INPUTS);
    pthread_mutex_lock(&match.inputs->lock);
    const int status = take_text(table, &match, text, error);
    pthread_mutex_unlock(&match.inputs->lock);
    if (status || !match.stale.count || table->store->unwritable)
        return status;
    /* Without its new stamp, a copied file or a touched one would be hashed at every opening. */
    AUTO_UNLOCK int fd = inputs_file_lock(table->store, true);
    if (fd >= 0)
        append(fd, &match.stale, &match.inputs->project);
    return 0;
}

static int hold_to_record(struct rankfs_table *table, struct rankfs_error *error)
{
    struct store *store = table->store;
    int status = table->flags & TABLE_ADOPT ? begin_afresh(table, error) : 0;

    if (status)
        return status;
    const bool lacks_record = !store->unwritable && !store_has_file(store, STORE_INPUTS);
    /* No value may be added that a record would not vouch for. */
    if (lacks_record && !table->is_old && !store_total(store) &&
        begin_record(table, &(struct record){0}, false) && errno != EEXIST)
        store->unwritable = errno;
    status = take_record(table, error);
    if (status != -ESTALE || store_total(store))
        return status;
    if (store->unwritable)
        return -ENOENT;
    return begin_afresh(table, NULL) ? status : take_record(table, error);
}

static void keep_open(struct rankfs_table *table)
{
    if (table->inputs_file < 0)
        table->inputs_file =
            openat(table->store->directory, STORE_INPUTS, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

int recorded_inputs_open(struct rankfs_table *table, struct rankfs_error *error)
{
    struct rankfs_error cause = {0};

    if (!records_inputs(table))
        return 0;
    const int status = hold_to_record(table, &cause);
    if (status)
        return fail(error, -status, "%s %s: %s%s", store_noun(table->store), table->store_path,
                    cause.message, status == -ESTALE ? ". " STORE_STALE_CURE : "");
    keep_open(table);
    /* A host may have called the function already, and planned the table by what it gave. */
    if (is_hosted(table) && table->function.inputs->was_called)
        recorded_inputs_save(table, NULL);
    return 0;
}

int recorded_inputs_begin(struct rankfs_table *table, struct rankfs_error *error)
{
    if (begin_record(table, &table->function.inputs->record, false) && errno != EEXIST)
        return fail_errno(error, "it cannot be written");
    keep_open(table);
    return save_locked(table, false, error);
}

/* A command may make a file only as it ends, after looking for it at the start. */
void recorded_inputs_close(struct rankfs_table *table)
{
    if (table->inputs_file >= 0 && !table->store->unwritable && !table->has_lost_store &&
        table->computed && !is_hosted(table) && table->saved_up_to < table->function.inputs->count)
        save_locked(table, true, NULL);
    record_free(&table->in_store);
    close_descriptor(&table->inputs_file);
}
