/*
 * A pack, down to reading its table: as it comes, and with true checksums, which chance would never
 * find.
 */
#include "lib/store/pack.h"
#include "lib/base/json.h"
#include "tests/fuzz/fuzz.h"

enum { MOST_READ = 300 }; /* entries, at each end of the table */

static void try_reading(struct rankfs_table *table, uint64_t first, size_t count)
{
    const struct rankfs_shape *shape = rankfs_shape_of(table);
    const size_t size = count * shape->outputs * sizeof(double);
    AUTO_FREE char *once = malloc(size);
    AUTO_FREE char *again = malloc(size);
    struct rankfs_error error;
    const int status =
        rankfs_read(table, first, count, once, shape->outputs, RANKFS_FLOAT64, &error);

    REQUIRE(!status || is_explained(status, &error));
    REQUIRE(rankfs_read(table, first, count, again, shape->outputs, RANKFS_FLOAT64, &error) ==
            status);
    REQUIRE(status || memcmp(once, again, size) == 0);
}

static void try_a_row(struct rankfs_table *table)
{
    static double row[RANKFS_MAX_DEPTH], answer[RANKFS_MAX_OUTPUTS];
    const struct rankfs_shape *shape = rankfs_shape_of(table);
    struct rankfs_error error;

    for (size_t i = 0; i < shape->depth; i++)
        row[i] = 1;
    const int status =
        rankfs_eval(table, 1, row, shape->depth, answer, shape->outputs, RANKFS_DEFAULT, &error);
    REQUIRE(!status || is_explained(status, &error));
}

static void try_pack(const void *bytes, size_t size)
{
    char path[] = P_tmpdir "/rankfs-fuzz-XXXXXX" PACK_EXTENSION;
    AUTO_CLOSE int fd = mkstemps(path, sizeof PACK_EXTENSION - 1);
    struct rankfs_error error;

    REQUIRE(fd >= 0 && file_write_at(fd, bytes, size, 0) == 0);
    struct rankfs_table *table = rankfs_open_path(path, size % 2 ? RANKFS_RECHECK : 0, &error);
    unlink(path);
    if (!table) {
        REQUIRE(is_explained(error.code, &error));
        return;
    }
    const uint64_t entries = rankfs_shape_of(table)->entries, count = MIN(entries, MOST_READ);
    try_reading(table, 0, count);
    try_reading(table, entries - count, count);
    try_reading(table, entries / 2, 1);
    try_a_row(table);
    rankfs_close(table);
}

/* Copies a text, with a true checksum if it is JSON. Returns its new size. */
static size_t copy_sealed(FILE *out, const uint8_t *text, size_t size)
{
    json_auto_t *object = json_loadb((const char *)text, size, 0, NULL);

    json_object_del(object, "checksum");
    AUTO_FREE char *sealed = json_is_object(object) ? json_seal(object) : NULL;
    return sealed ? fwrite(sealed, 1, strlen(sealed), out) : fwrite(text, 1, size, out);
}

static void seal_index(const struct pack_header *header, char *bytes)
{
    const uint64_t start = header_chunks_start(header), room = header->file_size - start;

    for (uint64_t place = 0; place < header->records; place++) {
        struct pack_record record;
        char *at = bytes + header_index_start(header) + place * sizeof record;

        memcpy(&record, at, sizeof record);
        if (record.offset <= room && record.size <= room - record.offset)
            record.chunk_checksum = hash_bytes(0, bytes + start + record.offset, record.size);
        record.checksum = record_checksum(header, &record, place);
        memcpy(at, &record, sizeof record);
    }
}

static void try_sealed(const uint8_t *data, size_t size)
{
    struct pack_header header;
    AUTO_FREE char *bytes = NULL;
    size_t length, used = sizeof header;
    FILE *out = open_memstream(&bytes, &length);

    memcpy(&header, data, sizeof header);
    REQUIRE(out && fwrite(&header, sizeof header, 1, out) == 1);
    for (size_t i = 0; i < PACK_TEXTS && header.text_sizes[i] <= size - used; i++) {
        const size_t old_size = header.text_sizes[i];

        header.text_sizes[i] = copy_sealed(out, data + used, old_size);
        used += old_size;
    }
    REQUIRE(fwrite(data + used, 1, size - used, out) == size - used && fclose(out) == 0);
    header.file_size = length;

    bool parts_fit = header.page_records && header.records < length;
    for (size_t i = 0; i < PACK_TEXTS; i++)
        parts_fit &= header.text_sizes[i] < length;
    if (parts_fit && header_chunks_start(&header) <= length) {
        header.front_checksum = hash_bytes(0, bytes + sizeof header, header_front_size(&header));
        seal_index(&header, bytes);
    }
    header.checksum = header_checksum(&header);
    memcpy(bytes, &header, sizeof header);
    try_pack(bytes, length);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    try_pack(data, size);
    if (size >= sizeof(struct pack_header))
        try_sealed(data, size);
    return 0;
}
