#include "lib/table/packing.h"

#include <inttypes.h>

#include "lib/base/floating.h"
#include "lib/grid/layout_text.h"
#include "lib/store/pack_writer.h"
#include "lib/table/blocks.h"
#include "lib/table/fits.h"
#include "lib/table/inputs/carry.h"
#include "lib/table/known_error.h"

enum {
    CHUNK_BYTES = 32 << 10, /* at most: larger ones compress a little better, and unpack slower */
    BATCH = 128,            /* chunks that are read, and then compressed on all cores */
    /* zstd's highest usual level takes a second for a few megabytes, so large tables get less. */
    SMALL_TABLE = 64 << 20,
    THOROUGH_LEVEL = 19,
    QUICK_LEVEL = 7,
};

struct packer {
    struct rankfs_table *table;
    struct packing *packing;
    struct blocking chunks;
    struct chunk_shape shape; /* of every chunk but the last */
    struct chunk_options options;
    struct pack_writer writer;

    /* The batch in hand. It is read in whole blocks, so a block has room before it and after it. */
    uint64_t first_chunk;
    char *values;
    uint8_t *present;
    char *packed;        /* chunk_bound() for each */
    size_t sizes[BATCH]; /* 0 for a chunk that has no entries */
};

/* How to get the entries that a table lacks. A pack is only read, so no build can mend it. */
static const char *cure_for_gaps(const struct rankfs_table *table)
{
    if (table->store && table->store->pack)
        return "only another copy or its source can supply the rest";
    return "`rankfs build` computes the rest";
}

/* Notes which entries of the batch's `ranks` a block has. */
static int take_block(struct packer *packer, struct span ranks, uint64_t block,
                      enum block_state state, struct rankfs_error *error)
{
    const struct rankfs_table *table = packer->table;
    const uint64_t start = block * table->blocking.block, from = MAX(start, ranks.first);
    const size_t count = MIN(start + table->blocking.block, ranks.end) - from;
    const size_t size = table->blocking.entry_size;

    memset(packer->present + (from - ranks.first), state == BLOCK_GOOD, count);
    if (state == BLOCK_GOOD) {
        packer->packing->stored += count;
        return 0;
    }
    memset(packer->values + (from - ranks.first) * size, 0, count * size);
    packer->packing->damaged += state == BLOCK_DAMAGED ? count : 0;
    if (packer->packing->partial)
        return 0;
    return fail(error, EIO, "%s %s %s rank %" PRIu64 ": %s, and --partial packs what is there",
                store_noun(table->store), table->store_path,
                state == BLOCK_DAMAGED ? "has damage at" : "lacks", from, cure_for_gaps(table));
}

static int read_batch(struct packer *packer, struct span ranks, struct rankfs_error *error)
{
    const struct blocking *blocking = &packer->table->blocking;
    const struct span blocks = blocks_covering(blocking, ranks);
    char *bytes = packer->values - ranks.first % blocking->block * blocking->entry_size;
    uint8_t states[STORE_MAX_BLOCKS];
    int status = 0;

    for (uint64_t first = blocks.first, count; !status && first < blocks.end; first += count) {
        count = MIN(blocks_per_transfer(blocking), blocks.end - first);
        blocks_read(packer->table, first, count, bytes, states, IN_PASSING);
        for (size_t i = 0; !status && i < count; i++)
            status = take_block(packer, ranks, first + i, states[i], error);
        bytes += count * blocking_stride(blocking);
    }
    return status;
}

static int compress_share(void *context, uint64_t first, size_t count, void *scratch,
                          struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    struct packer *packer = context;
    ZSTD_CCtx *encoder = ZSTD_createCCtx();
    bool failed = !encoder;

    for (size_t i = first; !failed && i < first + count; i++) {
        const uint8_t *present = packer->present + i * packer->chunks.block;
        struct chunk_shape shape = packer->shape;

        shape.entries = blocking_entries(&packer->chunks, packer->first_chunk + i, 1);
        packer->sizes[i] = 0;
        if (!memchr(present, 1, shape.entries))
            continue;
        packer->sizes[i] =
            chunk_encode(encoder, &shape, &packer->options,
                         packer->values + i * blocking_stride(&packer->chunks), present, scratch,
                         packer->packed + i * chunk_bound(&packer->shape));
        failed = !packer->sizes[i];
    }
    ZSTD_freeCCtx(encoder);
    return failed ? fail_memory(error) : 0;
}

static int pack_batch(struct packer *packer, uint64_t first_chunk, size_t count,
                      const struct chore *chore, struct rankfs_error *error)
{
    const struct span ranks =
        ranks_in(&packer->chunks, (struct span){first_chunk, first_chunk + count});
    const struct team team = {
        .threads = chore->threads ? chore->threads : core_count(),
        .end = count,
        .most = BATCH,
        .buffer_size = chunk_scratch_size(&packer->shape),
        .work = compress_share,
        .context = packer,
        .cancel = chore->cancel,
    };

    packer->first_chunk = first_chunk;
    int status = read_batch(packer, ranks, error);
    if (!status)
        status = team_run(&team, error);
    for (size_t i = 0; !status && i < count; i++)
        if (packer->sizes[i])
            status = pack_writer_add(&packer->writer, first_chunk + i,
                                     packer->packed + i * chunk_bound(&packer->shape),
                                     packer->sizes[i], error);
    if (chore->tick)
        chore->tick(chore->context, packer->packing->stored);
    return status;
}

