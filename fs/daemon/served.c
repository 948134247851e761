/* A served table's errors and notices, for `status` and the log. */
#include "fs/daemon/served.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

#include "fs/cli.h"
#include "fs/daemon/statx.h"

enum { LONGEST_LINE = 800, MOST_LOGGED_A_SECOND = 20 };

static const struct {
    const char *name;
    int priority;
} troubles[] = {
    [TROUBLE_ERROR] = {"error", LOG_ERR},
    [TROUBLE_NOTICE] = {"notice", LOG_WARNING},
    [TROUBLE_REFUSED] = {"refusal", LOG_INFO},
};

/* Some programs try a failed read several times, so a line that repeats takes no more room. */
static void remember(char *latest[TROUBLES_SHOWN], const char *line)
{
    char **newest = &latest[TROUBLES_SHOWN - 1];

    if (*newest && strcmp(*newest, line) == 0)
        return;
    free(latest[0]);
    memmove(latest, latest + 1, (TROUBLES_SHOWN - 1) * sizeof *latest);
    *newest = strdup(line);
}

void served_note(struct served *grid, enum trouble kind, const char *format, ...)
{
    const time_t now = time(NULL);
    char line[LONGEST_LINE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    make_printable(line);

    pthread_mutex_lock(&grid->lock);
    grid->counts[kind]++;
    remember(grid->latest[kind], line);
    if (grid->second != now)
        memset(grid->logged, 0, sizeof grid->logged);
    grid->second = now;
    const bool to_log = grid->logged[kind]++ < MOST_LOGGED_A_SECOND;
    pthread_mutex_unlock(&grid->lock);

    if (to_log)
        cli_log(troubles[kind].priority, "%s: %s", grid->table->shape.name, line);
}

void served_print_troubles(struct served *grid, FILE *out)
{
    pthread_mutex_lock(&grid->lock);
    for (size_t kind = 0; kind < TROUBLE_KINDS; kind++) {
        fprintf(out, "%ss: %" PRIu64 "\n", troubles[kind].name, grid->counts[kind]);
        for (size_t n = 0; n < TROUBLES_SHOWN; n++)
            if (grid->latest[kind][n])
                fprintf(out, "%s: %s\n", troubles[kind].name, grid->latest[kind][n]);
    }
    pthread_mutex_unlock(&grid->lock);
}

static void take_notice(void *grid, const char *message)
{
    served_note(grid, TROUBLE_NOTICE, "%s", message);
}

/*
 * The time that the table's files show: when the store's values file was created. Computing an
 * entry does not change the table, and an import makes a new file. Where the filesystem records no
 * time of creation, the last write must do.
 */
static struct timespec birth_of(const struct store *store)
{
    struct facts file = {0};

    if (store)
        get_facts(store->values, "", AT_EMPTY_PATH, FACT_BORN | FACT_MODIFIED, &file);
    const struct moment born =
        file.known & FACT_BORN && file.born.seconds ? file.born : file.modified;
    return (struct timespec){born.seconds, born.nanoseconds};
}

struct served *served_create(struct rankfs_table *table, const char *mountpoint)
{
    struct served *grid = malloc(sizeof *grid);
    char *path = format_string("%s/%s", mountpoint, table->shape.name);

    if (!grid || !path) {
        rankfs_close(table);
        free(path);
        free(grid);
        return NULL;
    }
    *grid = (struct served){table, path, birth_of(table->store), .holds = 1,
                            .lock = PTHREAD_MUTEX_INITIALIZER};
    rankfs_on_notice(table, take_notice, grid);
    if (table->function.kind == FUNCTION_NONE && !table->store)
        served_note(grid, TROUBLE_NOTICE,
                    "store %s does not exist yet: import its values, and mount again",
                    table->store_path);
    return grid;
}

bool served_hold(struct served *grid)
{
    size_t holds = grid->holds;

    while (holds && !atomic_compare_exchange_weak(&grid->holds, &holds, holds + 1))
        ;
    return holds;
}

void served_release(struct served *grid)
{
    if (--grid->holds == 0)
        rankfs_close(grid->table);
}

void served_free(struct served *grid)
{
    if (grid->holds)
        rankfs_close(grid->table);
    for (size_t kind = 0; kind < TROUBLE_KINDS; kind++)
        for (size_t n = 0; n < TROUBLES_SHOWN; n++)
            free(grid->latest[kind][n]);
    pthread_mutex_destroy(&grid->lock);
    free(grid->path);
    free(grid);
}
