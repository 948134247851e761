/* rankfs merge: copies blocks from other stores and packs into a grid's own store. */
#include <inttypes.h>
#include <string.h>

#include "fs/human.h"
#include "fs/progress.h"
#include "fs/shard.h"
#include "lib/base/file.h"
#include "lib/table/build.h"
#include "lib/table/inputs/carry.h"
#include "lib/table/inputs/recorded.h"
#include "lib/table/merge.h"
#include "lib/table/migration/migrate.h"
#include "lib/table/migration/old_store.h"
#include "lib/table/open.h"
#include "lib/table/recorded_layout.h"
#include "lib/table/store_choice.h"

enum { MOST_NAMED = 20 };

/* What a look at the sources found, before anything is written. */
struct survey {
    size_t block;    /* of the first */
    uint64_t most;   /* entries in the fullest */
    uint64_t sum;    /* entries in all */
    uint64_t shards; /* the N of their I/N; 0 if they do not say */
    bool includes_own;
    struct description first; /* of the first store that has a function, our own before all */
    const struct rankfs_grid *grid;
    struct record inputs;  /* of them all */
    struct record sources; /* the same, of those that an earlier release made */
    char *first_sources;   /* as text */
    char *note;            /* of the first that has one */
};

static void survey_free(struct survey *survey)
{
    record_free(&survey->inputs);
    record_free(&survey->sources);
    free(survey->first_sources);
    free(survey->note);
}

static void note_shards(struct survey *survey, const struct store *store)
{
    AUTO_FREE char *lines = store_lines(store, STORE_SHARDS);
    struct shard shard;

    for (char *rest = lines, *line; (line = strsep(&rest, "\n"));)
        if (shard_parse(&shard, line))
            survey->shards = MAX(survey->shards, shard.count);
}

/* `*is_old` says that an earlier release made it. */
static int open_source(struct store **source, bool *is_old, const char *path,
                       struct rankfs_table *table, const struct rankfs_grid *grid, bool adopt,
                       struct rankfs_error *error)
{
    struct description any_function = table->description;
    struct rankfs_error cause;

    any_function.has_function = false;
    const int status =
        adopt ? store_open(source, path, &any_function, STORE_READ_ONLY, error)
              : store_open_for(table, grid, source, path, STORE_READ_ONLY, is_old, error);
    if (!status && store_error(*source))
        return fail(error, EINVAL,
                    "pack %s was made with --error, so its values are not the function's own",
                    path);
    if (status || adopt)
        return status;
    if (store_match_inputs(table, *source, NULL, &cause))
        return fail(error, ESTALE, "%s %s: %s. If the values are the same, --adopt takes them",
                    store_noun(*source), path, cause.message);
    return recorded_layout_match(table, *source, error);
}

/* With no function to match, the sources must at least match our store and each other. */
static int check_source(struct survey *survey, const struct rankfs_table *table,
                        const struct store *store, bool adopt, struct rankfs_error *error)
{
    const bool has_no_function = table->function.kind == FUNCTION_NONE;

    if (!survey->first.has_function) {
        survey->first = store->description;
        free(survey->first_sources);
        survey->first_sources = store_read_text(store, STORE_SOURCES);
    }
    if (!survey->note)
        survey->note = recorded_layout_note(store);
    if (adopt)
        return 0;
    survey->first.layout = store->description.layout; /* each has matched the grid's already */
    /* Stores that an earlier release made go together, though only some are migrated. */
    const bool were_alike = store->description.function == survey->first.former_function ||
                            store->description.former_function == survey->first.function;
    int status = has_no_function && !(were_alike && survey->first.has_function)
                     ? description_match(&store->description, &survey->first, error)
                     : 0;
    if (!status)
        status = inputs_join(&survey->inputs, store, error);
    if (!status && has_no_function)
        status = old_sources_join(&survey->sources, store, error);
    if (status)
        error_prefix(error,
                     "store %s is unlike the others, and --adopt was not given: ", store->path);
    return status;
}

static bool survey_sources(struct survey *survey, struct rankfs_table *table, char **paths,
                           bool adopt)
{
    AUTO_STORE struct store *own = NULL;
    struct rankfs_error error;
    bool all_ours = true, is_old;

    if (open_source(&own, &is_old, table->store_path, table, survey->grid, false, NULL) == 0)
        check_source(survey, table, own, false, NULL);
    const size_t own_inputs = survey->inputs.count;
    for (; *paths; paths++) {
        AUTO_FREE char *path = path_resolve(NULL, *paths);
        AUTO_STORE struct store *store = NULL;

        if (open_source(&store, &is_old, *paths, table, survey->grid, adopt, &error) ||
            check_source(survey, table, store, adopt, &error)) {
            all_ours = false;
            cli_report(&error);
            continue;
        }
        uint64_t entries = store_total(store);
        survey->block = survey->block ? survey->block : store->description.block;
        survey->most = MAX(survey->most, entries);
        survey->sum += entries;
        survey->includes_own |= path && strcmp(path, table->store_path) == 0;
        note_shards(survey, store);
    }
    for (size_t i = 0; i < own_inputs; i++)
        survey->inputs.items[i].dropped = true;
    return all_ours;
}

