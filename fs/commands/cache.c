/* rankfs cache: lists every store in the cache. */
#include "fs/cache.h"
#include "fs/cli.h"
#include "fs/human.h"

static int print_json(const struct cached_stores *stores)
{
    json_auto_t *list = json_array();

    for (const struct cached_store *at = stores->each; at && at < stores->each + stores->count;
         at++) {
        char used[32];
        struct tm universal;

        strftime(used, sizeof used, "%FT%TZ", gmtime_r(&(time_t){(time_t)at->used}, &universal));
        if (json_array_append_new(list, json_pack("{so so sI ss so}", "name", json_text(at->name),
                                                  "origin", json_text(at->origin), "bytes",
                                                  (json_int_t)at->bytes, "used", used, "path",
                                                  json_text(at->path))))
            return cli_fail("out of memory");
    }
    json_dumpf(list, stdout, JSON_INDENT(2));
    putchar('\n');
    return EXIT_SUCCESS;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    AUTO_CACHED_STORES struct cached_stores stores = {0};
    struct rankfs_error error;
    bool as_json = false;
    uint64_t bytes = 0;

    while (cli_option(&cache_command, argc, argv, "", options) != -1)
        as_json = true;
    if (!cli_operands(&cache_command, argc, 0, 0))
        return EXIT_USAGE;
    if (cached_stores_list(&stores, NULL, NULL, &error))
        return cli_report(&error);
    if (as_json)
        return print_json(&stores);
    for (size_t i = 0; i < stores.count; i++) {
        cached_store_print(&stores.each[i]);
        bytes += stores.each[i].bytes;
    }
    cli_say("the cache has %s store%s, in %s", count_text(stores.count).text,
            stores.count == 1 ? "" : "s", size_text((double)bytes).text);
    return EXIT_SUCCESS;
}

const struct command cache_command = {
    "cache",
    "list every store in the cache",
    "[--json]",
    "Each line has a store's name, the file that has its function, its size, when it\n"
    "was last used, and its path. The least recently used comes first.\n"
    "\n"
    "  --json             for programs\n"
    "\n"
    "Example:\n"
    "  rankfs cache\n",
    run,
};
