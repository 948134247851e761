/*
 * Lays out a slice's coefficients as a series, and drops the terms that the tolerance can spare.
 *
 * The sum of the dropped coefficients would bound their effect, but about a hundred times too high.
 * So the effect is measured. Each row of each strip gets a *grade* by its size. Each grade is
 * summed at a sample of arguments. Grades are then dropped, from the smallest up, while their total
 * stays within the allowance.
 */
#include "lib/smooth/series.h"

#include <math.h>
#include <string.h>

#include "lib/base/arena.h"
#include "lib/grid/kernel/kernel.h"
#include "lib/smooth/nodes.h"

enum {
    GRADES = 32, /* each spans a factor of sqrt(2). A row as large as the allowance gets GRADES */
    SAMPLE_ROWS = 1024,     /* at least */
    SAMPLE_TERMS = 1 << 28, /* in all the rows together, past which it takes no more */
    CORNER_MOVERS = 12,     /* with more, the corners are too many to try them all */
};

#define KEPT_TERM 0x1p-8 /* of the allowance: about the least that stays */

/* A row of the matrix below. The cheapest come first. */
struct matrix_row {
    uint32_t node, cost;
};

/* A column of it. In a sparse grid it has only the rows that are cheap enough. */
struct column {
    size_t node;
    size_t first, height; /* among the matrix's ranks */
    double size;
};

/* One output's coefficients, as a matrix that is cut into strips. */
struct matrix {
    const struct plan *plan;
    const struct nodes *nodes;
    struct matrix_row *rows;
    struct column *columns;
    size_t column_count, strips;
    uint32_t *ranks; /* of the coefficients, by column and then by row */

    size_t *strip_starts; /* among the cells, and then their end */
    size_t most_cells;
    double (*cells)[STRIP_WIDTH]; /* by strip, then by row */
    uint8_t *grades;              /* the same */
};

static void matrix_free(struct matrix *matrix)
{
    free(matrix->rows);
    free(matrix->columns);
    free(matrix->ranks);
    free(matrix->strip_starts);
    free(matrix->cells);
    free(matrix->grades);
}

static int by_rising_cost(const void *one, const void *other)
{
    const struct matrix_row *a = one, *b = other;

    if (a->cost != b->cost)
        return a->cost > b->cost ? 1 : -1;
    return (a->node > b->node) - (a->node < b->node);
}

/* Returns the outer nodes' keys, to free, in the order of those nodes. */
static uint32_t *list_rows(struct matrix *matrix)
{
    const struct side *outer = &matrix->nodes->outer;
    const size_t depth = outer->keys.depth;
    uint32_t *keys = calloc(outer->keys.entries * depth + 1, sizeof *keys);
    uint32_t key[RANKFS_MAX_DEPTH] = {0};

    for (size_t i = 0; keys && i < outer->keys.entries; i++, budget_next(&outer->keys, key)) {
        memcpy(keys + i * depth, key, depth * sizeof *key);
        matrix->rows[i] =
            (struct matrix_row){outer->first + i, budget_spent(&outer->keys, key, depth)};
    }
    qsort(matrix->rows, outer->keys.entries, sizeof *matrix->rows, by_rising_cost);
    return keys;
}

/* The rank of an outer key and an inner one together. They may share a sorted run. */
static uint64_t rank_of(const struct plan *plan, const uint32_t *outer, const uint32_t *inner)
{
    uint32_t key[RANKFS_MAX_DEPTH];

    for (size_t m = 0; m < plan->keys.depth; m++) {
        const uint32_t column = m < plan->outer ? outer[m] : inner[m - plan->outer];
        size_t at = m;

        for (; at && plan->axes[at].follows && key[at - 1] > column; at--)
            key[at] = key[at - 1];
        key[at] = column;
    }
    return budget_rank(&plan->keys, key);
}

static void list_columns(struct matrix *matrix, const uint32_t *outer_keys)
{
    const struct side *outer = &matrix->nodes->outer, *inner = &matrix->nodes->inner;
    uint32_t key[RANKFS_MAX_DEPTH] = {0};

    for (size_t i = 0, count = 0; i < matrix->column_count; i++, budget_next(&inner->keys, key)) {
        const uint32_t left =
            inner->keys.limit - budget_spent(&inner->keys, key, inner->keys.depth);
        const size_t first = count;

        for (const struct matrix_row *row = matrix->rows;
             row < matrix->rows + outer->keys.entries && row->cost <= left; row++)
            matrix->ranks[count++] = rank_of(
                matrix->plan, outer_keys + (row->node - outer->first) * outer->keys.depth, key);
        matrix->columns[i] = (struct column){inner->first + i, first, count - first, 0};
    }
}

