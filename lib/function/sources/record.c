/* Building, writing, parsing and comparing records of a function's files. */
#include "lib/function/sources/record.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/names.h"
#include "lib/base/util.h"

#define LAST_LINE "end\n" /* so that text which was cut short is seen to be */

/* From this size on, a file that has the stamp in a store's record is not read again. */
enum { LARGE = 16 << 20 };

static const char *const use_names[] = {
    "untried", "named", "opened", "read", "resaved", "written", "updated", "written", NULL,
};

static struct source_file *find(const struct record *record, const char *name)
{
    for (size_t i = 0; i < record->count; i++)
        if (strcmp(record->files[i].name, name) == 0)
            return &record->files[i];
    return NULL;
}

/* Takes the file's strings, even if it fails. */
static struct source_file *append(struct record *record, struct source_file file)
{
    struct source_file *files =
        file.name ? reallocarray(record->files, record->count + 1, sizeof *files) : NULL;

    if (!files) {
        free(file.name);
        free(file.path);
        return NULL;
    }
    record->files = files;
    files[record->count] = file;
    return &files[record->count++];
}

static char *unused_name(const struct record *record, const char *path)
{
    char base[256];

    snprintf(base, sizeof base, "%s", path_base(path));
    for (char *c = base; (c = strchr(c, '\n'));)
        *c = '?';
    char *name = strdup(base);
    for (size_t n = 2; name && find(record, name); n++) {
        free(name);
        name = format_string("%s (%zu)", base, n);
    }
    return name;
}

struct source_file *record_find_path(const struct record *record, const char *path)
{
    for (size_t i = 0; i < record->count; i++)
        if (strcmp(record->files[i].path, path) == 0)
            return &record->files[i];
    return NULL;
}

struct source_file *record_add(struct record *record, const char *path, enum use use)
{
    struct source_file *file = record_find_path(record, path);

    if (file) {
        file->use = MAX(file->use, use);
        return file;
    }
    char *copy = strdup(path);
    if (!copy)
        return NULL;
    return append(record, (struct source_file){unused_name(record, path), copy, .use = use});
}

void record_free(struct record *record)
{
    for (size_t i = 0; i < record->count; i++) {
        free(record->files[i].name);
        free(record->files[i].path);
        free(record->files[i].link);
    }
    free(record->files);
    *record = (struct record){0};
}

static void fill_in(struct source_file *file, const struct source_file *stored)
{
    if (file->known)
        return;
    file->known = true;
    if (file_is_served(file->path)) /* to read another table's file would be to compute all of it */
        file->use = USE_IGNORED;
    else if (stored && stored->content.size >= LARGE &&
             stored->content.stamp == file_stamp(file->path))
        file->content = stored->content;
    else
        file->content = content_read(file->path);
}

uint64_t record_hash(struct record *record)
{
    uint64_t hash = 0;

    for (size_t i = 0; i < record->count; i++) {
        struct source_file *file = &record->files[i];

        if (is_input(file))
            fill_in(file, NULL);
        if (is_input(file) && file->content.size)
            hash = hash_number(hash_text(hash, file->name), file->content.hash);
    }
    return hash;
}

char *record_format(struct record *record)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return NULL;
    record_hash(record);
    for (size_t i = 0; i < record->count; i++) {
        struct source_file *file = &record->files[i];

        fprintf(out, "%s %" PRIu64 " %016" PRIx64 " %016" PRIx64 " %s\n", use_names[file->use],
                file->content.size, file->content.hash, file->content.stamp, file->name);
    }
    const bool failed = fputs(LAST_LINE, out) < 0 || ferror(out);
    if (fclose(out) == 0 && !failed)
        return text;
    free(text);
    return NULL;
}

static bool parse_number(const char **at, int base, uint64_t *number)
{
    char *end;

    if (!strspn(*at, "0123456789abcdef"))
        return false;
    *number = strtoull(*at, &end, base);
    *at = end + 1;
    return *end == ' ';
}

