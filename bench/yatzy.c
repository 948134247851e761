/*
 * A recursive plugin: Scandinavian Yatzy, played alone. A key is the used boxes, as a bit mask, and
 * the upper score so far, up to the 63 that earns the bonus. The value is the score still to come.
 */
#include <rankfs_plugin.h>
#include <string.h>

enum { FACES = 6, DICE = 5, BOXES = 15, BONUS_AT = 63, BONUS = 50 };
enum { PAIR = FACES, TWO_PAIRS, THREE, FOUR, SMALL, LARGE, HOUSE, CHANCE, YATZY };

/* A hand is up to five dice. Hands are numbered by size, so the full ones, the throws, are last. */
enum { HANDS = 462, THROWS = 252, FIRST_THROW = HANDS - THROWS, CODES = 46656 };

static int with_face[FIRST_THROW][FACES]; /* the hand that has one more die */
static int without_die[HANDS][DICE];      /* the hands that have one fewer; some repeat */
static double scores[BOXES][THROWS];
static int showing[FACES][THROWS]; /* how many dice */

static void score_throw(int thrown, const int *counts)
{
    int total = 0, pairs = 0, paired = 0, most = 0;

    for (int face = 1; face <= FACES; face++) {
        const int count = counts[face - 1];

        showing[face - 1][thrown] = count;
        total += count * face;
        pairs += count >= 2;
        paired += count >= 2 ? 2 * face : 0;
        most = count > most ? count : most;
        if (count >= 2)
            scores[PAIR][thrown] = 2 * face;
        if (count >= 3)
            scores[THREE][thrown] = 3 * face;
        if (count >= 4)
            scores[FOUR][thrown] = 4 * face;
    }
    scores[TWO_PAIRS][thrown] = pairs == 2 ? paired : 0;
    scores[SMALL][thrown] = most == 1 && total == 15 ? 15 : 0;
    scores[LARGE][thrown] = most == 1 && total == 20 ? 20 : 0;
    scores[HOUSE][thrown] = pairs == 2 && most == 3 ? total : 0;
    scores[CHANCE][thrown] = total;
    scores[YATZY][thrown] = most == DICE ? 50 : 0;
}

/* A hand's code has the count of each face as a digit in base 6. */
__attribute__((constructor)) static void list_hands(void)
{
    static int hand_of[CODES];
    int codes[HANDS] = {0}, parents[HANDS] = {0}, hands = 1;

    for (int hand = 0; hand < FIRST_THROW; hand++)
        for (int face = 0, digit = 1; face < FACES; face++, digit *= 6) {
            const int code = codes[hand] + digit;

            if (!hand_of[code]) {
                codes[hands] = code;
                hand_of[code] = hands++;
            }
            const int larger = hand_of[code];
            with_face[hand][face] = larger;
            for (int die = parents[larger]++; die < DICE; die++)
                without_die[larger][die] = hand;
        }
    for (int thrown = 0; thrown < THROWS; thrown++) {
        int counts[FACES];

        for (int face = 0, code = codes[FIRST_THROW + thrown]; face < FACES; face++, code /= 6)
            counts[face] = code % 6;
        score_throw(thrown, counts);
    }
}

static double larger_of(double one, double other)
{
    return one > other ? one : other;
}

/* From the worth of each throw, that of holding each smaller hand and rolling the other dice. */
static void roll(double *worth)
{
    for (int hand = FIRST_THROW - 1; hand >= 0; hand--) {
        double sum = 0;

#pragma GCC unroll 6
        for (int face = 0; face < FACES; face++)
            sum += worth[with_face[hand][face]];
        worth[hand] = sum * (1.0 / FACES);
    }
}

/* Makes each hand worth as much as the best part of it. */
static void hold_best(double *worth)
{
    for (int hand = 1; hand < HANDS; hand++) {
        double best = worth[hand];

#pragma GCC unroll 5
        for (int die = 0; die < DICE; die++)
            best = larger_of(best, worth[without_die[hand][die]]);
        worth[hand] = best;
    }
}

/* Lists where each free box leads: an upper one for each count of its face, and the others once. */
static size_t list_next(int used, int upper, double (*next)[2])
{
    size_t count = 0;

    for (int box = 0; box < BOXES; box++) {
        const int most = box < FACES ? DICE : 0;

        for (int dice = 0; !(used >> box & 1) && dice <= most; dice++, count++) {
            const int reached = upper + dice * (box + 1);

            next[count][0] = used | 1 << box;
            next[count][1] = reached < BONUS_AT ? reached : BONUS_AT;
        }
    }
    return count;
}

static int compute(const struct rankfs_batch *batch)
{
    const int used = (int)batch->arguments[0], upper = (int)batch->arguments[1];
    double next[BOXES + FACES * DICE][2], later[BOXES + FACES * DICE], worth[HANDS];
    double *throws = worth + FIRST_THROW, *after = later;
    const size_t count = list_next(used, upper, next);

    batch->values[0] = upper == BONUS_AT ? BONUS : 0;
    if (!count)
        return 0;
    if (batch->ask(batch, count, *next, 2, later))
        return 1;

    memset(throws, 0, THROWS * sizeof *throws);
    for (int box = 0; box < BOXES; box++) {
        if (used >> box & 1)
            continue;
        if (box < FACES) {
            for (int dice = 0; dice <= DICE; dice++)
                after[dice] += dice * (box + 1);
            for (int thrown = 0; thrown < THROWS; thrown++)
                throws[thrown] = larger_of(throws[thrown], after[showing[box][thrown]]);
            after += DICE + 1;
        } else {
            for (int thrown = 0; thrown < THROWS; thrown++)
                throws[thrown] = larger_of(throws[thrown], scores[box][thrown] + *after);
            after++;
        }
    }
    for (int rerolls = 0; rerolls < 2; rerolls++) {
        roll(worth);
        hold_best(worth);
    }
    roll(worth);
    batch->values[0] = worth[0];
    return 0;
}

RANKFS_PLUGIN(rankfs_plugin, compute, 0);
