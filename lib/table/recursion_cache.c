#include "lib/table/recursion_cache.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/number.h"
#include "lib/grid/interpolate.h"
#include "lib/table/blocks.h"

enum {
    FIRST_SLOTS = 16,
    TOGETHER = 64, /* rows, so that their terms stay in the first cache */
};

/*
 * Checked copies of stored entries, in lines of whole blocks. Line n can be only in slot n modulo
 * their number. A mapping would do as well, but for a mount, which must outlive a truncated store.
 */
struct recursion_cache {
    size_t blocks, entries; /* in a line */
    size_t slots;           /* a power of two */
    struct span *held;      /* the ranks in each */
    char *values;
    uint64_t in_order; /* the ranks below this are all held, and so lie as in the table */
    uint64_t misses;
    uint64_t highest;     /* line that was ever loaded */
    uint64_t withdrawals; /* the table's, when it was made */
};

void recursion_cache_free(struct recursion_cache *lower)
{
    if (!lower)
        return;
    free(lower->held);
    free(lower->values);
    free(lower);
}

/* It is left empty, or as it was if there is no memory. */
static bool resize(struct recursion_cache *lower, size_t slots, size_t entry_size)
{
    struct span *held = calloc(slots, sizeof *held);
    char *values = malloc(slots * lower->entries * entry_size);

    free(held && values ? lower->held : held);
    free(held && values ? (void *)lower->values : values);
    lower->misses = 0;
    if (!held || !values)
        return false;
    lower->held = held;
    lower->values = values;
    lower->slots = slots;
    lower->in_order = 0;
    return true;
}

/* Only one thread at a time is normally computing, so one set of lines is passed around. */
static struct recursion_cache *take_lines(struct rankfs_table *table)
{
    const size_t stride = blocking_stride(&table->blocking);
    struct recursion_cache *lower = atomic_exchange(&table->lower, NULL);

    if (lower && lower->withdrawals == table->withdrawals)
        return lower;
    recursion_cache_free(lower);
    if (!(lower = malloc(sizeof *lower)))
        return NULL;
    *lower = (struct recursion_cache){1, .withdrawals = table->withdrawals};
    while (2 * lower->blocks * stride <= PAGE && 2 * lower->blocks <= STORE_MAX_BLOCKS)
        lower->blocks *= 2;
    lower->entries = lower->blocks * table->blocking.block;
    if (resize(lower, FIRST_SLOTS, table->blocking.entry_size))
        return lower;
    recursion_cache_free(lower);
    return NULL;
}

void asker_finish(struct asker *asker)
{
    if (asker->lower)
        recursion_cache_free(atomic_exchange(&asker->table->lower, asker->lower));
    asker->lower = NULL;
}

/* Only coming back for a line counts, so a function that looks just behind it needs few slots. */
static void grow_if_crowded(struct recursion_cache *lower, uint64_t line, size_t entry_size)
{
    lower->misses += line + 1 < lower->highest;
    lower->highest = MAX(lower->highest, line);
    if (lower->misses > lower->slots && lower->slots <= lower->highest &&
        4 * lower->slots * lower->entries * entry_size <= memory_size() / 4)
        resize(lower, 4 * lower->slots, entry_size);
}

static struct span read_line(struct rankfs_table *table, struct recursion_cache *lower,
                             uint64_t line)
{
    const struct blocking *blocking = &table->blocking;
    const uint64_t first = line * lower->blocks;
    const size_t count = MIN(lower->blocks, blocking->blocks - first);
    const size_t slot = line & (lower->slots - 1);
    uint8_t states[STORE_MAX_BLOCKS];
    size_t good = 0;

    blocks_read(table, first, count, lower->values + slot * lower->entries * blocking->entry_size,
                states, true);
    while (good < count && states[good] == BLOCK_GOOD)
        good++;
    lower->in_order = MIN(lower->in_order, slot * lower->entries);
    return lower->held[slot] =
               (struct span){line * lower->entries, (first + good) * blocking->block};
}

/* Where every line so far has a slot to itself, they are all read, to be found faster. */
static void put_in_order(struct rankfs_table *table, struct recursion_cache *lower)
{
    for (uint64_t line = lower->in_order / lower->entries; line <= lower->highest; line++) {
        const uint64_t first = line * lower->entries, end = first + lower->entries;
        struct span held = lower->held[line];

        if (held.first != first || held.end < end)
            held = read_line(table, lower, line);
        if ((lower->in_order = held.end) < end)
            return;
    }
}

