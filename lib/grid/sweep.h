/*
 * The arguments of consecutive ranks, fast enough to keep up with a disk. Stepping key by key
 * mispredicts a branch every other entry. But the keys under one prefix end in the tail of one
 * fixed list of suffixes, so that list is made once and copied from.
 */
#ifndef LIB_SWEEP_H
#define LIB_SWEEP_H

#include "lib/grid/layout.h"

/* sweep_rows() may write this many doubles past its last row. */
#define SWEEP_SLACK 16

struct sweep {
    const struct layout *layout;
    size_t prefix;    /* the positions before the suffix */
    size_t suffixes;  /* how many there are */
    double *points;   /* of each suffix, in rank order */
    uint32_t *starts; /* by a prefix's last column: the first suffix that can follow it */
};

int sweep_init(struct sweep *sweep, const struct layout *layout, struct rankfs_error *error);
void sweep_free(struct sweep *sweep);

/* Writes `count` rows of `depth` arguments, from rank `first` on. Safe from many threads. */
void sweep_rows(const struct sweep *sweep, uint64_t first, size_t count, double *rows);

#endif
