#include "lib/function/inputs/measure.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/util.h"
#include "lib/function/inputs/variables.h"

#define TICK_SECONDS 0.02

/* The values of things that are there, and have no bytes to hash. */
enum { PRESENT = 1, UNREADABLE };

static uint64_t value_after_failure(void)
{
    return errno == ENOENT || errno == ENOTDIR ? 0 : UNREADABLE;
}

/* A file's times go by the kernel's tick, and on some filesystems by whole seconds or by two. */
static bool is_young(const struct stat *status)
{
    const double age = seconds_by(CLOCK_REALTIME) - seconds_of(status->st_ctim);

    return age < (status->st_ctim.tv_nsec ? 0 : 2) + TICK_SECONDS && age > -60;
}

static bool measure_file(const struct project *project, struct input *input)
{
    char real[PATH_MAX];
    struct stat status;

    input->stamp = 0;
    if (stat(input->name, &status) || !realpath(input->name, real)) {
        input->value = value_after_failure();
        return true;
    }
    input->young = is_young(&status);
    /* To wait for the tick is quicker than to hash a large file twice. */
    if (input->young && status.st_ctim.tv_nsec && status.st_size > 1 << 20) {
        usleep((useconds_t)(TICK_SECONDS * 1e6));
        input->young = stat(input->name, &status) || is_young(&status);
    }
    input->stamp = file_stamp(input->name);
    input->value = PRESENT;
    if (path_is_system(project, real)) {
        input->value = hash_text(0, real);
    } else if (S_ISREG(status.st_mode) &&
               hash_file(input->name, UINT64_MAX, &input->value, &input->stamp, NULL)) {
        input->value = UNREADABLE;
        return !is_shortage(errno);
    }
    return true;
}

/* make goes by a file's time, which a copy would not keep. So the bytes stand in for the time. */
static uint64_t measure_presence(const struct project *project, const char *path)
{
    char real[PATH_MAX];
    struct stat status;
    uint64_t bytes = 0, stamp;

    if (stat(path, &status))
        return value_after_failure();
    if (realpath(path, real) && strcmp(real, path) != 0)
        return hash_text(PRESENT, path_in_project(project, real));
    if (!S_ISREG(status.st_mode))
        return PRESENT;
    if (status.st_size < LARGE_FILE && !path_is_installed(project, path))
        hash_file(path, UINT64_MAX, &bytes, &stamp, NULL);
    return hash_number(bytes, status.st_size);
}

static bool measure_listing(const struct project *project, const struct record *outputs,
                            struct input *input)
{
    AUTO_FREE char *directory = path_before_base(input->name);
    const char *pattern = path_base(input->name);
    DIR *listing = directory ? opendir(directory) : NULL;
    char path[2 * PATH_MAX];

    input->value = listing ? PRESENT : value_after_failure();
    if (!listing)
        return !is_shortage(errno);
    for (const struct dirent *entry; (entry = readdir(listing));) {
        const char *name = entry->d_name;

        snprintf(path, sizeof path, "%s%s", directory, name);
        const bool is_passed_over = fnmatch(pattern, name, pattern[1] ? FNM_PERIOD : 0) != 0 ||
                                    record_find(outputs, INPUT_OUTPUT, path) ||
                                    path_is_log(project, path) ||
                                    (entry->d_type != DT_REG && path_is_cache(path));
        if (!is_passed_over)
            input->value += hash_text(0, name);
    }
    closedir(listing);
    return true;
}

/* A large file is taken for data, which names no variable, unless it is a program or a library. */
static char *read_words(const char *path, size_t *size)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;
    char start[4] = "";

    if (fd < 0 || fstat(fd, &status) || file_read_at(fd, start, sizeof start, 0) < 0)
        return NULL;
    *size = status.st_size < LARGE_FILE || memcmp(start, "\177ELF", 4) == 0 ? status.st_size : 0;
    char *text = calloc(*size + 1, 1);
    if (text)
        file_read_at(fd, text, *size, 0);
    return text;
}

static uint64_t measure_setting(const struct project *project, const char *name)
{
    if (strcmp(name, SETTING_DIRECTORY) == 0)
        return hash_text(0, project->directory);
    if (strcmp(name, SETTING_ENVIRONMENT) == 0)
        return project->lists_variables;
    if (strcmp(name, SETTING_UNWATCHED) == 0)
        return project->unwatched;
    if (strcmp(name, SETTING_WORDS) == 0)
        return variables_mentioned(project, project->command, strlen(project->command), NULL);
    return PRESENT;
}

bool input_measure(const struct project *project, const struct record *outputs, struct input *input)
{
    AUTO_FREE char *text = NULL;
    size_t size = 0;

    switch (input->kind) {
    case INPUT_FILE:
        return measure_file(project, input);
    case INPUT_LISTING:
        return measure_listing(project, outputs, input);
    case INPUT_WORDS:
        text = read_words(input->name, &size);
        input->value = text ? variables_mentioned(project, text, size, NULL) : 0;
        return text || !is_shortage(errno);
    case INPUT_PRESENCE:
        input->value = measure_presence(project, input->name);
        break;
    case INPUT_LOG:
        input->value = path_is_log(project, input->name);
        break;
    case INPUT_VARIABLE:
        input->value = variable_measure(project, input->name);
        break;
    case INPUT_SEARCH:
        input->value = search_measure(project, input->name);
        break;
    case INPUT_SETTING:
        input->value = measure_setting(project, input->name);
        break;
    case INPUT_PACKAGE: /* any that the function reaches is among its inputs from the start */
        input->value = 0;
        break;
    case INPUT_OUTPUT:
    case INPUT_HIDDEN:
        break;
    }
    return true;
}

