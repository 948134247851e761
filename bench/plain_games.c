/*
 * The peers of the recursion suite: games solved over a plain array, with no rankfs.
 *
 *     plain_games pig TOLERANCE
 *     plain_games yatzy PLUGIN.so MASKS
 *
 * Each prints the value of the start. Yatzy runs the very code that rankfs would, from the plugin.
 */
#include <dlfcn.h>
#include <math.h>
#include <string.h>

#include "bench/bench.h"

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
    else if (argc == 4 && strcmp(argv[1], "yatzy") == 0)
        printf("%.17g\n", solve_yatzy(argv[2], (int)strtol(argv[3], NULL, 10)));
    else
        errx(2, "give `pig TOLERANCE` or `yatzy PLUGIN.so MASKS`");
    return 0;
}
