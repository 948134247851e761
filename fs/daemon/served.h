/* One version of a grid as it is served, with the record of what has gone wrong with it lately. */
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
    _Atomic size_t holds; /* one of them for being the current version; at 0 the table is closed */

    /* The tree's. */
    size_t place;    /* among the grids */
    uint64_t number; /* among the grid's versions */
    struct served *earlier;
    struct node *nodes;

    pthread_mutex_t lock; /* for the rest */
    uint64_t counts[TROUBLE_KINDS];
    char *latest[TROUBLE_KINDS][TROUBLES_SHOWN]; /* oldest first; NULL where there is none */
    time_t second;
    unsigned logged[TROUBLE_KINDS]; /* in that second */
};

/* Takes over the table, even if it returns NULL for want of memory. The result has one hold. */
struct served *served_create(struct rankfs_table *table, const char *mountpoint);
void served_free(struct served *grid);

/* False if the table has been closed. */
bool served_hold(struct served *grid);
void served_release(struct served *grid);

/* Puts a message in `status` and the log. Safe from many threads. */
PRINTF_LIKE(3, 4) void served_note(struct served *grid, enum trouble kind, const char *format, ...);
void served_print_troubles(struct served *grid, FILE *out);

#endif
