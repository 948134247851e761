/* rankfs prune: lists or removes stores in the cache that are out of date, or little used. */
#include <math.h>
#include <string.h>

#include "fs/cache.h"
#include "fs/cli.h"
#include "fs/human.h"
#include "lib/base/number.h"

static bool remove_store(const char *path)
{
    AUTO_STORE struct store *store = NULL;
    struct rankfs_error error;

    if (store_open(&store, path, NULL, 0, &error) || store_remove(store, &error))
        return !cli_report(&error);
    return true;
}

static bool is_free(const char *path)
{
    AUTO_STORE struct store *store = NULL;

    return store_open(&store, path, NULL, STORE_READ_ONLY, NULL) == 0 && !store_is_in_use(store);
}

/* With a configuration, every store listed is to go. Otherwise the two limits decide. */
static int prune(const struct config *config, const char *grid, double days, double most_bytes,
                 bool sure)
{
    AUTO_CACHED_STORES struct cached_stores stores = {0};
    const double too_old = seconds_by(CLOCK_REALTIME) - days * 24 * 3600;
    struct rankfs_error error;
    uint64_t bytes = 0, freed = 0;
    size_t count = 0, removed = 0;

    if (cached_stores_list(&stores, config, grid, &error))
        return cli_report(&error);
    for (size_t i = 0; i < stores.count; i++)
        bytes += stores.each[i].is_named ? 0 : stores.each[i].bytes;
    for (size_t i = 0; i < stores.count; i++) {
        const struct cached_store *store = &stores.each[i];
        const bool is_due = store->used <= too_old || (double)(bytes - freed) > most_bytes;

        if (!config && (!is_due || store->is_named || !is_free(store->path)))
            continue;
        cached_store_print(store);
        count++;
        freed += store->bytes;
        removed += sure && remove_store(store->path);
    }
    if (!count)
        cli_say("there is nothing to remove");
    else if (!sure)
        cli_say("nothing was removed: add --yes to remove these, and free %s",
                size_text((double)freed).text);
    else
        cli_say("removed %zu of %zu", removed, count);
    return sure && removed < count ? EXIT_FAILURE : EXIT_SUCCESS;
}

static bool take_days(double *days)
{
    const char *end = strchr(optarg, '\0');

    if (number_parse(optarg, end, days) == end && *days >= 0)
        return true;
    return !cli_usage(&prune_command, "--older-than takes a number of days, not `%s`", optarg);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {{"yes", no_argument, NULL, 'y'},
                                            {"older-than", required_argument, NULL, 'o'},
                                            {"size", required_argument, NULL, 's'},
                                            {0}};
    double days = INFINITY, bytes = INFINITY;
    struct rankfs_error error;
    bool sure = false;

    for (int option; (option = cli_option(&prune_command, argc, argv, "y", options)) != -1;) {
        if ((option == 'o' && !take_days(&days)) ||
            (option == 's' && !cli_size(&prune_command, "--size", &bytes)))
            return EXIT_USAGE;
        sure |= option == 'y';
    }
    const bool has_limit = isfinite(days) || isfinite(bytes);

    if (has_limit == (optind < argc))
        return cli_usage(&prune_command, "give either a configuration, or --older-than or --size");
    if (has_limit)
        return prune(NULL, NULL, days, bytes, sure);
    if (!cli_operands(&prune_command, argc, 1, 2))
        return EXIT_USAGE;

    AUTO_CONFIG struct config *config = config_read(argv[optind], &error);
    return config ? prune(config, argv[optind + 1], days, bytes, sure) : cli_report(&error);
}

const struct command prune_command = {
    "prune",
    "remove old stores from the cache",
    "[CONFIG [GRID] | --older-than DAYS | --size BYTES] [--yes]",
    "Lists them, and removes them only if told to. With a configuration, they are the\n"
    "stores that its earlier versions left, and that no other still leads to. It\n"
    "never touches a store that is open, or one that a `store` setting names.\n"
    "\n"
    "  --older-than DAYS  those that have not been used for so long\n"
    "  --size BYTES       the least recently used, until the rest fit, such as in 10G\n"
    "  -y, --yes          remove them\n"
    "\n"
    "Example:\n"
    "  rankfs prune --older-than 30 --yes\n",
    run,
};
