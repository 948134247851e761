#include "lib/table/inputs/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/util.h"
#include "lib/store/files.h"

#define LAST_WORD "end "

const char *const input_kind_names[] = {
    "file",     "presence", "listing", "words",  "log",     "output",
    "variable", "search",   "setting", "hidden", "package", NULL,
};

/* An input as a store has it. Its name points into the original's. */
static struct input input_for_store(const struct project *project, const struct input *input)
{
    const char *home = getenv("HOME");
    struct input stored = *input;

    if (!project || !is_named_by_path(input->kind))
        return stored;
    stored.name = (char *)path_in_project(project, input->name);
    if (*stored.name != '/' && project->is_hosted && input->is_whole) {
        stored.name = input->name;
        stored.shared = strlen(project->directory);
        return stored;
    }
    if (*stored.name != '/')
        return stored;
    for (size_t i = 0; input->name[i] && input->name[i] == project->directory[i]; i++)
        if (input->name[i] == '/')
            stored.shared = i;
    for (const char *c = project->directory + stored.shared; *c; c++)
        stored.up += *c == '/' && c[1];
    if (home && *home == '/' && home[1] && path_within(input->name, home))
        stored.home = strlen(home);
    return stored;
}

char *inputs_format(const struct record *record, const struct project *project)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return NULL;
    fputs(INPUTS_FIRST_LINE, out);
    FOR_EACH_INPUT (input, record) {
        const struct input stored = input_for_store(project, input);

        fprintf(out, "%s %" PRIx64 " %" PRIx64 " %x %x %x ", input_kind_names[stored.kind],
                stored.value, stored.young ? 0 : stored.stamp, stored.up, stored.shared,
                stored.home);
        for (const char *c = stored.name; *c; c++)
            if (*c == '\n' || *c == '\\')
                fputs(*c == '\n' ? "\\n" : "\\\\", out);
            else
                fputc(*c, out);
        fputc('\n', out);
    }
    if (fflush(out) == 0)
        fprintf(out, LAST_WORD "%016" PRIx64 "\n", hash_bytes(0, text, size));
    if (!(ferror(out) | fclose(out)) && !record->out_of_memory)
        return text;
    free(text);
    return NULL;
}

static bool parse_number(const char **at, char after, uint64_t *number)
{
    const char *start = *at;

    for (*number = 0; (**at >= '0' && **at <= '9') || (**at >= 'a' && **at <= 'f'); ++*at)
        *number = *number << 4 | (**at <= '9' ? **at - '0' : **at - 'a' + 10);
    return *at > start && *(*at)++ == after;
}

static bool parse_line(const char *at, const char *end, struct input *input, char name[PATH_MAX])
{
    const size_t length = strcspn(at, " \n");
    uint64_t numbers[5];
    size_t kind = 0, used = 0;

    while (input_kind_names[kind] &&
           (strncmp(input_kind_names[kind], at, length) != 0 || input_kind_names[kind][length]))
        kind++;
    if (!input_kind_names[kind] || at[length] != ' ')
        return false;
    at += length + 1;
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        if (!parse_number(&at, ' ', &numbers[i]))
            return false;
    for (; at < end && used < PATH_MAX - 1; at++)
        name[used++] = *at == '\\' && *++at == 'n' ? '\n' : *at;
    name[used] = '\0';
    *input = (struct input){kind,       name,      numbers[0], numbers[1], .up = numbers[2],
                            numbers[3], numbers[4]};
    return at == end && used && numbers[2] < PATH_MAX && MAX(numbers[3], numbers[4]) <= used;
}

bool inputs_parse(const char *text, bool (*visit)(void *context, struct input *input),
                  void *context)
{
    char name[PATH_MAX];
    struct input input;

    do {
        const char *last = strstr(text, "\n" LAST_WORD);
        const char *next = last ? last + strlen("\n" LAST_WORD) : NULL;
        uint64_t checksum;

        if (!next || strncmp(text, INPUTS_FIRST_LINE, strlen(INPUTS_FIRST_LINE)) != 0 ||
            !parse_number(&next, '\n', &checksum) ||
            checksum != hash_bytes(0, text, last + 1 - text))
            return false;
        for (const char *at = text + strlen(INPUTS_FIRST_LINE), *end; at < last; at = end + 1) {
            end = strchr(at, '\n');
            if (!parse_line(at, end, &input, name) || !visit(context, &input))
                return false;
        }
        text = next;
    } while (*text);
    return true;
}

static bool add_at(const struct input *input, char *path, struct record *record)
{
    struct input located = {input->kind, path, input->value, input->stamp,
                            .is_whole = *input->name == '/'};
    struct input *known = record_find(record, input->kind, path);

    /* Copies of a project may share a store, each with its own stamps. */
    if (known && input->stamp && input->stamp == file_stamp(path))
        known->stamp = input->stamp;
    return known ? known->value == input->value : record_add(record, &located) != NULL;
}

bool input_from_store(const struct project *project, const struct input *input,
                      struct record *record)
{
    const char *home = getenv("HOME");
    char paths[2][2 * PATH_MAX];
    size_t length = project->directory[1] ? strlen(project->directory) : 0;
    bool has_moved = false;

    if (!is_named_by_path(input->kind))
        return add_at(input, input->name, record);
    for (unsigned up = input->up; up && length; up -= project->directory[length] == '/')
        length--;
    stpcpy(stpcpy(mempcpy(paths[0], project->directory, length), *input->name == '/' ? "" : "/"),
           input->name + input->shared);
    if (*input->name != '/')
        return add_at(input, paths[0], record);
    stpcpy(stpcpy(paths[1], input->home && home && strlen(home) < PATH_MAX ? home : ""),
           input->name + (home ? input->home : 0));

    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        const bool is_elsewhere = strcmp(paths[i], input->name) != 0 && strlen(paths[i]) < PATH_MAX;
        const bool is_there = is_elsewhere && access(paths[i], F_OK) == 0;

        has_moved |= is_there;
        if (is_there && !add_at(input, paths[i], record))
            return false;
    }
    return (has_moved && access(input->name, F_OK)) || add_at(input, input->name, record);
}
