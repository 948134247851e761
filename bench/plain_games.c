/*
 * The peers of the recursion suite: games solved over a plain array, with no rankfs.
 *
 *     plain_games pig TOLERANCE
 *     plain_games farkle GOAL
 *     plain_games walls SIZE
 *     plain_games yatzy PLUGIN.so MASKS
 *
 * Each prints the value of the start. Yatzy runs the very code that rankfs would, from the plugin.
 */
#include <dlfcn.h>
#include <math.h>
#include <string.h>

#include "bench/bench.h"
#include "bench/farkle.h"

enum { GOAL = 100, ALL_MASKS = 1 << 15, UPPER_SCORES = 64 };

static double pig[GOAL][GOAL][GOAL]; /* by my score, yours, and the turn's total */
static double yatzy[ALL_MASKS][UPPER_SCORES];

static double pig_chance(int mine, int yours, int turn)
{
    const double hold = 1 - pig[yours][mine + turn][0];
    double roll = 1 - pig[yours][mine][0];

    for (int die = 2; die <= 6; die++)
        roll += mine + turn + die < GOAL ? pig[mine][yours][turn + die] : 1;
    return hold > roll / 6 ? hold : roll / 6;
}

/* In place, from the start of the game to its end, as the rules would be written down. */
static double solve_pig(double tolerance)
{
    for (double largest = 1; largest > tolerance;) {
        largest = 0;
        for (int mine = 0; mine < GOAL; mine++)
            for (int yours = 0; yours < GOAL; yours++)
                for (int turn = 0; mine + turn < GOAL; turn++) {
                    const double chance = pig_chance(mine, yours, turn);
                    const double change = fabs(chance - pig[mine][yours][turn]);

                    largest = change > largest ? change : largest;
                    pig[mine][yours][turn] = chance;
                }
    }
    return pig[0][0][0];
}

enum { FARKLE_GOAL = 120, MOST_WALLS = 1000 };

static double farkle[FARKLE_GOAL][FARKLE_GOAL][FARKLE_GOAL][DICE + 1];
static double walls[MOST_WALLS][MOST_WALLS];

/* From the end of a turn to its start. Returns the largest change. */
static double sweep_farkle_turn(int goal, int mine, int yours)
{
    double largest = 0, after[MOST_OPTIONS];

    for (int turn = goal - 1 - mine; turn >= 0; turn--)
        for (int dice = 1; dice <= DICE; dice++) {
            const struct rolls *from = &rolls[dice];

            for (int i = 0; i < from->option_count; i++)
                after[i] = mine + turn + from->score[i] >= goal
                               ? 1
                               : farkle[mine][yours][turn + from->score[i]][from->dice_left[i]];
            const double roll = farkle_roll(from, after, 1 - farkle[yours][mine][0][DICE]);
            const double bank = turn ? 1 - farkle[yours][mine + turn][0][DICE] : 0;
            const double chance = bank > roll ? bank : roll;
            const double change = fabs(chance - farkle[mine][yours][turn][dice]);

            largest = change > largest ? change : largest;
            farkle[mine][yours][turn][dice] = chance;
        }
    return largest;
}

/* Each pair of scores is solved by itself, from the end of the game back. */
static double solve_farkle(int goal)
{
    for (int mine = goal - 1; mine >= 0; mine--)
        for (int yours = goal - 1; yours >= mine; yours--)
            while (fmax(sweep_farkle_turn(goal, mine, yours),
                        sweep_farkle_turn(goal, yours, mine)) > 1e-9)
                continue;
    return farkle[0][0][0][DICE];
}

/* In place, until the discount bounds the error by 1e-9. */
static double solve_walls(int size)
{
    for (double largest = 1; largest * 0.95 / 0.05 > 1e-9;) {
        largest = 0;
        for (int x = 0; x <= size; x++)
            for (int y = 0; y <= size; y++) {
                const double value =
                    ((x ^ y) & 7) + 0.95 / 4 *
                                        (walls[x - (x > 0)][y] + walls[x + (x < size)][y] +
                                         walls[x][y - (y > 0)] + walls[x][y + (y < size)]);
                const double change = fabs(value - walls[x][y]);

                largest = change > largest ? change : largest;
                walls[x][y] = value;
            }
    }
    return walls[0][0];
}

static int ask_array(const struct rankfs_batch *batch, size_t count, const double *arguments,
                     size_t length, double *values)
{
    (void)batch;
    for (size_t row = 0; row < count; row++, arguments += length)
        values[row] = yatzy[(int)arguments[0]][(int)arguments[1]];
    return 0;
}

/* Solves the last `masks` sets of used boxes, and gives the value of the first of them. */
static double solve_yatzy(const char *path, int masks)
{
    void *library = dlopen(path, RTLD_NOW);
    const struct rankfs_plugin *plugin = library ? dlsym(library, "rankfs_plugin") : NULL;
    double key[2];
    struct rankfs_batch batch = {1, 2, 1, key, .ask = ask_array};

    if (!plugin)
        errx(1, "%s", dlerror());
    for (int used = ALL_MASKS - 1; used >= ALL_MASKS - masks; used--)
        for (int upper = 0; upper < UPPER_SCORES; upper++) {
            key[0] = used;
            key[1] = upper;
            batch.values = &yatzy[used][upper];
            if (plugin->compute(&batch))
                errx(1, "the plugin failed");
        }
    return yatzy[ALL_MASKS - masks][0];
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "pig") == 0)
        printf("%.17g\n", solve_pig(strtod(argv[2], NULL)));
    else if (argc == 3 && strcmp(argv[1], "farkle") == 0)
        printf("%.17g\n", solve_farkle((int)strtol(argv[2], NULL, 10)));
    else if (argc == 3 && strcmp(argv[1], "walls") == 0)
        printf("%.17g\n", solve_walls((int)strtol(argv[2], NULL, 10)));
    else if (argc == 4 && strcmp(argv[1], "yatzy") == 0)
        printf("%.17g\n", solve_yatzy(argv[2], (int)strtol(argv[3], NULL, 10)));
    else
        errx(2, "give `pig TOLERANCE`, `farkle GOAL`, `walls SIZE` or `yatzy PLUGIN.so MASKS`");
    return 0;
}
