/*
 * A recursive plugin: the end of a backgammon game, where both sides only bear off. A key has each
 * checker's distance from home, 0 once it is off, for one side and then the other. The two outputs
 * are each side's chance to win if it is on roll, with best play.
 * bearoff.ini says how to build it.
 */
#include <rankfs_plugin.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { MOST = 6, POSITIONS = 924, CODES = 117649, ROLLS = 21 }; /* C(12, 6), and 7 to the 6th */

/* Where one side can get to with each roll. That is the same against every opponent. */
struct moves {
    size_t count;
    double after[POSITIONS][MOST];
    size_t ends[ROLLS]; /* of each roll's stretch of `choices` */
    unsigned short choices[ROLLS * POSITIONS];
};

static void add_choice(struct moves *moves, int roll, const double *side, size_t checkers)
{
    size_t place = 0;

    while (place < moves->count && memcmp(moves->after[place], side, checkers * sizeof *side) != 0)
        place++;
    if (place == moves->count)
        memcpy(moves->after[moves->count++], side, checkers * sizeof *side);
    for (size_t i = roll ? moves->ends[roll - 1] : 0; i < moves->ends[roll]; i++)
        if (moves->choices[i] == place)
            return;
    moves->choices[moves->ends[roll]++] = (unsigned short)place;
}

/* Plays `dice`, which end with 0. Only the farthest checker may use a die that is too large. */
static void play(struct moves *moves, int roll, const double *side, size_t checkers,
                 const int *dice)
{
    if (!*dice) {
        add_choice(moves, roll, side, checkers);
        return;
    }
    for (size_t i = 0; i < checkers; i++) {
        const double landing = side[i] > *dice ? side[i] - *dice : 0;
        double next[MOST];
        size_t k = i;

        if ((i && side[i] == side[i - 1]) || (side[i] < *dice && side[i] < side[checkers - 1]))
            continue;
        memcpy(next, side, checkers * sizeof *side);
        for (; k && next[k - 1] > landing; k--)
            next[k] = next[k - 1];
        next[k] = landing;
        play(moves, roll, next, checkers, dice + 1);
    }
}

/* Two threads may both work a side out. Then the first to finish has its list shared. */
static const struct moves *moves_of(const double *side, size_t checkers)
{
    static struct moves *_Atomic known[MOST + 1][CODES];
    size_t code = 0;

    for (size_t i = 0; i < checkers; i++)
        code = 7 * code + (size_t)side[i];
    struct moves *shared = known[checkers][code];
    struct moves *moves = shared ? NULL : calloc(1, sizeof *moves);
    if (!moves)
        return shared;
    for (int high = 1, roll = 0; high <= 6; high++)
        for (int low = 1; low <= high; low++, roll++) {
            const int twice = low == high ? low : 0;

            moves->ends[roll] = roll ? moves->ends[roll - 1] : 0;
            play(moves, roll, side, checkers, (int[]){high, low, twice, twice, 0});
            play(moves, roll, side, checkers, (int[]){low, high, twice, twice, 0});
        }
    if (atomic_compare_exchange_strong(&known[checkers][code], &shared, moves))
        return moves;
    free(moves);
    return shared;
}

/* Writes the chance of side 0 or 1 when it is on roll. After its move, the other is. */
static int solve(const struct rankfs_batch *batch, size_t side)
{
    double rows[POSITIONS * 2 * MOST], chances[POSITIONS][2];
    const size_t checkers = batch->depth / 2, size = checkers * sizeof *rows;
    const double *mine = batch->arguments + side * checkers;
    const double *theirs = batch->arguments + !side * checkers;
    const struct moves *moves = moves_of(mine, checkers);

    batch->values[side] = mine[checkers - 1] == 0;
    if (!moves || mine[checkers - 1] == 0 || theirs[checkers - 1] == 0)
        return !moves;
    for (size_t i = 0; i < moves->count; i++) {
        memcpy(rows + (2 * i + side) * checkers, moves->after[i], size);
        memcpy(rows + (2 * i + !side) * checkers, theirs, size);
    }
    if (batch->ask(batch, moves->count, rows, batch->depth, *chances))
        return 1;
    for (size_t high = 1, roll = 0, i = 0; high <= 6; high++)
        for (size_t low = 1; low <= high; low++, roll++) {
            double least = 1;

            for (; i < moves->ends[roll]; i++)
                if (chances[moves->choices[i]][!side] < least)
                    least = chances[moves->choices[i]][!side];
            batch->values[side] += (1 - least) * (low == high ? 1 : 2) / 36;
        }
    return 0;
}

static int compute(const struct rankfs_batch *batch)
{
    int fits = batch->count == 1 && batch->outputs == 2 && batch->depth % 2 == 0 &&
               batch->depth / 2 <= MOST;

    for (size_t i = 0; i < batch->depth; i++)
        fits &= batch->arguments[i] >= 0 && batch->arguments[i] <= 6 &&
                batch->arguments[i] == (int)batch->arguments[i];
    if (!fits)
        strncpy(batch->message, "it needs a grid like bearoff.ini", batch->message_size);
    return !fits || solve(batch, 0) || solve(batch, 1);
}

RANKFS_PLUGIN(rankfs_plugin, compute, 0);
