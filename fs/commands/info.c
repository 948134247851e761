/* rankfs info: what each grid is and how much of it is stored, for people or as JSON. */
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "fs/cache.h"
#include "fs/cli.h"
#include "fs/human.h"
#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/function/plugin.h"
#include "lib/table/inputs/text.h"
#include "lib/table/store_choice.h"

/* The function's inputs, less the entries of its record that only keep account of them. */
static void list_inputs(const struct rankfs_table *table, struct record *listed)
{
    const struct inputs *inputs = table->function.inputs;

    if (plugin_file(&table->function))
        record_add(listed, plugin_file(&table->function));
    for (size_t i = 0; inputs && i < inputs->record.count; i++) {
        const struct input *input = &inputs->record.items[i];
        const bool is_input = input->kind <= INPUT_LISTING || input->kind == INPUT_VARIABLE ||
                              (input->kind == INPUT_SEARCH && input->value);

        if (is_input && input_counts(&inputs->project, &inputs->outputs, input))
            record_add(listed, input);
    }
}

/* What its values and checksums take on disk. */
static uint64_t disk_bytes(const struct store *store)
{
    struct stat values = {0}, checksums = {0};

    if (!store || store->pack)
        return store ? store->pack->header.file_size : 0;
    fstat(store->values, &values);
    fstat(store->checksums, &checksums);
    return (uint64_t)(values.st_blocks + checksums.st_blocks) * 512;
}

/* Each way in which an earlier store differs. */
static json_t *describe_differences(struct rankfs_table *table, const struct store *store)
{
    AUTO_RECORD struct record differing = {0};
    struct rankfs_error error;
    json_t *list = json_array();

    if (description_match(&store->description, &table->description, &error) ||
        (store_match_inputs(table, store, &differing, &error) && !differing.count))
        json_array_append_new(list, json_text(error.message));
    FOR_EACH_INPUT (input, &differing)
        if (input->kind != INPUT_WORDS || differing.count == 1)
            json_array_append_new(list, json_text(input_text(input).text));
    return list;
}

/* Those that hold values. Each failed attempt at a script leaves one that does not. */
static json_t *describe_earlier(const struct config *config, struct rankfs_table *table)
{
    AUTO_CACHED_STORES struct cached_stores stores = {0};
    json_t *list = json_array();

    if (config->is_table || cached_stores_list(&stores, config, table->shape.name, NULL))
        return list;
    for (size_t i = 0; i < stores.count; i++) {
        AUTO_STORE struct store *store = NULL;

        if (!store_open(&store, stores.each[i].path, NULL, STORE_READ_ONLY, NULL) &&
            store_total(store))
            json_array_append_new(list,
                                  json_pack("{so sI sI ss so}", "store", json_text(store->path),
                                            "stored", (json_int_t)store_total(store), "disk_bytes",
                                            (json_int_t)disk_bytes(store), "function",
                                            store->description.function_text, "differs",
                                            describe_differences(table, store)));
    }
    return list;
}

/* JSON has no infinity or NaN. */
static json_t *json_finite(double number)
{
    return isfinite(number) ? json_real(number) : json_null();
}

static json_t *describe_group(const struct group *group)
{
    const struct axis *axis = &group->axis;
    json_t *points = axis->points ? json_array() : json_null();
    json_t *sum = group->has_sum ? json_pack("[ff]", group->sum[0], group->sum[1]) : json_null();

    for (size_t v = 0; axis->points && v < axis->columns; v++)
        json_array_append_new(points, json_real(axis->points[v]));
    return json_pack("{ss sI sI so ss ss sb sI sb s[ff] so sb}", "name", group->name, "columns",
                     (json_int_t)group->axis.columns, "depth", (json_int_t)group->depth, "points",
                     points, "lead", lead_names[group->lead], "tail", tail_names[group->tail],
                     "ordered", group->ordered, "repeats", (json_int_t)group->repeats, "ongrid",
                     group->on_grid, "range", axis_end(axis, false), axis_end(axis, true), "sum",
                     sum, "log_axis", group->logarithms.columns != 0);
}

