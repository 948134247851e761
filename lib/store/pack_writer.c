/* Collecting a pack's chunks and index, and putting its file together. */
#include "lib/store/pack_writer.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/store/files.h"
#include "lib/store/pack.h"

enum { LEAST_PAGE_RECORDS = 64 };

static int cannot_write(const struct pack_writer *writer, struct rankfs_error *error)
{
    return fail_errno(error, "cannot write to %s", writer->path);
}

/* Opens a nameless temporary file beside the pack, where there must be room for the pack anyway. */
static FILE *open_scratch(const char *path)
{
    AUTO_FREE char *name = format_string("%s.XXXXXX", path);
    const int fd = name ? mkostemp(name, O_CLOEXEC) : -1;

    if (fd < 0)
        return NULL;
    unlink(name);
    FILE *file = fdopen(fd, "w+");
    if (!file)
        close(fd);
    return file;
}

int pack_writer_open(struct pack_writer *writer, const char *path, size_t largest,
                     struct rankfs_error *error)
{
    struct stat status;

    *writer = (struct pack_writer){path, .header.format = PACK_FORMAT};
    memcpy(writer->header.magic, PACK_MAGIC, sizeof writer->header.magic);
    const bool may_be_replaced = stat(path, &status) != 0 ||
                                 (S_ISREG(status.st_mode) && (!status.st_size || pack_is_at(path)));
    if (!may_be_replaced)
        return fail(error, EEXIST,
                    "%s exists and is no pack, so it is left alone: choose another name", path);
    writer->latest_bytes = malloc(largest);
    writer->scratch = open_scratch(path);
    return writer->latest_bytes && writer->scratch ? 0 : cannot_write(writer, error);
}

void pack_writer_close(struct pack_writer *writer)
{
    if (writer->scratch)
        fclose(writer->scratch);
    free(writer->latest_bytes);
}

static bool end_record(struct pack_writer *writer)
{
    if (!writer->latest.count)
        return true;
    writer->header.identity =
        hash_bytes(writer->header.identity, &writer->latest, sizeof writer->latest);
    writer->header.records++;
    return fwrite(&writer->latest, sizeof writer->latest, 1, writer->scratch) == 1 &&
           fwrite(writer->latest_bytes, writer->latest.size, 1, writer->scratch) == 1;
}

int pack_writer_add(struct pack_writer *writer, uint64_t chunk, const char *bytes, size_t size,
                    struct rankfs_error *error)
{
    struct pack_record *latest = &writer->latest;
    const bool follows = latest->count && latest->first + latest->count == chunk;

    if (follows && latest->count < UINT32_MAX && latest->size == size &&
        memcmp(writer->latest_bytes, bytes, size) == 0) {
        latest->count++;
        return 0;
    }
    if (!end_record(writer))
        return cannot_write(writer, error);
    memcpy(writer->latest_bytes, bytes, size);
    *latest = (struct pack_record){chunk, writer->chunks_size, 1, size,
                                   .chunk_checksum = hash_bytes(0, bytes, size)};
    writer->chunks_size += size;
    return 0;
}

/* Puts each record and chunk in its place, and notes where each page of the index starts. */
static bool copy_scratch(struct pack_writer *writer, int fd, char *directory)
{
    const struct pack_header *header = &writer->header;
    const uint64_t index = header_index_start(header), chunks = header_chunks_start(header);
    struct pack_record record;

    if (fseeko(writer->scratch, 0, SEEK_SET))
        return false;
    for (uint64_t place = 0; place < header->records; place++) {
        if (fread(&record, sizeof record, 1, writer->scratch) != 1 ||
            fread(writer->latest_bytes, record.size, 1, writer->scratch) != 1)
            return false;
        if (place % header->page_records == 0)
            directory = mempcpy(directory, &record.first, sizeof record.first);
        record.checksum = record_checksum(header, &record, place);
        if (file_write_at(fd, &record, sizeof record, index + place * sizeof record) ||
            file_write_at(fd, writer->latest_bytes, record.size, chunks + record.offset))
            return false;
    }
    return true;
}

/* The header goes last, so that a draft which is left behind is no pack. */
static bool write_file(struct pack_writer *writer, char *const texts[PACK_TEXTS], int fd)
{
    struct pack_header *header = &writer->header;
    const size_t front_size = header_front_size(header);
    AUTO_FREE char *front = malloc(front_size);
    char *directory = front;

    if (!front)
        return false;
    for (size_t i = 0; i < PACK_TEXTS; i++)
        directory = mempcpy(directory, texts[i], header->text_sizes[i]);
    if (!copy_scratch(writer, fd, directory))
        return false;
    header->front_checksum = hash_bytes(0, front, front_size);
    header->checksum = header_checksum(header);
    return file_write_at(fd, front, front_size, sizeof *header) == 0 && fdatasync(fd) == 0 &&
           file_write_at(fd, header, sizeof *header, 0) == 0 && fdatasync(fd) == 0;
}

int pack_writer_finish(struct pack_writer *writer, char *const texts[PACK_TEXTS],
                       struct rankfs_error *error)
{
    struct pack_header *header = &writer->header;
    AUTO_FREE char *draft = NULL;

    if (!end_record(writer))
        return cannot_write(writer, error);
    for (size_t i = 0; i < PACK_TEXTS; i++)
        header->text_sizes[i] = strlen(texts[i]);
    header->page_records = MAX(divide_up(header->records, PACK_MOST_PAGES), LEAST_PAGE_RECORDS);
    header->file_size = header_chunks_start(header) + writer->chunks_size;
    if (header->page_records > PACK_MOST_PAGE_RECORDS ||
        MAX(header->text_sizes[PACK_LAYOUT], header->text_sizes[PACK_SOURCES]) > STORE_LONGEST_TEXT)
        return fail(error, EFBIG, "the table is past the limits of a pack");

    FILE *out = file_open_draft(writer->path, &draft);
    if (!out)
        return cannot_write(writer, error);
    int status = write_file(writer, texts, fileno(out)) ? 0 : cannot_write(writer, error);
    const bool closed = fclose(out) == 0;
    if (!status && (!closed || rename(draft, writer->path)))
        status = cannot_write(writer, error);
    if (status)
        unlink(draft);
    return status;
}
