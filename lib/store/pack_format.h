/*
 * The bytes of a pack, which docs/pack-format.md specifies. In order: a header, three texts, a
 * directory of the index, the index, and the chunks.
 */
#ifndef LIB_PACK_FORMAT_H
#define LIB_PACK_FORMAT_H

#include <stddef.h>

#include "lib/base/hash.h"
#include "lib/base/util.h"

#define PACK_MAGIC "\x89RANKFS\n"
#define PACK_EXTENSION ".rankfs"
#define PACK_FORMAT 1

#define PACK_MOST_CHUNK_BYTES (1 << 20) /* of values, before compression */
#define PACK_MOST_PAGES 65536           /* of the index */
#define PACK_MOST_PAGE_RECORDS 65536

enum pack_text { PACK_DESCRIPTION, PACK_LAYOUT, PACK_SOURCES, PACK_TEXTS };

struct pack_header {
    char magic[8];
    uint64_t format;
    uint64_t file_size;
    uint64_t text_sizes[PACK_TEXTS];
    uint64_t chunk_entries;
    uint64_t stored;         /* entries that are present */
    uint64_t records;        /* in the index */
    uint64_t page_records;   /* the directory has the first chunk of every so many records */
    double error;            /* the most by which a value was moved */
    uint64_t identity;       /* a hash of all the chunks, which ties the index to this header */
    uint64_t front_checksum; /* of the texts and the directory */
    uint64_t checksum;       /* of the members above */
};

/* A record of the index. It locates the bytes of `count` identical chunks, from `first` on. */
struct pack_record {
    uint64_t first;
    uint64_t offset; /* from the start of the chunks */
    uint32_t count;
    uint32_t size;
    uint64_t chunk_checksum;
    uint64_t checksum; /* of the members above */
};

_Static_assert(sizeof(struct pack_header) == 112 && sizeof(struct pack_record) == 40, "no padding");

static inline uint64_t header_checksum(const struct pack_header *header)
{
    return hash_bytes(0, header, offsetof(struct pack_header, checksum));
}

static inline uint64_t record_checksum(const struct pack_header *header,
                                       const struct pack_record *record, uint64_t place)
{
    return hash_bytes(header->identity + place, record, offsetof(struct pack_record, checksum));
}

static inline uint64_t header_pages(const struct pack_header *header)
{
    return divide_up(header->records, header->page_records);
}

/* The bytes of the texts and the directory. */
static inline uint64_t header_front_size(const struct pack_header *header)
{
    uint64_t size = header_pages(header) * sizeof(uint64_t);

    for (size_t i = 0; i < PACK_TEXTS; i++)
        size += header->text_sizes[i];
    return size;
}

static inline uint64_t header_index_start(const struct pack_header *header)
{
    return sizeof *header + header_front_size(header);
}

static inline uint64_t header_chunks_start(const struct pack_header *header)
{
    return header_index_start(header) + header->records * sizeof(struct pack_record);
}

#endif
