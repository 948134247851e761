#include "lib/table/comparison.h"

#include <math.h>
#include <string.h>

#include "lib/base/hash.h"

/* docs/smooth.md states these. */
enum { FEWEST_ROWS = 256, MOST_ROWS = 20000, ENTRIES_FOR_A_ROW = 24 };
enum { ALL_CORNERS_UP_TO = 8, SOME_CORNERS = 32 };

enum {
    BATCH = 4096,
    ROWS_IN_A_STEP = 16, /* around the worst */
    IDLE_STEPS = 3,      /* that find nothing worse, before those rows end */
    MOST_STEPS = 24,
    LAYER_ROWS = 30,
    NOISE_PLACES = 12,
    LIKELY_ROWS = 32,
    TRIED_FOR_A_ROW = 256,
};

/* Among many rows near its peak, a miss has at least this many deviations of noise added to it. */
#define NOISE_IN_A_MISS 1.5
#define NOISE_STEP 0x1p-30 /* of a range: too short for a smooth function to bend in */

static const struct layout *layout_of(const struct comparison *comparison)
{
    return comparison->fit->plan->layout;
}

void row_from_shares(const struct fit *fit, const double *shares, double *row)
{
    const struct layout *layout = fit->plan->layout;
    uint32_t key[RANKFS_MAX_DEPTH];

    index_split_offsets(&layout->index, fit->start, key);
    layout_row(layout, key, row);
    for (size_t m = 0; m < layout->mover_count; m++) {
        const size_t position = layout->movers[m];

        row[position] =
            group_point_at(&layout->described[layout->group_of[position]], shares[m]) + 0.0;
    }
    layout_sort_movers(layout, row);
}

void shares_from_row(const struct layout *layout, const double *row, double *shares)
{
    for (size_t m = 0; m < layout->mover_count; m++) {
        const struct group *group = layout_group_at(layout, layout->movers[m]);
        const struct axis *scale = group_scale(group);

        shares[m] =
            (group_place(group, row[layout->movers[m]]) - scale->near) / (scale->far - scale->near);
    }
}

double comparison_error(const struct comparison *comparison)
{
    return fmax(comparison->worst->miss - NOISE_IN_A_MISS * comparison->noise, 0);
}

static void note_miss(struct comparison *comparison, const double *row, double miss)
{
    size_t place = WORST_ROWS;

    while (place && miss >= comparison->worst[place - 1].miss)
        place--;
    if (place == WORST_ROWS || (miss && miss == comparison->worst[place].miss))
        return;
    memmove(comparison->worst + place + 1, comparison->worst + place,
            (WORST_ROWS - 1 - place) * sizeof *comparison->worst);
    comparison->worst[place].miss = miss;
    memcpy(comparison->worst[place].row, row, layout_of(comparison)->index.depth * sizeof *row);
}

int compare_rows(struct comparison *comparison, size_t count, const double *rows, double *misses,
                 struct rankfs_error *error)
{
    const struct layout *layout = layout_of(comparison);
    const size_t numbers = count * layout->outputs;
    AUTO_FREE double *exact = calloc(2 * numbers + 1, sizeof *exact);
    int status =
        exact ? calls_get(comparison->calls, count, rows, exact, error) : fail_memory(error);

    if (!status)
        status = fit_values(comparison->fit, count, rows, exact + numbers, error);
    for (size_t i = 0; !status && i < count; i++) {
        double largest = 0;

        for (size_t k = i * layout->outputs; k < (i + 1) * layout->outputs; k++) {
            const double miss =
                (exact[k] - exact[numbers + k]) / (layout->log_values ? exact[k] : 1);

            if (misses)
                misses[k] = miss;
            largest = fmax(largest, isnan(miss) ? INFINITY : fabs(miss));
            comparison->size = fmax(comparison->size, layout->log_values ? 1 : fabs(exact[k]));
        }
        note_miss(comparison, rows + i * layout->index.depth, largest);
    }
    comparison->rows += count;
    return status;
}

