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
    SAMPLE_ROWS = 1024,
};

/* A column of the matrix below. */
struct column {
    size_t place; /* among the inner nodes */
    double size;
};

/* One output's coefficients, as a matrix that is cut into strips. */
struct matrix {
    const struct plan *plan;
    const struct nodes *nodes;
    size_t rows, strips;

    /* The run that has the first inner mover. No other run can have both outer and inner movers. */
    const struct smooth_run *shared;
    size_t outer_keys, inner_keys; /* of that run */
    uint32_t *merged;              /* its ranks, by those two */

    struct column *columns;
    double (*cells)[STRIP_WIDTH]; /* by strip, then by row */
    uint8_t *grades;              /* the same */
};

static void matrix_free(struct matrix *matrix)
{
    free(matrix->merged);
    free(matrix->columns);
    free(matrix->cells);
    free(matrix->grades);
}

static bool matrix_init(struct matrix *matrix, const struct plan *plan, const struct nodes *nodes)
{
    const struct smooth_run *run = plan->runs;
    size_t outer = plan->outer;

    for (; outer >= run->depth; run++)
        outer -= run->depth;
    *matrix = (struct matrix){
        plan,
        nodes,
        .rows = nodes->outer.count,
        .strips = divide_up(nodes->inner.count, STRIP_WIDTH),
        .shared = run,
        .outer_keys = run_keys(run, outer),
        .inner_keys = run_keys(run, run->depth - outer),
        .merged = run_merged_ranks(run, outer, run->depth - outer),
        .columns = calloc(nodes->inner.count, sizeof *matrix->columns),
    };
    matrix->cells = calloc(matrix->strips * matrix->rows, sizeof *matrix->cells);
    matrix->grades = calloc(matrix->strips * matrix->rows, sizeof *matrix->grades);
    return matrix->merged && matrix->columns && matrix->cells && matrix->grades;
}

static void copy_column(const struct matrix *matrix, const double *coefficients, size_t place,
                        double *to, size_t pitch)
{
    const struct smooth_run *run = matrix->shared;
    const uint32_t *merged = matrix->merged + place / run->stride;
    const double *from = coefficients + place % run->stride;

    for (size_t row = 0; row < matrix->rows; from += run->entries * run->stride)
        for (size_t key = 0; key < matrix->outer_keys; key++, row++)
            to[row * pitch] = from[merged[key * matrix->inner_keys] * run->stride];
}

static int by_falling_size(const void *one, const void *other)
{
    const struct column *a = one, *b = other;

    if (a->size != b->size)
        return a->size < b->size ? 1 : -1;
    return (a->place > b->place) - (a->place < b->place);
}

static double arrangements_of(const struct matrix *matrix, const struct side *side, size_t place)
{
    return matrix->nodes->arrangements[side->first + place];
}

/* Columns of a like size share a strip, since they tend to need the same rows. */
static void sort_columns(struct matrix *matrix, const double *coefficients)
{
    double *room = matrix->cells[0];

    for (size_t place = 0; place < matrix->nodes->inner.count; place++) {
        double size = 0;

        copy_column(matrix, coefficients, place, room, 1);
        for (size_t row = 0; row < matrix->rows; row++)
            size += fabs(room[row]);
        matrix->columns[place].size =
            size * sqrt(arrangements_of(matrix, &matrix->nodes->inner, place));
    }
    qsort(matrix->columns, matrix->nodes->inner.count, sizeof *matrix->columns, by_falling_size);
}

static uint8_t grade_of(const struct matrix *matrix, size_t strip, size_t row, double allowance)
{
    const struct nodes *nodes = matrix->nodes;
    const double *cell = matrix->cells[strip * matrix->rows + row];
    const struct column *columns = matrix->columns + strip * STRIP_WIDTH;
    double square = 0;

    for (size_t k = 0; k < MIN(STRIP_WIDTH, nodes->inner.count - strip * STRIP_WIDTH); k++) {
        const double share = cell[k] / allowance;

        square += share * share * arrangements_of(matrix, &nodes->inner, columns[k].place);
    }
    square *= arrangements_of(matrix, &nodes->outer, row);
    if (!(square < 1))
        return GRADES;
    return square ? MAX(GRADES + ilogb(square), 0) : 0;
}

