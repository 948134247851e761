/* Writing and replaying a store's journal. */
#include "lib/store/journal.h"

#include <fcntl.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"

/* In the file, the ranks follow this header, and then their entries. */
struct journal_header {
    uint64_t checksum; /* of all that follows this member */
    uint64_t generation;
    uint64_t count;
};

static uint64_t checksum_of(const struct store *store, const struct journal_header *record,
                            size_t size)
{
    const uint64_t seed = store->description.layout ^ store->description.function;

    return hash_bytes(seed, &record->generation, size - sizeof record->checksum);
}

static size_t record_size(const struct store *store, size_t count)
{
    return sizeof(struct journal_header) + count * (sizeof(uint64_t) + store->blocking.entry_size);
}

int journal_open(const struct store *store)
{
    return openat(store->directory, STORE_JOURNAL, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666);
}

int journal_begin(const struct store *store, int journal, const uint64_t *ranks, size_t count,
                  const char *values)
{
    const size_t entry_size = store->blocking.entry_size, size = record_size(store, count);
    AUTO_FREE struct journal_header *record = malloc(size);

    if (!record)
        return -1;
    char *entries = mempcpy(record + 1, ranks, count * sizeof *ranks);
    for (size_t i = 0; i < count; i++)
        memcpy(entries + i * entry_size, values + ranks[i] * entry_size, entry_size);
    record->generation = store_generation(store);
    record->count = count;
    record->checksum = checksum_of(store, record, size);
    return file_write_at(journal, record, size, 0);
}

void journal_end(int journal)
{
    /* A record that stays is harmless: it would only write the same entries again. */
    if (ftruncate(journal, 0))
        return;
}

/* Whether these bytes start with a whole record. */
static bool is_sound(const struct store *store, const struct journal_header *record, size_t size)
{
    return size >= sizeof *record && record->count <= size &&
           record_size(store, record->count) <= size &&
           record->checksum == checksum_of(store, record, record_size(store, record->count));
}

void journal_replay(const struct store *store)
{
    AUTO_CLOSE int journal =
        openat(store->directory, STORE_JOURNAL, O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    const off_t size = lseek(journal, 0, SEEK_END);
    AUTO_FREE struct journal_header *record = size > 0 ? malloc(size) : NULL;

    if (!record || file_read_at(journal, record, size, 0) != size ||
        !is_sound(store, record, size) || record->generation != store_generation(store) ||
        store->blocking.block != 1)
        return;
    const uint64_t *ranks = (const uint64_t *)(record + 1);
    const char *entries = (const char *)(ranks + record->count);

    for (size_t i = 0, count; i < record->count; i += count) {
        count = store_neighbours(ranks + i, record->count - i);
        if (ranks[i] >= store->blocking.blocks || count > store->blocking.blocks - ranks[i] ||
            store_write(store, ranks[i], count, entries + i * store->blocking.entry_size))
            return;
    }
    journal_end(journal);
}