/* From 0 to 1, and the same every time. */
static double random_share(const struct comparison *comparison, size_t row, size_t which)
{
    const uint64_t numbers[] = {row, which};

    return (double)(hash_bytes(comparison->seed, numbers, sizeof numbers) >> 11) * 0x1p-53;
}

/*
 * Each row lies a fixed step from the one before, and wraps round. The steps are the powers of a
 * number that generalises the golden ratio, which leaves no wide gaps for any count of rows.
 */
void spread_shares(const struct comparison *comparison, size_t row, double *shares)
{
    const size_t movers = layout_of(comparison)->mover_count;
    double ratio = 1.5, step = 1;

    for (int i = 0; i < 12; i++)
        ratio = pow(1 + ratio, 1 / (double)(movers + 1));
    for (size_t m = 0; m < movers; m++) {
        step /= ratio;
        shares[m] = fmod(random_share(comparison, 0, m) + (double)row * step, 1);
    }
}

static size_t corner_count(size_t movers)
{
    return movers <= ALL_CORNERS_UP_TO ? (size_t)1 << movers : SOME_CORNERS;
}

/* The first are corners. The rest lie on edges and faces. */
static void boundary_shares(const struct comparison *comparison, size_t row, double *shares)
{
    const size_t movers = layout_of(comparison)->mover_count;
    const bool is_corner = row < corner_count(movers);

    for (size_t m = 0; m < movers; m++) {
        shares[m] = random_share(comparison, row + 1, m);
        if (is_corner && m < (size_t)__builtin_ctzl(corner_count(movers)))
            shares[m] = (double)(row >> m & 1);
        else if (is_corner || random_share(comparison, row + 1, ~m) < 0.35)
            shares[m] = round(shares[m]);
        else
            shares[m] = (1 - cos(M_PI * shares[m])) / 2;
    }
}

/* A function often does all that it does in a thin layer at one end. Each depth has six rows. */
static void layer_shares(const struct comparison *comparison, size_t row, double *shares)
{
    const size_t movers = layout_of(comparison)->mover_count, turn = movers > 1 ? row / 2 % 3 : 2;
    const double depth = ldexp(1, -7 - 4 * (int)(row / 6));

    for (size_t m = 0; m < movers; m++)
        shares[m] = m % 2 == turn ? random_share(comparison, 0, m) : row % 2 ? 1 - depth : depth;
}

/* Close to a corner, at any scale down to the finest cells: a ratio of arguments is rough there. */
static void corner_shares(const struct comparison *comparison, size_t row, double *shares)
{
    const double scale = exp2(-3 - 9 * random_share(comparison, MOST_ROWS + row, SIZE_MAX));

    for (size_t m = 0; m < layout_of(comparison)->mover_count; m++) {
        const double depth = scale * (0.5 + random_share(comparison, MOST_ROWS + row, m));

        /* Every other row is by the corner where all arguments are at the same end. */
        shares[m] = row >> (row % 2 ? 1 + m % 8 : 1) & 1 ? 1 - depth : depth;
    }
}

int compare_spread_rows(struct comparison *comparison, struct rankfs_error *error)
{
    const size_t depth = layout_of(comparison)->index.depth;
    const size_t movers = layout_of(comparison)->mover_count;
    const size_t spread =
        MIN(MAX(comparison->fit->plan->entries / ENTRIES_FOR_A_ROW, FEWEST_ROWS), MOST_ROWS);
    const size_t close = MIN(comparison->fit->plan->entries / ENTRIES_FOR_A_ROW, MOST_ROWS) / 4;
    const size_t count =
        spread + LAYER_ROWS + close + MAX(corner_count(movers), SOME_CORNERS) - SOME_CORNERS +
        MAX(spread / 2 - FEWEST_ROWS / 2, SOME_CORNERS / 2 * (MIN(movers, 7) - 1) + 2);
    AUTO_FREE double *rows = calloc(count, depth * sizeof *rows);
    double shares[RANKFS_MAX_DEPTH];

    if (!rows)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++) {
        if (i < spread)
            spread_shares(comparison, i, shares);
        else if (i < spread + LAYER_ROWS)
            layer_shares(comparison, i - spread, shares);
        else if (i < spread + LAYER_ROWS + close)
            corner_shares(comparison, i - spread - LAYER_ROWS, shares);
        else
            boundary_shares(comparison, i - spread - LAYER_ROWS - close, shares);
        row_from_shares(comparison->fit, shares, rows + i * depth);
    }
    return compare_rows(comparison, count, rows, NULL, error);
}

