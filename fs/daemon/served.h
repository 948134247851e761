/* A table as it is served, with the record of what has gone wrong with it lately. */
#ifndef FS_SERVED_H
#define FS_SERVED_H

#include <stdio.h>

#include "lib/table/blocks.h"

/* Each kind has its own list, so that many mistyped paths do not push out one failed call. */
enum trouble { TROUBLE_ERROR, TROUBLE_NOTICE, TROUBLE_REFUSED, TROUBLE_KINDS };

#define TROUBLES_SHOWN 4

struct served {
    struct rankfs_table *table;
    char *path;           /* of its directory in the mount */
    struct timespec born; /* when its store got this table; zero if there is none */
    atomic_bool sealing, reentered;

    pthread_mutex_t lock; /* for the rest */
    uint64_t counts[TROUBLE_KINDS];
    char *latest[TROUBLE_KINDS][TROUBLES_SHOWN]; /* oldest first; NULL where there is none */
    time_t second;
    unsigned logged[TROUBLE_KINDS]; /* in that second */
};

/* Takes over the table. served_close() is safe after a failure. */
int served_init(struct served *grid, struct rankfs_table *table, const char *mountpoint,
                struct rankfs_error *error);
void served_close(struct served *grid);

/* Puts a message in `status` and the log. Safe from many threads. */
PRINTF_LIKE(3, 4) void served_note(struct served *grid, enum trouble kind, const char *format, ...);
void served_print_troubles(struct served *grid, FILE *out);

#endif
