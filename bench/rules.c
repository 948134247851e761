/*
 * Sums, arrangements and a long axis, each beside a plain grid of the same depth and about the same
 * size. Every ratio is the time for a row over the plain grid's, and 3 is the most wanted of a
 * batch.
 */
#include <string.h>

#include "bench/bench.h"

#define COUNTS(total, parts)                                                       \
    .columns = (total) + 1, .depth = (parts), .range = {0, (total)}, .has_sum = 1, \
    .sum = {(total), (total)}
#define PLAIN(count, parts) .columns = (count), .depth = (parts), .range = {0, (count)-1}

static const struct race {
    const char *name;
    struct rankfs_grid grid, peer;
} races[] = {
    {"4 ordered that add up to 500", {COUNTS(500, 4), .ordered = 1}, {PLAIN(148, 4)}},
    {"12 ordered that add up to 12", {COUNTS(12, 12), .ordered = 1}, {PLAIN(12, 12)}},
    {"8 sorted that add up to 120", {COUNTS(120, 8)}, {PLAIN(21, 8)}},
    {"60 sorted that add up to 60", {COUNTS(60, 60)}, {PLAIN(5, 60)}},
    {"an arrangement of 7 from 16", {PLAIN(16, 7), .ordered = 1, .repeats = 1}, {PLAIN(40, 7)}},
    {"an axis of 65,536", {PLAIN(65536, 1)}, {PLAIN(65535, 1)}},
};

enum way { BATCH, ONE_ROW, KEYS, UNRANK, WAYS };

struct contender {
    struct rankfs_table *table;
    size_t count, depth;
    bool takes_keys;
    uint64_t *ranks;
    uint16_t *keys;
    double *rows, *values;
    double seconds[WAYS];
};

/* Each point is its own column, and rows are uniform over the table. */
static struct contender prepare(struct rankfs_grid grid, size_t count)
{
    const size_t depth = grid.depth;

    grid.callback = compute_trivial;
    grid.store = "none";
    grid.method = RANKFS_ONGRID;
    struct contender made = {must_open(grid, is_small() ? 0 : RANKFS_PRELOAD),
                             count,
                             depth,
                             grid.columns <= RANKFS_MAX_COLUMNS,
                             calloc(count, sizeof *made.ranks),
                             calloc(count * depth, sizeof *made.keys),
                             calloc(count * depth, sizeof *made.rows),
                             calloc(count, sizeof *made.values),
                             {1e99, 1e99, 1e99, 1e99}};
    if (!made.ranks || !made.keys || !made.rows || !made.values)
        err(1, "cannot allocate the rows");
    if (made.takes_keys)
        draw_keys(made.table, count, 1, made.ranks, made.keys);
    for (size_t i = 0; i < count * depth; i++)
        made.rows[i] = made.takes_keys ? made.keys[i] : (double)(mix(i) % grid.columns);
    return made;
}

static void look_up(struct contender *one, enum way way)
{
    const size_t count = one->count, depth = one->depth, each = way == BATCH ? count : 1;

    if (way == KEYS)
        must(rankfs_get(one->table, count, one->keys, depth, one->values, 1, RANKFS_FLOAT32,
                        &bench_error));
    else if (way == UNRANK)
        must(rankfs_unrank(one->table, count, one->ranks, one->keys, depth, &bench_error));
    else
        for (size_t row = 0; row < count; row += each)
            must(rankfs_eval(one->table, each, one->rows + row * depth, depth, one->values + row, 1,
                             RANKFS_DEFAULT, &bench_error));
}

static bool is_right(const struct contender *one, enum way way, size_t row)
{
    const double *arguments = one->rows + row * one->depth;
    float entry;

    if (way == UNRANK)
        return one->keys[(row + 1) * one->depth - 1] == arguments[one->depth - 1];
    memcpy(&entry, (const char *)one->values + row * sizeof entry, sizeof entry);
    return (way == KEYS ? entry : one->values[row]) == (float)trivial(arguments, one->depth);
}

static void take_turn(struct contender *one, enum way way)
{
    double seconds;

    memset(one->values, 0, one->count * sizeof *one->values);
    LEAST_TIME(seconds, 1, look_up(one, way));
    if (seconds < one->seconds[way])
        one->seconds[way] = seconds;
    for (size_t row = 0; row < one->count; row++)
        if (!is_right(one, way, row))
            errx(1, "row %zu has a wrong answer", row);
}

static void release(struct contender *one)
{
    rankfs_close(one->table);
    free(one->ranks);
    free(one->keys);
    free(one->rows);
    free(one->values);
}

int main(void)
{
    static const char *const way_names[] = {"a batch of rows", "one row a call", "a batch of keys",
                                            "unranking"};
    const size_t count = is_small() ? 100 : 50000;

    for (const struct race *race = races; race < races + sizeof races / sizeof *races; race++) {
        struct contender own = prepare(race->grid, count), peer = prepare(race->peer, count);

        for (enum way way = BATCH; way < (own.takes_keys ? WAYS : KEYS); way++) {
            for (int round = 0; round < (is_small() ? 1 : 9); round++) {
                take_turn(&own, way);
                take_turn(&peer, way);
            }
            emit("beside a plain grid",
                 "'path': '%s', 'case': '%s', 'way': '%s', 'peer ns': %.4g, 'ns': %.4g, 'ratio': "
                 "%.3g",
                 rankfs_isa(), race->name, way_names[way], 1e9 * peer.seconds[way] / (double)count,
                 1e9 * own.seconds[way] / (double)count, own.seconds[way] / peer.seconds[way]);
        }
        release(&own);
        release(&peer);
    }
    return 0;
}
