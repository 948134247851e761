/* A progress bar with the rate and the time left, drawn only where standard error is a terminal. */
#ifndef FS_PROGRESS_H
#define FS_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

/* For one thread at a time. */
struct progress {
    const char *label;
    const char *unit;
    uint64_t total;
    uint64_t skipped; /* the part of `done` that took no work, which the rate leaves out */
    double started;
    double drawn;
    bool visible;
    uint64_t block;  /* for progress_tick(): the units in each block */
    double deadline; /* by seconds_now(): when the work ends even if it is not done; or 0 */
    char note[64];   /* shown last */
};

/* `unit` is a plural, such as "entries". A `total` of 0 is unknown: only the count is shown. */
void progress_start(struct progress *progress, const char *label, const char *unit, uint64_t total);

/* Cheap enough to call for each batch: it draws ten times a second at most. */
void progress_update(struct progress *progress, uint64_t done);

/* The same, as the `tick` of a struct chore. */
void progress_tick(void *context, uint64_t blocks);

/* Rubs the bar out. */
void progress_end(struct progress *progress);

#endif