static int merge_one(struct rankfs_table *table, const struct rankfs_grid *grid, const char *path,
                     bool adopt, bool *pack_is_damaged, struct rankfs_error *error)
{
    AUTO_FREE char *resolved = path_resolve(NULL, path);
    AUTO_STORE struct store *source = NULL;
    struct merged merged = {0};
    struct progress progress;
    bool is_old = false;

    if (resolved && strcmp(resolved, table->store_path) == 0)
        return 0;
    int status = open_source(&source, &is_old, path, table, grid, adopt, error);
    if (!status && is_old)
        status = take_old_inputs(table, source, error);
    if (!status && adopt && records_inputs(table))
        status = inputs_adopt(table, source, error);
    if (status)
        return status;
    progress_start(&progress, "merging", "entries", store_total(source));
    progress.block = table->blocking.block;
    status = table_merge(table, source, &(struct chore){.tick = progress_tick, &progress}, &merged,
                         error);
    progress_end(&progress);

    cli_say("%s: %s entries copied", path, count_text(merged.copied).text);
    if (merged.damaged)
        cli_say("%s: %s entries are damaged, and were left out%s", path,
                count_text(merged.damaged).text, source->pack ? ". Get another copy" : "");
    *pack_is_damaged |= source->pack && (merged.damaged || source->wound);
    if (merged.differing)
        cli_say("%s: blocks of %s entries differ from those already stored, which were kept", path,
                count_text(merged.differing).text);
    return status;
}

static void name_missing_shards(const struct rankfs_table *table, uint64_t shards)
{
    const struct blocking *blocking = &table->blocking;
    uint64_t named = 0;

    for (uint64_t place = 0; place < shards; place++) {
        const struct span blocks = shard_blocks(blocking, place, shards);
        const uint64_t wanted = span_entries(blocking, blocks);
        const uint64_t stored = store_count(table->store, blocks.first, blocks.end);

        if (stored < wanted && ++named <= MOST_NAMED)
            cli_say("shard %" PRIu64 "/%" PRIu64 " is %s: ranks %" PRIu64 " to %" PRIu64, place,
                    shards, stored ? "incomplete" : "missing", blocks.first * blocking->block,
                    blocks.first * blocking->block + wanted - 1);
    }
    if (named > MOST_NAMED)
        cli_say("and %" PRIu64 " more shards", named - MOST_NAMED);
}

/* So that a later merge can tell another function's values, though the grid names none. */
static int record_function(const struct rankfs_table *table, struct survey *survey,
                           struct rankfs_error *error)
{
    const struct store *store = table->store;
    const char *sources = survey->first_sources;
    struct description source = survey->first;

    if (store->description.has_function || !source.has_function)
        return 0;
    source.block = store->description.block;
    source.layout = store->description.layout;
    source.recipe = store->description.recipe;
    if ((sources && file_replace(store->directory, STORE_SOURCES, sources, strlen(sources))) ||
        description_write(&source, store->directory))
        return fail_errno(error, "store %s cannot be written", store->path);
    return 0;
}

/* The inputs go first, as they do before values that are computed. */
static int record_inputs(const struct rankfs_table *table, const struct survey *survey,
                         struct rankfs_error *error)
{
    AUTO_RECORD struct record lacking = {0};

    FOR_EACH_INPUT (input, &survey->inputs)
        if (!input->dropped)
            record_add(&lacking, input);
    if (lacking.count && recorded_inputs_append(table->store, &lacking))
        return fail_errno(error, "store %s cannot be written", table->store_path);
    return 0;
}

static int merge_all(struct rankfs_table *table, char **paths, bool adopt, struct survey *survey)
{
    const uint64_t entries = table->shape.entries, before = table_stored(table);
    struct rankfs_error error;
    bool pack_is_damaged = false;

    /* Shards do not overlap, but other sources may. */
    uint64_t after = MIN(survey->shards ? survey->sum : survey->most, entries);
    if (store_check_room(table->store, after - MIN(before, after), &error) ||
        record_inputs(table, survey, &error) || (!before && record_function(table, survey, &error)))
        return cli_report(&error);
    for (; *paths; paths++)
        if (merge_one(table, survey->grid, *paths, adopt, &pack_is_damaged, &error))
            return cli_report(&error);
    if (table_seal(table, NULL)) {
        cli_say("%s has all its %s entries in %s", table->shape.name, count_text(entries).text,
                table->store_path);
        return EXIT_SUCCESS;
    }
    after = table_stored(table);
    if (after == entries)
        return cli_fail("store %s has damage that no source could mend: `rankfs verify` names it",
                        table->store_path);
    name_missing_shards(table, survey->shards);
    if (survey->block % table->blocking.block)
        cli_say("this store's `block` is %zu and the first source's is %zu, so a block that lies "
                "across two sources was left out: `rankfs build` computes those",
                table->blocking.block, survey->block);
    cli_say("%s has %s of its %s entries in %s", table->shape.name, count_text(after).text,
            count_text(entries).text, table->store_path);
    return survey->shards || pack_is_damaged ? EXIT_FAILURE : EXIT_SUCCESS;
}

