/*
 * The 2x2x2 cube: the fewest turns that solve each position, a half turn counting as one. One
 * corner stays still. A key has the piece in each of the other seven places, and the twists in the
 * first six, which settle the seventh. Every turn can be undone, so the whole table is one circle.
 * cube.ini says how to build it.
 */
#include <rankfs_plugin.h>
#include <string.h>

enum { PLACES = 7, DEPTH = 13, FACES = 3, TURNS = 3 * FACES, UNKNOWN = 255 };

struct cube {
    int piece[PLACES], twist[PLACES];
};

/* The solved cube after a quarter turn of the top, the right and the front. */
static const struct cube quarter_turns[FACES] = {
    {{3, 0, 1, 2, 4, 5, 6}, {0, 0, 0, 0, 0, 0, 0}},
    {{4, 1, 2, 0, 6, 5, 3}, {2, 0, 0, 1, 1, 0, 2}},
    {{1, 5, 2, 3, 0, 4, 6}, {1, 2, 0, 0, 2, 1, 0}},
};
static const struct cube solved = {{0, 1, 2, 3, 4, 5, 6}, {0}};

static struct cube cube_of(const double *key)
{
    struct cube cube;
    int twists = 0;

    for (int i = 0; i < PLACES; i++) {
        cube.piece[i] = (int)key[i];
        cube.twist[i] = PLACES + i < DEPTH ? (int)key[PLACES + i] : (3 - twists % 3) % 3;
        twists += cube.twist[i];
    }
    return cube;
}

/* Turns the cube, and writes its new key. */
static void turn(struct cube *cube, const struct cube *by, double *key)
{
    static const int modulo_3[] = {0, 1, 2, 0, 1};
    const struct cube before = *cube;

    for (int i = 0; i < PLACES; i++) {
        cube->piece[i] = before.piece[by->piece[i]];
        cube->twist[i] = modulo_3[before.twist[by->piece[i]] + by->twist[i]];
        key[i] = cube->piece[i];
        if (PLACES + i < DEPTH)
            key[PLACES + i] = cube->twist[i];
    }
}

static int compute(const struct rankfs_batch *batch)
{
    const struct cube cube = cube_of(batch->arguments);
    double next[TURNS][DEPTH], distances[TURNS], least = UNKNOWN;

    batch->values[0] = 0;
    if (memcmp(&cube, &solved, sizeof cube) == 0)
        return 0;
    for (int face = 0; face < FACES; face++) {
        struct cube turned = cube;

        for (int quarters = 0; quarters < 3; quarters++)
            turn(&turned, &quarter_turns[face], next[3 * face + quarters]);
    }
    if (batch->ask(batch, TURNS, *next, DEPTH, distances))
        return 1;
    for (int i = 0; i < TURNS; i++)
        if (distances[i] + 1 < least)
            least = distances[i] + 1;
    batch->values[0] = least;
    return 0;
}

RANKFS_PLUGIN(rankfs_plugin, compute, 0);
