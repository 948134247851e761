#include "lib/table/packing.h"

#include <inttypes.h>
#include <math.h>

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
    struct chunk_shape shape;
    struct chunk_options options;
    struct pack_writer writer;

    /* The batch in hand. */
    uint64_t first_chunk;
    char *values;
    uint8_t *present;
    char *packed;        /* chunk_bound() for each */
    size_t sizes[BATCH]; /* 0 for a chunk that has no entries */
    char *blocks;        /* room for one transfer */
};

/* How to get the entries that a table lacks. A pack is only read, so no build can mend it. */
static const char *cure_for_gaps(const struct rankfs_table *table)
{
    if (table->store && table->store->pack)
        return "only another copy or its source can supply the rest";
    return "`rankfs build` computes the rest";
}

static int refuse_block(const struct packer *packer, uint64_t rank, enum block_state state,
                        struct rankfs_error *error)
{
    const struct rankfs_table *table = packer->table;

    return fail(error, EIO, "%s %s %s rank %" PRIu64 ": %s, and --partial packs what is there",
                store_noun(table->store), table->store_path,
                state == BLOCK_DAMAGED ? "has damage at" : "lacks", rank, cure_for_gaps(table));
}

/* Puts a block's share of these ranks in the batch. */
static int take_block(struct packer *packer, struct span ranks, uint64_t block, const char *bytes,
                      enum block_state state, struct rankfs_error *error)
{
    const struct blocking *blocking = &packer->table->blocking;
    const uint64_t start = block * blocking->block, from = MAX(start, ranks.first);
    const size_t count = MIN(start + blocking->block, ranks.end) - from;
    const size_t size = blocking->entry_size;

    if (state != BLOCK_GOOD) {
        packer->packing->damaged += state == BLOCK_DAMAGED ? count : 0;
        return packer->packing->partial ? 0 : refuse_block(packer, from, state, error);
    }
    memcpy(packer->values + (from - ranks.first) * size, bytes + (from - start) * size,
           count * size);
    memset(packer->present + (from - ranks.first), 1, count);
    packer->packing->stored += count;
    return 0;
}

static int read_batch(struct packer *packer, struct span ranks, struct rankfs_error *error)
{
    const struct blocking *blocking = &packer->table->blocking;
    const uint64_t end = divide_up(ranks.end, blocking->block);
    uint8_t states[STORE_MAX_BLOCKS];
    int status = 0;

    memset(packer->values, 0, (ranks.end - ranks.first) * blocking->entry_size);
    memset(packer->present, 0, ranks.end - ranks.first);
    for (uint64_t first = block_of(blocking, ranks.first); !status && first < end;) {
        const size_t count = MIN(blocks_per_transfer(blocking), end - first);

        blocks_read(packer->table, first, count, packer->blocks, states, IN_PASSING);
        for (size_t i = 0; !status && i < count; i++)
            status = take_block(packer, ranks, first + i,
                                packer->blocks + i * blocking_stride(blocking), states[i], error);
        first += count;
    }
    return status;
}

static int compress_share(void *context, uint64_t first, size_t count, void *scratch,
                          struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    struct packer *packer = context;
    const struct blocking *blocking = &packer->table->blocking;
    const size_t per_chunk = packer->shape.entries;
    ZSTD_CCtx *encoder = ZSTD_createCCtx();
    bool failed = !encoder;

    for (size_t i = first; !failed && i < first + count; i++) {
        const uint8_t *present = packer->present + i * per_chunk;
        struct chunk_shape shape = packer->shape;

        shape.entries = MIN(per_chunk, blocking->entries - (packer->first_chunk + i) * per_chunk);
        packer->sizes[i] = 0;
        if (!memchr(present, 1, shape.entries))
            continue;
        packer->sizes[i] =
            chunk_encode(encoder, &shape, &packer->options,
                         packer->values + i * per_chunk * blocking->entry_size, present, scratch,
                         packer->packed + i * chunk_bound(&packer->shape));
        failed = !packer->sizes[i];
    }
    ZSTD_freeCCtx(encoder);
    return failed ? fail_memory(error) : 0;
}

static int pack_batch(struct packer *packer, uint64_t first_chunk, size_t count,
                      const struct chore *chore, struct rankfs_error *error)
{
    const size_t per_chunk = packer->shape.entries;
    const struct span ranks = {
        first_chunk * per_chunk,
        MIN((first_chunk + count) * per_chunk, packer->table->blocking.entries),
    };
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
    const struct blocking *blocking = &packer->table->blocking;
    const size_t per_chunk = packer->shape.entries;
    struct span blocks = {0};
    uint64_t chunk = 0;
    int status = 0;

    while (!status && store_next_span(packer->table->store, &blocks.first, &blocks.end)) {
        const uint64_t end =
            divide_up(MIN(blocks.end * blocking->block, blocking->entries), per_chunk);

        chunk = MAX(chunk, blocks.first * blocking->block / per_chunk);
        while (!status && chunk < end) {
            const size_t count = MIN(BATCH, end - chunk);

            status = pack_batch(packer, chunk, count, chore, error);
            chunk += count;
        }
        blocks.first = blocks.end;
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
    packer.options = options_for(table, packing->error);
    packing->stored = packing->damaged = 0;

    const size_t entries = BATCH * packer.shape.entries;
    AUTO_FREE char *values = malloc(entries * blocking->entry_size);
    AUTO_FREE uint8_t *present = malloc(entries);
    AUTO_FREE char *packed = malloc(BATCH * chunk_bound(&packer.shape));
    AUTO_FREE char *blocks = malloc(blocks_per_transfer(blocking) * blocking_stride(blocking));
    if (!values || !present || !packed || !blocks)
        return fail_memory(error);
    packer.values = values;
    packer.present = present;
    packer.packed = packed;
    packer.blocks = blocks;

    status = pack_writer_open(&packer.writer, packing->path, error);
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
