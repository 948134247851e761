/* Reading the sample: a random choice of its rows, and what all of them say about each group. */
#include "lib/design/sample.h"

#include <math.h>
#include <string.h>

#include "lib/base/type.h"
#include "lib/design/shape.h"
#include "lib/grid/interpolate.h"

enum {
    FAIR_ROWS = 60, /* that even a small budget tries to afford */
    MOST_ROWS = 60000,
    MOST_NUMBERS = 8 << 20,
    CALLS_PER_ROW = 40, /* of the budget: a row costs calls for each grid tried on it */
};

struct reading {
    struct design *design;
    struct sample *sample;
    struct layout row_layout;
    size_t room, numbers;    /* the most rows in the pool, and the numbers that it has now */
    unsigned short state[3]; /* for erand48() */
    bool all_lead_at_near;
    bool many_levels[MOST_GROUPS];   /* whether a group has more than MOST_LEVELS */
    uint64_t arguments[MOST_GROUPS]; /* how many each group has had, counting repeats */
};

size_t sample_rows_for(uint64_t calls)
{
    /* A small budget spends a larger share on rows, or its errors would mean nothing. */
    const uint64_t least = MAX(MIN(calls / 8, FAIR_ROWS), LEAST_ROWS);

    return MIN(MAX(calls / CALLS_PER_ROW, least), MOST_ROWS);
}

/* Copies the section's groups, without the points and halvings that the search is to choose. */
static int make_groups(struct design *design, struct rankfs_error *error)
{
    design->group_count = design->grid.group_count;
    if (design->group_count > MOST_GROUPS)
        return fail(error, EINVAL, "design takes at most %d groups", MOST_GROUPS);
    design->groups = calloc(design->group_count, sizeof *design->groups);
    if (!design->groups)
        return fail_memory(error);

    for (size_t g = 0, first = 0; g < design->group_count; g++) {
        struct design_group *group = &design->groups[g];

        group->described = grid_group(&design->grid, g);
        group->first = first;
        first += group->described.depth;
        group->exact = group->described.method == RANKFS_ONGRID;
        if (group->described.has_sum)
            return fail(error, EINVAL,
                        "design cannot choose points that keep to a `sum`: set `columns` yourself, "
                        "and measure the error with `rankfs query --check`");
        if (group->exact && group->described.columns > RANKFS_MAX_COLUMNS)
            return fail(error, EINVAL,
                        "design takes no `ongrid` group of more than %d columns: design the other "
                        "groups beside a shorter one",
                        RANKFS_MAX_COLUMNS);
        if (group->exact)
            continue;
        if (group->described.halvings && !design->grid.method)
            design->grid.method = RANKFS_NEAREST;
        group->described.points = NULL;
        group->described.power = 0;
        group->described.spacing = RANKFS_SPACING_DEFAULT;
        group->described.halvings = 0;
    }
    return 0;
}

/* A layout with two columns for each axis, which is all that it takes to prepare arguments. */
static int make_row_layout(const struct design *design, size_t depth, struct layout *row_layout,
                           struct rankfs_error *error)
{
    struct shape shape = {.depth = depth};

    for (size_t g = 0; g < design->group_count; g++)
        shape.columns[g] = 2;
    return shape_layout(design, &shape, NULL, RANKFS_NEAREST, row_layout, error);
}

/* Without `depth`, the first row gives it, unless rows may differ in length. */
static int start_reading(struct reading *reading, size_t cells, size_t numbers,
                         struct rankfs_error *error)
{
    struct design *design = reading->design;
    struct design_group *last = last_design_group(design);

    if (!last->described.depth &&
        (last->described.tail == RANKFS_TAIL_STRICT || last->described.ordered))
        last->described.depth = last->described.tail == RANKFS_TAIL_STRICT ? numbers : cells;
    if (last->described.depth && !design->grid.function)
        design->longest = MAX(last->first + last->described.depth, design->grid.longest);
    return make_row_layout(design, last->first + MAX(last->described.depth, 1),
                           &reading->row_layout, error);
}

static void discard(struct reading *reading, struct sample_row *row)
{
    reading->numbers -= row->length;
    free(row);
}

/* Reservoir sampling: the pool stays a uniform choice among the rows so far, in random order. */
static void add_to_pool(struct reading *reading, struct sample_row *row)
{
    struct sample *sample = reading->sample;
    const uint64_t place = (uint64_t)(erand48(reading->state) * (double)sample->read);

    reading->numbers += row->length;
    if (place >= reading->room) {
        discard(reading, row);
        return;
    }
    if (sample->pooled < reading->room)
        sample->pool[sample->pooled++] = sample->pool[place];
    else
        discard(reading, sample->pool[place]);
    sample->pool[place] = row;
    /* Long rows shrink the pool for good, so that it fits in memory. */
    while (reading->numbers > MOST_NUMBERS && sample->pooled > LEAST_ROWS) {
        sample->pooled--;
        reading->room = sample->pooled;
        discard(reading, sample->pool[sample->pooled]);
    }
}

