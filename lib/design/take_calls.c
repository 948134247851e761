/* rankfs_take_calls(): fills the table that a search chose, from the calls that it kept. */
#include "lib/base/type.h"
#include "lib/table/blocks.h"
#include "lib/table/build.h"
#include "lib/table/calls.h"
#include "lib/table/known_error.h"
#include "lib/table/obtain.h"
#include "rankfs_host.h"

/* The entries rest on whatever the search's calls read. Returns false if that has changed since. */
static bool take_inputs(struct inputs *inputs, const struct inputs *searched)
{
    bool agree = true;

    if (!inputs || !searched || inputs == searched)
        return inputs == searched;
    pthread_mutex_lock(&inputs->lock);
    FOR_EACH_INPUT (input, &searched->record) {
        const struct input *own = record_find(&inputs->record, input->kind, input->name);

        if (agree && !input->dropped)
            agree = own ? own->value == input->value : inputs_add_alone(inputs, input) != NULL;
    }
    pthread_mutex_unlock(&inputs->lock);
    return agree;
}

/* Returns false if some entry of the block was not among the calls. */
static bool encode_block(const struct rankfs_table *table, const struct calls *calls,
                         uint64_t block, char *entries)
{
    const struct layout *layout = &table->layout;
    uint32_t key[RANKFS_MAX_DEPTH];
    double row[RANKFS_MAX_DEPTH];

    for (size_t i = 0; i < blocking_entries(&table->blocking, block, 1); i++) {
        index_unrank(&layout->index, block * table->blocking.block + i, key);
        layout_row(layout, key, row);
        const double *values = calls_find(calls, row);

        if (!values)
            return false;
        type_encode(layout->type, layout->outputs, values, entries + i * layout->entry_size);
    }
    return true;
}

/* What is stored already stays as it is. `buffer` has room for the blocks twice. */
static int fill_blocks(struct rankfs_table *table, const struct calls *calls, struct claim *claim,
                       char *buffer, struct rankfs_error *error)
{
    const size_t stride = blocking_stride(&table->blocking);
    const struct request request = {.cancel = &table->function.aborted};
    uint8_t offered[STORE_MAX_BLOCKS], states[STORE_MAX_BLOCKS];
    int status = obtain_claim(table, &request, claim, error);

    if (status)
        return status;
    for (size_t i = 0; i < claim->count; i++)
        offered[i] = encode_block(table, calls, claim->first + i, buffer + i * stride)
                         ? BLOCK_GOOD
                         : BLOCK_ABSENT;
    status = blocks_add(table, &request, table_generation(table), claim->first, claim->count,
                        buffer, offered, buffer + claim->count * stride, states, error);
    claims_release(&table->claims, claim);
    return status;
}

int rankfs_take_calls(struct rankfs_table *table, struct rankfs_table *searched,
                      struct rankfs_error *error)
{
    enum { MOST_ENTRIES_FOR_A_CALL = 16 }; /* with more, the calls are not worth looking for */
    const struct blocking *blocking = &table->blocking;
    const struct calls *calls = searched->calls;
    const size_t most = blocks_per_transfer(blocking);
    AUTO_FREE char *buffer = malloc(2 * most * blocking_stride(blocking));
    int status = buffer ? 0 : fail_memory(error);

    if (!calls || table->shape.depth != searched->shape.depth ||
        table->shape.outputs != searched->shape.outputs)
        return fail(error, EINVAL, "there has been no search for this table's columns");
    if (!take_inputs(table->function.inputs, searched->function.inputs))
        return fail(error, ESTALE, "an input of the function has changed during the search");
    for (uint64_t first = 0; !status && first < blocking->blocks &&
                             blocking->entries <= MOST_ENTRIES_FOR_A_CALL * calls->count;
         first += most)
        status = fill_blocks(table, calls,
                             &(struct claim){first, MIN(most, blocking->blocks - first), NULL},
                             buffer, error);
    if (status)
        return status;
    known_errors_take(table, searched);
    if (table->store && !table->store->unwritable)
        table_seal(table, &table->function.aborted);
    return 0;
}
