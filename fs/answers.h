/* Values on their way out: as lines of text, which the mount serves too, or as a .npy array. */
#ifndef FS_ANSWERS_H
#define FS_ANSWERS_H

#include <stdio.h>

#include "fs/cli.h"

/* The type whose digits an answer deserves. */
enum rankfs_type answer_type(const struct rankfs_shape *shape, enum rankfs_method method);

/* Prints `count` lines of `outputs` carriers. */
void answers_print(FILE *out, size_t count, const double *values, size_t outputs,
                   enum rankfs_type type);

/* Refuses a row that has more derivatives than one line may. */
int answers_check_derivatives(size_t count, struct rankfs_error *error);

/* One at a time in a process, since a signal must know which draft to remove. */
struct answers {
    FILE *file;
    const char *path; /* NULL for standard output */
    char *draft;      /* written in its place until all is well; NULL if it is no regular file */
    bool as_array;
    enum rankfs_type type;
    size_t width; /* of the array, which grows to that of the longest row */
    uint64_t rows;
};

/* An array that gets no rows has this `width`. */
int answers_open(struct answers *answers, const char *path, enum rankfs_type type, size_t width,
                 struct rankfs_error *error);

/* Takes `count` rows of `outputs` carriers. In an array, NaN fills up a row that is short. */
int answers_write(struct answers *answers, size_t count, const double *values, size_t outputs,
                  struct rankfs_error *error);
int answers_flush(struct answers *answers, struct rankfs_error *error);

/* Puts the file in place if `status` is 0, or else leaves what was there. Returns the status. */
int answers_close(struct answers *answers, int status, struct rankfs_error *error);

#endif
