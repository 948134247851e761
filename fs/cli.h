/* What the commands share. A new command is a file in commands/ and a row in main.c. */
#ifndef FS_CLI_H
#define FS_CLI_H

#include <getopt.h>
#include <jansson.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <syslog.h>

#include "lib/base/error.h"
#include "lib/base/util.h"
#include "mountopts/config.h"

enum { EXIT_USAGE = 2 };

struct command {
    const char *name;
    const char *summary;  /* one line, for the list of commands */
    const char *synopsis; /* what follows "rankfs NAME" */
    const char *help;     /* what it does, its options, and an example; main() serves --help */
    int (*run)(int argc, char **argv); /* argv[0] is its name; returns the exit status */
};

extern const struct command mount_command, info_command, query_command, build_command,
    merge_command, import_command, verify_command, design_command, prune_command, cache_command,
    pack_command;

/* Prints "rankfs: ..." on standard error, or after cli_use_syslog(), sends it to syslog. */
PRINTF_LIKE(2, 3) void cli_log(int priority, const char *format, ...);
void cli_use_syslog(void);

/* All but the first of these give the exit status for what they have said. */
#define cli_say(...) cli_log(LOG_NOTICE, __VA_ARGS__)
#define cli_fail(...) (cli_log(LOG_ERR, __VA_ARGS__), EXIT_FAILURE)
#define cli_usage(command, ...) (cli_log(LOG_ERR, __VA_ARGS__), cli_show_usage(command))
int cli_report(const struct rankfs_error *error);
int cli_show_usage(const struct command *command);

/* getopt_long() that reports an unknown option or a missing value itself, and then exits. */
int cli_option(const struct command *command, int argc, char **argv, const char *letters,
               const struct option *options);

/* These return false having reported wrong usage. The last two read `optarg`. */
bool cli_operands(const struct command *command, int argc, int least, int most);
/* For operands that start with `CONFIG GRID` or `TABLE`, after which `more` may come. */
bool cli_table_operands(const struct command *command, int argc, char **argv, int more);
bool cli_count(const struct command *command, const char *option, uint64_t least, uint64_t most,
               uint64_t *count);
bool cli_size(const struct command *command, const char *name, double *bytes); /* "1.5 GiB" */
bool cli_positive(const struct command *command, const char *option, double *number);

/* These return NULL having said why. A table's notices go to standard error. */
struct section *cli_find(struct config **config, const char *path, const char *grid);
/* Takes `CONFIG GRID` or `TABLE` from the operands, and moves `optind` past that. */
struct section *cli_find_table(struct config **config, char **argv);
/* `section` is what one of those returned, even NULL. */
struct rankfs_table *cli_open_section(const struct config *config, const struct section *section,
                                      unsigned flags);

#define AUTO_TABLE __attribute__((cleanup(table_cleanup)))

static inline void table_cleanup(struct rankfs_table **table)
{
    rankfs_close(*table);
}

/* From now on SIGINT, SIGTERM and SIGHUP set this flag. A second one ends the process. */
const atomic_bool *cli_catch_signals(void);

/* Until this is called with NULL, a signal that ends the process removes the file first. */
void cli_guard_draft(const char *draft);

/* Any bytes as a string that JSON can hold, or null for NULL. */
json_t *json_text(const char *text);

#endif