bool record_parse(struct record *record, const char *text)
{
    while (strcmp(text, LAST_LINE) != 0) {
        struct source_file file = {.known = true};
        const size_t length = strcspn(text, " ");
        char word[16];

        snprintf(word, sizeof word, "%.*s", (int)MIN(length, sizeof word - 1), text);
        const int use = names_find(use_names, word);
        if (use < 0 || !text[length])
            return false;
        text += length + 1;
        if (!parse_number(&text, 10, &file.content.size) ||
            !parse_number(&text, 16, &file.content.hash) ||
            !parse_number(&text, 16, &file.content.stamp) || !strchr(text, '\n'))
            return false;
        file.use = use;
        file.name = strndup(text, strcspn(text, "\n"));
        if (!append(record, file))
            return false;
        text = strchr(text, '\n') + 1;
    }
    return true;
}

bool may_grow_unread(const struct source_file *file)
{
    /* A command may have looked for a file that was absent, and that leaves no trace. */
    return !file->is_no_log &&
           (file->use == USE_UNTRIED || (file->use == USE_NAMED && file->content.size));
}

/*
 * Corrects a store's record that calls a file a log, where this process knows that it is an input.
 */
static void review(const struct source_file *file, struct source_file *stored)
{
    struct stat status;

    if (is_input(stored) || file->use == USE_IGNORED)
        return;
    if (file->is_no_log)
        stored->use = USE_READ;
    /* A log that has grown no longer has the size in its line, unless it was never a log. */
    else if (stored->use == USE_WRITTEN && stored->content.size && file->path &&
             stat(file->path, &status) == 0 && (uint64_t)status.st_size == stored->content.size)
        stored->use = USE_OPENED;
}

enum likeness { ALIKE, DOUBTFUL, UNLIKE };

static enum likeness compare_file(struct source_file *file, struct source_file *stored,
                                  bool command_runs)
{
    review(file, stored);
    if (file->use == USE_IGNORED || stored->use == USE_WRITTEN)
        return ALIKE;
    fill_in(file, stored);
    if (!is_input(file) || same_bytes(file->content, stored->content))
        return ALIKE;

    const bool like_a_log = !file->content.size || file_starts_with(file->path, stored->content);
    if (stored->use == USE_UPDATED)
        return like_a_log || command_runs ? ALIKE : UNLIKE;
    if (file->use > USE_NAMED || file->is_no_log || !may_grow_unread(stored))
        return UNLIKE;
    if (stored->use == USE_UNTRIED)
        return like_a_log || command_runs ? DOUBTFUL : UNLIKE;
    return like_a_log && file->content.size ? ALIKE : UNLIKE;
}

struct difference record_compare(struct record *ours, struct record *stored, bool command_runs)
{
    struct difference difference = {0};

    for (size_t i = 0; i < stored->count; i++) {
        const struct source_file *file = &stored->files[i];

        if (is_input(file) && file->content.size && !find(ours, file->name))
            return (struct difference){.changed = file->name};
    }
    for (size_t i = 0; i < ours->count; i++) {
        struct source_file *file = &ours->files[i], *theirs = find(stored, file->name);
        struct source_file absent = {.use = USE_READ};
        const enum likeness likeness = compare_file(file, theirs ? theirs : &absent, command_runs);

        if (likeness == UNLIKE)
            return (struct difference){.changed = file->name};
        if (likeness == DOUBTFUL)
            difference.doubtful = file->name;
    }
    return difference;
}

void record_accept(struct record *ours, const struct record *stored)
{
    for (size_t i = 0; i < ours->count; i++) {
        struct source_file *file = &ours->files[i];
        const struct source_file *theirs = find(stored, file->name);

        if (!theirs)
            continue;
        if (!same_bytes(file->content, theirs->content) || !file->known)
            file->content = (struct content){theirs->content.size, theirs->content.hash, NO_STAMP};
        file->known = true;
    }
}

void record_share(struct record *ours, struct record *stored)
{
    for (size_t i = 0; i < ours->count; i++) {
        struct source_file *file = &ours->files[i], *theirs = find(stored, file->name);

        if (!theirs)
            continue;
        review(file, theirs);
        file->use = MAX(file->use, theirs->use);
        theirs->use = file->use;

        const bool has_newer_stamp = file->content.size >= LARGE &&
                                     same_bytes(file->content, theirs->content) &&
                                     file->content.stamp != NO_STAMP;
        if (!is_input(file) && file->use != USE_UPDATED && file->known && !file->content.size)
            theirs->content = (struct content){0};
        else if (has_newer_stamp || (file->use == USE_UPDATED && file->content.stamp != NO_STAMP))
            theirs->content = file->content;
    }
}