static bool load_line(struct asker *asker, uint64_t line, uint64_t rank)
{
    struct recursion_cache *lower = asker->lower;

    grow_if_crowded(lower, line, asker->table->blocking.entry_size);
    const struct span held = read_line(asker->table, lower, line);
    if (lower->highest < lower->slots)
        put_in_order(asker->table, lower);
    if (rank >= held.end)
        asker->lost = held.end + 1;
    return rank < held.end;
}

struct key_text {
    char text[100];
};

static struct key_text text_of(const double *numbers, size_t count)
{
    struct key_text key = {""};
    size_t used = 0, shown = 0;

    for (; shown < count && used + NUMBER_SIZE + 4 < sizeof key.text; shown++) {
        key.text[used] = ' ';
        used += shown > 0;
        used += number_format(key.text + used, numbers[shown], RANKFS_FLOAT64);
    }
    snprintf(key.text + used, sizeof key.text - used, "%s", shown < count ? " ..." : "");
    return key;
}

static int refuse_rank(const struct asker *asker, uint64_t rank, struct rankfs_error *error)
{
    double points[RANKFS_MAX_DEPTH + SWEEP_SLACK];

    sweep_rows(&asker->table->sweep, rank, 1, points);
    return fail(error, EIO,
                "that needs %s %s, of rank %" PRIu64 ", and it may use only ranks below %" PRIu64
                ". Order the groups and direct each axis so that what is asked for comes first, "
                "and mind that a question between points needs the entries around it",
                rank == asker->rank ? "its own entry," : "the entry",
                text_of(points, asker->table->shape.depth).text, rank, asker->rank);
}

/* Finds any entry that may be asked for, however slowly. */
static inline __attribute__((always_inline)) int
find_entry(struct asker *asker, uint64_t rank, char *entry, size_t size, struct rankfs_error *error)
{
    const struct recursion_cache *lower = asker->lower;

    if (rank >= asker->rank)
        return refuse_rank(asker, rank, error);
    if (rank >= asker->first) {
        memcpy(entry, asker->fresh + (rank - asker->first) * size, size);
        return 0;
    }
    const uint64_t line = rank / lower->entries;
    const struct span held = lower->held[line & (lower->slots - 1)];
    if ((rank < held.first || rank >= held.end) && !load_line(asker, line, rank))
        return fail(error, EIO, "rank %" PRIu64 " is damaged, or could not be kept",
                    asker->lost - 1);
    memcpy(entry, lower->values + (rank - (line & -lower->slots) * lower->entries) * size, size);
    return 0;
}

static inline __attribute__((always_inline)) int gather(struct asker *asker, size_t count,
                                                        const uint64_t *ranks, char *entries,
                                                        size_t size, struct rankfs_error *error)
{
    for (size_t i = 0; i < count; i++) {
        const uint64_t in_order = MIN(asker->lower->in_order, asker->rank);
        const char *values = asker->lower->values;

        for (; i < count && ranks[i] < in_order; i++)
            memcpy(entries + i * size, values + ranks[i] * size, size);
        const int status =
            i < count ? find_entry(asker, ranks[i], entries + i * size, size, error) : 0;
        if (status)
            return error_at_row(error, status, i);
    }
    return 0;
}

/* With a constant size, each copy is one move. */
static int fetch(void *context, size_t count, const uint64_t *ranks, void *entries,
                 struct rankfs_error *error)
{
    struct asker *asker = context;
    const size_t size = asker->table->layout.entry_size;

    return size == 4   ? gather(asker, count, ranks, entries, 4, error)
           : size == 8 ? gather(asker, count, ranks, entries, 8, error)
                       : gather(asker, count, ranks, entries, size, error);
}

int asker_answer(struct asker *asker, struct question *question, struct rankfs_error *error)
{
    const struct layout *layout = &asker->table->layout;
    const size_t length = question->length;
    const size_t *parts = question->part_count ? question->parts : NULL;

    if (parts && question->part_count != layout->group_count)
        return fail(error, EINVAL, "in a question, a colon ends every group but the last, or none");
    if (!asker->lower && !(asker->lower = take_lines(asker->table)))
        return fail_memory(error);
    question->answers = layout_answers(layout, length);
    for (size_t first = 0; first < question->count; first += TOGETHER) {
        const struct rows rows = {MIN(TOGETHER, question->count - first), length,
                                  question->arguments + first * length, parts};
        const int status =
            lookup_values(layout, &(struct source){NULL, fetch, asker}, layout->method, &rows,
                          question->values + first * question->answers, error);

        if (status) {
            error_prefix(error, "it asked for `%s`: ",
                         text_of(rows.arguments + error->row * length, length).text);
            return status;
        }
    }
    return 0;
}