static bool matrix_init(struct matrix *matrix, const struct plan *plan, const struct nodes *nodes)
{
    const size_t rows = nodes->outer.keys.entries, columns = nodes->inner.keys.entries;
    const size_t strips = divide_up(columns, STRIP_WIDTH);
    AUTO_BUDGET struct budget terms;

    if (!plan_split_keys(plan, plan->outer, &terms))
        return false;
    *matrix = (struct matrix){
        plan,
        nodes,
        .rows = calloc(rows, sizeof *matrix->rows),
        .columns = calloc(columns, sizeof *matrix->columns),
        .column_count = columns,
        .strips = strips,
        .ranks = calloc(terms.entries, sizeof *matrix->ranks),
        .strip_starts = calloc(strips + 1, sizeof *matrix->strip_starts),
        .most_cells = MIN(strips * rows, terms.entries),
    };
    matrix->cells = calloc(matrix->most_cells, sizeof *matrix->cells);
    matrix->grades = calloc(matrix->most_cells, sizeof *matrix->grades);
    AUTO_FREE uint32_t *outer_keys = matrix->rows ? list_rows(matrix) : NULL;

    if (!outer_keys || !matrix->columns || !matrix->ranks || !matrix->strip_starts ||
        !matrix->cells || !matrix->grades)
        return false;
    list_columns(matrix, outer_keys);
    return true;
}

static int by_falling_size(const void *one, const void *other)
{
    const struct column *a = one, *b = other;

    if (a->size != b->size)
        return a->size < b->size ? 1 : -1;
    return (a->node > b->node) - (a->node < b->node);
}

/* Columns with about as many terms that will stay share a strip: they tend to need the same rows.
 */
static void sort_columns(struct matrix *matrix, const double *coefficients, double allowance)
{
    for (struct column *at = matrix->columns; at < matrix->columns + matrix->column_count; at++) {
        const double scale = sqrt(matrix->nodes->arrangements[at->node]) / (KEPT_TERM * allowance);

        at->size = allowance ? 0 : (double)at->height;
        for (size_t row = 0; allowance && row < at->height; row++)
            at->size += MIN(fabs(coefficients[matrix->ranks[at->first + row]]) * scale, 1);
    }
    qsort(matrix->columns, matrix->column_count, sizeof *matrix->columns, by_falling_size);
}

static size_t width_of(const struct matrix *matrix, size_t strip)
{
    return MIN(STRIP_WIDTH, matrix->column_count - strip * STRIP_WIDTH);
}

static uint8_t grade_of(const struct matrix *matrix, size_t strip, size_t row, double allowance)
{
    const double *arrangements = matrix->nodes->arrangements;
    const double *cell = matrix->cells[matrix->strip_starts[strip] + row];
    double square = 0;

    for (size_t k = 0; k < width_of(matrix, strip); k++) {
        const double share = cell[k] / allowance;

        square += share * share * arrangements[matrix->columns[strip * STRIP_WIDTH + k].node];
    }
    square *= arrangements[matrix->rows[row].node];
    if (!(square < 1))
        return GRADES;
    return square ? MAX(GRADES + ilogb(square), 0) : 0;
}

static void matrix_fill(struct matrix *matrix, const double *coefficients, double allowance)
{
    sort_columns(matrix, coefficients, allowance);
    for (size_t strip = 0; strip < matrix->strips; strip++) {
        const struct column *columns = matrix->columns + strip * STRIP_WIDTH;
        const size_t start = matrix->strip_starts[strip];
        size_t height = 0;

        for (size_t k = 0; k < width_of(matrix, strip); k++)
            height = MAX(height, columns[k].height);
        memset(matrix->cells + start, 0, height * sizeof *matrix->cells);
        for (size_t k = 0; k < width_of(matrix, strip); k++)
            for (size_t row = 0; row < columns[k].height; row++)
                matrix->cells[start + row][k] = coefficients[matrix->ranks[columns[k].first + row]];
        for (size_t row = 0; row < height; row++)
            matrix->grades[start + row] =
                allowance ? grade_of(matrix, strip, row, allowance) : GRADES;
        matrix->strip_starts[strip + 1] = start + height;
    }
}

/* Makes room in a series. Pages that are never written cost nothing. */
static bool series_allocate(struct series *series, size_t outputs, size_t strips, size_t rows)
{
    *series = (struct series){
        .strip_ends = calloc(outputs, sizeof *series->strip_ends),
        .strips = calloc(strips, sizeof *series->strips),
        .outer = calloc(rows, sizeof *series->outer),
        .coefficients =
            aligned_alloc(sizeof *series->coefficients, rows * sizeof *series->coefficients),
    };
    return series->strip_ends && series->strips && series->outer && series->coefficients;
}

/* Gives a series one more output: the sum of the grades from `least` to `most`. */
static void add_output(struct series *series, const struct matrix *matrix, size_t least,
                       size_t most)
{
    size_t strips = series_strip_count(series), rows = series_row_count(series);

    for (size_t s = 0, cell = 0; s < matrix->strips; s++) {
        const size_t rows_before = rows;

        for (size_t row = 0; cell < matrix->strip_starts[s + 1]; row++, cell++)
            if (matrix->grades[cell] >= least && matrix->grades[cell] <= most) {
                series->outer[rows] = matrix->rows[row].node;
                memcpy(series->coefficients[rows++], matrix->cells[cell], sizeof *matrix->cells);
            }
        if (rows == rows_before)
            continue;
        struct strip *strip = &series->strips[strips++];
        *strip = (struct strip){.end = rows};
        for (size_t k = 0; k < width_of(matrix, s); k++)
            strip->inner[k] = matrix->columns[s * STRIP_WIDTH + k].node;
    }
    series->strip_ends[series->outputs++] = strips;
}

