/* In the file, a call is its row, its values and a checksum of those. */
#include "lib/table/calls.h"

#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/number.h"
#include "lib/table/blocks.h"
#include "lib/table/inputs/recorded.h"

enum { MOST_IN_A_BATCH = 512 };

struct row_text row_text(const struct layout *layout, const double *row)
{
    struct row_text written = {"("};
    size_t used = 1;

    for (size_t i = 0; i < layout->index.depth && used < sizeof written.text; i++)
        used += snprintf(written.text + used, sizeof written.text - used, "%.6g%s", row[i],
                         i + 1 < layout->index.depth ? ", " : ")");
    return written;
}

static size_t row_size(const struct calls *calls)
{
    return calls->table->shape.depth * sizeof(double);
}

static size_t values_size(const struct calls *calls)
{
    return calls->table->shape.outputs * sizeof(double);
}

static double *row_at(const struct calls *calls, size_t call)
{
    return calls->rows + call * calls->table->shape.depth;
}

static double *values_at(const struct calls *calls, size_t call)
{
    return calls->values + call * calls->table->shape.outputs;
}

struct calls *calls_open(struct rankfs_table *table, size_t threads, const atomic_bool *cancel)
{
    struct calls *calls = malloc(sizeof *calls);
    const size_t wanted = threads ? threads : table->function.fan_out;

    if (!calls)
        return NULL;
    *calls = (struct calls){
        table,      table->function.workers ? MIN(wanted, table->function.workers) : wanted,
        cancel,     .most = NO_CALL / 4,
        .round = 1, .generation = table_generation(table),
        .file = -1,
    };
    memset(calls->chains, 0xff, sizeof calls->chains);
    return calls;
}

void calls_close(struct calls *calls)
{
    if (!calls)
        return;
    free(calls->rows);
    free(calls->values);
    free(calls->notes);
    free(calls->slots);
    close_descriptor(&calls->file);
    free(calls);
}

static uint32_t *slot_for(const struct calls *calls, const void *row)
{
    for (uint64_t at = hash_bytes(0, row, row_size(calls));; at++) {
        uint32_t *slot = &calls->slots[at & (2 * calls->room - 1)];

        if (*slot == NO_CALL || memcmp(row_at(calls, *slot), row, row_size(calls)) == 0)
            return slot;
    }
}

const double *calls_find(const struct calls *calls, const double *row)
{
    const uint32_t call = calls->room ? *slot_for(calls, row) : NO_CALL;

    return call == NO_CALL ? NULL : values_at(calls, call);
}

uint64_t calls_slice_of(const struct calls *calls, const double *row)
{
    const struct layout *layout = &calls->table->layout;
    uint64_t hash = 0;

    for (size_t i = 0; i < layout->index.depth; i++)
        if (layout_group_at(layout, i)->on_grid)
            hash = hash_bytes(hash, row + i, sizeof *row);
    return hash;
}

static bool grow(struct calls *calls)
{
    const size_t room = MAX(2 * calls->room, 512);
    double *rows = reallocarray(calls->rows, room, row_size(calls));
    double *values = reallocarray(calls->values, room, values_size(calls));
    struct call_note *notes = reallocarray(calls->notes, room, sizeof *notes);
    uint32_t *slots = reallocarray(calls->slots, 2 * room, sizeof *slots);

    calls->rows = rows ? rows : calls->rows;
    calls->values = values ? values : calls->values;
    calls->notes = notes ? notes : calls->notes;
    calls->slots = slots ? slots : calls->slots;
    if (!rows || !values || !notes || !slots)
        return false;
    calls->room = room;
    memset(slots, 0xff, 2 * room * sizeof *slots);
    for (size_t call = 0; call < calls->count; call++)
        *slot_for(calls, row_at(calls, call)) = call;
    return true;
}

/* Finds a row's call, or adds one with no values yet. Returns NO_CALL when out of memory. */
static uint32_t find_or_add(struct calls *calls, const void *row)
{
    if (calls->count == calls->room && !grow(calls))
        return NO_CALL;
    uint32_t *slot = slot_for(calls, row);

    if (*slot == NO_CALL) {
        const uint64_t slice =
            calls_slice_of(calls, memcpy(row_at(calls, calls->count), row, row_size(calls)));
        uint32_t *chain = &calls->chains[slice % CALLS_CHAINS];

        calls->notes[calls->count] = (struct call_note){slice, *chain, 0};
        *slot = *chain = calls->count++;
    }
    return *slot;
}

/* What is left of a write that was cut short is passed over, a byte at a time. */
static int take_file(struct calls *calls, const char *bytes, size_t length,
                     struct rankfs_error *error)
{
    const size_t size = row_size(calls) + values_size(calls);

    for (const char *at = bytes; at + size + sizeof(uint64_t) <= bytes + length;) {
        const uint64_t checksum = hash_bytes(0, at, size);

        if (memcmp(at + size, &checksum, sizeof checksum) != 0) {
            at++;
            continue;
        }
        const size_t fresh = calls->count, call = find_or_add(calls, at);
        if (call == NO_CALL)
            return fail_memory(error);
        if (call == fresh)
            memcpy(values_at(calls, call), at + row_size(calls), values_size(calls));
        at += size + sizeof checksum;
    }
    return 0;
}

