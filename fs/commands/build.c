/* rankfs build: computes the entries that a store lacks, or one shard of them. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/human.h"
#include "fs/progress.h"
#include "fs/shard.h"
#include "lib/base/file.h"
#include "lib/function/command/command.h"
#include "lib/table/build.h"

#define SHARD_MARK "{shard}"
#define PATIENCE 1.0 /* seconds, after Ctrl-C, for the entries in progress to finish */

/* Another version of the function has begun the same store. */
enum { LOST_STORE = -1 };

struct monitor {
    struct rankfs_table *table;
    struct progress progress;
    const atomic_bool *cancel;
    double cancelled_at;
    bool advised;
};

static void advise_batches(struct monitor *monitor)
{
    if (monitor->advised || !command_needs_batches(&monitor->table->function))
        return;
    monitor->advised = true;
    cli_say("much of the time goes on sending the command one line at a time. If it answers every "
            "line, in order, `batch = yes` is quicker");
}

static void note_circle(struct monitor *monitor)
{
    const struct rankfs_table *table = monitor->table;
    char *note = monitor->progress.note;

    *note = '\0';
    if (table->circle.size)
        snprintf(note, sizeof monitor->progress.note, "sweep %zu, change %.2g",
                 (size_t)table->circle.sweeps, (double)table->circle.change);
}

static void tick(void *context, uint64_t blocks)
{
    struct monitor *monitor = context;
    const uint64_t computed = monitor->table->computed;
    const uint64_t done = MAX(blocks * monitor->table->blocking.block, computed);

    monitor->progress.skipped = done - computed;
    advise_batches(monitor);
    note_circle(monitor);
    progress_update(&monitor->progress, done);
    if (*monitor->cancel && !monitor->cancelled_at)
        monitor->cancelled_at = seconds_now();
    if (monitor->cancelled_at && seconds_now() > monitor->cancelled_at + PATIENCE)
        monitor->table->function.aborted = true;
}

static int build(struct rankfs_table *table, struct shard shard, size_t threads)
{
    const struct span blocks = shard_blocks(&table->blocking, shard.place, shard.count);
    const uint64_t entries = span_entries(&table->blocking, blocks);
    struct monitor monitor = {table, .cancel = cli_catch_signals()};
    struct rankfs_error error;
    char name[48];

    snprintf(name, sizeof name, "%" PRIu64 "/%" PRIu64, shard.place, shard.count);
    if (shard.count > 1 && table->store)
        store_add_line(table->store, STORE_SHARDS, name);
    progress_start(&monitor.progress, "building", "entries", entries);
    int status =
        table_build(table, blocks, &(struct chore){threads, tick, &monitor, monitor.cancel},
                    FAILURE_IS_COUNTED, &error);
    progress_end(&monitor.progress);

    if (status == -ESTALE && table->has_lost_store)
        return LOST_STORE;
    if (status == -EINTR)
        return cli_fail("interrupted after %s entries, which are kept: run it again to resume",
                        count_text(table->computed).text);
    if (status)
        return cli_report(&error);
    advise_batches(&monitor);
    cli_say("%s%s has all its %s entries in %s; %s were computed, in %s",
            shard.count > 1 ? "shard " : table->shape.name, shard.count > 1 ? name : "",
            count_text(entries).text, table->store_path, count_text(table->computed).text,
            duration_text(seconds_now() - monitor.progress.started).text);
    return EXIT_SUCCESS;
}

/* Unlike a path in the configuration, this one starts at the working directory. */
static char *store_for(const char *pattern, struct shard shard)
{
    const char *mark = strstr(pattern, SHARD_MARK);
    AUTO_FREE char *path = mark ? format_string("%.*s%" PRIu64 "%s", (int)(mark - pattern), pattern,
                                                shard.place, mark + strlen(SHARD_MARK))
                                : strdup(pattern);

    return path ? path_resolve(NULL, path) : NULL;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"threads", required_argument, NULL, 't'},
        {"shard", required_argument, NULL, 's'},
        {"store", required_argument, NULL, 'd'},
        {0},
    };
    const char *which = "0/1", *pattern = NULL;
    struct rankfs_error error;
    struct shard shard = {0, 1};
    uint64_t threads = 0;

    for (int option; (option = cli_option(&build_command, argc, argv, "", options)) != -1;)
        if (option == 's')
            which = optarg;
        else if (option == 'd')
            pattern = optarg;
        else if (!cli_count(&build_command, "--threads", 1, RANKFS_MAX_WORKERS, &threads))
            return EXIT_USAGE;
    if (!cli_operands(&build_command, argc, 2, 2))
        return EXIT_USAGE;
    if (strcmp(which, "auto") != 0 && !shard_parse(&shard, which))
        return cli_usage(&build_command, "--shard takes `auto`, or I/N with I from 0 to N - 1");
    if (strcmp(which, "auto") == 0 && shard_detect(&shard, &error))
        return cli_report(&error);
    if (strcmp(which, "auto") == 0 && shard.count == 1)
        cli_say("this job has one task, which will build the whole table. To repeat one shard of "
                "several, give --shard I/N");

    AUTO_CONFIG struct config *config = NULL;
    AUTO_FREE char *store = pattern ? store_for(pattern, shard) : NULL;
    if (pattern && !store)
        return cli_fail("store %s: %s", pattern, strerror(errno));
    struct section *section = cli_find(&config, argv[optind], argv[optind + 1]);
    if (!section)
        return EXIT_FAILURE;
    if (shard.count > 1 && section->grid.recursive)
        return cli_fail("a recursive grid cannot be built in shards, since an entry may need "
                        "any other: leave out --shard");
    if (store)
        section->grid.store = store;
    if (threads)
        section->grid.workers = threads;

    int status = LOST_STORE;
    while (status == LOST_STORE) {
        AUTO_TABLE struct rankfs_table *table =
            cli_open_section(config, section, RANKFS_NO_PRELOAD | RANKFS_RECHECK);

        status = table ? build(table, shard, threads) : EXIT_FAILURE;
    }
    return status;
}

const struct command build_command = {
    "build",
    "compute and store every entry",
    "CONFIG GRID [--threads N] [--shard I/N|auto] [--store DIR]",
    "Computes whatever is absent or damaged. It resumes however it was stopped, and\n"
    "can run beside a mount or another build. It goes on past an entry that fails,\n"
    "and then exits with 1.\n"
    "\n"
    "  --threads N        all cores by default\n"
    "  --shard I/N        only part I of N, counted from 0\n"
    "  --shard auto       take I and N from a Slurm array or step, or from mpirun\n"
    "  --store DIR        in place of the grid's own; " SHARD_MARK " in DIR stands for I\n"
    "\n"
    "Example:\n"
    "  mpirun -n 8 rankfs build grids.ini luce --shard auto --store parts/" SHARD_MARK "\n",
    run,
};
