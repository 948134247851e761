/*
 * Pig: roll a die as often as you dare. A 1 loses the turn's total, holding banks it, and 100 wins.
 * The value is the chance to win of the player to move. A turn can end with nothing gained, so
 * positions come back, and rankfs solves those circles. pig.ini says how to build it.
 */
#include <rankfs_plugin.h>

enum { GOAL = 100 };

static int compute(const struct rankfs_batch *batch)
{
    const double yours = batch->arguments[0], mine = batch->arguments[1];
    const double turn = batch->arguments[2];
    /* Your move, after I hold or roll a 1. Then mine, after each roll that does not win at once. */
    double next[7][3] = {{mine + turn, yours, 0}, {mine, yours, 0}};
    const size_t outputs = batch->outputs; /* a second is the best move: 1 to hold */
    double found[7 * 2], chance[7] = {1, 1, 1, 1, 1, 1, 1};
    size_t count = 2;

    for (int die = 2; die <= 6 && mine + turn + die < GOAL; die++, count++) {
        next[count][0] = yours;
        next[count][1] = mine;
        next[count][2] = turn + die;
    }
    if (outputs > 2 || batch->ask(batch, count, *next, 3, found))
        return 1;
    for (size_t i = 0; i < count; i++)
        chance[i] = found[i * outputs];

    const double hold = 1 - chance[0];
    const double roll =
        (1 - chance[1] + chance[2] + chance[3] + chance[4] + chance[5] + chance[6]) / 6;
    batch->values[0] = hold > roll ? hold : roll;
    if (outputs == 2)
        batch->values[1] = hold > roll;
    return 0;
}

RANKFS_PLUGIN(rankfs_plugin, compute, 0);
