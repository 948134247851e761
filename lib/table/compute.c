#include "lib/table/compute.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "lib/base/floating.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/table/blocks.h"

/* Doubles in one call of the function, so that its rows and values stay in the first cache. */
enum { BATCH_NUMBERS = 3072, LEAST_BATCH = 16 };

/* A callback may be an interpreter, for which each call is costly. */
enum { CALLBACK_NUMBERS = 16 * BATCH_NUMBERS };

/* Rows of a call whose entries are neighbours. */
struct segment {
    size_t row, count;
    size_t place; /* of the first, in the order */
};

/* The state of filling one order, which may take several calls of the function. */
struct batch {
    struct client client;
    struct rankfs_table *table;
    struct order *order;
    size_t stretch, within; /* where the next call starts */
    size_t end;             /* the place after this call's last key */

    double *rows;
    struct call call;
    struct segment *segments; /* the call's, and then one with no rows */
    struct segment *segment;  /* that of row `encoded` */
    size_t encoded;
};

/* How many of these rows, from the first on, are all `possible` under `repeats`, or all not. */
static size_t rows_alike(const struct layout *layout, const double *rows, size_t count,
                         bool possible)
{
    size_t alike = layout->index.limited ? 1 : count;

    while (alike < count && layout_possible(layout, rows + alike * layout->index.depth) == possible)
        alike++;
    return alike;
}

void table_write_impossible(const struct rankfs_table *table, size_t count, char *entries)
{
    const struct layout *layout = &table->layout;
    const double nothing = type_is_integer(layout->type) ? 0 : NAN;
    const size_t size = layout->entry_size / layout->outputs;

    for (size_t i = 0; i < count * layout->outputs; i++)
        type_encode(layout->type, 1, &nothing, entries + i * size);
}

/* Adds the next `count` keys of a stretch to the call, or those that are possible. */
static void add_rows(struct batch *batch, const struct stretch *stretch, size_t count)
{
    const struct layout *layout = &batch->table->layout;
    const size_t depth = batch->call.length;
    const double *swept = batch->rows + batch->call.count * depth;

    sweep_rows(&batch->table->sweep, stretch->first + batch->within, count,
               batch->rows + batch->call.count * depth);
    for (size_t alike; count; count -= alike, swept += alike * depth) {
        const bool possible = layout_possible(layout, swept);
        const size_t place = stretch->place + batch->within;
        double *rows = batch->rows + batch->call.count * depth;

        alike = rows_alike(layout, swept, count, possible);
        if (possible) {
            *batch->segment++ = (struct segment){batch->call.count, alike, place};
            if (rows != swept)
                memmove(rows, swept, alike * depth * sizeof *rows);
            batch->call.count += alike;
        } else {
            table_write_impossible(batch->table, alike,
                                   batch->order->entries + place * layout->entry_size);
        }
        batch->within += alike;
    }
}

static void gather_rows(struct batch *batch, size_t most)
{
    batch->segment = batch->segments;
    batch->call.count = 0;
    while (most && batch->stretch < batch->order->count) {
        const struct stretch *stretch = &batch->order->stretches[batch->stretch];
        const size_t count = MIN(most, stretch->count - batch->within);

        add_rows(batch, stretch, count);
        most -= count;
        batch->end = stretch->place + batch->within;
        if (batch->within == stretch->count) {
            batch->stretch++;
            batch->within = 0;
        }
    }
    *batch->segment = (struct segment){batch->call.count, 0, batch->end};
    batch->segment = batch->segments;
    batch->encoded = 0;
}

static size_t place_of(const struct batch *batch, size_t row)
{
    const struct segment *segment = batch->segment;

    while (segment->count && row >= segment->row + segment->count)
        segment++;
    return segment->place + (MAX(row, segment->row) - segment->row);
}

/*
 * A result such as 123456792 would look exact. Past 2^53 every double is whole, so there it says
 * nothing. Below FLT_MIN a float loses digits as it shrinks, until it becomes 0.
 */
bool is_spoilt_by_float32(double value)
{
    const double size = fabs(value);

    return (size < 0x1p53 && value == floor(value) && value != (float)value) ||
           (value != 0 && size < FLT_MIN / 16) || (isfinite(value) && size > FLT_MAX);
}

