/* Reading a pack: its header, its index, and a small cache of unpacked chunks. */
#include "lib/store/pack.h"

#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/floating.h"
#include "lib/store/files.h"

#define NO_CHUNK UINT64_MAX
#define CUT_SHORT "the file is cut short"

bool pack_is_at(const char *path)
{
    const char *extension = strrchr(path_base(path), '.');
    char start[sizeof PACK_MAGIC - 1];
    struct stat status;
    size_t alike = 0;

    if (stat(path, &status) || S_ISDIR(status.st_mode))
        return false;
    if (extension && strcasecmp(extension, PACK_EXTENSION) == 0)
        return true;
    AUTO_CLOSE int fd = S_ISREG(status.st_mode) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    const ssize_t got = file_read_at(fd, start, sizeof start, 0);
    for (ssize_t i = 0; i < got; i++)
        alike += start[i] == PACK_MAGIC[i];
    return alike + 1 >= sizeof start; /* a pack with one damaged byte is still a pack */
}

/* In this order, no sum or product can overflow. */
static bool is_within_limits(const struct pack_header *header)
{
    return header->text_sizes[PACK_DESCRIPTION] <= DESCRIPTION_MAX_SIZE &&
           header->text_sizes[PACK_LAYOUT] <= STORE_LONGEST_TEXT &&
           header->text_sizes[PACK_SOURCES] <= STORE_LONGEST_TEXT && header->page_records >= 1 &&
           header->page_records <= PACK_MOST_PAGE_RECORDS &&
           header_pages(header) <= PACK_MOST_PAGES && header->file_size <= RANKFS_MAX_BYTES &&
           header->file_size >= header_chunks_start(header) && header->error >= 0 &&
           isfinite(header->error);
}

static int read_header(struct pack *pack, struct rankfs_error *error)
{
    struct pack_header *header = &pack->header;
    const ssize_t got = file_read_at(pack->fd, header, sizeof *header, 0);
    struct stat status;

    if (got < 0 || fstat(pack->fd, &status))
        return fail_errno(error, "cannot read it");
    if (memcmp(header->magic, PACK_MAGIC, MIN((size_t)got, sizeof header->magic)) != 0)
        return fail(error, EIO, "it is no pack, or its first bytes are damaged");
    if (got < (ssize_t)sizeof *header)
        return fail(error, EIO, CUT_SHORT ", within its header");
    if (header->checksum != header_checksum(header))
        return fail(error, EIO, "its header is damaged");
    if (header->format != PACK_FORMAT)
        return fail(error, ENOTSUP,
                    "it has format %" PRIu64 ", and needs a later release of rankfs",
                    header->format);
    if (!is_within_limits(header))
        return fail(error, EIO, "a size in its header is past the limits of the format");

    const uint64_t size = status.st_size;
    pack->size = size;
    if (size != header->file_size)
        snprintf(pack->wound, sizeof pack->wound, "%s: it has %" PRIu64 " bytes, not %" PRIu64,
                 size < header->file_size ? CUT_SHORT : "the file is too long", size,
                 header->file_size);
    return size < header_index_start(header) ? fail(error, EIO, "%s", pack->wound) : 0;
}

/* Reads the texts and the directory of the index. */
static int read_front(struct pack *pack, struct rankfs_error *error)
{
    const struct pack_header *header = &pack->header;
    const size_t size = header_front_size(header), pages = header_pages(header);
    AUTO_FREE char *front = malloc(size + 1);
    const char *at = front;

    pack->directory = calloc(pages + 1, sizeof *pack->directory);
    if (!front || !pack->directory)
        return fail_memory(error);
    const ssize_t got = file_read_at(pack->fd, front, size, sizeof *header);
    if (got < 0)
        return fail_errno(error, "cannot read it");
    if ((size_t)got != size || hash_bytes(0, front, size) != header->front_checksum)
        return fail(error, EIO, "its description is damaged");
    for (size_t i = 0; i < PACK_TEXTS; at += header->text_sizes[i++]) {
        pack->texts[i] = strndup(at, header->text_sizes[i]);
        if (!pack->texts[i])
            return fail_memory(error);
    }
    memcpy(pack->directory, at, pages * sizeof *pack->directory);
    return 0;
}

