/*
 * A recursive plugin: the Royal Game of Ur, by Finkel's rules. A key has the squares of the mover's
 * pieces, and then the opponent's. 0 is waiting to enter, and 15 is home. The value is the mover's
 * chance to win. The number of pieces is the depth of the groups.
 */
#include <rankfs_plugin.h>
#include <stdbool.h>
#include <string.h>

enum { MOST_PIECES = 7, HIGHEST_ROLL = 4, MOST_MOVES = 1 + HIGHEST_ROLL * MOST_PIECES };
enum { FIRST_SHARED = 5, SAFE = 8, LAST_SHARED = 12, HOME = 15 };

static bool is_rosette(double square)
{
    return square == 4 || square == SAFE || square == 14;
}

/* The piece of a side that is on a square, or `pieces` if there is none. */
static size_t piece_on(const double *side, size_t pieces, double square)
{
    size_t piece = 0;

    while (piece < pieces && side[piece] != square)
        piece++;
    return piece;
}

/* Writes the key after a move, if that is legal. A rosette gives the mover another turn. */
static bool move(const double *key, size_t pieces, size_t piece, double to, double *next)
{
    const bool is_shared = to >= FIRST_SHARED && to <= LAST_SHARED;
    const size_t hit = is_shared ? piece_on(key + pieces, pieces, to) : pieces;
    const bool is_blocked = to < HOME && piece_on(key, pieces, to) < pieces;
    double *mine = is_rosette(to) ? next : next + pieces;
    double *theirs = is_rosette(to) ? next + pieces : next;

    if (to > HOME || is_blocked || (hit < pieces && to == SAFE))
        return false;
    for (size_t i = 0; i < pieces; i++) {
        mine[i] = i == piece ? to : key[i];
        theirs[i] = i == hit ? 0 : key[pieces + i];
    }
    return true;
}

static int compute(const struct rankfs_batch *batch)
{
    static const double odds[HIGHEST_ROLL + 1] = {1, 4, 6, 4, 1}; /* in 16 */
    const size_t depth = batch->depth, pieces = depth / 2;
    const double *key = batch->arguments;
    double next[MOST_MOVES * 2 * MOST_PIECES], chances[MOST_MOVES];
    bool goes_again[MOST_MOVES];
    size_t count = 1, ends[HIGHEST_ROLL + 1] = {1}; /* of each roll's moves */

    batch->values[0] = 0;
    if (pieces > MOST_PIECES)
        return 1;
    if (key[pieces] == HOME)
        return 0;
    /* The first row is a pass. */
    memcpy(next, key + pieces, pieces * sizeof *key);
    memcpy(next + pieces, key, pieces * sizeof *key);
    for (int roll = 1; roll <= HIGHEST_ROLL; roll++) {
        for (size_t piece = 0; piece < pieces; piece++) {
            const bool is_like_next = piece + 1 < pieces && key[piece] == key[piece + 1];
            const double to = key[piece] + roll;

            if (!is_like_next && move(key, pieces, piece, to, next + count * depth))
                goes_again[count++] = is_rosette(to);
        }
        ends[roll] = count;
    }
    if (batch->ask(batch, count, next, depth, chances))
        return 1;
    for (size_t roll = 0, i = 1; roll <= HIGHEST_ROLL; roll++) {
        double best = i == ends[roll] ? 1 - chances[0] : 0;

        for (; i < ends[roll]; i++) {
            const double chance = goes_again[i] ? chances[i] : 1 - chances[i];

            best = chance > best ? chance : best;
        }
        batch->values[0] += best * odds[roll] / 16;
    }
    return 0;
}

RANKFS_PLUGIN(rankfs_plugin, compute, 0);