/* The place of the first such value, or `count`. */
static size_t first_spoilt(const double *values, size_t count)
{
    int any_is_extreme = 0;
    size_t place = 0;

    /* No early exit, so that the compiler vectorises the usual case. */
    for (size_t i = 0; i < count; i++) {
        const float size = fabsf((float)values[i]);

        any_is_extreme |= (size < FLT_MIN) | (size >= 0x1p24F);
    }
    while (any_is_extreme && place < count && !is_spoilt_by_float32(values[place]))
        place++;
    return any_is_extreme ? place : count;
}

int table_encode(struct rankfs_table *table, const struct call *call, void *entries,
                 struct rankfs_error *error)
{
    const size_t count = call->count * call->outputs;
    const int status = function_encode(&table->function, call, entries, error);
    const size_t spoilt = table->lacks_type ? first_spoilt(call->values, count) : count;

    if (spoilt == count)
        return status;
    if (table->flags & TABLE_CONFIGURED)
        return function_fail(call, spoilt / call->outputs, error, "the result is %s, " TYPE_CURE,
                             number_text(call->values[spoilt]).text);
    /* A program may have asked for RANKFS_FLOAT32, which is 0, without setting `has_type`. */
    if (!atomic_exchange(&table->told_of_type, true))
        table_notice(table, "the result %s loses digits as a `float32`",
                     number_text(call->values[spoilt]).text);
    return status;
}

/* Turns the call's values into entries, as far as row `end`. */
static int encode(struct batch *batch, size_t end, struct rankfs_error *error)
{
    struct rankfs_table *table = batch->table;
    int status = 0;

    while (!status && batch->encoded < end) {
        const struct segment *segment = batch->segment;
        const size_t row = batch->encoded;
        struct call part = batch->call;

        part.count = MIN(end, segment->row + segment->count) - row;
        part.rows += row * part.length;
        part.values += row * part.outputs;
        status = table_encode(
            table, &part, batch->order->entries + place_of(batch, row) * table->layout.entry_size,
            error);
        batch->encoded += status ? error->row : part.count;
        batch->segment += batch->encoded == segment->row + segment->count;
    }
    batch->order->done = place_of(batch, batch->encoded);
    return error_at_row(error, status, batch->encoded);
}

static int take(struct client *client, size_t rows, struct rankfs_error *error)
{
    struct batch *batch = (struct batch *)client;
    const int status = encode(batch, rows, error);

    if (status || !batch->order->store_done)
        return status;
    return batch->order->store_done(batch->order, error);
}

static size_t most_rows(const struct rankfs_table *table)
{
    const size_t numbers =
        table->function.kind == FUNCTION_CALLBACK ? CALLBACK_NUMBERS : BATCH_NUMBERS;

    return roundup(numbers / (table->shape.depth + table->shape.outputs) + 1, LEAST_BATCH);
}

int table_compute(struct rankfs_table *table, const struct request *request, struct order *order,
                  struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    const size_t depth = table->shape.depth, width = depth + table->shape.outputs;
    struct rankfs_error cause;
    size_t total = 0;

    for (size_t i = 0; i < order->count; i++)
        total += order->stretches[i].count;
    const size_t most = MIN(most_rows(table), total);
    AUTO_FREE double *rows = malloc((most * width + SWEEP_SLACK) * sizeof *rows);
    AUTO_FREE struct segment *segments = malloc((most + 1) * sizeof *segments);
    struct batch batch = {
        {NULL, take, {blocks_withdraw, table}, order->blocks, order->blocks ? order->count : 0},
        table,
        order,
        .rows = rows,
        .segments = segments,
    };
    int status = 0;

    order->done = 0;
    order->failed = order->stretches->place;
    if (!rows || !segments)
        return fail_memory(error);
    batch.call = (struct call){0,
                               rows,
                               depth,
                               table->shape.outputs,
                               rows + most * depth + SWEEP_SLACK,
                               .cancel = request->cancel,
                               .client = &batch.client};
    while (!status && batch.stretch < order->count) {
        gather_rows(&batch, most);
        if (batch.call.count)
            status = function_compute(&table->function, &batch.call, &cause);
        if (!status)
            status = encode(&batch, batch.call.count, &cause);
    }
    if (status)
        order->failed = MIN(place_of(&batch, cause.row), batch.end - 1);
    if (status && error)
        *error = cause;
    return status;
}
