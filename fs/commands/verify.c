/* rankfs verify: checks blocks against their checksums, and a sample against the function. */
#include <inttypes.h>

#include "fs/cli.h"
#include "fs/human.h"
#include "fs/progress.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/store/verify.h"
#include "lib/table/resample.h"

static void print_report(const struct rankfs_table *table, const struct verify_report *report)
{
    uint64_t named = 0;

    if (table->store->wound)
        printf("damaged: %s\n", table->store->wound);
    for (const struct span *span = report->ranks; span < report->ranks + report->count; span++) {
        printf("damaged: ranks %" PRIu64 " to %" PRIu64 "\n", span->first, span->end - 1);
        named += span->end - span->first;
    }
    if (named < report->damaged)
        printf("damaged: %s more entries\n", count_text(report->damaged - named).text);
    printf("%s: %s entries sound, %s damaged, %s not stored\n", table->shape.name,
           count_text(report->good).text, count_text(report->damaged).text,
           count_text(table->shape.entries - report->good - report->damaged).text);
}

static int check_blocks(const struct rankfs_table *table, size_t threads)
{
    struct rankfs_error error;
    struct verify_report report;
    struct progress progress;

    progress_start(&progress, "verifying", "entries", table->shape.entries);
    progress.block = table->blocking.block;
    int status = store_verify(
        table->store, &(struct chore){threads, progress_tick, &progress, NULL}, &report, &error);
    progress_end(&progress);
    if (status)
        return cli_report(&error);
    print_report(table, &report);
    const bool is_sound = !report.damaged && !table->store->wound;
    if (is_sound && table->store->pack && report.good != table_stored(table))
        return cli_fail("pack %s is not valid: its header counts %s entries", table->store_path,
                        count_text(table_stored(table)).text);
    if (is_sound)
        return EXIT_SUCCESS;
    if (table->store->pack)
        return cli_fail("pack %s is damaged: %s. Get another copy", table->store_path,
                        table->store->wound ? table->store->wound : table->store->pack->trouble);
    return cli_fail("store %s is damaged: %s", table->store_path,
                    table->function.kind == FUNCTION_NONE ? "import or merge its values again"
                                                          : "`rankfs build` repairs it");
}

static int check_function(struct rankfs_table *table, uint64_t samples, double tolerance)
{
    const enum rankfs_type type = table->shape.type;
    struct rankfs_error error;
    struct progress progress;
    struct drift drift;

    /* Vector paths, and machines' mathematics libraries, may differ in the last digit. */
    if (!tolerance && !type_is_integer(type))
        tolerance = type == RANKFS_FLOAT32 ? 3e-7 : 1e-14;
    progress_start(&progress, "recomputing", "entries", MIN(samples, table_stored(table)));
    int status = table_resample(table, samples, tolerance,
                                &(struct chore){.tick = progress_tick, &progress}, &drift, &error);
    progress_end(&progress);
    if (status)
        return cli_report(&error);
    for (size_t i = 0; i < drift.count; i++) {
        char stored[NUMBER_SIZE], computed[NUMBER_SIZE];

        number_format(stored, drift.examples[i].stored, type);
        number_format(computed, drift.examples[i].computed, type);
        printf("drifted: rank %" PRIu64 " holds %s, and the function now gives %s\n",
               drift.examples[i].rank, stored, computed);
    }
    printf("%s: %s entries recomputed, %s differ\n", table->shape.name,
           count_text(drift.sampled).text, count_text(drift.differing).text);
    return drift.differing ? cli_fail("the function has drifted, or other values were imported: "
                                      "change `revision` to start afresh")
                           : EXIT_SUCCESS;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"sample", required_argument, NULL, 's'},
        {"tolerance", required_argument, NULL, 'r'},
        {"threads", required_argument, NULL, 't'},
        {0},
    };
    const struct command *command = &verify_command;
    uint64_t samples = 0, threads = 0;
    double tolerance = 0;

    for (int option; (option = cli_option(command, argc, argv, "", options)) != -1;)
        if ((option == 's' && !cli_count(command, "--sample", 1, RANKFS_MAX_ENTRIES, &samples)) ||
            (option == 'r' && !cli_positive(command, "--tolerance", &tolerance)) ||
            (option == 't' && !cli_count(command, "--threads", 1, RANKFS_MAX_WORKERS, &threads)))
            return EXIT_USAGE;
    if (!cli_table_operands(command, argc, argv, 0))
        return EXIT_USAGE;

    const unsigned flags = TABLE_SALVAGE | RANKFS_READ_ONLY | RANKFS_NO_PRELOAD | RANKFS_RECHECK |
                           (samples ? 0 : RANKFS_NO_COMPUTE);
    AUTO_CONFIG struct config *config = NULL;
    const struct section *section = cli_find_table(&config, argv);
    AUTO_TABLE struct rankfs_table *table = cli_open_section(config, section, flags);
    if (!table)
        return EXIT_FAILURE;
    if (!table->store)
        return cli_fail("there is no store to verify: %s",
                        table->store_path ? table->store_path : "`store` is none");
    if (samples && table->function.kind == FUNCTION_NONE)
        return cli_fail("--sample calls the function, and this grid has none");
    int status = check_blocks(table, threads);
    return samples && check_function(table, samples, tolerance) ? EXIT_FAILURE : status;
}

const struct command verify_command = {
    "verify",
    "check every stored block, and the function if asked",
    "CONFIG GRID|TABLE [--sample N] [--tolerance T] [--threads N]",
    "Reads every stored block against its checksum, and changes nothing. It exits\n"
    "with 1 if any is damaged, and names the ranks.\n"
    "\n"
    "  --sample N         also compute N stored entries again, to catch drift\n"
    "  --tolerance T      the relative difference allowed; the last digit by default\n"
    "  --threads N        all cores by default\n"
    "\n"
    "Example:\n"
    "  rankfs verify grids.ini luce --sample 1000\n",
    run,
};
