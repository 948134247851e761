/* A table as it is served, with the record of what has gone wrong with it lately. */
#ifndef FS_GRID_H
#define FS_GRID_H

#include <stdio.h>

#include "lib/table.h"

/* Kept apart, so that a client's many typing slips do not push out one failed computation. */
enum trouble { TROUBLE_ERROR, TROUBLE_NOTICE, TROUBLE_REFUSED, TROUBLE_KINDS };

#define TROUBLES_KEPT 4

struct grid {
    struct rankfs_table *table;
    char *path; /* of its directory in the mount */
    atomic_bool sealing;

    pthread_mutex_t lock; /* for the rest */
    uint64_t counts[TROUBLE_KINDS];
    char *latest[TROUBLE_KINDS][TROUBLES_KEPT]; /* a ring for each kind */
    time_t second;
    unsigned logged[TROUBLE_KINDS]; /* in that second */
};

/* Takes over the table. grid_close() is safe after a failure. */
int grid_init(struct grid *grid, struct rankfs_table *table, const char *mountpoint,
              struct rankfs_error *error);
void grid_close(struct grid *grid);

/* Puts it in `status` and the log. Safe from many threads. */
PRINTF_LIKE(3, 4) void grid_note(struct grid *grid, enum trouble kind, const char *format, ...);
void grid_print_troubles(struct grid *grid, FILE *out);

/* The log is standard error until this is called. */
void log_to_syslog(void);
PRINTF_LIKE(2, 3) void log_line(int priority, const char *format, ...);

#endif
