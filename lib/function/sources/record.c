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

static const char *const use_names[] = {"untried", "named", "read", "written", NULL};

static struct named_file *find(const struct record *record, const char *name)
{
    for (size_t i = 0; i < record->count; i++)
        if (strcmp(record->files[i].name, name) == 0)
            return &record->files[i];
    return NULL;
}

/* Takes the file's strings, even if it fails. */
static bool append(struct record *record, struct named_file file)
{
    struct named_file *files =
        file.name ? reallocarray(record->files, record->count + 1, sizeof *files) : NULL;

    if (!files) {
        free(file.name);
        free(file.path);
        return false;
    }
    record->files = files;
    files[record->count++] = file;
    return true;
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

bool record_add(struct record *record, const char *path, enum use use)
{
    for (size_t i = 0; i < record->count; i++)
        if (strcmp(record->files[i].path, path) == 0) {
            record->files[i].use = MAX(record->files[i].use, use);
            return true;
        }
    char *copy = strdup(path);
    return copy && append(record, (struct named_file){unused_name(record, path), copy, .use = use});
}

void record_free(struct record *record)
{
    for (size_t i = 0; i < record->count; i++) {
        free(record->files[i].name);
        free(record->files[i].path);
    }
    free(record->files);
    *record = (struct record){0};
}

static struct content read_content(struct named_file *file)
{
    struct content content = {.stamp = file_stamp(file->path)};
    struct stat status;

    /* To read another table's file would be to compute all of it. */
    if (content.stamp && file_is_served(file->path))
        file->use = USE_WRITTEN;
    else if (content.stamp && stat(file->path, &status) == 0 && (content.size = status.st_size))
        hash_file(file->path, content.size, &content.hash, &content.stamp, NULL);
    return content;
}

static void fill_in(struct named_file *file, const struct named_file *recorded)
{
    if (file->known || file->use == USE_WRITTEN)
        return;
    file->known = true;
    if (recorded && recorded->content.size >= LARGE &&
        recorded->content.stamp == file_stamp(file->path))
        file->content = recorded->content;
    else
        file->content = read_content(file);
}

static bool same_bytes(struct content one, struct content other)
{
    return one.size == other.size && one.hash == other.hash;
}

uint64_t record_hash(struct record *record)
{
    uint64_t hash = 0;

    for (size_t i = 0; i < record->count; i++) {
        struct named_file *file = &record->files[i];

        fill_in(file, NULL);
        if (file->use != USE_WRITTEN && file->content.size)
            hash = hash_number(hash_text(hash, file->name), file->content.hash);
    }
    return hash;
}

bool named_file_changed(struct named_file *file)
{
    if (file_stamp(file->path) == file->content.stamp)
        return false;
    const struct content now = read_content(file);
    if (!same_bytes(now, file->content))
        return file->use != USE_WRITTEN;
    file->content = now;
    return false;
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
        struct named_file *file = &record->files[i];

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
        struct named_file file = {.known = true};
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

bool file_starts_with(const char *path, struct content content)
{
    uint64_t hash, stamp;

    return !content.size || (path && hash_file(path, content.size, &hash, &stamp, NULL) == 0 &&
                             hash == content.hash);
}

struct difference record_compare(struct record *ours, const struct record *recorded,
                                 bool in_any_way)
{
    static const struct named_file nothing = {.use = USE_READ};
    struct difference difference = {0};

    for (size_t i = 0; i < recorded->count; i++) {
        struct named_file *file = &recorded->files[i];

        if (file->use != USE_WRITTEN && file->content.size && !find(ours, file->name))
            return (struct difference){.changed = file->name};
    }
    for (size_t i = 0; i < ours->count; i++) {
        struct named_file *file = &ours->files[i];
        const struct named_file *theirs = find(recorded, file->name);

        if (!theirs)
            theirs = &nothing;
        if (theirs->use != USE_WRITTEN)
            fill_in(file, theirs);
        if (MAX(file->use, theirs->use) == USE_WRITTEN ||
            same_bytes(file->content, theirs->content))
            continue;
        if (MAX(file->use, theirs->use) != USE_UNTRIED ||
            !(in_any_way || !file->content.size || file_starts_with(file->path, theirs->content)))
            return (struct difference){.changed = file->name};
        difference.doubtful = file->name;
    }
    return difference;
}

void record_accept(struct record *ours, const struct record *recorded)
{
    for (size_t i = 0; i < ours->count; i++) {
        struct named_file *file = &ours->files[i];
        const struct named_file *theirs = find(recorded, file->name);

        /* No file has the stamp 1, so the next look at this one reads it. */
        if (theirs && !same_bytes(file->content, theirs->content))
            file->content = (struct content){theirs->content.size, theirs->content.hash, 1};
    }
}

bool record_share(struct record *ours, struct record *recorded)
{
    bool gained = false;

    for (size_t i = 0; i < ours->count; i++) {
        struct named_file *file = &ours->files[i];
        struct named_file *theirs = find(recorded, file->name);

        if (!theirs)
            continue;
        gained |= file->use > theirs->use;
        file->use = theirs->use = MAX(file->use, theirs->use);
        if (file->content.size >= LARGE && same_bytes(file->content, theirs->content) &&
            file->content.stamp > 1 && file->content.stamp != theirs->content.stamp) {
            theirs->content = file->content;
            gained = true;
        }
    }
    return gained;
}