static json_t *describe_function(const struct rankfs_table *table)
{
    const struct rankfs_shape *shape = &table->shape;
    json_t *sources = json_array(), *inputs = json_array();
    AUTO_RECORD struct record listed = {0};

    list_inputs(table, &listed);
    FOR_EACH_INPUT (input, &listed) {
        if (input->kind == INPUT_FILE)
            json_array_append_new(sources, json_text(input->name));
        json_array_append_new(inputs,
                              json_pack("{ss so sb}", "kind", input_kind_names[input->kind], "name",
                                        json_text(input->name), "present", input->value != 0));
    }
    return json_pack("{ss so so so sI sb}", "name", shape->name, "function",
                     json_text(table->function.description), "sources", sources, "inputs", inputs,
                     "longest", (json_int_t)shape->longest, "recursive", shape->recursive != 0);
}

static json_t *describe_keys(const struct layout *layout)
{
    const struct group *first = layout->groups;
    json_t *groups = json_array();

    for (size_t g = 0; g < layout->group_count; g++)
        json_array_append_new(groups, describe_group(first + g));
    if (layout->group_count > 1)
        return json_pack("{sI so}", "depth", (json_int_t)layout->index.depth, "groups", groups);
    return json_pack("{sI sI ss ss so}", "columns", (json_int_t)first->axis.columns, "depth",
                     (json_int_t)first->depth, "lead", lead_names[first->lead], "tail",
                     tail_names[first->tail], "groups", groups);
}

static json_t *describe_answers(const struct rankfs_shape *shape)
{
    return json_pack("{ss ss sI sb sb s[oo] sb sb so}", "method", method_names[shape->method],
                     "type", type_names[shape->type], "outputs", (json_int_t)shape->outputs, "each",
                     shape->each != 0, "restore", shape->restore != 0, "bounds",
                     json_finite(shape->bounds[0]), json_finite(shape->bounds[1]), "log_values",
                     shape->log_values != 0, "sparse", shape->sparse != 0, "tolerance",
                     shape->tolerance ? json_real(shape->tolerance) : json_null());
}

static json_t *describe_store(const struct config *config, struct rankfs_table *table)
{
    return json_pack(
        "{sI sI sI so sI sI sb so sb sf so}", "entries", (json_int_t)table->shape.entries, "bytes",
        (json_int_t)table_bytes(table), "block", (json_int_t)table->blocking.block, "store",
        json_text(table->store_path), "stored", (json_int_t)table_stored(table), "disk_bytes",
        (json_int_t)disk_bytes(table->store), "complete",
        table->store && store_is_sealed(table->store), "earlier", describe_earlier(config, table),
        "pack", table->store && table->store->pack, "error", store_error(table->store),
        "largest_error", json_finite(rankfs_known_error(table)));
}

static json_t *describe(const struct config *config, struct rankfs_table *table)
{
    json_t *grid = describe_function(table);

    json_object_update_new(grid, describe_keys(&table->layout));
    json_object_update_new(grid, describe_answers(&table->shape));
    json_object_update_new(grid, describe_store(config, table));
    return grid;
}

static void print_earlier(const json_t *store)
{
    enum { MOST_SHOWN = 8 };
    const json_t *differs = json_object_get(store, "differs");

    printf("  earlier   %s (%s on disk)\n", json_string_value(json_object_get(store, "store")),
           size_text(json_number_value(json_object_get(store, "disk_bytes"))).text);
    for (size_t i = 0; i < MIN(json_array_size(differs), MOST_SHOWN); i++)
        printf("    differs %s\n", json_string_value(json_array_get(differs, i)));
    if (json_array_size(differs) > MOST_SHOWN)
        printf("    and more, which --json lists\n");
}

/* The directory of an installed file's package, as far as its path shows that. */
static size_t package_length(const char *path)
{
    const char *packages = strstr(path, "-packages/");

    if (!packages)
        return path_base(path) - path;
    packages += strlen("-packages/");
    return packages - path + strcspn(packages, "/") + (strchr(packages, '/') != NULL);
}

/* An installed package gets one line, and the many looks for files outside the project get none. */
static void print_inputs(const struct rankfs_table *table)
{
    AUTO_RECORD struct record listed = {0};
    AUTO_RECORD struct record shown = {0};

    list_inputs(table, &listed);
    FOR_EACH_INPUT (input, &listed) {
        const struct project *project = &table->function.inputs->project;
        const bool is_path = is_named_by_path(input->kind);
        const bool is_installed = is_path && path_is_installed(project, input->name);

        if (input->kind == INPUT_SEARCH ||
            (is_path && input->kind != INPUT_FILE &&
             (is_installed || (!input->value && *path_in_project(project, input->name) == '/'))))
            continue;
        if (is_installed)
            input->name[package_length(input->name)] = '\0';
        if (!record_find(&shown, input->kind, input->name))
            printf("  input     %s%s\n", input_text(input).text,
                   is_path && !input->value ? " (absent)" : "");
        record_add(&shown, input);
    }
}

