#include "lib/function/inputs/variables.h"

#include <ctype.h>
#include <stdio.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/util.h"

/* These describe the login or the job, and not the function. */
static const char *const incidental[] = {
    "_",        "COLORTERM",     "DBUS_*",  "DISPLAY", "EDITOR",    "HOME",  "HOSTNAME", "LANG",
    "LANGUAGE", "LC_*",          "LOGNAME", "LSB_*",   "LS_COLORS", "MAIL",  "NO_COLOR", "OLDPWD",
    "OMPI_*",   "PAGER",         "PBS_*",   "PMI_*",   "PMIX_*",    "PS1",   "PWD",      "RANKFS_*",
    "SGE_*",    "SHELL",         "SHLVL",   "SLURM_*", "SLURMD_*",  "SSH_*", "STY",      "SUDO_*",
    "TERM",     "TERM_*",        "TMPDIR",  "TMUX",    "TMUX_*",    "USER",  "VISUAL",   "WINDOWID",
    "XDG_*",    "INVOCATION_ID", NULL,
};

/* Each search path, and the ending of the files that are found by it. */
static const struct {
    const char *variable, *ending;
} searches[] = {
    {"PATH", ""},        {"LD_LIBRARY_PATH", ".so"}, {"PYTHONPATH", ".py"},   {"PERL5LIB", ".pm"},
    {"PERL5LIB", ".pl"}, {"R_LIBS", ".rdb"},         {"R_LIBS_USER", ".rdb"}, {"NODE_PATH", ".js"},
    {"AWKPATH", ".awk"}, {"CLASSPATH", ".class"},    {"CLASSPATH", ".jar"},   {"RUBYLIB", ".rb"},
};

/* The whole of NAME=VALUE, or NULL. */
static const char *entry_of(const struct project *project, const char *name, size_t length)
{
    for (char **entry = project->environment ? project->environment : environ; entry && *entry;
         entry++)
        if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=')
            return *entry;
    return NULL;
}

uint64_t variable_measure(const struct project *project, const char *name)
{
    const char *entry = entry_of(project, name, strlen(name));

    return entry ? hash_number(hash_text(0, entry), hash_text(1, entry)) : 0;
}

static void collect(struct project *project, char *name)
{
    record_add(&project->variables,
               &(struct input){INPUT_VARIABLE, name, .value = variable_measure(project, name)});
}

void variables_collect(struct project *project, const char *const *listed)
{
    project->lists_variables = listed;
    for (const char *const *name = listed; name && *name; name++)
        collect(project, (char *)*name);
    for (char **entry = environ; !listed && entry && *entry; entry++) {
        char name[256];
        bool is_search = false;

        snprintf(name, sizeof name, "%.*s", (int)strcspn(*entry, "="), *entry);
        for (size_t i = 0; i < COUNT_OF(searches); i++)
            is_search |= strcmp(searches[i].variable, name) == 0;
        if (!is_search && !matches_any(incidental, name))
            collect(project, name);
    }
}

static bool is_in_a_name(unsigned char c)
{
    return c == '_' || (c < 0x80 && isalnum(c));
}

uint64_t variables_mentioned(const struct project *project, const char *text, size_t size,
                             struct record *found)
{
    uint64_t lengths[256] = {0}, hash = 0; /* by first letter, to pass over most words at once */
    AUTO_RECORD struct record mentioned = {0};
    char word[256];

    FOR_EACH_INPUT (variable, &project->variables)
        lengths[(unsigned char)*variable->name] |= UINT64_C(1) << strlen(variable->name) % 64;
    for (size_t start = 0, end = 0; start < size; start = ++end) {
        while (end < size && is_in_a_name(text[end]))
            end++;
        if (!(lengths[(unsigned char)text[start]] >> (end - start) % 64 & 1))
            continue;
        snprintf(word, sizeof word, "%.*s", (int)MIN(end - start, sizeof word), text + start);
        const struct input *variable = record_find(&project->variables, INPUT_VARIABLE, word);
        if (variable)
            record_add(&mentioned, variable);
    }
    FOR_EACH_INPUT (variable, &mentioned) {
        hash += hash_text(0, variable->name);
        if (found)
            record_add(found, variable);
    }
    return hash;
}

/* Takes the next directory of a search path, made absolute. `*rest` starts at its `=`. */
static bool next_directory(const struct project *project, const char **rest,
                           char directory[PATH_MAX])
{
    if (!*rest || !**rest)
        return false;
    const char *start = *rest + 1;

    *rest = start + strcspn(start, ":");
    snprintf(directory, PATH_MAX, "%s/%.*s", *start == '/' ? "" : project->directory,
             (int)(*rest - start), start);
    path_simplify(directory);
    return true;
}