static int pack_chunks(struct packer *packer, const struct chore *chore, struct rankfs_error *error)
{
    const struct store *store = packer->table->store;
    uint64_t chunk = 0, count;
    int status = 0;

    for (struct span blocks = {0}; !status && store_next_span(store, &blocks);) {
        const struct span chunks =
            blocks_covering(&packer->chunks, ranks_in(&store->blocking, blocks));

        for (chunk = MAX(chunk, chunks.first); !status && chunk < chunks.end; chunk += count) {
            count = MIN(BATCH, chunks.end - chunk);
            status = pack_batch(packer, chunk, count, chore, error);
        }
    }
    return status;
}

static int finish(struct packer *packer, struct rankfs_error *error)
{
    const struct rankfs_table *table = packer->table;
    struct description description = table->store->description;

    /* These may be older in the store, and a pack must not depend on the store's history. */
    memcpy(description.grid, table->description.grid, sizeof description.grid);
    if (!description.recipe)
        description.recipe = table->description.recipe;
    AUTO_FREE char *described = description_format(&description);
    AUTO_FREE char *errors = known_errors_format(packer->table);
    AUTO_FREE char *layout = layout_format(&table->layout, table->shape.name,
                                           table->shape.recursive, table->note, errors);
    AUTO_FREE char *sources = inputs_for_pack(table->store);

    if (!described || !errors || !layout || !sources)
        return fail_memory(error);
    packer->writer.header.chunk_entries = packer->shape.entries;
    packer->writer.header.stored = packer->packing->stored;
    packer->writer.header.error = store_error(table->store) + packer->packing->error;
    const int status =
        pack_writer_finish(&packer->writer, (char *[]){described, layout, sources}, error);
    packer->packing->file_size = packer->writer.header.file_size;
    return status;
}

static int check_ready(const struct rankfs_table *table, const struct packing *packing,
                       struct rankfs_error *error)
{
    const uint64_t stored = table_stored(table);
    /* What a whole pack has lost is damage, which is named when it is read. */
    const bool was_whole = table->store && table->store->pack && table->store->was_complete;

    if (!(packing->error >= 0 && packing->error < 1e300))
        return fail(error, EINVAL, "the error must be a number from 0 to 1e300");
    if (packing->error && type_is_integer(table->shape.type))
        return fail(error, EINVAL, "--error is for floats, and this table has whole numbers");
    if (packing->error && (table->layout.tolerance || table->layout.index.sparse))
        return fail(
            error, EINVAL,
            "interpolation magnifies what --error moves, so a table that is sparse or has a "
            "`tolerance` can only be packed exactly");
    if (!table->store_path)
        return fail(error, EINVAL, "with `store = none` there is nothing to pack");
    if (table->store && (packing->partial || was_whole || stored == table->shape.entries))
        return 0;
    return fail(error, ENODATA, "%s has %" PRIu64 " of its %" PRIu64 " entries: %s%s",
                table->shape.name, stored, table->shape.entries, cure_for_gaps(table),
                table->store ? ", and --partial packs what is there" : "");
}

static struct chunk_options options_for(const struct rankfs_table *table, double error)
{
    const struct index *index = &table->layout.index;
    const struct position *last = &index->positions[index->depth - 1];

    return (struct chunk_options){
        .level = table_stored(table) * table->layout.entry_size <= SMALL_TABLE ? THOROUGH_LEVEL
                                                                               : QUICK_LEVEL,
        .error = error,
        .row_entries =
            index->depth > 1 && !last->follows && !last->rule && !index->sparse ? last->columns : 0,
    };
}

int table_pack(struct rankfs_table *table, struct packing *packing, const struct chore *chore,
               struct rankfs_error *error)
{
    const struct blocking *blocking = &table->blocking;
    const uint64_t generation = table_generation(table);
    struct packer packer = {table, packing, .shape = {table->shape.type, table->shape.outputs, 1}};
    int status = check_ready(table, packing, error);

    if (!status && table_stored(table) == table->shape.entries)
        status = fits_check_all(table, &(struct request){.cancel = chore->cancel}, error);
    if (status)
        return status;
    while (2 * packer.shape.entries * blocking->entry_size <= CHUNK_BYTES)
        packer.shape.entries *= 2;
    packer.chunks = blocking_of(&table->description, packer.shape.entries);
    packer.options = options_for(table, packing->error);
    packing->stored = packing->damaged = 0;

    const size_t entries = BATCH * packer.shape.entries;
    AUTO_FREE char *values = malloc((entries + 2 * blocking->block) * blocking->entry_size);
    AUTO_FREE uint8_t *present = malloc(entries);
    AUTO_FREE char *packed = malloc(BATCH * chunk_bound(&packer.shape));
    if (!values || !present || !packed)
        return fail_memory(error);
    packer.values = values + blocking_stride(blocking);
    packer.present = present;
    packer.packed = packed;

    status = pack_writer_open(&packer.writer, packing->path, chunk_bound(&packer.shape), error);
    if (!status)
        status = pack_chunks(&packer, chore, error);
    const bool is_short = !packing->partial && packing->stored < blocking->entries;
    if (!status && (is_short || table_generation(table) != generation))
        status = fail(error, EIO, "entries were withdrawn from store %s meanwhile: try again",
                      table->store_path);
    if (!status)
        status = finish(&packer, error);
    pack_writer_close(&packer.writer);
    return status;
}

int rankfs_pack(struct rankfs_table *table, const char *path, unsigned flags, double most_error,
                struct rankfs_error *error)
{
    struct packing packing = {path, flags & RANKFS_PACK_PARTIAL, .error = most_error};

    if (flags > RANKFS_PACK_PARTIAL)
        return fail(error, EINVAL, "unknown flags: %#x", flags);
    /* A command's stray line may show only when its input ends. */
    if (function_settle(&table->function, NULL, error) == -EINTR)
        return -EINTR;
    return table_pack(table, &packing, &(struct chore){.cancel = &table->function.aborted}, error);
}
