/* The state of one search for a tolerance, which choose.c and steer.c share. */
#ifndef LIB_CHOOSER_H
#define LIB_CHOOSER_H

#include "lib/design/growth.h"
#include "lib/design/lines.h"
#include "rankfs_host.h"

/* A slice passes at this share of the tolerance, since other rows may be a little worse. */
#define PASS_MARK 0.55

/* How the error of one slice has gone so far. */
struct course {
    double first_error, least_error;
    double entries_then, error_then; /* when it was last taken stock of, or zeros */
    double entries_at_lines;         /* when lines were last measured */
    size_t stalls;                   /* times in a row that it had hardly fallen since */
    double noise;
    bool knows_noise;
};

struct chooser {
    struct rankfs_column_search search, *callers;
    struct calls *calls; /* the table keeps them, for rankfs_take_calls() */
    struct extent extent;
    struct layout layout; /* which has that extent */
    struct plan plan;
    uint64_t slice_count; /* that are being tried */
    struct course course;
    struct comparison comparison; /* the latest */
    struct roughness rough;       /* the worst that any line has met */
};

/*
 * After a comparison that failed, changes the extent for the next try, or fails with the reason why
 * none will do.
 */
int chooser_steer(struct chooser *chooser, struct rankfs_error *error);

/* Fails with E2BIG, or with ERANGE if some roughness is why so many entries are needed. */
int chooser_refuse_size(const struct chooser *chooser, double entries, struct rankfs_error *error);

#endif
