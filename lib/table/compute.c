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
    size_t place; /* of the first */
};

/*
 * The state of filling one order, which may take several calls of the function. Its places count
 * the entries in the load's buffer, and not the blocks.
 */
struct batch {
    struct client client;
    struct rankfs_table *table;
    const struct load *load;
    struct span stretches[MOST_STRETCHES];
    size_t count;
    uint64_t generation; /* when it began */

    size_t stretch, place; /* where the next call starts */
    size_t done;           /* the entries before this place are good, even after a failure */
    size_t stored;         /* and those before this are in the table */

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

static uint64_t rank_at(const struct batch *batch, size_t place)
{
    const size_t block = batch->table->blocking.block;

    return batch->load->blocks[place / block] * block + place % block;
}

static char *entry_at(const struct batch *batch, size_t place)
{
    return batch->load->buffer + place * batch->table->layout.entry_size;
}

/* Adds the next `count` keys of a stretch to the call, or those that are possible. */
static void add_rows(struct batch *batch, size_t count)
{
    const struct layout *layout = &batch->table->layout;
    const size_t depth = batch->call.length;
    double *swept = batch->rows + batch->call.count * depth;

    sweep_rows(&batch->table->sweep, rank_at(batch, batch->place), count, swept);
    for (size_t alike; count; count -= alike, swept += alike * depth) {
        const bool possible = layout_possible(layout, swept);
        double *rows = batch->rows + batch->call.count * depth;

        alike = rows_alike(layout, swept, count, possible);
        if (possible) {
            *batch->segment++ = (struct segment){batch->call.count, alike, batch->place};
            if (rows != swept)
                memmove(rows, swept, alike * depth * sizeof *rows);
            batch->call.count += alike;
        } else {
            table_write_impossible(batch->table, alike, entry_at(batch, batch->place));
        }
        batch->place += alike;
    }
}

static void gather_rows(struct batch *batch, size_t most)
{
    batch->segment = batch->segments;
    batch->call.count = 0;
    for (size_t count; most && batch->stretch < batch->count; most -= count) {
        const struct span stretch = batch->stretches[batch->stretch];

        batch->place = MAX(batch->place, stretch.first);
        count = MIN(most, stretch.end - batch->place);
        add_rows(batch, count);
        batch->stretch += batch->place == stretch.end;
    }
    *batch->segment = (struct segment){batch->call.count, 0, batch->place};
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
    int status = 0;

    while (!status && batch->encoded < end) {
        const struct segment *segment = batch->segment;
        const size_t row = batch->encoded;
        struct call part = batch->call;

        part.count = MIN(end, segment->row + segment->count) - row;
        part.rows += row * part.length;
        part.values += row * part.outputs;
        status = table_encode(batch->table, &part, entry_at(batch, place_of(batch, row)), error);
        batch->encoded += status ? error->row : part.count;
        batch->segment += batch->encoded == segment->row + segment->count;
    }
    batch->done = place_of(batch, batch->encoded);
    return error_at_row(error, status, batch->encoded);
}

/* Stores the blocks that have been finished since the last time. */
static int store_done(struct batch *batch, struct rankfs_error *error)
{
    struct rankfs_table *table = batch->table;
    const size_t block = table->blocking.block;
    int status = 0;

    for (size_t i = 0; !status && i < batch->count; i++) {
        const size_t from = MAX(batch->stored, batch->stretches[i].first);
        const size_t end = batch->stretches[i].end;
        const size_t to = batch->done < end ? batch->done - batch->done % block : end;

        if (to <= from)
            continue;
        status = blocks_write(table, batch->load->request, batch->generation,
                              batch->load->blocks[from / block], divide_up(to - from, block),
                              entry_at(batch, from), error);
        table->computed += status ? 0 : to - from;
        batch->stored = to;
    }
    return status;
}

/* Called in the middle of a slow call, so that what is done need not wait for the rest. */
static int take(struct client *client, size_t rows, struct rankfs_error *error)
{
    struct batch *batch = (struct batch *)client;
    const int status = encode(batch, rows, error);

    return status ? status : store_done(batch, error);
}

static size_t most_rows(const struct rankfs_table *table)
{
    const size_t numbers =
        table->function.kind == FUNCTION_CALLBACK ? CALLBACK_NUMBERS : BATCH_NUMBERS;

    return roundup(numbers / (table->shape.depth + table->shape.outputs) + 1, LEAST_BATCH);
}

/* Makes the calls for `total` entries. On failure, error->row is the place of the one at fault. */
static int make_calls(struct batch *batch, size_t total, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    struct rankfs_table *table = batch->table;
    const struct request *request = batch->load->request;
    const size_t depth = table->shape.depth, outputs = table->shape.outputs;
    const size_t most = MIN(most_rows(table), total);
    AUTO_FREE double *rows = batch->rows =
        malloc((most * (depth + outputs) + SWEEP_SLACK) * sizeof *rows);
    AUTO_FREE struct segment *segments = batch->segments = malloc((most + 1) * sizeof *segments);
    int status = 0;

    if (!rows || !segments)
        return error_at_row(error, fail_memory(error), batch->stretches->first);
    batch->call = (struct call){
        0, rows, depth, outputs, rows + most * depth + SWEEP_SLACK, .client = &batch->client};
    if (!request->whole_blocks || table->blocking.block == 1)
        batch->call.cancel = request->cancel;
    while (!status && batch->stretch < batch->count) {
        gather_rows(batch, most);
        if (batch->call.count)
            status = function_compute(&table->function, &batch->call, error);
        if (!status)
            status = encode(batch, batch->call.count, error);
    }
    if (status)
        error->row = MIN(place_of(batch, error->row), batch->place - 1);
    return status;
}

int table_compute(struct load *load, const struct order *order, struct rankfs_error *error)
{
    struct rankfs_table *table = load->table;
    const size_t block = table->blocking.block;
    const double started = seconds_now();
    struct span blocks[MOST_STRETCHES];
    struct batch batch = {{NULL, take, {blocks_withdraw, table}, blocks, order->count, 0},
                          table,
                          load,
                          .count = order->count,
                          .generation = table->image.generation};
    struct rankfs_error cause;
    size_t total = 0;

    for (size_t i = 0; i < order->count; i++) {
        const struct span places = order->stretches[i];

        blocks[i] = (struct span){load->blocks[places.first], load->blocks[places.end - 1] + 1};
        const size_t entries = span_entries(&table->blocking, blocks[i]);
        batch.stretches[i] = (struct span){places.first * block, places.first * block + entries};
        total += entries;
    }
    const int status = make_calls(&batch, total, &cause);
    const double seconds = seconds_now() - started;
    const int stored = store_done(&batch, error);

    if (!status && !stored) {
        pace_shared(&table->blocks_per_write, divide_up(total, block), seconds, STORE_MAX_BLOCKS);
        return 0;
    }
    load->failed = status ? cause.row / block : order->stretches->first;
    if (status == -EIO && !stored && load->request->failed_block)
        *load->request->failed_block = load->blocks[load->failed];
    return status ? fail(error, -status, "%s", cause.message) : stored;
}
