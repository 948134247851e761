/* Recursive plugins with circles, one for each symbol. Each process says how often it was called.
 */
#include <math.h>
#include <rankfs_plugin.h>
#include <stdio.h>

#include "farkle.h"

#ifndef SIZE
#define SIZE 1000 /* the last point of each axis */
#endif
#ifndef DISCOUNT
#define DISCOUNT 0.995
#endif

static _Atomic long calls; /* of the small rules alone, since counting would slow the others */

__attribute__((destructor)) static void tell_calls(void)
{
    if (calls)
        fprintf(stderr, "calls %ld\n", (long)calls);
}

/* A reward, and the average of what follows at two other points of one axis. */
static int step(const struct rankfs_batch *batch, double reward, double one, double chance,
                double other)
{
    double found[2];

    if (batch->ask(batch, 2, (double[]){one, other}, 1, found))
        return 1;
    batch->values[0] = reward + chance * found[0] + (1 - chance) * found[1];
    return 0;
}

static int walk_rule(const struct rankfs_batch *batch)
{
    const double n = batch->arguments[0];

    calls++;
    batch->values[0] = n == SIZE;
    return n == 0 || n == SIZE ? 0 : step(batch, 0, n + 1, 0.5, n - 1);
}

/* The steps until a queue is empty, at a load of 0.99. */
static int queue_rule(const struct rankfs_batch *batch)
{
    const double n = batch->arguments[0];

    calls++;
    batch->values[0] = 0;
    return n == 0 ? 0 : step(batch, 1, fmin(n + 1, SIZE), 0.99 / 1.99, n - 1);
}

/* Haddad and Monmege's chain. */
static int haddad_rule(const struct rankfs_batch *batch)
{
    const double n = batch->arguments[0], middle = SIZE / 2.0;

    calls++;
    batch->values[0] = n == 0;
    if (n == middle)
        return step(batch, 0, n - 1, 0.7, n + 1);
    return n == 0 || n == SIZE ? 0 : step(batch, 0, n < middle ? n - 1 : n + 1, 0.5, middle);
}

/* MDPtoolbox's forest: wait, at the risk of a fire, or cut. */
static int forest_rule(const struct rankfs_batch *batch)
{
    const double age = batch->arguments[0];
    double found[2];

    calls++;
    if (batch->ask(batch, 2, (double[]){0, fmin(age + 1, 2)}, 1, found))
        return 1;
    batch->values[0] =
        fmax(4 * (age == 2) + 0.999 * (0.1 * found[0] + 0.9 * found[1]), age + 0.999 * found[0]);
    return 0;
}

/* The chance that a walk on a square leaves it by one side. */
static int square_rule(const struct rankfs_batch *batch)
{
    const double x = batch->arguments[0], y = batch->arguments[1];
    double found[4];

    calls++;
    batch->values[0] = x == SIZE;
    if (x == 0 || y == 0 || x == SIZE || y == SIZE)
        return 0;
    if (batch->ask(batch, 4, (double[]){x - 1, y, x + 1, y, x, y - 1, x, y + 1}, 2, found))
        return 1;
    batch->values[0] = (found[0] + found[1] + found[2] + found[3]) / 4;
    return 0;
}

/* A discounted walk between walls, with a reward for each square. plain_games.c has it too. */
static int walls_rule(const struct rankfs_batch *batch)
{
    const double x = batch->arguments[0], y = batch->arguments[1];
    const double next[] = {x - (x > 0), y, x + (x < SIZE), y, x, y - (y > 0), x, y + (y < SIZE)};
    double found[4];

    if (batch->ask(batch, 4, next, 2, found))
        return 1;
    batch->values[0] =
        (double)(((int)x ^ (int)y) & 7) + 0.95 / 4 * (found[0] + found[1] + found[2] + found[3]);
    return 0;
}

enum { INCOMES = 7 };

/* A household's value, by its assets, with an output for each income. circles.py has the model. */
static int savings_rule(const struct rankfs_batch *batch)
{
    double assets[SIZE + 1], later[SIZE + 1][INCOMES];

    for (int i = 0; i <= SIZE; i++)
        assets[i] = i;
    if (batch->ask(batch, SIZE + 1, assets, 1, *later))
        return 1;
    for (int z = 0; z < INCOMES; z++) {
        const double cash = 1.004 * 0.04 * batch->arguments[0] + 0.4 + 0.2 * z;
        const int lower = z - (z > 0), higher = z + (z < INCOMES - 1);
        double best = -INFINITY;

        for (int i = 0; i <= SIZE && cash > 0.04 * i; i++) {
            const double value =
                -1 / (cash - 0.04 * i) +
                DISCOUNT * (0.8 * later[i][z] + 0.1 * (later[i][lower] + later[i][higher]));

            best = value > best ? value : best;
        }
        batch->values[z] = best;
    }
    return 0;
}

/* A key has your score, mine, my total in this turn, and my dice. */
static int farkle_rule(const struct rankfs_batch *batch)
{
    const double yours = batch->arguments[0], mine = batch->arguments[1],
                 turn = batch->arguments[2];
    const struct rolls *from = &rolls[(int)batch->arguments[3]];
    double next[MOST_OPTIONS + 2][4], found[MOST_OPTIONS + 2], after[MOST_OPTIONS];
    size_t count = 0;

    for (int i = -2; i < from->option_count; i++) {
        if (i >= 0 && mine + turn + from->score[i] > SIZE)
            continue;
        next[count][0] = i < 0 ? mine + (i == -1) * turn : yours;
        next[count][1] = i < 0 ? yours : mine;
        next[count][2] = i < 0 ? 0 : turn + from->score[i];
        next[count++][3] = i < 0 ? DICE : from->dice_left[i];
    }
    if (batch->ask(batch, count, *next, 4, found))
        return 1;
    for (int i = 0, at = 2; i < from->option_count; i++)
        after[i] = mine + turn + from->score[i] > SIZE ? 1 : found[at++];
    const double roll = farkle_roll(from, after, 1 - found[0]);

    batch->values[0] = turn > 0 && 1 - found[1] > roll ? 1 - found[1] : roll;
    return 0;
}

RANKFS_PLUGIN(walk, walk_rule, 0);
RANKFS_PLUGIN(queue, queue_rule, 0);
RANKFS_PLUGIN(haddad, haddad_rule, 0);
RANKFS_PLUGIN(forest, forest_rule, 0);
RANKFS_PLUGIN(square, square_rule, 0);
RANKFS_PLUGIN(walls, walls_rule, 0);
RANKFS_PLUGIN(savings, savings_rule, 0);
RANKFS_PLUGIN(farkle, farkle_rule, 0);
