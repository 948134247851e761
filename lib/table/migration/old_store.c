#include "lib/table/migration/old_store.h"

#include <glob.h>
#include <inttypes.h>
#include <stdio.h>

#include "lib/base/file.h"
#include "lib/function/command/shell.h"
#include "lib/table/migration/old_fingerprint.h"

#define BETWEEN_NAMES " \t\n=:,;'\"()[]{}<>|&@\\`"

bool old_description(struct rankfs_table *table, const struct rankfs_grid *grid,
                     struct description *wanted)
{
    *wanted = table->description;
    if (!grid->command)
        return grid->plugin;
    if (!table->old.is_known)
        table->old.exists = old_fingerprint(grid, table->function.inputs->project.directory,
                                            &table->old.scripts, &table->old.fingerprint);
    table->old.is_known = true;
    wanted->function =
        layout_hash_answering(table->old.fingerprint, &table->layout, grid->recursive);
    return table->old.exists;
}

/* A line of `sources` that is an input. */
struct source {
    char name[NAME_MAX + 32]; /* with " (2)" and so on after one that repeats */
    uint64_t size, hash;
    bool may_be_log; /* no call had touched it, so it was allowed to grow */
};

static int read_sources(const struct store *store, struct source **sources, size_t *count,
                        struct rankfs_error *error)
{
    static const char *const inputs[] = {"untried", "named", "opened", "read", "resaved", NULL};
    AUTO_FREE char *text = store_read_text(store, STORE_SOURCES);
    char use[16], *rest = text;
    size_t lines = 1;

    if (!text)
        return errno == ENOENT ? 0 : fail_errno(error, "cannot read its " STORE_SOURCES);
    for (const char *c = text; *c; c++)
        lines += *c == '\n';
    *sources = calloc(lines, sizeof **sources);
    if (!*sources)
        return fail_memory(error);
    for (const char *line; (line = strsep(&rest, "\n")) && rest;) {
        struct source *source = &(*sources)[*count];

        if (strcmp(line, "end") == 0)
            return 0;
        // NOLINTNEXTLINE(cert-err34-c)
        if (sscanf(line, "%15s %" SCNu64 " %" SCNx64 " %*s %280[^\n]", use, &source->size,
                   &source->hash, source->name) != 4)
            break;
        source->may_be_log =
            strcmp(use, "untried") == 0 || (strcmp(use, "named") == 0 && source->size);
        *count += matches_any(inputs, use);
    }
    return fail(error, ESTALE, "its " STORE_SOURCES " is damaged");
}

int old_sources_join(struct record *joined, const struct store *store, struct rankfs_error *error)
{
    AUTO_FREE struct source *sources = NULL;
    size_t count = 0;
    const int status = read_sources(store, &sources, &count, error);

    for (size_t i = 0; !status && i < count; i++) {
        const struct input *known = record_add(
            joined, &(struct input){INPUT_FILE, sources[i].name, .value = sources[i].hash});

        if (known && known->value != sources[i].hash && !sources[i].may_be_log)
            return fail(error, ESTALE, "`%.60s` differs", sources[i].name);
    }
    return status;
}

/* The files that might be meant by one name. */
struct search {
    const struct project *project;
    char name[NAME_MAX + 32];
    struct record candidates;
};

static void consider(struct search *search, const char *directory, const char *name)
{
    AUTO_FREE char *path =
        *name == '/' || *name == '~' ? path_resolve(NULL, name) : path_join(directory, name);
    char plain[PATH_MAX];

    if (!path || strcmp(path_base(name), search->name) != 0 || !file_stamp(path) ||
        file_is_served(path))
        return;
    snprintf(plain, sizeof plain, "%s", path);
    path_simplify(plain);
    if (!path_is_system(search->project, plain))
        record_add(&search->candidates, &(struct input){INPUT_FILE, .name = plain});
}

static void look_in_command(struct search *search)
{
    struct shell_reader reader = {.end = search->project->command};
    char directory[PATH_MAX];

    snprintf(directory, sizeof directory, "%s", search->project->directory);
    while (shell_next(&reader, directory)) {
        char word[PATH_MAX];

        if (!reader.is_word)
            continue;
        if (strcmp(reader.before.text, "cd") == 0)
            change_directory(directory, reader.word.text);
        consider(search, directory, reader.word.text);
        memcpy(word, reader.word.text, sizeof word);
        for (char *rest = word, *part; (part = strsep(&rest, BETWEEN_NAMES));)
            consider(search, directory, part);
    }
}

/* A Python module, or what a pattern matched. */
static void look_in_project(struct search *search)
{
    static const char *const depths[] = {"", "*/", "*/*/", "*/*/*/"};

    for (size_t i = 0; i < COUNT_OF(depths); i++) {
        AUTO_FREE char *pattern =
            format_string("%s/%s%s", search->project->directory, depths[i], search->name);
        glob_t matches;

        if (!pattern || glob(pattern, GLOB_NOESCAPE, NULL, &matches))
            continue;
        for (size_t k = 0; k < matches.gl_pathc; k++)
            consider(search, "", matches.gl_pathv[k]);
        globfree(&matches);
    }
}

static void find_candidates(struct search *search, const struct source *source,
                            const struct record *observed)
{
    const char *number = strrchr(source->name, ' ');
    const bool repeats = matches_any((const char *[]){"* ([0-9]*)", NULL}, source->name);

    snprintf(search->name, sizeof search->name, "%.*s",
             (int)(repeats ? (size_t)(number - source->name) : strlen(source->name)), source->name);
    look_in_command(search);
    if (!source->size)
        return;
    FOR_EACH_INPUT (input, observed)
        if (input->kind == INPUT_FILE && !path_is_installed(search->project, input->name))
            consider(search, "", input->name);
    if (!search->candidates.count || repeats || strcmp(search->name, "__init__.py") == 0)
        look_in_project(search);
}

static bool has_bytes_of(const struct source *source, struct input *file)
{
    uint64_t hash = 0, stamp;

    if (source->may_be_log && !source->size)
        return true;
    hash_file(file->name, source->may_be_log ? source->size : UINT64_MAX, &hash, &stamp, NULL);
    return hash == (source->size ? source->hash : hash_bytes(0, "", 0));
}

static bool holds(const struct rankfs_table *table, const struct source *source,
                  struct record *found)
{
    const struct inputs *inputs = table->function.inputs;
    struct search search = {.project = &inputs->project};
    bool is_alike = false;

    find_candidates(&search, source, &inputs->record);
    FOR_EACH_INPUT (file, &search.candidates) {
        /* One that a call has just read is no log. */
        struct source strict = *source;

        strict.may_be_log &= !record_find(&inputs->record, INPUT_FILE, file->name) || !source->size;
        if (!path_is_log(&inputs->project, file->name) && !has_bytes_of(&strict, file))
            continue;
        is_alike = true;
        if (!source->may_be_log && !path_is_log(&inputs->project, file->name))
            record_add(found, file);
    }
    is_alike |= !search.candidates.count;
    record_free(&search.candidates);
    return is_alike;
}

int old_store_match(const struct rankfs_table *table, const struct store *store,
                    struct record *found, struct rankfs_error *error)
{
    AUTO_FREE struct source *sources = NULL;
    size_t count = 0;
    const int status = read_sources(store, &sources, &count, error);

    for (size_t i = 0; !status && i < count; i++)
        if (!holds(table, &sources[i], found))
            return fail(error, ESTALE, "`%.60s` has changed since it was made", sources[i].name);
    FOR_EACH_INPUT (script, &table->old.scripts)
        record_add(found, script);
    return status;
}
