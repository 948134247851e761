/* What the vector code leaves over, one key or one row at a time. */
#include "lib/grid/kernel/kernel.h"

#include <math.h>

/* With a constant `just_sorted`, the usual grid pays nothing for the rules of the others. */
static inline size_t rank_keys(const struct index *index, size_t count, const uint16_t *keys,
                               uint64_t *ranks, bool just_sorted)
{
    const size_t columns = index->columns, depth = index->depth;

    for (size_t k = 0; k < count; k++, keys += depth) {
        uint64_t rank = 0;
        uint32_t marks = 0;

        for (size_t i = 0, least = 0; i < depth; least = keys[i++]) {
            if (!just_sorted)
                least = least * index->positions[i].follows + index->positions[i].rise;
            if (keys[i] < least || keys[i] >= columns)
                return k;
            rank += index->offsets[i * columns + keys[i]];
            marks |= index->high[i * index->pitch + keys[i]];
        }
        if ((marks & INDEX_NOT_KEPT) || (!just_sorted && !index_possible(index, keys)))
            return k;
        ranks[k] = rank;
    }
    return count;
}

size_t rank_plain(const struct index *index, size_t count, const uint16_t *keys, uint64_t *ranks)
{
    return index->just_sorted ? rank_keys(index, count, keys, ranks, true)
                              : rank_keys(index, count, keys, ranks, false);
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