static int read_shape(struct pack *pack, struct description *description,
                      struct rankfs_error *error)
{
    const struct pack_header *header = &pack->header;
    const char *text = pack->texts[PACK_DESCRIPTION];
    const int status = description_parse(description, text, strlen(text), error);

    if (status)
        return status == -EIO ? fail(error, EIO, "its description is not valid") : status;
    const size_t entry_size = description->outputs * type_size(description->type);
    if (!header->chunk_entries || header->chunk_entries > PACK_MOST_CHUNK_BYTES / entry_size ||
        header->stored > description->entries)
        return fail(error, EIO, "a size in its header is past the limits of the format");
    pack->shape =
        (struct chunk_shape){description->type, description->outputs, header->chunk_entries};
    pack->chunks = blocking_of(description, header->chunk_entries);

    /* One more element ends the last page. */
    pack->directory[header_pages(header)] = pack->chunks.blocks;
    for (size_t page = 0; page < header_pages(header); page++)
        if (pack->directory[page] >= pack->directory[page + 1])
            return fail(error, EIO, "the directory of its index is out of order");
    return 0;
}

int pack_open(struct pack **opened, int fd, struct description *description,
              struct rankfs_error *error)
{
    struct pack *pack = *opened = malloc(sizeof *pack);

    if (!pack)
        return fail_memory(error);
    *pack = (struct pack){.fd = fd, .trouble = "some entries are missing"};
    for (size_t i = 0; i < PACK_SLOTS; i++)
        pack->slots[i] = (struct pack_slot){PTHREAD_MUTEX_INITIALIZER, .chunk = NO_CHUNK};
    int status = read_header(pack, error);
    if (!status)
        status = read_front(pack, error);
    return status ? status : read_shape(pack, description, error);
}

void pack_close(struct pack *pack)
{
    if (!pack)
        return;
    for (size_t i = 0; i < PACK_SLOTS; i++)
        free(pack->slots[i].values);
    for (size_t i = 0; i < PACK_DECODERS; i++)
        ZSTD_freeDCtx(pack->decoders[i]);
    for (size_t i = 0; i < PACK_TEXTS; i++)
        free(pack->texts[i]);
    free(pack->directory);
    free(pack);
}

const char *pack_text(const struct pack *pack, const char *name)
{
    if (strcmp(name, STORE_LAYOUT) == 0)
        return pack->texts[PACK_LAYOUT];
    const char *record = pack->texts[PACK_SOURCES];
    const bool has_inputs = strncmp(record, INPUTS_FIRST_LINE, strlen(INPUTS_FIRST_LINE)) == 0;
    return *record && strcmp(name, has_inputs ? STORE_INPUTS : STORE_SOURCES) == 0 ? record : NULL;
}

/* What the index says of the chunks from some chunk up to `end`. */
struct index_answer {
    enum block_state state;
    uint64_t end;
    struct pack_record record; /* if they are good */
};

static enum block_state damaged(struct pack *pack, const char *trouble)
{
    pack->trouble = trouble;
    return BLOCK_DAMAGED;
}

static const char *read_trouble(ssize_t got, size_t size, const char *otherwise)
{
    if (got < 0)
        return "the file cannot be read";
    return (size_t)got < size ? CUT_SHORT : otherwise;
}