/* A fit that has only the terms of the highest degrees. */
static int fit_last_terms(struct fit *last, const struct fit *fit, struct rankfs_error *error)
{
    const struct plan *plan = fit->plan;
    uint32_t key[RANKFS_MAX_DEPTH] = {0};
    size_t longest = 2;

    *last = (struct fit){plan,
                         .numbers = calloc(plan->entries, plan->layout->outputs * sizeof(double))};
    if (!last->numbers)
        return fail_memory(error);
    for (size_t m = 0; m < plan->keys.depth; m++)
        longest = MAX(longest, plan->axes[m].columns);
    for (size_t rank = 1; budget_next(&plan->keys, key); rank++)
        if (budget_spent(&plan->keys, key, plan->keys.depth) >
            plan->keys.limit * (1 - 1.5 / (double)longest))
            for (size_t at = rank; at < plan->entries * plan->layout->outputs; at += plan->entries)
                last->numbers[at] = fit->numbers[at];
    return fit_lay_out(last, INFINITY, error);
}

/*
 * The error of a sparse polynomial may be large in only a small part of the ranges. Its last terms
 * add up to most in the same part, and finding where takes no calls.
 */
static int compare_likely_rows(struct comparison *comparison, struct rankfs_error *error)
{
    const struct layout *layout = layout_of(comparison);
    const size_t depth = layout->index.depth, outputs = layout->outputs;
    AUTO_FREE double *likely =
        calloc(LIKELY_ROWS + TRIED_FOR_A_ROW, (depth + outputs) * sizeof *likely);
    AUTO_FIT struct fit last;
    double shares[RANKFS_MAX_DEPTH];
    int status = fit_last_terms(&last, comparison->fit, error);

    if (status || !likely)
        return status ? status : fail_memory(error);
    double *rows = likely + LIKELY_ROWS * depth, *values = rows + TRIED_FOR_A_ROW * depth;
    for (size_t i = 0; !status && i < LIKELY_ROWS; i++) {
        const double none = layout->log_values;
        size_t largest = 0;

        for (size_t row = 0; row < TRIED_FOR_A_ROW; row++) {
            (i % 3 ? boundary_shares
                   : spread_shares)(comparison, MOST_ROWS + i * TRIED_FOR_A_ROW + row, shares);
            row_from_shares(comparison->fit, shares, rows + row * depth);
        }
        status = fit_values(&last, TRIED_FOR_A_ROW, rows, values, error);
        for (size_t at = 0; at < TRIED_FOR_A_ROW * outputs; at++)
            largest = fabs(values[at] - none) > fabs(values[largest] - none) ? at : largest;
        memcpy(likely + i * depth, rows + largest / outputs * depth, depth * sizeof *rows);
    }
    return status ? status : compare_rows(comparison, LIKELY_ROWS, likely, NULL, error);
}

/* Moves a few arguments by about a cell, or else to an end, where errors tend to be largest. */
static void nudge(const struct comparison *comparison, size_t row, double *shares)
{
    const struct layout *layout = layout_of(comparison);

    for (size_t m = 0; m < layout->mover_count; m++) {
        const double cells = (double)layout_group_at(layout, layout->movers[m])->axis.columns;
        const double chance = random_share(comparison, ~row, 2 * m);
        const double swing = 2 * random_share(comparison, ~row, 2 * m + 1) - 1;
        const double step = swing * fabs(swing) * 1.5 / cells;

        if (m != row % layout->mover_count && chance * (double)layout->mover_count > 1.5)
            continue;
        if (layout->mover_count > 2 && random_share(comparison, ~row, ~m) < 0.4)
            shares[m] = shares[m] < 0.5;
        else if (layout->described[layout->group_of[layout->movers[m]]].spacing ==
                 RANKFS_SPACING_CHEBYSHEV)
            shares[m] = (1 - cos(acos(fmin(fmax(1 - 2 * shares[m], -1), 1)) + M_PI * step)) / 2;
        else
            shares[m] = fmin(fmax(shares[m] + step, 0), 1);
    }
}

