#include "lib/table/table.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/names.h"

int table_check_depth(const struct rankfs_table *table, size_t depth, struct rankfs_error *error)
{
    if (table->layout.index.has_long_axis)
        return fail(error, EINVAL,
                    "this grid has an axis of more than %d columns, which keys of 16 bits cannot "
                    "name: go by arguments or ranks",
                    RANKFS_MAX_COLUMNS);
    if (depth != table->shape.depth)
        return fail(error, EINVAL, "the keys have %zu columns, and the grid's depth is %zu", depth,
                    table->shape.depth);
    return 0;
}

int table_check_entry(const struct rankfs_table *table, size_t outputs, enum rankfs_type type,
                      struct rankfs_error *error)
{
    if (outputs != table->shape.outputs)
        return fail(error, EINVAL, "the rows have %zu outputs, and the grid has %zu", outputs,
                    table->shape.outputs);
    if (type != table->shape.type)
        return fail(error, EINVAL, "the grid's type is %s, which is not the type asked for",
                    type_names[table->shape.type]);
    return 0;
}

int table_check_ranks(const struct rankfs_table *table, uint64_t first, uint64_t count,
                      struct rankfs_error *error)
{
    const uint64_t entries = table->shape.entries;

    if (first <= entries && count <= entries - first)
        return 0;
    return fail(error, EDOM, "rank %" PRIu64 " is past the last, %" PRIu64, MAX(first, entries),
                entries - 1);
}

void table_notice(struct rankfs_table *table, const char *format, ...)
{
    char notice[768];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(notice, sizeof notice, format, arguments);
    va_end(arguments);

    pthread_mutex_lock(&table->lock);
    const size_t used = strlen(table->notices);
    if (table->notify)
        table->notify(table->notify_context, notice);
    else if (used + strlen(notice) + 1 < sizeof table->notices)
        snprintf(table->notices + used, sizeof table->notices - used, "%s\n", notice);
    pthread_mutex_unlock(&table->lock);
}

void rankfs_on_notice(struct rankfs_table *table,
                      void (*notify)(void *context, const char *message), void *context)
{
    pthread_mutex_lock(&table->lock);
    table->notify = notify;
    table->notify_context = context;
    /* Each notice ends with a newline. */
    for (char *rest = table->notices; notify && rest && *rest;)
        notify(context, strsep(&rest, "\n"));
    *table->notices = '\0';
    pthread_mutex_unlock(&table->lock);
}

const struct rankfs_shape *rankfs_shape_of(const struct rankfs_table *table)
{
    return &table->shape;
}

const char *rankfs_version(void)
{
    return RANKFS_VERSION;
}