/*
 * A random place on an axis. The generator is seeded, so that a table always drops the same terms.
 * If `is_crowded`, they crowd toward the ends, and a quarter lie exactly at an end.
 */
static double sample_place(const struct basis *basis, bool is_crowded, uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);

    const double even = (double)(*state >> 11) * 0x1p-52 - 1;
    const double crowded = 1.1 * even * (1.5 - 0.5 * even * even);
    return basis->middle + (is_crowded ? MAX(MIN(crowded, 1), -1) : even) / basis->per_half;
}

/*
 * Takes a series that has an output for each grade. Returns how many of the smallest grades can be
 * dropped, or -1 if out of memory. `*effect` is raised to the most that those add up to.
 */
static int count_small_grades(const struct plan *plan, const struct series *graded,
                              double allowance, double *effect)
{
    const struct movers *movers = &plan->movers;
    const size_t lanes = kernels()->lanes, depth = plan->layout->index.depth;
    double sums[KERNEL_MAX_LANES][GRADES], largest[GRADES] = {0};
    /* Many terms peak together at a corner. The count is whole vectors, for any number of lanes. */
    const size_t corners = MAX((size_t)1 << MIN(movers->count, CORNER_MOVERS), KERNEL_MAX_LANES);
    /* The more terms there are, the narrower the peaks of their sum can be. */
    const size_t rows = roundup(
        MAX(MIN(8 * plan->entries, SAMPLE_TERMS / plan->entries), SAMPLE_ROWS), KERNEL_MAX_LANES);
    uint64_t state = 0;

    int small = GRADES;
    ARENA(arena);
    double *x = arena_take(&arena, depth * lanes * sizeof *x);
    void *scratch = arena_take(&arena, series_scratch(movers, graded, lanes));

    if (arena.failed)
        return -1;
    for (size_t row = 0; small && row < rows + corners; row += lanes) {
        for (size_t lane = 0; lane < lanes; lane++)
            for (size_t m = 0; m < movers->count; m++) {
                const struct basis *basis = movers->each[m].basis;
                const double place = sample_place(basis, (row + lane) % 2, &state);
                const bool is_far =
                    m < CORNER_MOVERS ? (row + lane) >> m & 1 : place > basis->middle;

                x[movers->each[m].position * lanes + lane] = row >= corners ? place
                                                             : is_far       ? basis->axis->far
                                                                            : basis->axis->near;
            }
        kernels()->series(movers, graded, &(struct placed_rows){lanes, depth, x}, 0, scratch,
                          sums[0]);
        for (size_t lane = 0; lane < lanes; lane++) {
            double dropped = 0;

            for (int grade = 0; grade < small; grade++) {
                dropped += sums[lane][grade];
                largest[grade] = fmax(largest[grade], fabs(dropped));
                if (!(fabs(dropped) <= allowance))
                    small = grade;
            }
        }
    }
    *effect = fmax(*effect, small ? largest[small - 1] : 0);
    return small;
}

/* The least grade that must stay, or -1 if out of memory. */
static int least_needed_grade(const struct matrix *matrix, double allowance, double *effect)
{
    struct series graded;
    int least = -1;

    if (series_allocate(&graded, GRADES, GRADES * matrix->strips, matrix->most_cells)) {
        for (size_t grade = 0; grade < GRADES; grade++)
            add_output(&graded, matrix, grade, grade);
        if (nodes_give_steps(matrix->nodes, &graded))
            least = count_small_grades(matrix->plan, &graded, allowance, effect);
    }
    series_free(&graded);
    return least;
}

bool series_init(struct series *series, const struct plan *plan, const double *coefficients,
                 double allowance, double *effect)
{
    const size_t outputs = plan->layout->outputs;
    struct matrix matrix = {0};
    struct nodes nodes;

    *series = (struct series){0};
    *effect = 0;
    allowance = ldexp(allowance, -(int)(MAX(plan->movers.count, CORNER_MOVERS) - CORNER_MOVERS));

    bool made =
        nodes_init(&nodes, plan) && matrix_init(&matrix, plan, &nodes) &&
        series_allocate(series, outputs, outputs * matrix.strips, outputs * matrix.most_cells);
    for (size_t output = 0; made && output < outputs; output++) {
        matrix_fill(&matrix, coefficients + output * plan->entries, allowance);

        const int least = allowance ? least_needed_grade(&matrix, allowance, effect) : GRADES;
        made = least >= 0;
        if (made)
            add_output(series, &matrix, least, GRADES);
    }
    made = made && nodes_give_steps(&nodes, series);
    matrix_free(&matrix);
    nodes_free(&nodes);
    return made;
}

void series_free(struct series *series)
{
    free(series->steps);
    free(series->step_ends);
    free(series->strip_ends);
    free(series->strips);
    free(series->outer);
    free(series->coefficients);
    *series = (struct series){0};
}
