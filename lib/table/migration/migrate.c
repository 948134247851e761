#include "lib/table/migration/migrate.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/table/inputs/recorded.h"
#include "lib/table/key_text.h"
#include "lib/table/migration/old_store.h"
#include "lib/table/resample.h"
#include "rankfs_inputs.h"

#define ROUNDING 1e-5 /* relative; machines and their libraries may differ by this much */

/* A random function is not likely to give the same answer so many times in a row. */
enum { REPEATS_TO_BE_SURE = 12 };

int take_old_inputs(struct rankfs_table *table, const struct store *store,
                    struct rankfs_error *error)
{
    struct inputs *inputs = table->function.inputs;
    AUTO_RECORD struct record found = {0};
    const int status = old_store_match(table, store, &found, error);

    FOR_EACH_INPUT (file, &found)
        if (!status &&
            !(input_measure(&inputs->project, &inputs->outputs, file) && inputs_add(inputs, file)))
            return fail_errno(error, "cannot read %s", file->name);
    return status;
}

/* An input that the earlier release did not know of, and that may have changed since. Or NULL. */
static const struct input *first_suspect(const struct rankfs_table *table)
{
    struct stat begun, file;

    if (fstatat(table->store->directory, STORE_DESCRIPTION_COPY, &begun, 0))
        return NULL;
    FOR_EACH_INPUT (input, &table->function.inputs->record)
        if (input->kind == INPUT_VARIABLE || input->kind == INPUT_PACKAGE ||
            (input->kind == INPUT_FILE && !input->declared &&
             !record_find(&table->old.scripts, INPUT_FILE, input->name) &&
             stat(input->name, &file) == 0 && seconds_of(file.st_ctim) > seconds_of(begun.st_mtim)))
            return input;
    return NULL;
}

/* Those releases missed many edits, so the values may be stale already. */
static int check_drift(struct rankfs_table *table, const struct drifted *drifted,
                       struct rankfs_error *error)
{
    const struct input *suspect = first_suspect(table);
    const struct input_text name = suspect ? input_text(suspect) : (struct input_text){""};
    char stored[NUMBER_SIZE], computed[NUMBER_SIZE];

    if (!suspect || !table_repeats_itself(table, drifted, REPEATS_TO_BE_SURE))
        return 0;
    number_format(stored, drifted->stored, table->shape.type);
    number_format(computed, drifted->computed, table->shape.type);
    return fail(
        error, ESTALE,
        "it holds %s for the arguments %s, and the function now gives %s. An earlier release "
        "made it, and did not watch %s",
        stored, key_text(table, drifted->rank).text, computed, name.text);
}

static int finish(struct rankfs_table *table, struct rankfs_error *error)
{
    struct store *store = table->store;
    const bool keeps_name = table->function.kind != FUNCTION_COMMAND;

    if (recorded_inputs_begin(table, error))
        return error->code;
    store->description.former_function = keeps_name ? 0 : store->description.function;
    store->description.function = table->description.function;
    if (!keeps_name && description_write(&store->description, store->directory))
        return fail_errno(error, "it cannot be written");
    table->is_old = false;
    return 0;
}

static bool needs_a_call(struct rankfs_table *table)
{
    const struct inputs *inputs = table->function.inputs;

    return table->function.compute && !inputs->project.unwatched &&
           !record_find(&inputs->record, INPUT_SETTING, SETTING_CALLED) &&
           store_total(table->store);
}

static int migrate(struct rankfs_table *table, struct rankfs_error *error)
{
    const bool to_call = needs_a_call(table);
    struct drift drift = {0};

    if (to_call && !is_hosted(table) && function_probe(&table->function))
        return 0;
    /* If the function cannot run here, the values are served, and the next opening tries again. */
    const bool was_called =
        to_call && table_resample(table, 1, type_is_integer(table->shape.type) ? 0 : ROUNDING,
                                  &(struct chore){0}, &drift, error) == 0;
    if (to_call && !was_called && is_hosted(table))
        return error->code == -EINTR ? -EINTR : 0;
    if (!table->is_old) {
        const bool differs = inputs_have_changed(table->function.inputs);

        if (was_called || differs)
            recorded_inputs_save(table, NULL);
        return differs && !is_hosted(table)
                   ? fail(error, ESTALE, "an input has changed since its values were computed")
                   : 0;
    }
    int status = drift.count ? check_drift(table, drift.examples, error) : 0;
    if (!status)
        status = take_old_inputs(table, table->store, error);
    return status ? status : finish(table, error);
}

int rankfs_migrate(struct rankfs_table *table, struct rankfs_error *error)
{
    struct rankfs_error cause;

    if (!records_inputs(table) || !table->store)
        return 0;
    const int status = table->store->unwritable ? 0 : migrate(table, &cause);
    if (status == -EINTR && is_hosted(table))
        return fail(error, EINTR, "%s", cause.message);
    if (status == -ESTALE)
        return fail(error, ESTALE, "store %s: %s. " STORE_STALE_CURE, table->store_path,
                    cause.message);
    /* It stays as it was, and is served as that. */
    if (table->is_old) {
        table->store->unwritable = table->store->unwritable ? table->store->unwritable
                                   : status                 ? -status
                                                            : EPERM;
        table->claims.file = -1;
        take_old_inputs(table, table->store, NULL);
    }
    return 0;
}