static bool has_layout(const char *store)
{
    AUTO_FREE char *path = path_join(store, STORE_LAYOUT);

    return path && access(path, F_OK) == 0;
}

/* Finds the grid to merge into, and leaves `optind` at the first source. NULL having said why. */
static struct section *find_grid(struct config **config, char **argv, char *store)
{
    char *first = argv[optind];
    const bool is_source_too = table_is_at(first);
    const int place = optind;

    /* An old store may have no record of its grid, and the target's is as good. */
    if (is_source_too && store && !pack_is_at(first) && has_layout(store) && !has_layout(first))
        argv[place] = store;
    struct section *section = cli_find_table(config, argv);

    argv[place] = first;
    optind -= is_source_too;
    return section;
}

static bool check_operands(int argc, char **argv, const char *store)
{
    const bool starts_with_table = optind < argc && table_is_at(argv[optind]);

    if (starts_with_table && !store) {
        cli_usage(&merge_command, "say where the values are to go, with --store DIR");
        return false;
    }
    if (!starts_with_table && argc - optind == 2 && table_is_at(argv[optind + 1])) {
        cli_usage(&merge_command,
                  "before %s, name a configuration and its grid. Or name only the tables, and say "
                  "where their values are to go with --store DIR",
                  argv[optind + 1]);
        return false;
    }
    return starts_with_table || cli_operands(&merge_command, argc, 3, argc);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"adopt", no_argument, NULL, 'a'},
        {"store", required_argument, NULL, 's'},
        {0},
    };
    const unsigned flags = RANKFS_NO_COMPUTE | RANKFS_NO_PRELOAD | RANKFS_RECHECK;
    __attribute__((cleanup(survey_free))) struct survey survey = {0};
    const char *given_store = NULL;
    bool adopt = false;

    for (int option; (option = cli_option(&merge_command, argc, argv, "", options)) != -1;) {
        if (option == 's')
            given_store = optarg;
        adopt |= option == 'a';
    }
    if (!check_operands(argc, argv, given_store))
        return EXIT_USAGE;

    AUTO_CONFIG struct config *config = NULL;
    AUTO_FREE char *store = given_store ? path_resolve(NULL, given_store) : NULL;
    if (given_store && !store)
        return cli_fail("store %s: %s", given_store, strerror(errno));
    struct section *section = find_grid(&config, argv, store);
    if (!section)
        return EXIT_FAILURE;
    if (store)
        section->grid.store = store;

    AUTO_TABLE struct rankfs_table *wanted =
        cli_open_section(config, section, flags | TABLE_NO_STORE);
    if (!wanted)
        return EXIT_FAILURE;
    if (!wanted->store_path)
        return cli_fail("with `store = none` there is nowhere to merge into");
    if (pack_is_at(wanted->store_path))
        return cli_fail("%s is a pack, which cannot be written: name another `store`",
                        wanted->store_path);
    survey.grid = &section->grid;
    if (!survey_sources(&survey, wanted, argv + optind, adopt))
        return cli_fail("nothing was merged");

    if (!section->grid.block)
        section->grid.block = survey.block;
    if (!section->grid.note && wanted->function.kind == FUNCTION_NONE)
        section->grid.note = survey.note;
    AUTO_TABLE struct rankfs_table *table = cli_open_section(
        config, section, flags | TABLE_CREATE | (adopt && survey.includes_own ? TABLE_ADOPT : 0));
    return table ? merge_all(table, argv + optind, adopt, &survey) : EXIT_FAILURE;
}

const struct command merge_command = {
    "merge",
    "join shards, stores or packs in one store",
    "[CONFIG GRID] TABLE... [--store DIR] [--adopt]",
    "Copies each sound block that the grid's store lacks. A TABLE is a store or a\n"
    "pack. If any is of another grid or function, it copies nothing. If shards are\n"
    "missing or a pack is damaged, it keeps the rest, says so, and exits with 1.\n"
    "\n"
    "  --store DIR        in place of the grid's own. With this, CONFIG and GRID may\n"
    "                     be left out, and the grid is that of the first TABLE\n"
    "  --adopt            the function has changed but its values have not, so take\n"
    "                     them anyway. A TABLE may then be the grid's own store\n"
    "\n"
    "Example:\n"
    "  rankfs merge grids.ini luce parts/*\n"
    "  rankfs merge mine.rankfs yours.rankfs --store ours\n",
    run,
};