static const char *start_search(const struct project *project, const char *variable, size_t length)
{
    const char *entry = entry_of(project, variable, length);

    return entry && entry[length + 1] ? entry + length : NULL;
}

bool is_on_a_search_path(const struct project *project, const char *directory)
{
    char next[PATH_MAX];

    for (size_t i = 0; i < COUNT_OF(searches); i++) {
        const char *variable = searches[i].variable;

        for (const char *rest = start_search(project, variable, strlen(variable));
             next_directory(project, &rest, next);)
            if (strcmp(next, directory) == 0)
                return true;
    }
    return false;
}

uint64_t search_measure(const struct project *project, const char *name)
{
    const size_t length = strcspn(name, "/");
    const char *rest = start_search(project, name, length), *sought = path_base(name);
    char directory[PATH_MAX];
    uint64_t hash = 0;

    while (next_directory(project, &rest, directory)) {
        const uint64_t with_this = hash_text(hash, path_in_project(project, directory));
        bool found = path_exists("%s/%s", directory, sought);

        for (size_t i = 0; !found && i < COUNT_OF(searches); i++)
            if (*searches[i].ending && strncmp(searches[i].variable, name, length) == 0)
                found = path_exists("%s/%s%s", directory, sought, searches[i].ending);
        if (found)
            return path_is_system(project, directory) ? hash : with_this;
        if (errno == ENOTDIR) /* an archive, such as a .jar, may have any name in it */
            hash = with_this;
    }
    return hash;
}

static void add_search(const struct project *project, const char *variable, const char *sought,
                       size_t length, struct record *found)
{
    char name[NAME_MAX + 32];

    snprintf(name, sizeof name, "%s/%.*s", variable, (int)length, sought);
    if (!record_find(found, INPUT_SEARCH, name))
        record_add(found,
                   &(struct input){INPUT_SEARCH, name, .value = search_measure(project, name)});
}

/* A module is sought by the name of its outermost package, if it is in one. */
static void add_outermost_package(const struct project *project, const char *variable,
                                  const char *path, struct record *found)
{
    const bool is_perl = strcmp(path_ending(path), ".pm") == 0;
    const char *name = path_base(path);
    char directory[PATH_MAX];

    while (name > path + 1) {
        snprintf(directory, sizeof directory, "%.*s", (int)(name - 1 - path), path);
        if (is_perl ? !isupper((unsigned char)*path_base(directory))
                    : !path_exists("%s/__init__.py", directory))
            break;
        name = path + (path_base(directory) - directory);
    }
    add_search(project, variable, name, strcspn(name, "./"), found);
}

void searches_for_module(const struct project *project, const char *path, struct record *found)
{
    const char *name = path_base(path);
    char directory[PATH_MAX];

    if (strncmp(name, "lib", 3) == 0 && strstr(name, ".so")) {
        add_search(project, "LD_LIBRARY_PATH", name, strlen(name), found);
        return;
    }
    for (size_t i = 1; i < COUNT_OF(searches); i++) {
        const char *variable = searches[i].variable;
        const char *rest = start_search(project, variable, strlen(variable));

        while (next_directory(project, &rest, directory))
            if (path_within(path, directory) && path_is_code(path) && path[strlen(directory)]) {
                const char *first = path + strlen(directory) + 1;

                add_search(project, variable, first, strcspn(first, "/"), found);
            }
        if (strcmp(searches[i].ending, path_ending(path)) == 0)
            add_outermost_package(project, variable, path, found);
    }
}

/* A program that is named by its whole path is found without a look in the first directory. */
bool searches_for_program(const struct project *project, const char *path, struct record *found)
{
    const char *rest = start_search(project, "PATH", strlen("PATH")), *name = path_base(path);
    char directory[PATH_MAX];

    for (bool is_first = true; next_directory(project, &rest, directory); is_first = false) {
        if (!path_within(path, directory) || path + strlen(directory) + 1 != name)
            continue;
        const bool is_absent = access(path, X_OK) != 0;
        /* In the project, most files that are looked for are not programs. */
        const bool is_here = strcmp(directory, project->directory) == 0;

        if (is_here ? is_first && !is_absent && file_stamp(path) : is_absent || is_first)
            add_search(project, "PATH", name, strlen(name), found);
        return is_absent && !is_here;
    }
    return false;
}
