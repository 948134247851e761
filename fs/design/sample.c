/* Reading the sample, and finding the true values of as many rows as the budget allows. */
#include <math.h>
#include <string.h>

#include "fs/design/design.h"
#include "lib/base/type.h"
#include "lib/grid/interpolate.h"

enum {
    MOST_ROWS = 60000,
    MOST_NUMBERS = 8 << 20,
    LEAST_ROWS = 3,
    FIRST_ROWS = 6,
    FAIR_ROWS = 60,
    MOST_FITTED = 3000,
    CALLS_PER_ROW = 40, /* of the budget: a row costs calls for each grid tried on it */
};

struct kept_row {
    size_t length;
    double numbers[];
};

/* A uniform random choice among the rows so far, in random order. */
struct reservoir {
    struct kept_row **rows;
    size_t count, room, numbers;
    unsigned short state[3];
    struct layout rules;
    bool all_lead_at_near;
    bool many_levels;
    uint64_t arguments; /* in all the rows read */
};

/* A layout with the design's rules for arguments, for preparing rows of up to `depth`. */
static int design_rules(const struct design *design, size_t depth, struct layout *layout,
                        struct rankfs_error *error)
{
    struct rankfs_grid grid = design->grid;
    const char *culprit;

    grid.columns = 2;
    grid.depth = depth;
    grid.method = RANKFS_NEAREST;
    return layout_init(layout, &grid, &culprit, error);
}

/* A small budget spends more of itself on rows, or its errors would mean nothing. */
static size_t rows_for(uint64_t calls)
{
    return MIN(MAX(calls / CALLS_PER_ROW, MAX(MIN(calls / 8, FAIR_ROWS), FIRST_ROWS)), MOST_ROWS);
}

static void discard(struct reservoir *reservoir, struct kept_row *row)
{
    reservoir->numbers -= row->length;
    free(row);
}

static void keep(struct reservoir *reservoir, struct kept_row *row, uint64_t seen)
{
    const uint64_t place = (uint64_t)(erand48(reservoir->state) * (double)seen);

    reservoir->numbers += row->length;
    if (place >= reservoir->room) {
        discard(reservoir, row);
        return;
    }
    if (reservoir->count < reservoir->room)
        reservoir->rows[reservoir->count++] = reservoir->rows[place];
    else
        discard(reservoir, reservoir->rows[place]);
    reservoir->rows[place] = row;
    while (reservoir->numbers > MOST_NUMBERS && reservoir->count > LEAST_ROWS)
        discard(reservoir, reservoir->rows[reservoir->room = --reservoir->count]);
}

static bool add_level(struct sample *sample, double level, double sign)
{
    size_t at = 0;

    while (at < sample->level_count && sign * sample->levels[at] < sign * level)
        at++;
    if (at < sample->level_count && sample->levels[at] == level)
        return true;
    if (sample->level_count == MOST_LEVELS)
        return false;
    memmove(sample->levels + at + 1, sample->levels + at,
            (sample->level_count++ - at) * sizeof level);
    sample->levels[at] = level;
    return true;
}

/* Dice and cards take a few values again and again, and those make an axis with no error. */
static void note_levels(struct design *design, struct reservoir *reservoir, const double *numbers,
                        size_t count)
{
    const double sign = design->grid.range[0] < design->grid.range[1] ? 1 : -1;

    for (size_t i = 0; !reservoir->many_levels && i < count; i++)
        reservoir->many_levels = !add_level(&design->sample, numbers[i], sign);
    reservoir->arguments += count;
}

static int take_row(struct design *design, struct reservoir *reservoir, const struct row *row,
                    struct rankfs_error *error)
{
    const bool strict = design->grid.tail == RANKFS_TAIL_STRICT;
    int status = 0;

    if (!design->sample.read++) {
        if (strict && !design->grid.depth)
            design->grid.depth = row->length;
        status = design_rules(design, strict ? design->grid.depth : 1, &reservoir->rules, error);
    }
    struct kept_row *kept =
        status ? NULL : malloc(sizeof *kept + row->length * sizeof *kept->numbers);
    if (!kept)
        return status ? status : fail_memory(error);
    kept->length = row->length;
    if ((status = rows_sort(&reservoir->rules, &(struct rows){1, row->length, row->numbers, NULL},
                            kept->numbers, row->length, error))) {
        free(kept);
        return status;
    }
    reservoir->all_lead_at_near &= kept->numbers[0] == design->grid.range[0];
    note_levels(design, reservoir, kept->numbers, kept->length);
    keep(reservoir, kept, design->sample.read);
    return 0;
}

static int read_rows(struct design *design, struct reservoir *reservoir, struct reader *reader,
                     struct rankfs_error *error)
{
    struct progress progress;
    struct row row;
    int status;

    progress_start(&progress, "reading", "rows", 0);
    while ((status = reader_next(reader, &row, true, error)) > 0) {
        if ((status = take_row(design, reservoir, &row, error))) {
            reader_blame(reader, row.line, error);
            break;
        }
        progress_update(&progress, design->sample.read);
    }
    progress_end(&progress);
    return status;
}

/* A plugin or command is stated to take `depth` arguments, and never gets more. */
static size_t choose_width(const struct design *design, const struct reservoir *reservoir)
{
    size_t longest = 1;

    if (design->grid.depth && !design->grid.function)
        return design->grid.depth;
    for (size_t i = 0; i < reservoir->count; i++)
        longest = MAX(longest, reservoir->rows[i]->length);
    return MIN(longest, RANKFS_MAX_DEPTH);
}