int calls_load(struct calls *calls, struct rankfs_error *error)
{
    const int flags = O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
    const struct store *store = calls->table->store;

    if (!store || store->pack || store->unwritable)
        return 0;
    calls->file = openat(store->directory, STORE_CALLS, flags, 0666);
    const off_t length = lseek(calls->file, 0, SEEK_END);
    AUTO_FREE char *bytes = length < 0 ? NULL : malloc(length + 1);

    if (!bytes || file_read_at(calls->file, bytes, length, 0) != length)
        return fail_errno(error, "cannot read the calls in store %s", store->path);
    return recorded_inputs_hold(calls->table) ? take_file(calls, bytes, length, error) : 0;
}

static int save(const struct calls *calls, size_t first, size_t end, struct rankfs_error *error)
{
    const size_t size = row_size(calls) + values_size(calls), pitch = size + sizeof(uint64_t);

    if (calls->file < 0 || first >= end)
        return 0;
    AUTO_FREE char *bytes = malloc((end - first) * pitch);
    const int status = bytes ? recorded_inputs_save(calls->table, error) : fail_memory(error);

    for (size_t call = first; !status && call < end; call++) {
        char *at = bytes + (call - first) * pitch;

        memcpy(at, row_at(calls, call), row_size(calls));
        memcpy(at + row_size(calls), values_at(calls, call), values_size(calls));
        memcpy(at + size, &(uint64_t){hash_bytes(0, at, size)}, sizeof(uint64_t));
    }
    if (!status && write(calls->file, bytes, (end - first) * pitch) < 0)
        return fail_errno(error, "store %s cannot be written", calls->table->store_path);
    return status;
}

/* Some calls that one thread makes together. */
struct share {
    struct client client;
    struct calls *calls;
    size_t first, saved;
};

static int take_finished(struct client *client, size_t rows, struct rankfs_error *error)
{
    struct share *share = (struct share *)client;
    const size_t saved = share->saved;

    share->saved = MAX(saved, rows);
    return save(share->calls, share->first + saved, share->first + rows, error);
}

static void tick(void *context, uint64_t done)
{
    const struct calls *calls = context;

    calls->report(calls->context, calls->made + done);
}

static int compute_share(void *context, uint64_t first, size_t count, void *buffer,
                         struct rankfs_error *error)
{
    struct calls *calls = context;
    struct rankfs_table *table = calls->table;
    const struct span no_blocks = {0};
    struct share share = {
        {NULL, take_finished, {blocks_withdraw, table}, &no_blocks, 1, 0}, calls, first, 0};
    const struct call call = {count,
                              row_at(calls, first),
                              table->shape.depth,
                              table->shape.outputs,
                              values_at(calls, first),
                              true,
                              calls->cancel,
                              .client = &share.client};

    (void)buffer;
    if (calls->threads == 1 && calls->report)
        tick(calls, first - (calls->count - calls->pending));
    const int status = function_compute(&table->function, &call, error);

    return status ? status : take_finished(&share.client, count, error);
}

static int compute_pending(struct calls *calls, struct rankfs_error *error)
{
    /* With no tick, a lone thread is the caller's own, which an interpreter's function needs. */
    const struct team team = {
        .threads = calls->threads,
        .first = calls->count - calls->pending,
        .end = calls->count,
        .most = MOST_IN_A_BATCH,
        .work = compute_share,
        .tick = calls->threads > 1 && calls->report ? tick : NULL,
        .context = calls,
        .cancel = calls->cancel,
    };

    if (calls->made + calls->pending > calls->most)
        return fail(error, E2BIG, "meeting the tolerance takes more than %" PRIu64 " calls",
                    calls->most);
    const int status = team_run(&team, error);

    calls->made += calls->pending;
    return status ? status : blocks_check_withdrawn(calls->table, calls->generation, error);
}

static int check_values(const struct calls *calls, const double *row, const double *values,
                        struct rankfs_error *error)
{
    const struct layout *layout = &calls->table->layout;

    for (size_t k = 0; k < layout->outputs; k++)
        if (!isfinite(values[k]) || (layout->log_values && values[k] <= 0))
            return fail(error, ERANGE, "the function is %s at %s, %s: narrow the `range`",
                        number_text(values[k]).text, row_text(layout, row).text,
                        isfinite(values[k]) ? "and `log_values` needs positive values"
                                            : "so it has a pole or a gap that no table can follow");
    return 0;
}

int calls_get(struct calls *calls, size_t count, const double *rows, double *values,
              struct rankfs_error *error)
{
    const size_t depth = calls->table->shape.depth, outputs = calls->table->shape.outputs;
    const size_t known = calls->count;

    for (size_t i = 0; i < count; i++) {
        const uint32_t call = find_or_add(calls, rows + i * depth);

        if (call == NO_CALL)
            return fail_memory(error);
        calls->notes[call].round = calls->round;
    }
    calls->pending = calls->count - known;
    int status = calls->pending ? compute_pending(calls, error) : 0;

    for (size_t i = 0; !status && i < count; i++) {
        memcpy(values + i * outputs, values_at(calls, *slot_for(calls, rows + i * depth)),
               values_size(calls));
        status = check_values(calls, rows + i * depth, values + i * outputs, error);
    }
    return status;
}