/* The levels stay in order from NEAR to FAR. Returns false if there is no room for a new one. */
static bool add_level(struct design_group *group, double level)
{
    const double sign = group->described.range[0] < group->described.range[1] ? 1 : -1;
    size_t at = 0;

    while (at < group->level_count && sign * group->levels[at] < sign * level)
        at++;
    if (at < group->level_count && group->levels[at] == level)
        return true;
    if (group->level_count == MOST_LEVELS)
        return false;
    memmove(group->levels + at + 1, group->levels + at, (group->level_count - at) * sizeof level);
    group->level_count++;
    group->levels[at] = level;
    return true;
}

/* Dice and cards take a few values again and again, and those make an axis with no error. */
static void note_level(struct reading *reading, size_t g, double level)
{
    reading->arguments[g]++;
    if (!reading->many_levels[g])
        reading->many_levels[g] = !add_level(&reading->design->groups[g], level);
}

static int descending(const void *left, const void *right)
{
    return -by_number(left, right);
}

/* Once a row is sorted, cutting it only drops its end. Sorted rows are also quickest to look up. */
static void sort_groups(const struct layout *row_layout, struct sample_row *row)
{
    for (size_t g = 0; g < row_layout->group_count && row_layout->groups[g].first < row->length;
         g++) {
        const struct group *group = &row_layout->groups[g];
        const size_t rest = row->length - group->first;

        if (!group->ordered)
            qsort(row->numbers + group->first,
                  g + 1 < row_layout->group_count ? MIN(rest, group->depth) : rest,
                  sizeof *row->numbers, group->axis.sign > 0 ? by_number : descending);
    }
}

static int take_row(struct reading *reading, const struct rows *row, struct rankfs_error *error)
{
    const struct layout *row_layout = &reading->row_layout;
    const size_t width = MAX(row->length, row_layout->index.depth),
                 longest = reading->design->longest;
    AUTO_FREE double *prepared = calloc(width + 1, sizeof *prepared);
    uint64_t rank;

    if (!prepared)
        return fail_memory(error);
    /* The rank is not needed, but finding it refuses a row that is off an exact group's points. */
    int status = lookup_ranks(row_layout, RANKFS_NEAREST, row, &rank, error);
    if (!status)
        status = rows_sort(row_layout, row, prepared, width, error);
    if (status)
        return status;
    reading->all_lead_at_near &= prepared[0] == axis_point(&row_layout->groups->axis, 0);
    for (size_t i = 0; i < row->length; i++)
        note_level(reading, layout_group_at(row_layout, i) - row_layout->groups, prepared[i]);
    if (longest && longest < width &&
        prepared[longest] != last_design_group(reading->design)->described.range[1])
        reading->sample->cut++;

    struct sample_row *copy = malloc(sizeof *copy + row->length * sizeof *copy->numbers);
    if (!copy)
        return fail_memory(error);
    copy->length = row->length;
    memcpy(copy->numbers, row->arguments, row->length * sizeof *copy->numbers);
    sort_groups(row_layout, copy);
    add_to_pool(reading, copy);
    return 0;
}

static int read_rows(struct reading *reading, const struct row_source *source,
                     struct rankfs_error *error)
{
    struct rows row = {.count = 1};
    int status = start_reading(reading, source->first_cells, source->first_numbers, error);

    while (!status &&
           (status = source->next(source->context, &reading->row_layout, &row, error)) > 0) {
        reading->sample->read++;
        status = error_at_row(error, take_row(reading, &row, error), reading->sample->read);
    }
    return status;
}

static bool lists_every_level(const struct rankfs_group *written, const struct design_group *group)
{
    size_t found = 0;

    for (size_t v = 0; written->points && v < written->columns && found < group->level_count; v++)
        found += written->points[v] == group->levels[found];
    return found == group->level_count;
}