enum change input_compare(const struct project *project, const struct record *outputs,
                          struct input *input)
{
    struct input now = *input;

    if (input->stamp && !input->young && input->stamp == file_stamp(input->name))
        return UNCHANGED;
    if (!input_measure(project, outputs, &now))
        return UNKNOWN;
    if (now.value != input->value)
        return CHANGED;
    const bool is_touched = input->stamp && now.stamp != input->stamp;
    *input = now;
    return is_touched ? TOUCHED : UNCHANGED;
}

bool input_counts(const struct project *project, const struct record *outputs,
                  const struct input *input)
{
    const bool is_words = input->kind == INPUT_WORDS ||
                          (input->kind == INPUT_SETTING && strcmp(input->name, SETTING_WORDS) == 0);

    if (input->dropped || input->kind == INPUT_OUTPUT || input->kind == INPUT_HIDDEN)
        return false;
    if (project->lists_variables && (is_words || input->kind == INPUT_VARIABLE))
        return record_find(&project->variables, input->kind, input->name);
    if (input->kind == INPUT_PRESENCE && record_find(outputs, INPUT_OUTPUT, input->name))
        return false;
    return input->declared || input->kind >= INPUT_LOG || !path_is_log(project, input->name);
}

static void add_setting(const struct project *project, const char *name, struct record *found)
{
    record_add(found, &(struct input){INPUT_SETTING, (char *)name,
                                      .value = measure_setting(project, name)});
}

/* A copy of such a project would go on reading the original's files, and not its own. */
static void note_own_directory(const struct project *project, const char *text,
                               struct record *found)
{
    const size_t length = strlen(project->directory);

    for (const char *at = text; length > 1 && (at = strstr(at, project->directory)); at++)
        if (strchr("/\"' :;)\n", at[length]))
            add_setting(project, SETTING_DIRECTORY, found);
}

static void note_variables_values(const struct project *project, struct record *found)
{
    for (size_t i = 0; i < found->count; i++) {
        const char *value =
            found->items[i].kind == INPUT_VARIABLE ? getenv(found->items[i].name) : NULL;

        if (value)
            note_own_directory(project, value, found);
    }
}

void inputs_in_command(const struct project *project, struct record *found)
{
    FOR_EACH_INPUT (variable, &project->variables)
        if (project->lists_variables)
            record_add(found, variable);
    variables_mentioned(project, project->command, strlen(project->command), found);
    add_setting(project, project->lists_variables ? SETTING_ENVIRONMENT : SETTING_WORDS, found);
    if (project->unwatched)
        add_setting(project, SETTING_UNWATCHED, found);
    note_own_directory(project, project->command, found);
    note_variables_values(project, found);
}

/*
 * Python finds modules in its own listing of a directory, so its look for an absent one makes no
 * system call. Such a module could appear beside the file that imports it.
 */
static void note_absent_modules(const char *path, const char *text, struct record *found)
{
    char verb[8], module[NAME_MAX + 1], beside[2 * PATH_MAX], start[300];

    for (const char *line = text; *line; line += strcspn(line, "\n"), line += *line != '\0') {
        snprintf(start, sizeof start, "%.*s", (int)MIN(strcspn(line, "\n"), sizeof start), line);
        if (sscanf(start, "%7s %255[A-Za-z0-9_]", verb, module) != 2 ||
            (strcmp(verb, "import") != 0 && strcmp(verb, "from") != 0))
            continue;
        snprintf(beside, sizeof beside, "%.*s%s.py", (int)(path_base(path) - path), path, module);
        if (access(beside, F_OK))
            record_add(found, &(struct input){INPUT_PRESENCE, .name = beside});
    }
}

void inputs_in_file(const struct project *project, const char *path, struct record *found)
{
    size_t size = 0;
    AUTO_FREE char *text = read_words(path, &size);

    if (!text) {
        found->out_of_memory |= is_shortage(errno);
        return;
    }
    const uint64_t names = variables_mentioned(project, text, size, found);
    if (!project->lists_variables)
        record_add(found, &(struct input){INPUT_WORDS, (char *)path, .value = names});
    note_own_directory(project, text, found);
    note_variables_values(project, found);
    if (strcmp(path_ending(path), ".py") == 0 && !project->unwatched)
        note_absent_modules(path, text, found);
}

struct input_text input_text(const struct input *input)
{
    static const char *const openings[] = {
        [INPUT_FILE] = "",
        [INPUT_PRESENCE] = "the presence of ",
        [INPUT_LISTING] = "the listing ",
        [INPUT_WORDS] = "a variable that is named in ",
        [INPUT_LOG] = "whether `logs` names ",
        [INPUT_OUTPUT] = "",
        [INPUT_VARIABLE] = "the variable ",
        [INPUT_SEARCH] = "the search for ",
        [INPUT_SETTING] = "",
        [INPUT_HIDDEN] = "a file outside the project, known as ",
        [INPUT_PACKAGE] = "the version of ",
    };
    static const char *const settings[][2] = {
        {SETTING_DIRECTORY, "the project's directory, which its files name,"},
        {SETTING_ENVIRONMENT, "the setting `environment`"},
        {SETTING_UNWATCHED, "the setting `watch`"},
        {SETTING_WORDS, "a variable that is named in the command"},
    };
    const char *name = input->name;
    struct input_text text;

    for (size_t i = 0; input->kind == INPUT_SETTING && i < COUNT_OF(settings); i++)
        if (strcmp(input->name, settings[i][0]) == 0)
            name = settings[i][1];
    snprintf(text.text, sizeof text.text, "%s%s", openings[input->kind],
             name + (strlen(name) > 200 ? strlen(name) - 200 : 0));
    make_printable(text.text);
    return text;
}
