/* rankfs prune: lists or removes the stores that earlier versions of a grid left in the cache. */
#include <string.h>

#include "fs/cache.h"
#include "fs/cli.h"
#include "fs/human.h"

struct doomed {
    char **paths;
    size_t count;
    uint64_t bytes;
};

static void list_store(void *context, const struct store *store)
{
    struct doomed *doomed = context;
    char **paths = reallocarray(doomed->paths, doomed->count + 1, sizeof *paths);

    if (!paths)
        return;
    doomed->paths = paths;
    if (!(paths[doomed->count] = strdup(store->path)))
        return;
    doomed->count++;
    doomed->bytes += store_disk_bytes(store);
    printf("%s\t%s\t%s entries of %s\n", store->path,
           size_text((double)store_disk_bytes(store)).text, count_text(store_total(store)).text,
           store->description.function_text);
}

static bool remove_store(const char *path)
{
    AUTO_STORE struct store *store = NULL;
    struct rankfs_error error;

    if (store_open(&store, path, NULL, 0, &error) || store_remove(store, &error))
        return !cli_report(&error);
    return true;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {{"yes", no_argument, NULL, 'y'}, {0}};
    struct doomed doomed = {0};
    struct rankfs_error error;
    size_t removed = 0;
    bool sure = false;

    for (int option; (option = cli_option(&prune_command, argc, argv, "y", options)) != -1;) {
        if (option == '?')
            return EXIT_USAGE;
        sure = true;
    }
    if (!cli_operands(&prune_command, argc, 1, 2))
        return EXIT_USAGE;
    AUTO_CONFIG struct config *config = config_read(argv[optind], &error);
    if (!config)
        return cli_report(&error);

    cache_visit_unwanted(config, argv[optind + 1], list_store, &doomed);
    for (size_t i = 0; i < doomed.count; i++) {
        removed += sure && remove_store(doomed.paths[i]);
        free(doomed.paths[i]);
    }
    free(doomed.paths);
    if (!doomed.count)
        cli_say("there are no earlier stores");
    else if (!sure)
        cli_say("nothing was removed: add --yes to remove these, and free %s",
                size_text((double)doomed.bytes).text);
    else
        cli_say("removed %zu of %zu", removed, doomed.count);
    return sure && removed < doomed.count ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command prune_command = {
    "prune",
    "remove the stores that a grid's earlier versions left in the cache",
    "CONFIG [GRID] [--yes]",
    "Lists them, and removes them only if told to. It never touches a store that is\n"
    "open, one outside the cache, or one that any configuration which has used it\n"
    "still leads to.\n"
    "\n"
    "  -y, --yes          remove them\n"
    "\n"
    "Example:\n"
    "  rankfs prune grids.ini --yes\n",
    run,
};
