/* rankfs pack: a table as one compressed file. */
#include "fs/cli.h"
#include "fs/human.h"
#include "fs/progress.h"
#include "lib/base/file.h"
#include "lib/table/fits.h"
#include "lib/table/packing.h"

static int pack(struct rankfs_table *table, struct packing *packing, size_t threads)
{
    struct rankfs_error error;
    struct progress progress;

    progress_start(&progress, "packing", "entries", table_stored(table));
    const struct chore chore = {threads, progress_tick, &progress, cli_catch_signals()};
    const int status = table_pack(table, packing, &chore, &error);
    progress_end(&progress);
    if (status)
        return cli_report(&error);

    if (packing->damaged)
        cli_say("%s entries are damaged, and were left out", count_text(packing->damaged).text);
    cli_say("%s has %s of the %s entries of %s, in %s; unpacked they take %s", packing->path,
            packing->stored == table->shape.entries ? "all" : count_text(packing->stored).text,
            count_text(table->shape.entries).text, table->shape.name,
            size_text((double)packing->file_size).text,
            size_text((double)(packing->stored * table->layout.entry_size)).text);
    return EXIT_SUCCESS;
}

/* Whoever gets the pack has no function, so a slice that nobody has read yet is checked now. */
static void check_tolerance(const struct config *config, const struct section *section)
{
    AUTO_TABLE struct rankfs_table *table = cli_open_section(config, section, RANKFS_NO_PRELOAD);
    struct rankfs_error error;

    if (table && fits_check_all(table, &(struct request){0}, &error))
        cli_report(&error);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"output", required_argument, NULL, 'o'},
        {"partial", no_argument, NULL, 'p'},
        {"error", required_argument, NULL, 'e'},
        {"threads", required_argument, NULL, 't'},
        {0},
    };
    const struct command *command = &pack_command;
    struct packing packing = {0};
    uint64_t threads = 0;

    for (int option; (option = cli_option(command, argc, argv, "o:", options)) != -1;) {
        if ((option == 'e' && !cli_positive(command, "--error", &packing.error)) ||
            (option == 't' && !cli_count(command, "--threads", 1, RANKFS_MAX_WORKERS, &threads)))
            return EXIT_USAGE;
        if (option == 'o')
            packing.path = optarg;
        packing.partial |= option == 'p';
    }
    if (!cli_table_operands(command, argc, argv, 0))
        return EXIT_USAGE;
    if (packing.path && strcmp(packing.path, "-") == 0)
        return cli_usage(command, "a pack goes to a file, and not to standard output");

    const unsigned flags =
        TABLE_SALVAGE | RANKFS_NO_COMPUTE | RANKFS_READ_ONLY | RANKFS_NO_PRELOAD | RANKFS_RECHECK;
    AUTO_CONFIG struct config *config = NULL;
    const struct section *section = cli_find_table(&config, argv);
    AUTO_TABLE struct rankfs_table *table = cli_open_section(config, section, flags);
    if (!table)
        return EXIT_FAILURE;

    if (table->layout.tolerance && table->function.kind &&
        table_stored(table) == table->shape.entries && !table->store->pack)
        check_tolerance(config, section);

    AUTO_FREE char *usual = format_string("%s" PACK_EXTENSION, table->shape.name);
    if (!packing.path)
        packing.path = usual;
    if (!packing.path)
        return cli_fail("out of memory");
    AUTO_FREE char *output = path_resolve(NULL, packing.path);
    if (output && table->store_path && strcmp(output, table->store_path) == 0)
        return cli_fail("the new pack would replace %s: give --output another name", packing.path);
    return pack(table, &packing, threads);
}

const struct command pack_command = {
    "pack",
    "write a table as one compressed file, to give to someone",
    "CONFIG GRID|TABLE [--output FILE] [--partial] [--error E] [--threads N]",
    "The pack describes itself, so `mount`, `query`, `info` and `verify` take it\n"
    "with no configuration. TABLE is a store's directory, or another pack.\n"
    "\n"
    "  -o, --output FILE  GRID" PACK_EXTENSION " by default\n"
    "  --partial          pack what is stored, even if that is not every entry\n"
    "  --error E          move each finite float by up to E, to save room\n"
    "  --threads N        all cores by default\n"
    "\n"
    "Example:\n"
    "  rankfs pack grids.ini luce -o luce.rankfs && rankfs mount luce.rankfs mnt\n",
    run,
};