static void matrix_fill(struct matrix *matrix, const double *coefficients, double allowance)
{
    const size_t count = matrix->nodes->inner.count;

    for (size_t place = 0; place < count; place++)
        matrix->columns[place].place = place;
    if (allowance)
        sort_columns(matrix, coefficients);
    memset(matrix->cells, 0, matrix->strips * matrix->rows * sizeof *matrix->cells);
    for (size_t i = 0; i < count; i++)
        copy_column(matrix, coefficients, matrix->columns[i].place,
                    &matrix->cells[i / STRIP_WIDTH * matrix->rows][i % STRIP_WIDTH], STRIP_WIDTH);
    for (size_t strip = 0; strip < matrix->strips; strip++)
        for (size_t row = 0; row < matrix->rows; row++)
            matrix->grades[strip * matrix->rows + row] =
                allowance ? grade_of(matrix, strip, row, allowance) : GRADES;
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
    const struct nodes *nodes = matrix->nodes;
    size_t strips = series_strip_count(series), rows = series_row_count(series);

    for (size_t s = 0, cell = 0; s < matrix->strips; s++) {
        const size_t rows_before = rows;

        for (size_t row = 0; row < matrix->rows; row++, cell++)
            if (matrix->grades[cell] >= least && matrix->grades[cell] <= most) {
                series->outer[rows] = nodes->outer.first + row;
                memcpy(series->coefficients[rows++], matrix->cells[cell], sizeof *matrix->cells);
            }
        if (rows == rows_before)
            continue;
        struct strip *strip = &series->strips[strips++];
        *strip = (struct strip){.end = rows};
        for (size_t i = s * STRIP_WIDTH; i < MIN((s + 1) * STRIP_WIDTH, nodes->inner.count); i++)
            strip->inner[i % STRIP_WIDTH] = nodes->inner.first + matrix->columns[i].place;
    }
    series->strip_ends[series->outputs++] = strips;
}

/*
 * A random place on an axis. The generator is seeded, so that a table always drops the same terms.
 * The places crowd toward the ends, and a quarter lie exactly at an end, since many terms peak
 * together there.
 */
static double sample_place(const struct basis *basis, uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);

    const double even = (double)(*state >> 11) * 0x1p-52 - 1;
    const double crowded = 1.1 * even * (1.5 - 0.5 * even * even);
    return basis->middle + MAX(MIN(crowded, 1), -1) / basis->per_half;
}

/*
 * Takes a series that has an output for each grade. Returns how many of the smallest grades can be
 * dropped, or -1 if out of memory.
 */
static int count_small_grades(const struct plan *plan, const struct series *graded,
                              double allowance)
{
    const struct movers *movers = &plan->movers;
    const size_t lanes = kernels()->lanes, depth = plan->layout->index.depth;
    double sums[KERNEL_MAX_LANES][GRADES];
    uint64_t state = 0;
    int small = GRADES;
    ARENA(arena);
    double *x = arena_take(&arena, depth * lanes * sizeof *x);
    void *scratch = arena_take(&arena, series_scratch(movers, graded, lanes));

    if (arena.failed)
        return -1;
    for (size_t row = 0; small && row < SAMPLE_ROWS; row += lanes) {
        for (size_t lane = 0; lane < lanes; lane++)
            for (const struct mover *mover = movers->each; mover < movers->each + movers->count;
                 mover++)
                x[mover->position * lanes + lane] = sample_place(mover->basis, &state);
        kernels()->series(movers, graded, &(struct placed_rows){lanes, depth, x}, 0, scratch,
                          sums[0]);
        for (size_t lane = 0; lane < lanes; lane++) {
            double dropped = 0;

            for (int grade = 0; grade < small; grade++) {
                dropped += sums[lane][grade];
                if (!(fabs(dropped) <= allowance))
                    small = grade;
            }
        }
    }
    return small;
}

/* The least grade that must stay, or -1 if out of memory. */
static int least_needed_grade(const struct matrix *matrix, double allowance)
{
    struct series graded;
    int least = -1;

    if (series_allocate(&graded, GRADES, GRADES * matrix->strips, matrix->strips * matrix->rows)) {
        for (size_t grade = 0; grade < GRADES; grade++)
            add_output(&graded, matrix, grade, grade);
        if (nodes_give_steps(matrix->nodes, &graded))
            least = count_small_grades(matrix->plan, &graded, allowance);
    }
    series_free(&graded);
    return least;
}

bool series_init(struct series *series, const struct plan *plan, const double *coefficients,
                 double allowance)
{
    const size_t outputs = plan->layout->outputs;
    struct matrix matrix = {0};
    struct nodes nodes;

    *series = (struct series){0};
    bool made = nodes_init(&nodes, plan) && matrix_init(&matrix, plan, &nodes) &&
                series_allocate(series, outputs, outputs * matrix.strips,
                                outputs * matrix.strips * matrix.rows);
    for (size_t output = 0; made && output < outputs; output++) {
        matrix_fill(&matrix, coefficients + output * plan->entries, allowance);

        const int least = allowance ? least_needed_grade(&matrix, allowance) : GRADES;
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
