/* A question has its count of rows, two words of hash, and a word for each row. A 0 ends a call. */
#include "lib/table/circle/notes.h"

#include <string.h>

#include "lib/base/hash.h"
#include "lib/grid/interpolate.h"
#include "lib/grid/whole_rows.h"

enum { HEADER_WORDS = 3, TOGETHER = 256 };

/* A row's word has one of these in its top bits, and below them an entry's place in that array. */
enum { IN_ALL, IN_FRESH, IN_FINISHED, PLACE_BITS = 30 };

static uint64_t hash_of(const struct question *question)
{
    return hash_bytes(0, question->arguments, question->count * question->length * sizeof(double));
}

static bool read_answers(struct noted_attempt *noted, struct question *question)
{
    const struct estimates *estimates = noted->attempt.estimates;
    const size_t outputs = noted->attempt.solver->layout->outputs, count = question->count;
    const double *arrays[] = {estimates->all, estimates->fresh, noted->notes->finished.items};
    const uint32_t *words = noted->notes->words.items + noted->next;
    double *values = question->values;

    if (*words != count || question->part_count ||
        (!noted->trusts && (words[1] | (uint64_t)words[2] << 32) != hash_of(question)))
        return false;
    words += HEADER_WORDS;
    for (size_t i = 0; outputs == 1 && i < count; i++)
        memcpy(&values[i], &arrays[words[i] >> PLACE_BITS][words[i] % (1U << PLACE_BITS)],
               sizeof *values);
    /* Neighbouring entries are copied at once. */
    for (size_t i = 0, end = 1; outputs > 1 && i < count; i = end++) {
        while (end < count && words[end] == words[end - 1] + 1)
            end++;
        memcpy(values + i * outputs,
               arrays[words[i] >> PLACE_BITS] + words[i] % (1U << PLACE_BITS) * outputs,
               (end - i) * outputs * sizeof *values);
    }
    noted->next += HEADER_WORDS + count;
    noted->trusts = false;
    noted->attempt.asked = true;
    question->answers = outputs;
    return true;
}

/* Returns false unless each row is answered by one entry, as it is. */
static bool find_ranks(const struct solver *solver, const struct rows *rows, uint64_t *ranks)
{
    const struct layout *layout = solver->layout;
    const enum rankfs_method method = layout->mover_count ? layout->method : RANKFS_ONGRID;

    if (solver->suits_whole_rows && rows->length == layout->index.depth &&
        whole_rows_rank(layout, rows->count, rows->arguments, ranks))
        return true;
    return (method == RANKFS_ONGRID || method == RANKFS_NEAREST) && !layout->each &&
           !layout->restore && lookup_ranks(layout, method, rows, ranks, NULL) == 0;
}

static int write_row(struct noted_attempt *noted, uint64_t rank, const double *answer)
{
    struct solver *solver = noted->attempt.solver;
    struct notes *notes = noted->notes;
    const struct estimates *estimates = noted->attempt.estimates;
    const size_t outputs = solver->layout->outputs;
    size_t array = IN_FINISHED, place = notes->finished.count / outputs;
    int status = 0;

    if (workspace_state(solver->workspace, rank) == ENTRY_DONE) {
        for (size_t k = 0; !status && k < outputs; k++)
            status = LIST_PUSH(solver, notes->finished, answer[k]);
    } else {
        place = solver->workspace->places[rank] - estimates->first;
        array = place - estimates->fresh_first < estimates->fresh_count ? IN_FRESH : IN_ALL;
        place -= array == IN_FRESH ? estimates->fresh_first : 0;
    }
    noted->is_lost |= place >> PLACE_BITS;
    return status ? status
                  : LIST_PUSH(solver, notes->words, (uint32_t)(array << PLACE_BITS | place));
}

static int write_answers(struct noted_attempt *noted, const struct question *question)
{
    struct solver *solver = noted->attempt.solver;
    struct notes *notes = noted->notes;
    const size_t first_word = notes->words.count;
    const uint64_t hash = hash_of(question);
    uint64_t ranks[TOGETHER];
    int status = LIST_PUSH(solver, notes->words, (uint32_t)question->count) ||
                 LIST_PUSH(solver, notes->words, (uint32_t)hash) ||
                 LIST_PUSH(solver, notes->words, (uint32_t)(hash >> 32));

    noted->is_lost =
        question->part_count || question->count >> PLACE_BITS || noted->attempt.estimates->grew;
    for (size_t first = 0; !status && !noted->is_lost && first < question->count;
         first += TOGETHER) {
        const struct rows rows = {MIN(TOGETHER, question->count - first), question->length,
                                  question->arguments + first * question->length, NULL};

        noted->is_lost = !find_ranks(solver, &rows, ranks);
        for (size_t i = 0; !status && !noted->is_lost && i < rows.count; i++)
            status = write_row(noted, ranks[i], question->values + (first + i) * question->answers);
    }
    if (noted->is_lost)
        notes->words.count = first_word;
    return status ? -ENOMEM : 0;
}

int notes_ask(struct client *client, struct question *question, struct rankfs_error *error)
{
    struct noted_attempt *noted = (struct noted_attempt *)client;

    if (!noted->is_writing && !noted->is_lost && read_answers(noted, question))
        return 0;
    /* Questions that follow the estimates are noted again. Past the end, they never could be. */
    if (!noted->is_writing && !noted->is_lost && noted->notes->words.items[noted->next])
        noted->notes->are_whole = false;
    const int status = attempt_ask(client, question, error);

    noted->is_lost |= !noted->is_writing || status;
    if (!noted->is_lost && write_answers(noted, question))
        return noted->attempt.failure = fail_memory(error);
    return status;
}

void notes_free(struct solver *solver, struct notes *notes)
{
    LIST_FREE(solver, notes->words);
    LIST_FREE(solver, notes->finished);
}
