#include "lib/table/questions.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/number.h"
#include "lib/grid/interpolate.h"
#include "lib/table/blocks.h"

enum { TOGETHER = 64 }; /* rows, so that their terms stay in the first cache */

void asker_finish(struct asker *asker)
{
    free(asker->block);
    asker->block = NULL;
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

/* For an entry that is not in the image. */
static int find_entry(struct asker *asker, uint64_t rank, char *entry, struct rankfs_error *error)
{
    const struct blocking *blocking = &asker->table->blocking;
    const size_t size = blocking->entry_size;
    uint8_t state;

    if (rank >= asker->rank)
        return refuse_rank(asker, rank, error);
    if (rank >= asker->first) {
        memcpy(entry, asker->fresh + (rank - asker->first) * size, size);
        return 0;
    }
    if (!asker->block)
        asker->block = malloc(blocking_stride(blocking));
    if (!asker->block)
        return fail_memory(error);
    if (!blocks_read(asker->table, block_of(blocking, rank), 1, asker->block, &state,
                     FOR_A_QUESTION)) {
        asker->lost = rank + 1;
        return fail(error, EIO, "rank %" PRIu64 " is damaged, or could not be kept", rank);
    }
    memcpy(entry, asker->block + rank % blocking->block * size, size);
    return 0;
}

static inline __attribute__((always_inline)) int gather(struct asker *asker, size_t count,
                                                        const uint64_t *ranks, char *entries,
                                                        size_t size, struct rankfs_error *error)
{
    const struct image *image = &asker->table->image;
    const struct blocking blocking = image->blocking;
    const uint64_t stored_below = image->values ? asker->first : 0;

    for (size_t i = 0; i < count; i++, entries += size) {
        if (ranks[i] < stored_below && image_has(image, block_of(&blocking, ranks[i]))) {
            memcpy(entries, image->values + ranks[i] * size, size);
            continue;
        }
        const int status = find_entry(asker, ranks[i], entries, error);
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
    /* A stored entry is never held to `bounds`, and with nothing to interpolate that is the answer.
     */
    const enum rankfs_method method = layout->mover_count ? layout->method : RANKFS_ONGRID;
    question->answers = layout_answers(layout, length);
    for (size_t first = 0; first < question->count; first += TOGETHER) {
        const struct rows rows = {MIN(TOGETHER, question->count - first), length,
                                  question->arguments + first * length, parts};
        const int status =
            lookup_values(layout, &(struct source){NULL, fetch, asker}, method, &rows,
                          question->values + first * question->answers, error);

        if (status) {
            error_prefix(error, "it asked for `%s`: ",
                         text_of(rows.arguments + error->row * length, length).text);
            return status;
        }
    }
    return 0;
}