static void pad_row(const struct design *design, const struct kept_row *kept, double *row)
{
    for (size_t i = 0; i < design->sample.width; i++)
        row[i] = i < kept->length ? kept->numbers[i] : design->grid.range[1];
}

/* Every third row is held back, so that none changes sides as the sample grows. */
static void deal_row(struct design *design, const struct kept_row *kept, const double *truth)
{
    struct sample *sample = &design->sample;
    const size_t outputs = design->grid.outputs;
    struct row_set *set = (sample->searched.count + sample->held_back.count) % 3 == 2
                              ? &sample->held_back
                              : &sample->searched;
    double sum = 0;

    for (size_t k = 0; k < outputs; k++)
        sum += truth[k];
    if (!isfinite(sum)) {
        sample->dropped++;
        return;
    }
    memcpy(set->truths + set->count * outputs, truth, outputs * sizeof *truth);
    pad_row(design, kept, set->rows + set->count++ * sample->width);
}

static int take_rows(struct design *design, size_t count, struct rankfs_error *error)
{
    struct sample *sample = &design->sample;
    const size_t width = sample->width, outputs = design->grid.outputs;
    struct kept_row **kept = sample->pool + sample->taken;
    AUTO_FREE double *rows = malloc(count * (width + outputs) * sizeof *rows);

    if (!rows)
        return fail_memory(error);
    double *truths = rows + count * width;
    for (size_t i = 0; i < count; i++)
        pad_row(design, kept[i], rows + i * width);
    int status = oracle_ask(&design->oracle, count, rows, width, truths, error);

    for (size_t i = 0; !status && i < count; i++) {
        if (design->grid.function && kept[i]->length > width)
            status = oracle_ask(&design->oracle, 1, kept[i]->numbers, kept[i]->length,
                                truths + i * outputs, error);
        if (!status)
            deal_row(design, kept[i], truths + i * outputs);
    }
    sample->taken += count;
    return status;
}

int sample_grow(struct design *design, struct rankfs_error *error)
{
    struct sample *sample = &design->sample;
    const size_t wanted = rows_for(design->calls);
    int status = 0;

    while (!status && sample->taken < sample->pooled && sample->taken - sample->dropped < wanted)
        status =
            take_rows(design, MIN(wanted + sample->dropped, sample->pooled) - sample->taken, error);
    if (!status && sample->taken - sample->dropped < LEAST_ROWS)
        return fail(error, EINVAL,
                    "the sample has %zu rows with a finite value, and needs at least %d",
                    sample->taken - sample->dropped, LEAST_ROWS);
    sample->fitted = sample->searched;
    sample->fitted.count =
        MIN(sample->searched.count, MIN(MAX(design->calls / 250, 20), MOST_FITTED));
    return status;
}

static bool make_room(const struct design *design, struct row_set *set, size_t count)
{
    set->rows = calloc(count + 1, design->sample.width * sizeof *set->rows);
    set->truths = calloc(count + 1, design->grid.outputs * sizeof *set->truths);
    return set->rows && set->truths;
}

static int make_sample(struct design *design, struct reservoir *reservoir,
                       struct rankfs_error *error)
{
    struct sample *sample = &design->sample;

    sample->width = choose_width(design, reservoir);
    if (!make_room(design, &sample->searched, sample->pooled - sample->pooled / 3) ||
        !make_room(design, &sample->held_back, sample->pooled / 3))
        return fail_memory(error);
    note_levels(design, reservoir, design->grid.range, 2);
    if (reservoir->many_levels || sample->level_count > reservoir->arguments / 8)
        sample->level_count = 0;
    /* A function of whole numbers seldom means anything between them. */
    if (sample->level_count && type_is_integer(design->grid.type) && !design->grid.method)
        design->grid.method = RANKFS_ONGRID;

    if (reservoir->all_lead_at_near && design->grid.lead == RANKFS_LEAD_FREE &&
        !design->section->grid.lead) {
        design->remark =
            "Every row leads with NEAR, so `lead = pinned` would make the table smaller.";
        if (design->grid.function && design->grid.tail == RANKFS_TAIL_PAD) {
            design->grid.lead = RANKFS_LEAD_PINNED;
            design->remark = "Every row leads with NEAR, so that argument is pinned.";
        }
    }
    return 0;
}

int sample_load(struct design *design, struct reader *reader, struct rankfs_error *error)
{
    const uint64_t seed = (design->seed + 1) * UINT64_C(0x9e3779b97f4a7c15);
    struct reservoir reservoir = {.room = rows_for(design->oracle.whole.calls),
                                  .all_lead_at_near = true};

    if (!(design->sample.pool = reservoir.rows = calloc(reservoir.room, sizeof *reservoir.rows)))
        return fail_memory(error);
    memcpy(reservoir.state, (const char *)&seed + 2, sizeof reservoir.state);

    int status = read_rows(design, &reservoir, reader, error);
    design->sample.pooled = reservoir.count;
    layout_free(&reservoir.rules);
    return status ? status : make_sample(design, &reservoir, error);
}

void sample_free(struct sample *sample)
{
    for (size_t i = 0; i < sample->pooled; i++)
        free(sample->pool[i]);
    free(sample->pool);
    free(sample->searched.rows);
    free(sample->searched.truths);
    free(sample->held_back.rows);
    free(sample->held_back.truths);
}

int sample_cut(struct design *design, const struct row_set *set, size_t depth, double *values,
               struct rankfs_error *error)
{
    const size_t count = set->count;
    AUTO_FREE double *rows = malloc(count * depth * sizeof *rows + 1);

    if (!rows)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++)
        memcpy(rows + i * depth, set->rows + i * design->sample.width, depth * sizeof *rows);
    return oracle_ask(&design->oracle, count, rows, depth, values, error);
}