int compare_near_worst(struct comparison *comparison, struct rankfs_error *error)
{
    const struct layout *layout = layout_of(comparison);
    AUTO_FREE double *rows = calloc(ROWS_IN_A_STEP, layout->index.depth * sizeof *rows);
    int status = rows ? 0 : fail_memory(error);

    /* On a short axis alone, the spread rows are close enough to have met every peak. */
    if (layout->mover_count == 1 && comparison->fit->plan->entries <= FEWEST_ROWS / 8)
        return status;
    if (!status && layout->index.sparse && layout->mover_count > 1)
        status = compare_likely_rows(comparison, error);
    for (size_t step = 0, idle = 0; !status && idle < IDLE_STEPS && step < MOST_STEPS; step++) {
        const double before = comparison->worst->miss;
        double shares[RANKFS_MAX_DEPTH];

        for (size_t i = 0; i < ROWS_IN_A_STEP; i++) {
            const size_t which = i % 2 ? i / 2 % WORST_ROWS : 0;

            shares_from_row(
                layout, comparison->worst[comparison->worst[which].miss ? which : 0].row, shares);
            nudge(comparison, step * ROWS_IN_A_STEP + i, shares);
            row_from_shares(comparison->fit, shares, rows + i * layout->index.depth);
        }
        status = compare_rows(comparison, ROWS_IN_A_STEP, rows, NULL, error);
        idle = comparison->worst->miss > 1.03 * before ? 0 : idle + 1;
    }
    return status;
}

int compare_earlier_calls(struct comparison *comparison, bool from_file, struct rankfs_error *error)
{
    const struct calls *calls = comparison->calls;
    const size_t depth = layout_of(comparison)->index.depth;
    const uint64_t slice = calls_slice_of(calls, comparison->worst->row);
    AUTO_FREE double *rows = calloc(BATCH, depth * sizeof *rows);
    int status = rows ? 0 : fail_memory(error);

    for (uint32_t call = calls->chains[slice % CALLS_CHAINS]; !status && call != NO_CALL;) {
        size_t count = 0;

        for (; count < BATCH && call != NO_CALL; call = calls->notes[call].earlier) {
            const struct call_note *note = &calls->notes[call];

            if (note->slice == slice && note->round != calls->round && !note->round == from_file)
                memcpy(rows + count++ * depth, calls->rows + call * depth, depth * sizeof *rows);
        }
        status = compare_rows(comparison, count, rows, NULL, error);
    }
    return status;
}

/* The second difference of three noisy values has six times the variance of one. */
int comparison_measure_noise(struct comparison *comparison, struct rankfs_error *error)
{
    const struct layout *layout = layout_of(comparison);
    const size_t depth = layout->index.depth, outputs = layout->outputs,
                 count = 3 * (size_t)NOISE_PLACES;
    AUTO_FREE double *rows = calloc(count, (depth + outputs) * sizeof *rows);
    double shares[RANKFS_MAX_DEPTH];

    if (!rows)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++) {
        spread_shares(comparison, i / 3, shares);
        for (size_t m = 0; m < layout->mover_count; m++)
            shares[m] += NOISE_STEP * (double)(i % 3);
        row_from_shares(comparison->fit, shares, rows + i * depth);
    }
    double *values = rows + count * depth;
    const int status = calls_get(comparison->calls, count, rows, values, error);

    for (size_t k = 0; !status && k < outputs; k++) {
        double root_of_squares = 0;

        for (const double *at = values + k; at < values + count * outputs; at += 3 * outputs)
            root_of_squares = hypot(root_of_squares, (at[0] - 2 * at[outputs] + at[2 * outputs]) /
                                                         (layout->log_values ? at[0] : 1));
        comparison->noise = fmax(comparison->noise, root_of_squares / sqrt(6 * NOISE_PLACES));
    }
    return status;
}