/* Decides, once all the rows are read, which groups are exact and which can use their levels. */
static int settle_levels(struct reading *reading, struct rankfs_error *error)
{
    struct design *design = reading->design;
    enum rankfs_method *method = &design->grid.method;
    /* A function of whole numbers seldom means anything between them. */
    const bool on_grid = *method ? *method == RANKFS_ONGRID : type_is_integer(design->grid.type);
    bool all_have_levels = true, all_exact = true;

    for (size_t g = 0; g < design->group_count; g++) {
        const struct rankfs_group written = grid_group(&design->grid, g);
        struct design_group *group = &design->groups[g];

        note_level(reading, g, group->described.range[0]);
        note_level(reading, g, group->described.range[1]);
        if (on_grid && !group->exact && written.depth && !reading->many_levels[g] &&
            lists_every_level(&written, group)) {
            group->described = written;
            group->exact = true;
        }
        /* Unless the levels recur, new rows will have other ones. */
        const bool levels_recur = group->level_count <= reading->arguments[g] / 8;
        if (group->exact || reading->many_levels[g] || !levels_recur)
            group->level_count = 0;
        all_have_levels &= group->exact || group->level_count;
        all_exact &= group->exact;
    }
    if (!*method && (all_exact || (on_grid && all_have_levels)))
        *method = RANKFS_ONGRID;
    if (*method == RANKFS_ONGRID && !all_have_levels)
        return fail(error, EDOM,
                    "`ongrid` needs a sample with a few distinct arguments, or `points` that have "
                    "them all");
    return 0;
}

/* For a sample whose rows all lead with NEAR. Only a built-in is known to be safe to pin. */
static void settle_lead(struct design *design)
{
    struct rankfs_group *group = &design->groups->described;

    if (group->lead != RANKFS_LEAD_FREE || design->lead_is_given || group->ordered ||
        design->groups->exact)
        return;
    design->lead_remark =
        "Every row leads with the first point, so `lead = pinned` would make the table smaller.";
    if (design->grid.function && group->tail == RANKFS_TAIL_PAD) {
        group->lead = RANKFS_LEAD_PINNED;
        design->lead_remark = "Every row leads with the first point, so that argument is pinned.";
    }
}

/* A plugin or command never gets more arguments than it is stated to take. */
static size_t choose_width(const struct design *design)
{
    const struct design_group *last = last_design_group(design);
    const size_t stated = last->first + last->described.depth;
    size_t width = design->longest || last->exact || last->described.ordered ? stated : 1;

    for (size_t i = 0; !last->described.ordered && i < design->sample.pooled; i++)
        width = MAX(width, design->sample.pool[i]->length);
    return MIN(width, design->longest ? MIN(design->longest, RANKFS_MAX_DEPTH) : RANKFS_MAX_DEPTH);
}

static bool make_room(const struct sample *sample, struct row_set *set, size_t count)
{
    set->rows = calloc(count + 1, sample->width * sizeof *set->rows);
    set->true_values = calloc(count + 1, sample->answers * sizeof *set->true_values);
    return set->rows && set->true_values;
}

static int finish_reading(struct reading *reading, struct rankfs_error *error)
{
    struct design *design = reading->design;
    struct sample *sample = reading->sample;
    const struct design_group *last = last_design_group(design);
    int status = settle_levels(reading, error);

    if (reading->all_lead_at_near)
        settle_lead(design);
    sample->width = choose_width(design);
    design->most_depth =
        last->exact && last->described.depth ? last->first + last->described.depth : sample->width;
    if (!design->longest && !design->grid.function)
        design->longest = sample->width;
    if (!status)
        status = make_row_layout(design, sample->width, &sample->row_layout, error);
    if (status)
        return status;
    sample->answers = layout_answers(&sample->row_layout, sample->width);

    const size_t held_back = sample->pooled / 3;
    if (!make_room(sample, &sample->searched, sample->pooled - held_back) ||
        !make_room(sample, &sample->held_back, held_back))
        return fail_memory(error);
    return 0;
}

int sample_load(struct design *design, const struct row_source *source, uint64_t calls,
                struct rankfs_error *error)
{
    const uint64_t seed = (design->seed + 1) * UINT64_C(0x9e3779b97f4a7c15);
    struct reading reading = {design, &design->sample, .room = sample_rows_for(calls),
                              .all_lead_at_near = true};

    design->sample.pool = calloc(reading.room, sizeof(struct sample_row *));
    if (!design->sample.pool)
        return fail_memory(error);
    memcpy(reading.state, (const char *)&seed + 2, sizeof reading.state);
    int status = make_groups(design, error);
    if (!status)
        status = read_rows(&reading, source, error);
    if (!status)
        status = finish_reading(&reading, error);
    layout_free(&reading.row_layout);
    return status;
}

void sample_free(struct sample *sample)
{
    for (size_t i = 0; i < sample->pooled; i++)
        free(sample->pool[i]);
    free(sample->pool);
    free(sample->searched.rows);
    free(sample->searched.true_values);
    free(sample->held_back.rows);
    free(sample->held_back.true_values);
    layout_free(&sample->row_layout);
}
