/*
 * Scalar code for what the vector code leaves over: single keys, and rows that are hard to solve.
 */
#include "lib/grid/kernel/kernel.h"

#include <math.h>

bool is_possible(const struct index *index, const uint16_t *key)
{
    for (size_t i = 0; i < index->depth; i++)
        if (index->positions[i].repeats && key[i] == key[i - index->positions[i].repeats])
            return false;
    return true;
}

static size_t rank_by_rules(const struct index *index, size_t count, const uint16_t *keys,
                            uint64_t *ranks)
{
    uint32_t key[RANKFS_MAX_DEPTH];

    for (size_t k = 0; k < count; k++, keys += index->depth) {
        for (size_t i = 0; i < index->depth; i++)
            key[i] = keys[i];
        ranks[k] = index_rank_checked(index, key);
        if (ranks[k] == NO_RANK)
            return k;
    }
    return count;
}

/* `wide` and `just_sorted` are constants, so the usual grid pays nothing for the other kinds. */
static inline size_t rank_keys(const struct index *index, size_t count, const uint16_t *keys,
                               uint64_t *ranks, bool wide, bool just_sorted)
{
    const size_t columns = index->columns, depth = index->depth, pitch = index->pitch;
    const uint32_t *high = index->high;
    int32_t slack[RANKFS_MAX_DEPTH]; /* how far below the previous column one may be */

    for (size_t i = 0; !just_sorted && i < depth; i++)
        slack[i] = index->positions[i].follows ? -index->positions[i].rise : RANKFS_MAX_COLUMNS;
    for (size_t k = 0; k < count; k++, keys += depth) {
        uint64_t rank = 0, sum = 0;
        int32_t previous = 0;

#pragma GCC unroll 4
        for (size_t i = 0; i < depth; i++) {
            if (keys[i] + (just_sorted ? 0 : slack[i]) < previous || keys[i] >= columns)
                return k;
            sum += high[i * pitch + keys[i]];
            rank += wide ? index->offsets[i * columns + keys[i]] : 0;
            previous = keys[i];
        }
        /* The offsets of kept columns never add up to INDEX_NOT_KEPT. */
        if (sum >= INDEX_NOT_KEPT || (!just_sorted && index->limited && !is_possible(index, keys)))
            return k;
        ranks[k] = wide ? rank : sum;
    }
    return count;
}

size_t rank_plain(const struct index *index, size_t count, const uint16_t *keys, uint64_t *ranks)
{
    if (!index->is_plain)
        return rank_by_rules(index, count, keys, ranks);
    if (index->just_sorted)
        return index->low ? rank_keys(index, count, keys, ranks, true, true)
                          : rank_keys(index, count, keys, ranks, false, true);
    return index->low ? rank_keys(index, count, keys, ranks, true, false)
                      : rank_keys(index, count, keys, ranks, false, false);
}

/*
 * With a = the leader's strength over a rival's, and s = -ln of the leader's term, the root has
 *
 *     ln(sum over rivals of e^(-a s)) - ln(1 - e^-s) = 0.
 *
 * That is convex and falling in s, and loses no digits even when the leader is all but certain.
 */
double luce_plain(const double *row, size_t length, double base, double sign)
{
    const double lead = base + sign * row[0];

    while (length > 1 && base + sign * row[length - 1] <= 1e-300 * lead)
        length--;
    if (length == 1)
        return 0;

    const double least = lead / (base + sign * row[1]);
    double s = log((double)length) / least;

    for (int iteration = 0; iteration < 200; iteration++) {
        double sum = 0, slope = 0, rest = -expm1(-s);

        for (size_t i = length - 1; i > 0; i--) {
            double a = lead / (base + sign * row[i]);
            double term = exp((least - a) * s);

            sum += term;
            slope += a * term;
        }
        double step = (log(sum / rest) - least * s) / (slope / sum + (1 - rest) / rest);

        s = fmax(s + step, s / 8);
        if (fabs(step) <= 1e-9 * s)
            break;
    }
    return -s * lead;
}
