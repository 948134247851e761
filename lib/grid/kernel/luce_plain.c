/* The Plackett-Luce solver for one row, which takes those that luce.c cannot settle. */
#include "lib/grid/kernel/kernel.h"

#include <math.h>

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
