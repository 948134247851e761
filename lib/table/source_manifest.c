#include "lib/table/source_manifest.h"

#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"

/* Takes `owned`, which is NULL with errno set if it could not be read. */
static int parse_record(struct record *recorded, char *owned, struct rankfs_error *error)
{
    AUTO_FREE char *text = owned;

    if (!text)
        return fail_errno(error, "cannot read its " STORE_SOURCES);
    return record_parse(recorded, text) ? 0
                                        : fail(error, ESTALE, "its " STORE_SOURCES " is damaged");
}

int manifest_write(struct record *record, const struct store *store, bool replace)
{
    AUTO_FREE char *text = record_format(record);

    if (!text)
        return -1;
    return (replace ? file_replace : file_create)(store->directory, STORE_SOURCES, text,
                                                  strlen(text));
}

static int refuse(const char *name, struct rankfs_error *error)
{
    return fail(error, ESTALE, "the function has changed since it was made (in `%.60s`)", name);
}

static bool command_runs(int directory)
{
    AUTO_CLOSE int fd = openat(directory, STORE_LOCK, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct flock range = {.l_type = F_WRLCK, .l_start = LOCK_COMMAND_RUNS, .l_len = 1};

    return fcntl(fd, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

static int match(struct record *ours, char *text, int directory, struct rankfs_error *error)
{
    AUTO_RECORD struct record recorded = {0};
    const int status = parse_record(&recorded, text, error);

    if (status)
        return status == -ENOENT ? 0 : status;
    const char *changed = record_compare(ours, &recorded, command_runs(directory)).changed;
    return changed ? refuse(changed, error) : 0;
}

bool manifest_allows(struct record *ours, const char *path)
{
    AUTO_CLOSE int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return directory < 0 ||
           match(ours, file_read_text(directory, STORE_SOURCES, STORE_LONGEST_TEXT), directory,
                 NULL) == 0;
}

int manifest_match(struct record *ours, const struct store *store, struct rankfs_error *error)
{
    return match(ours, store_read_text(store, STORE_SOURCES), store->directory, error);
}

bool manifest_read(struct record *recorded, const struct store *store)
{
    return parse_record(recorded, store_read_text(store, STORE_SOURCES), NULL) == 0;
}

char *manifest_for_pack(const struct store *store)
{
    AUTO_RECORD struct record recorded = {0};

    if (!manifest_read(&recorded, store))
        return strdup(store_has_file(store, STORE_SOURCES) ? "damaged\n" : "");
    for (size_t i = 0; i < recorded.count; i++) {
        struct source_file *file = &recorded.files[i];

        file->content.stamp = NO_STAMP;
        if (is_input(file))
            file->use = USE_READ;
        else if (file->use == USE_WRITTEN)
            file->content = (struct content){0};
    }
    return record_format(&recorded);
}

static bool holds_values(const struct rankfs_table *table)
{
    return store_total(table->store);
}

/* Shares what we know with the store's record. The caller holds the store's set-up lock. */
static void update_record(struct rankfs_table *table)
{
    AUTO_RECORD struct record recorded = {0};
    AUTO_FREE char *before =
        manifest_read(&recorded, table->store) ? record_format(&recorded) : NULL;

    if (!before)
        return;
    record_share(&table->function.sources.named, &recorded);
    AUTO_FREE char *after = record_format(&recorded);
    if (after && strcmp(before, after) != 0 && !table->store->unwritable)
        manifest_write(&recorded, table->store, true);
}

static void save(void *context)
{
    struct rankfs_table *table = context;

    if (watch_has_begun(table->function.sources.watch))
        file_lock(table->store->lock, F_RDLCK, LOCK_COMMAND_RUNS, 1, false);
    store_lock_setup(table->store);
    update_record(table);
    store_unlock_setup(table->store);
}

void manifest_learn(struct rankfs_table *table, const struct store *source)
{
    AUTO_RECORD struct record theirs = {0};

    if (table->function.kind != FUNCTION_COMMAND || !manifest_read(&theirs, source))
        return;
    record_share(&table->function.sources.named, &theirs);
    save(table);
}

static double modified(int directory, const char *name)
{
    struct stat status;

    if (fstatat(directory, name, &status, 0))
        return 0;
    return (double)status.st_mtim.tv_sec + 1e-9 * (double)status.st_mtim.tv_nsec;
}

/*
 * The values in a store without `sources` are taken to come from the files as they are. A file that
 * is older than the store was not written while that was being filled, and so is no log.
 */
static void assume_unchanged(struct rankfs_table *table)
{
    enum { SLACK = 60 }; /* seconds, for a log's last lines and for the order of a copy */
    const struct record *ours = &table->function.sources.named;
    const double begun = fmin(modified(table->store->directory, STORE_LOCK),
                              modified(table->store->directory, STORE_DESCRIPTION));
    const double filled = modified(table->store->directory, STORE_CHECKSUMS);

    for (size_t i = 0; i < ours->count; i++) {
        struct source_file *file = &ours->files[i];

        if (!is_input(file) || !file_stamp(file->path))
            continue;
        if (modified(AT_FDCWD, file->path) < begun)
            file->use = MAX(file->use, USE_OPENED);
        if (modified(AT_FDCWD, file->path) > filled + SLACK)
            table_notice(table,
                         "%s is newer than the values in store %s, which has no record of it. They "
                         "are kept, and `rankfs verify --sample` tells whether they still hold",
                         file->path, table->store_path);
    }
}

/* A store is ours for the taking if we are told so, or if it holds nothing and nobody has it. */
static int take(struct rankfs_table *table, struct rankfs_error *error)
{
    int status = store_take_over(table->store, error);

    if (status)
        return status;
    if (!(table->flags & TABLE_ADOPT) && holds_values(table))
        status = -ESTALE;
    else if (manifest_write(&table->function.sources.named, table->store, true))
        status = fail_errno(error, "it cannot be written");
    store_share(table->store);
    return status;
}

static int hold_to(struct rankfs_table *table, struct record *recorded, struct rankfs_error *error)
{
    struct record *ours = &table->function.sources.named;
    const struct difference difference =
        record_compare(ours, recorded, command_runs(table->store->directory));
    const bool empty = (difference.changed || difference.doubtful) && !holds_values(table);

    if (empty && take(table, NULL) == 0)
        return 0;
    if (difference.changed)
        return empty && table->store->unwritable ? -ENOENT : refuse(difference.changed, error);
    if (difference.doubtful && !empty)
        table_notice(table,
                     "`%s` has changed as a log would, so the values in store %s are kept. The "
                     "next call of the command shows whether it is one, as `rankfs verify --sample "
                     "1` does",
                     difference.doubtful, table->store_path);
    record_accept(ours, recorded);
    update_record(table);
    return 0;
}

static int settle(struct rankfs_table *table, struct rankfs_error *error)
{
    struct store *store = table->store;
    AUTO_RECORD struct record recorded = {0};

    if (table->flags & TABLE_ADOPT)
        return take(table, error);
    if (!store_has_file(store, STORE_SOURCES)) {
        if (holds_values(table))
            assume_unchanged(table);
        if (store->unwritable || manifest_write(&table->function.sources.named, store, false) == 0)
            return 0;
        /* No value may be added that a record would not vouch for. */
        if (errno != EEXIST) {
            store->unwritable = errno;
            return 0;
        }
    }
    const int status = parse_record(&recorded, store_read_text(store, STORE_SOURCES), error);
    return status ? status : hold_to(table, &recorded, error);
}

int manifest_open(struct rankfs_table *table, struct rankfs_error *error)
{
    struct rankfs_error cause = {0};

    if (table->function.kind != FUNCTION_COMMAND)
        return 0;
    store_lock_setup(table->store);
    const int status = settle(table, &cause);
    store_unlock_setup(table->store);
    if (status)
        return fail(error, -status, "store %s: %s%s", table->store_path, cause.message,
                    status == -ESTALE ? ". " STORE_STALE_CURE : "");
    watch_save_with(table->function.sources.watch, save, table);
    return 0;
}
