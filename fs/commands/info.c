#include <jansson.h>
#include <string.h>

#include "fs/cache.h"
#include "fs/cli.h"
#include "fs/human.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/table/table.h"

/* A path need not be UTF-8, and JSON must be. */
static json_t *json_text(const char *text)
{
    char fit[4096];

    description_set_text(fit, sizeof fit, text);
    return text ? json_string(fit) : json_null();
}

static void add_earlier(void *list, const struct store *store)
{
    json_array_append_new(list,
                          json_pack("{so sI sI ss}", "store", json_text(store->path), "stored",
                                    (json_int_t)store_count(store, 0, store->blocking.blocks),
                                    "disk_bytes", (json_int_t)store_disk_bytes(store), "function",
                                    store->description.function_text));
}

static json_t *describe(const struct config *config, const struct rankfs_table *table)
{
    const struct rankfs_shape *shape = &table->shape;
    json_t *sources = json_array(), *earlier = json_array();

    for (size_t i = 0; i < table->function.sources.count; i++)
        json_array_append_new(sources, json_text(table->function.sources.files[i].path));
    cache_visit_earlier(config, shape->name, add_earlier, earlier);
    return json_pack("{ss so so sI sI ss ss ss ss sI sI sI sI so sI sI sb so}", "name", shape->name,
                     "function", json_text(table->function.description), "sources", sources,
                     "columns", (json_int_t)shape->columns, "depth", (json_int_t)shape->depth,
                     "lead", lead_names[shape->lead], "tail", tail_names[shape->tail], "method",
                     method_names[shape->method], "type", type_names[shape->type], "outputs",
                     (json_int_t)shape->outputs, "entries", (json_int_t)shape->entries, "bytes",
                     (json_int_t)table_bytes(table), "block", (json_int_t)table->blocking.block,
                     "store", json_text(table->store_path), "stored",
                     (json_int_t)table_stored(table), "disk_bytes",
                     (json_int_t)(table->store ? store_disk_bytes(table->store) : 0), "complete",
                     table->store && store_is_sealed(table->store), "earlier", earlier);
}

static void print_earlier(void *count, const struct store *store)
{
    ++*(size_t *)count;
    printf("  earlier   %s (%s on disk)\n", store->path,
           size_text((double)store_disk_bytes(store)).text);
}

static void print_grid(const struct config *config, const struct rankfs_table *table,
                       size_t *earlier)
{
    const struct rankfs_shape *shape = &table->shape;
    const uint64_t stored = table_stored(table);

    printf("[%s]\n  function  %s\n", shape->name, table->function.description);
    for (size_t i = 0; i < table->function.sources.count; i++)
        printf("  source    %s\n", table->function.sources.files[i].path);
    printf("  grid      %zu columns from %s to %s, depth %zu, lead %s, tail %s, method %s\n",
           shape->columns, number_text(shape->points[0]).text,
           number_text(shape->points[shape->columns - 1]).text, shape->depth,
           lead_names[shape->lead], tail_names[shape->tail], method_names[shape->method]);
    printf("  entries   %s, each %zu of %s: %s\n", count_text(shape->entries).text, shape->outputs,
           type_names[shape->type], size_text((double)table_bytes(table)).text);
    printf("  stored    %s (%.4g%%), %s on disk\n", count_text(stored).text,
           100 * (double)stored / (double)shape->entries,
           size_text(table->store ? (double)store_disk_bytes(table->store) : 0).text);
    printf("  store     %s\n", table->store_path ? table->store_path : "none");
    cache_visit_earlier(config, shape->name, print_earlier, earlier);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    json_auto_t *grids = json_array();
    struct rankfs_error error;
    int status = EXIT_SUCCESS;
    size_t earlier = 0;
    bool as_json = false;

    for (int option; (option = cli_option(&info_command, argc, argv, "", options)) != -1;
         as_json = true)
        if (option == '?')
            return EXIT_USAGE;
    if (!cli_operands(&info_command, argc, 1, 2))
        return EXIT_USAGE;
    AUTO_CONFIG struct config *config = config_read(argv[optind], &error);
    const char *name = argv[optind + 1];
    const struct section *first = !config ? NULL
                                  : name  ? config_find(config, name, &error)
                                          : config->sections;
    if (!first)
        return cli_report(&error);

    for (size_t i = 0; i < (name ? 1 : config->count); i++) {
        AUTO_TABLE struct rankfs_table *table = cli_open_section(
            config, first + i,
            RANKFS_NO_COMPUTE | RANKFS_READ_ONLY | RANKFS_NO_PRELOAD | RANKFS_RECHECK);

        if (!table)
            status = EXIT_FAILURE;
        else if (as_json)
            json_array_append_new(grids, describe(config, table));
        else
            print_grid(config, table, &earlier);
    }
    if (as_json && json_dumpf(grids, stdout, JSON_INDENT(2)) == 0)
        putchar('\n');
    if (earlier)
        cli_say(
            "`rankfs prune` removes earlier stores, and `rankfs merge --adopt` takes their values");
    return status;
}

const struct command info_command = {
    "info",
    "show each grid's size, how much is stored, and where",
    "CONFIG [GRID] [--json]",
    "Also lists the files that a function's fingerprint covers, and the stores that\n"
    "earlier versions of a grid left in the cache. It runs no function.\n"
    "\n"
    "  --json             print an array with an object for each grid\n"
    "\n"
    "Example:\n"
    "  rankfs info grids.ini luce\n",
    run,
};
