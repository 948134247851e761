/* The trivial function as a plugin, to see how fast `rankfs build` itself can go. */
#include "bench/bench.h"

RANKFS_PLUGIN(rankfs_plugin, compute_trivial, 0);
