/*
 * The Black-Scholes price of a European call: a smooth function of five arguments. See option.ini.
 *
 *     cc -O2 -shared -fPIC option.c -o option.so -lm
 */
#include <math.h>

#include <rankfs_plugin.h>

static double normal_below(double x)
{
    return erfc(-x / sqrt(2)) / 2;
}

static int compute(const struct rankfs_batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        const double *row = batch->arguments + i * batch->depth;
        const double spot = row[0], strike = row[1], time = row[2];
        const double volatility = row[3], rate = row[4];
        const double spread = volatility * sqrt(time);
        const double d1 = (log(spot / strike) + rate * time) / spread + spread / 2;

        batch->values[i] =
            spot * normal_below(d1) - strike * exp(-rate * time) * normal_below(d1 - spread);
    }
    return 0;
}

RANKFS_PLUGIN(rankfs_plugin, compute, 0);
