/*
 * Recognises a store that was made on another kind of processor. Spaced points are worked out in
 * long doubles, which have 64 bits on x86-64 and 113 on aarch64, so a point's last bit can differ.
 * A store with a `recipe` is matched by how its points were spaced. A store without one can only be
 * matched by the fingerprint of the points themselves, as the other processor computes them.
 */
#ifndef LIB_FOREIGN_POINTS_H
#define LIB_FOREIGN_POINTS_H

#include "lib/grid/layout.h"

/* The fingerprint of a resolved grid on the other kind of machine, or 0 if it is no other. */
uint64_t foreign_fingerprint(const struct rankfs_grid *grid, const struct layout *layout);

#endif
