#include "lib/function/inputs/declared.h"

#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/util.h"

enum { DEEPEST = 40 }; /* so that links which go round in a circle come to an end */

void declared_path(const struct project *project, const char *name, char path[PATH_MAX])
{
    const char *home = getenv("HOME");

    if (strncmp(name, "~/", 2) == 0 && home && *home == '/')
        snprintf(path, PATH_MAX, "%s%s", home, name + 1);
    else
        snprintf(path, PATH_MAX, "%s/%s", *name == '/' ? "" : project->directory, name);
    path_simplify(path);
}

static int declare(struct inputs *inputs, enum input_kind kind, const char *path, uint64_t *hash,
                   struct rankfs_error *error)
{
    struct input input = {kind, (char *)path, .declared = true};

    if (kind == INPUT_FILE && access(path, R_OK))
        return fail_errno(error, "cannot read %s", path);
    if (kind == INPUT_FILE && !file_stamp(path))
        return fail(error, EINVAL, "%s is not a regular file", path);
    if (!input_measure(&inputs->project, &inputs->outputs, &input) || !inputs_add(inputs, &input))
        return fail_errno(error, "cannot read %s", path);
    if (kind == INPUT_FILE)
        *hash = hash_number(*hash, input.value);
    return 0;
}

int declare_file(struct inputs *inputs, const char *path, struct rankfs_error *error)
{
    return declare(inputs, INPUT_FILE, path, &(uint64_t){0}, error);
}

struct walk {
    struct inputs *inputs;
    uint64_t *hash;
    size_t depth, found;
    struct rankfs_error *error;
};

static int walk_path(struct walk *walk, const char *path, const char *rest);

/* Goes on with `rest` from each name in a directory that matches a pattern. */
static int walk_matches(struct walk *walk, const char *directory, const char *pattern,
                        const char *rest)
{
    AUTO_FREE char *listing = path_join(directory, pattern);
    AUTO_FREE struct dirent **entries = NULL;
    const int count = scandir(directory, &entries, NULL, by_bytes);
    int status = listing ? declare(walk->inputs, INPUT_LISTING, listing, walk->hash, walk->error)
                         : fail_memory(walk->error);

    if (!status && ++walk->depth > DEEPEST)
        status = fail(walk->error, ELOOP, "%s lies too deep: do links go round there?", directory);
    for (int i = 0; i < count; i++) {
        AUTO_FREE struct dirent *entry = entries[i];
        AUTO_FREE char *path = path_join(directory, entry->d_name);
        const bool matches = fnmatch(pattern, entry->d_name, pattern[1] ? FNM_PERIOD : 0) == 0 &&
                             strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;

        if (!status && path && matches && !path_is_cache(path) && !file_is_served(path) &&
            !path_is_log(&walk->inputs->project, path))
            status = walk_path(walk, path, rest);
    }
    walk->depth--;
    return status;
}

/* `rest` is what is left of a pattern, which starts at `path`. */
static int walk_path(struct walk *walk, const char *path, const char *rest)
{
    const size_t length = strcspn(rest, "/");
    AUTO_FREE char *part = strndup(rest, length);
    AUTO_FREE char *next = part ? path_join(path, part) : NULL;
    struct stat status;

    if (!next)
        return fail_memory(walk->error);
    if (*rest && access(next, F_OK) == 0)
        return walk_path(walk, next, rest + length + (rest[length] == '/'));
    if (stat(path, &status))
        return 0;
    if (*rest)
        return S_ISDIR(status.st_mode) && strpbrk(part, "*?[")
                   ? walk_matches(walk, path, part, rest + length + (rest[length] == '/'))
                   : 0;
    walk->found++;
    if (S_ISDIR(status.st_mode))
        return walk_matches(walk, path, "*", "");
    return S_ISREG(status.st_mode) || !walk->depth
               ? declare(walk->inputs, INPUT_FILE, path, walk->hash, walk->error)
               : 0;
}

int declare_dependency(struct inputs *inputs, const char *name, uint64_t *hash,
                       struct rankfs_error *error)
{
    struct walk walk = {inputs, hash, .error = error};
    char path[PATH_MAX];

    declared_path(&inputs->project, name, path);
    const int status = walk_path(&walk, "/", path + 1);
    if (status || walk.found)
        return status;
    return fail(error, ENOENT, "cannot read %s: there is no such file", path);
}

int declare_mentions(struct inputs *inputs, const char *path, struct rankfs_error *error)
{
    AUTO_RECORD struct record found = {0};

    inputs_in_file(&inputs->project, path, &found);
    FOR_EACH_INPUT (input, &found) {
        input->declared = true;
        if (input->kind == INPUT_VARIABLE)
            found.out_of_memory |= !inputs_add_alone(inputs, input);
    }
    return found.out_of_memory ? fail_memory(error) : 0;
}

int declare_all(struct inputs *inputs, struct record *found, struct rankfs_error *error)
{
    FOR_EACH_INPUT (input, found) {
        struct input *added = inputs_add_alone(inputs, input);

        if (!added)
            return fail_memory(error);
        added->declared |= input->kind == INPUT_VARIABLE || input->kind == INPUT_PACKAGE;
    }
    return found->out_of_memory ? fail_memory(error) : 0;
}