/* How many pages of the index start at or before this chunk. */
static size_t pages_up_to(const struct pack *pack, uint64_t chunk)
{
    size_t low = 0, high = header_pages(&pack->header);

    while (low < high) {
        const size_t middle = low + (high - low) / 2;

        if (pack->directory[middle] <= chunk)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* A chunk that lies between two sound records is absent, unless a damaged one lies there too. */
static struct index_answer look_up(struct pack *pack, uint64_t chunk)
{
    const struct pack_header *header = &pack->header;
    const size_t next_page = pages_up_to(pack, chunk);
    struct index_answer answer = {BLOCK_ABSENT, .end = pack->directory[next_page]};

    if (!next_page)
        return answer;
    const uint64_t first = (next_page - 1) * header->page_records;
    const size_t count = MIN(header->page_records, header->records - first);
    const size_t size = count * sizeof(struct pack_record);
    AUTO_FREE struct pack_record *records = malloc(size);
    const uint64_t offset = header_index_start(header) + first * sizeof *records;
    const ssize_t got = records ? file_read_at(pack->fd, records, size, offset) : -1;
    bool after_damage = false;

    for (size_t i = 0; i < count; i++) {
        const struct pack_record *record = records + i;

        if (got < (ssize_t)((i + 1) * sizeof *record) ||
            record->checksum != record_checksum(header, record, first + i)) {
            after_damage = true;
        } else if (record->first > chunk) {
            answer.end = MIN(answer.end, record->first);
            break;
        } else if (chunk - record->first < record->count) {
            return (struct index_answer){BLOCK_GOOD, MIN(answer.end, record->first + record->count),
                                         *record};
        } else {
            after_damage = false;
        }
    }
    if (after_damage)
        answer.state = damaged(pack, read_trouble(got, size, "its index fails a checksum"));
    return answer;
}

static bool decode(struct pack *pack, const struct chunk_shape *shape, const char *packed,
                   size_t size, void *scratch, struct pack_slot *slot)
{
    PLAIN_ARITHMETIC;
    ZSTD_DCtx *decoder = NULL;

    for (size_t i = 0; !decoder && i < PACK_DECODERS; i++)
        decoder = atomic_exchange(&pack->decoders[i], NULL);
    if (!decoder)
        decoder = ZSTD_createDCtx();
    const bool decoded =
        decoder && chunk_decode(decoder, shape, packed, size, scratch, slot->values, slot->present);
    for (size_t i = 0; decoder && i < PACK_DECODERS; i++)
        decoder = atomic_exchange(&pack->decoders[i], decoder);
    ZSTD_freeDCtx(decoder);
    return decoded;
}

/* This takes one read of the index, and one of the chunk. The caller holds the slot's lock. */
static enum block_state unpack(struct pack *pack, uint64_t chunk, struct pack_slot *slot)
{
    const struct index_answer answer = look_up(pack, chunk);
    const struct pack_record *record = &answer.record;
    const uint64_t start = header_chunks_start(&pack->header);
    const size_t values_size = blocking_stride(&pack->chunks);
    struct chunk_shape shape = pack->shape;

    if (answer.state != BLOCK_GOOD)
        return answer.state;
    shape.entries = blocking_entries(&pack->chunks, chunk, 1);
    if (record->size > chunk_bound(&shape) || record->offset > pack->header.file_size - start)
        return damaged(pack, "a size in its index is past the limits of the format");

    AUTO_FREE char *packed = malloc(record->size + chunk_scratch_size(&shape));
    if (!slot->values)
        slot->values = malloc(values_size + pack->shape.entries);
    if (!packed || !slot->values)
        return damaged(pack, "there is no memory to unpack it");
    slot->present = (uint8_t *)slot->values + values_size;
    slot->chunk = NO_CHUNK;

    const ssize_t got = file_read_at(pack->fd, packed, record->size, start + record->offset);
    if (got != record->size || hash_bytes(0, packed, record->size) != record->chunk_checksum)
        return damaged(pack, read_trouble(got, record->size, "a chunk fails its checksum"));
    if (!decode(pack, &shape, packed, record->size, packed + record->size, slot))
        return damaged(pack, "a chunk is not valid");
    slot->chunk = chunk;
    return BLOCK_GOOD;
}

static size_t count_present(struct pack *pack, uint64_t chunk)
{
    const size_t entries = blocking_entries(&pack->chunks, chunk, 1);
    struct pack_slot *slot = &pack->slots[chunk % PACK_SLOTS];
    size_t present = 0;

    /* Only in a partial pack must a chunk be unpacked to tell. */
    if (pack->header.stored == pack->chunks.entries)
        return entries;
    pthread_mutex_lock(&slot->lock);
    if (slot->chunk == chunk || unpack(pack, chunk, slot) == BLOCK_GOOD)
        for (size_t i = 0; i < entries; i++)
            present += slot->present[i] != 0;
    pthread_mutex_unlock(&slot->lock);
    return present;
}

/* The entries of those chunks whose bytes all lie before the cut. */
static uint64_t count_spared(struct pack *pack)
{
    const uint64_t room = pack->size - MIN(header_chunks_start(&pack->header), pack->size);
    uint64_t total = 0;

    for (uint64_t chunk = 0; room && chunk < pack->chunks.blocks;) {
        const struct index_answer answer = look_up(pack, chunk);
        const struct pack_record *record = &answer.record;

        if (answer.state == BLOCK_GOOD && record->offset <= room &&
            record->size <= room - record->offset)
            total += (answer.end - chunk) * count_present(pack, chunk);
        chunk = answer.end;
    }
    return MIN(total, pack->header.stored);
}

uint64_t pack_total(struct pack *pack)
{
    if (pack->size >= pack->header.file_size)
        return pack->header.stored;
    if (!pack->spared)
        pack->spared = count_spared(pack) + 1;
    return pack->spared - 1;
}

/*
 * Marks as absent or damaged the blocks that lack any of these ranks, which all lie in one chunk.
 */
static void judge_blocks(const struct blocking *blocking, struct span ranks, enum block_state state,
                         const uint8_t *present, uint64_t first_block, uint8_t *states)
{
    for (uint64_t rank = ranks.first, end; rank < ranks.end; rank = end) {
        const uint64_t block = block_of(blocking, rank);
        uint8_t *known = &states[block - first_block];

        end = MIN((block + 1) * blocking->block, ranks.end);
        if (*known == BLOCK_DAMAGED)
            continue;
        if (state != BLOCK_GOOD)
            *known = state;
        else if (memchr(present + (rank - ranks.first), 0, end - rank))
            *known = BLOCK_ABSENT;
    }
}

void pack_read(struct pack *pack, const struct blocking *blocking, uint64_t first, size_t count,
               char *buffer, uint8_t *states)
{
    const size_t per_chunk = pack->shape.entries, size = blocking->entry_size;
    const uint64_t end = first * blocking->block + blocking_entries(blocking, first, count);

    memset(states, BLOCK_GOOD, count);
    for (uint64_t rank = first * blocking->block; rank < end;) {
        const uint64_t chunk = rank / per_chunk;
        const size_t skipped = rank % per_chunk, part = MIN(per_chunk - skipped, end - rank);
        struct pack_slot *slot = &pack->slots[chunk % PACK_SLOTS];

        pthread_mutex_lock(&slot->lock);
        const enum block_state state =
            slot->chunk == chunk ? BLOCK_GOOD : unpack(pack, chunk, slot);
        if (state == BLOCK_GOOD)
            memcpy(buffer, slot->values + skipped * size, part * size);
        judge_blocks(blocking, (struct span){rank, rank + part}, state,
                     state == BLOCK_GOOD ? slot->present + skipped : NULL, first, states);
        pthread_mutex_unlock(&slot->lock);
        buffer += part * size;
        rank += part;
    }
    for (size_t i = 0; pack->header.stored == pack->chunks.entries && i < count; i++)
        if (states[i] == BLOCK_ABSENT)
            states[i] = damaged(pack, "some entries are missing");
}

bool pack_next_span(struct pack *pack, const struct blocking *blocking, struct span *span)
{
    enum { MOST_LOOKUPS = 1024 }; /* for one span, so that its caller can show progress */
    const uint64_t after = span->end, start = after * blocking->block / pack->chunks.block;
    struct span chunks = {start, start};

    for (size_t lookups = 0; chunks.end < pack->chunks.blocks && lookups < MOST_LOOKUPS;) {
        const struct index_answer answer = look_up(pack, chunks.end);

        if (answer.state == BLOCK_ABSENT && lookups)
            break;
        chunks.end = answer.end;
        if (answer.state == BLOCK_ABSENT)
            chunks.first = chunks.end;
        else
            lookups++;
    }
    *span = blocks_covering(blocking, ranks_in(&pack->chunks, chunks));
    span->first = MAX(span->first, after);
    return chunks.first < chunks.end && span->first < span->end;
}
