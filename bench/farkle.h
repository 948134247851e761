/*
 * Farkle for two, in units of 50 points. A 1 scores 2, a 5 scores 1, three 1s score 6, and any
 * other three of a kind score twice their face. A player who has scored with every die rolls all
 * six again.
 */
#ifndef BENCH_FARKLE_H
#define BENCH_FARKLE_H

#include <stdbool.h>
#include <stdint.h>

enum { DICE = 6, MOST_OPTIONS = 64, MOST_OUTCOMES = 256 };

/* What can come of rolling some dice. An outcome is the set of options that a roll offers. */
struct rolls {
    int option_count, dice_left[MOST_OPTIONS], score[MOST_OPTIONS];
    int outcome_count;
    uint64_t offers[MOST_OUTCOMES];
    double chance[MOST_OUTCOMES];
};

static struct rolls rolls[DICE + 1];

static inline int farkle_score(int face, int count)
{
    const int single = face == 1 ? 2 : face == 5;

    if (count % 3 && !single)
        return -1000;
    return count / 3 * (face == 1 ? 6 : 2 * face) + count % 3 * single;
}

/* best[k] becomes the most that k of the dice can score. */
static inline void farkle_choose(const int *counts, int face, int taken, int score, int *best)
{
    if (face > 6)
        best[taken] = score > best[taken] ? score : best[taken];
    for (int count = 0; face <= 6 && count <= counts[face]; count++)
        farkle_choose(counts, face + 1, taken + count, score + farkle_score(face, count), best);
}

static inline void farkle_add_roll(struct rolls *to, int dice, int roll, double chance)
{
    int counts[7] = {0}, best[DICE + 1] = {0}, outcome = 0;
    uint64_t offers = 0;

    for (int die = 0; die < dice; die++, roll /= 6)
        counts[roll % 6 + 1]++;
    farkle_choose(counts, 1, 0, 0, best);
    for (int taken = 1; taken <= dice; taken++) {
        const int left = taken == dice ? DICE : dice - taken;
        int option = 0;

        while (option < to->option_count &&
               (to->dice_left[option] != left || to->score[option] != best[taken]))
            option++;
        if (!best[taken])
            continue;
        to->option_count += option == to->option_count;
        to->dice_left[option] = left;
        to->score[option] = best[taken];
        offers |= UINT64_C(1) << option;
    }
    while (outcome < to->outcome_count && to->offers[outcome] != offers)
        outcome++;
    to->outcome_count += outcome == to->outcome_count;
    to->offers[outcome] = offers;
    to->chance[outcome] += chance;
}

__attribute__((constructor)) static void farkle_list_rolls(void)
{
    for (int dice = 1, ways = 6; dice <= DICE; dice++, ways *= 6)
        for (int roll = 0; roll < ways; roll++)
            farkle_add_roll(&rolls[dice], dice, roll, 1.0 / ways);
}

/* The chance to win by rolling, from the chances after each option and after a roll with none. */
static inline double farkle_roll(const struct rolls *from, const double *after, double bust)
{
    double sum = 0;

    for (int outcome = 0; outcome < from->outcome_count; outcome++) {
        double best = from->offers[outcome] ? 0 : bust;

        for (uint64_t rest = from->offers[outcome]; rest; rest &= rest - 1)
            best = after[__builtin_ctzll(rest)] > best ? after[__builtin_ctzll(rest)] : best;
        sum += from->chance[outcome] * best;
    }
    return sum;
}

#endif
