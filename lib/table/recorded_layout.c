#include "lib/table/recorded_layout.h"

#include "lib/base/file.h"
#include "lib/base/names.h"

int recorded_layout_read(struct recorded_grid *recorded, const struct store *store,
                         struct rankfs_error *error)
{
    AUTO_FREE char *text = store_read_text(store, STORE_LAYOUT);

    if (!text)
        return fail_errno(error, "cannot read its " STORE_LAYOUT);
    return layout_parse(recorded, text, error);
}

/* `method`, `tail` and `bounds` are the reader's to choose. These keys say what a value means. */
static int check_meaning(const struct layout *layout, const struct rankfs_grid *recorded,
                         struct rankfs_error *error)
{
    const bool each = recorded->outputs == RANKFS_EACH;
    size_t position = 0;

    if (layout->restore != (recorded->restore != 0))
        return fail(error, ESTALE, "it was made with `restore = %s`",
                    recorded->restore ? "yes" : "no");
    if (layout->each != each)
        return fail(error, ESTALE, "it was made %s `outputs = each`", each ? "with" : "without");
    for (size_t g = 0; g < recorded->group_count; position += recorded->groups[g++].depth) {
        const enum rankfs_lead lead = recorded->groups[g].lead;

        if (lead <= RANKFS_LEAD_DIVIDE && layout_group_at(layout, position)->lead != lead)
            return fail(error, ESTALE, "it was made with `lead = %s`", lead_names[lead]);
    }
    return 0;
}

int recorded_layout_match(const struct rankfs_table *table, const struct store *store,
                          struct rankfs_error *error)
{
    AUTO_RECORDED_GRID struct recorded_grid recorded = {0};
    struct rankfs_error cause;

    if (table->function.kind != FUNCTION_NONE)
        return 0;
    int status = recorded_layout_read(&recorded, store, &cause);
    if (!status)
        status = check_meaning(&table->layout, &recorded.grid, &cause);
    if (!status || status == -ENOENT)
        return 0;
    return fail(error, ESTALE,
                "%s %s: %s, so this grid could give wrong answers. Open the %s by its own path, "
                "which needs no configuration, or make the two agree. If the grid is right, "
                "`rankfs merge CONFIG GRID STORE --adopt` says so",
                store_noun(store), store->path, cause.message, store_noun(store));
}

/* A grid with no function may have been written from memory, so it cannot describe another's. */
static bool may_describe(const struct rankfs_table *table)
{
    const struct store *store = table->store;

    if (store->unwritable || (table->flags & TABLE_NO_RECORD))
        return false;
    return table->function.kind != FUNCTION_NONE || (table->flags & (TABLE_ADOPT | TABLE_CREATE)) ||
           !store->description.has_function;
}

char *recorded_layout_note(const struct store *store)
{
    AUTO_RECORDED_GRID struct recorded_grid recorded = {0};

    if (recorded_layout_read(&recorded, store, NULL) || !recorded.grid.note)
        return NULL;
    return strdup(recorded.grid.note);
}

int recorded_layout_open(struct rankfs_table *table, struct rankfs_error *error)
{
    struct store *store = table->store;
    const bool is_free =
        (table->flags & TABLE_ADOPT) || (may_describe(table) && store_is_empty(store));
    const int status = is_free ? 0 : recorded_layout_match(table, store, error);

    /* The record stays true to the old values until they are gone. */
    if (status && (table->flags & TABLE_REPLACE))
        return 0;
    /* A grid with no function serves another's values, and the note goes with those. */
    if (table->function.kind == FUNCTION_NONE && !table->note && !(table->flags & TABLE_REPLACE))
        table->note = recorded_layout_note(store);
    return status || !may_describe(table) ? status : recorded_layout_write(table, error);
}

int recorded_layout_write(const struct rankfs_table *table, struct rankfs_error *error)
{
    const struct store *store = table->store;
    AUTO_FREE char *text =
        layout_format(&table->layout, table->shape.name, table->shape.recursive, table->note, NULL);
    AUTO_FREE char *recorded = store_read_text(store, STORE_LAYOUT);
    if (!text)
        return fail_memory(error);
    if (recorded && strcmp(recorded, text) == 0)
        return 0;
    /* An old record would mislead, and none is only a refusal. */
    if (file_replace(store->directory, STORE_LAYOUT, text, strlen(text)))
        unlinkat(store->directory, STORE_LAYOUT, 0);
    return 0;
}
