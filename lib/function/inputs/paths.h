/* Telling from a path whose file it is: the system's, an installed package's or the project's. */
#ifndef LIB_PATHS_H
#define LIB_PATHS_H

#include <limits.h>

#include "lib/function/inputs/record.h"

/* What a function's inputs are measured against. It does not change once the table is open. */
struct project {
    char *directory;         /* the configuration's, with links resolved */
    char *command;           /* or "" */
    char *words;             /* the same as the shell gets it, or NULL */
    char **environment;      /* NULL where the function sees this process's own */
    struct record variables; /* those that are set, and that could be inputs */
    struct record logs;      /* patterns of absolute paths */
    bool lists_variables;    /* it has an `environment` setting */
    bool unwatched;          /* `watch = no` */
    bool is_hosted;          /* see host.h; `directory` is then the host's working directory */
};

/* Takes the dots and doubled slashes out of an absolute path. Links stay, unless `..` follows. */
void path_simplify(char path[PATH_MAX]);

/* The rest of a path that lies in the project, or else the whole of it. */
const char *path_in_project(const struct project *project, const char *path);

bool path_is_system(const struct project *project, const char *path);

/* A file of an interpreter's cache or of a store, or the directory of either. */
bool path_is_cache(const char *path);

bool path_is_installed(const struct project *project, const char *path);
bool path_is_log(const struct project *project, const char *path);
bool path_is_link(const char *path);

/* By its name alone. */
bool path_is_code(const char *path);

/* From the last dot of its last part, or "". */
const char *path_ending(const char *path);

__attribute__((format(printf, 1, 2))) bool path_exists(const char *format, ...);

bool matches_any(const char *const *patterns, const char *text);

#endif
