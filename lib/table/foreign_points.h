/*
 * Spaced points are worked out in long doubles, which have 64 bits on x86-64 and 113 on aarch64, so
 * now and then a point's last bit differs. A store says how its points were spaced, and matches by
 * that. But those of the first release do not, and are known by the fingerprint of their points.
 */
#ifndef LIB_FOREIGN_POINTS_H
#define LIB_FOREIGN_POINTS_H

#include "lib/grid/layout.h"

/* The fingerprint of a resolved grid on the other kind of machine, or 0 if it is no other. */
uint64_t foreign_fingerprint(const struct rankfs_grid *grid, const struct layout *layout);

#endif