static void print_layout(const struct layout *layout)
{
    printf("  grid      ");
    if (layout->group_count == 1)
        print_group_summary(stdout, layout->groups);
    else
        printf("%zu groups, depth %zu", layout->group_count, layout->index.depth);
    printf(", method %s", method_names[layout->method]);
    if (layout->index.sparse)
        printf(", sparse");
    if (layout->each)
        printf(", outputs each");
    if (layout->restore)
        printf(", restore");
    if (layout->log_values)
        printf(", log_values");
    if (layout->tolerance)
        printf(", tolerance %s", number_text(layout->tolerance).text);
    if (layout->bounded)
        printf(", bounds %s %s", number_text(layout->bounds[0]).text,
               number_text(layout->bounds[1]).text);
    if (layout->longest > layout->index.depth && layout->longest < RANKFS_MAX_LENGTH)
        printf(", longest %zu", layout->longest);
    for (size_t g = 0; layout->group_count > 1 && g < layout->group_count; g++) {
        printf("\n  group     %s: ", layout->groups[g].name);
        print_group_summary(stdout, &layout->groups[g]);
        if (layout->groups[g].on_grid)
            printf(", method ongrid");
    }
    putchar('\n');
}

static void print_grid(const struct config *config, struct rankfs_table *table, size_t *earlier)
{
    const struct rankfs_shape *shape = &table->shape;
    const uint64_t stored = table_stored(table);
    json_auto_t *stores = describe_earlier(config, table);

    printf("[%s]\n  function  %s%s\n", shape->name, table->function.description,
           shape->recursive ? " (recursive)" : "");
    print_inputs(table);
    print_layout(&table->layout);
    printf("  entries   %s, each %zu of %s: %s\n", count_text(shape->entries).text, shape->outputs,
           type_names[shape->type], size_text((double)table_bytes(table)).text);
    printf("  stored    %s (%.4g%%), %s on disk\n", count_text(stored).text,
           100 * (double)stored / (double)shape->entries,
           size_text((double)disk_bytes(table->store)).text);
    printf("  %-10s%s\n", store_noun(table->store), table->store_path ? table->store_path : "none");
    if (!isnan(rankfs_known_error(table)))
        printf("  accuracy  no error above %.2g\n", rankfs_known_error(table));
    if (store_error(table->store))
        printf("  error     each value was moved by at most %s\n",
               number_text(store_error(table->store)).text);
    for (size_t i = 0; i < json_array_size(stores); i++)
        print_earlier(json_array_get(stores, i));
    *earlier += json_array_size(stores);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    json_auto_t *grids = json_array();
    struct rankfs_error error;
    int status = EXIT_SUCCESS;
    size_t earlier = 0;
    bool as_json = false;

    while (cli_option(&info_command, argc, argv, "", options) != -1)
        as_json = true;
    if (!cli_operands(&info_command, argc, 1, 2))
        return EXIT_USAGE;
    AUTO_CONFIG struct config *config = config_read_or_table(argv[optind], &error);
    const char *name = argv[optind + 1];
    if (!config)
        return cli_report(&error);
    const struct section *first = name ? config_find(config, name, &error) : config->sections;
    if (!first)
        return cli_report(&error);

    for (size_t i = 0; i < (name ? 1 : config->count); i++) {
        AUTO_TABLE struct rankfs_table *table =
            cli_open_section(config, first + i,
                             TABLE_SALVAGE | RANKFS_NO_COMPUTE | RANKFS_READ_ONLY |
                                 RANKFS_NO_PRELOAD | RANKFS_RECHECK);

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
    "CONFIG [GRID]|TABLE [--json]",
    "Also lists a function's inputs, and the stores that earlier versions of a grid\n"
    "left in the cache, with what differs in each. It runs no function.\n"
    "\n"
    "  --json             print an array with an object for each grid\n"
    "\n"
    "Example:\n"
    "  rankfs info grids.ini luce\n",
    run,
};
