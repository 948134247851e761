/* Ranking alone, with the keys in cache, beside the paper's formula. */
#include <string.h>

#include "bench/bench.h"

enum { KEYS = 1024, DEEPEST = 16, WIDEST = 512 };

static uint64_t choose[WIDEST + DEEPEST + 1][DEEPEST + 1];

static void fill_triangle(void)
{
    for (size_t n = 0; n <= WIDEST + DEEPEST; n++)
        for (size_t k = 0; k <= DEEPEST; k++)
            choose[n][k] = !k ? 1 : !n ? 0 : choose[n - 1][k - 1] + choose[n - 1][k];
}

/*
 * The paper's Equation 1, with no branches and no checks. Like ours, it is told the shape at
 * run time.
 */
// NOLINTNEXTLINE(clang-diagnostic-unknown-attributes): it is GCC's
__attribute__((noipa)) static void rank_by_formula(size_t columns, size_t depth,
                                                   const uint16_t *keys, uint64_t *ranks)
{
    for (size_t row = 0; row < KEYS; row++, keys += depth) {
        uint64_t rank = 0;

        for (size_t i = 0, before = 0; i < depth; before = keys[i++])
            rank += choose[columns - 1 - before + depth - i][depth - i] -
                    choose[columns - 1 - keys[i] + depth - i][depth - i];
        ranks[row] = rank;
    }
}

static void measure(size_t columns, size_t depth)
{
    static uint16_t keys[KEYS * DEEPEST];
    static _Alignas(64) uint64_t wanted[KEYS], theirs[KEYS], ours[KEYS];
    struct rankfs_table *table = must_open(
        (struct rankfs_grid){.callback = compute_trivial, .columns = columns, .depth = depth}, 0);
    double formula, rankfs;

    draw_keys(table, KEYS, 1, wanted, keys);
    LEAST_TIME(formula, 3000, rank_by_formula(columns, depth, keys, theirs));
    LEAST_TIME(rankfs, 30000, must(rankfs_rank(table, KEYS, keys, depth, ours, &bench_error)));
    if (memcmp(theirs, wanted, sizeof wanted) != 0 || memcmp(ours, wanted, sizeof wanted) != 0)
        errx(1, "the ranks differ");
    emit("rank",
         "'path': '%s', 'B': %zu, 'd': %zu, 'entries': %.0f, 'paper ns': %g, 'rankfs ns': %g, "
         "'times': %g",
         rankfs_isa(), columns, depth, (double)rankfs_shape_of(table)->entries,
         formula / KEYS * 1e9, rankfs / KEYS * 1e9, formula / rankfs);
    rankfs_close(table);
}

int main(void)
{
    fill_triangle();
    measure(16, 13);
    measure(22, 15);
    measure(500, 6);
    return 0;
}
