/* Searching the words of a command for the files that they name. */
#include "lib/function/sources/named.h"

#include <dirent.h>
#include <glob.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/util.h"
#include "lib/function/sources/python.h"
#include "lib/function/sources/shell.h"

#define BETWEEN_PARTS " \t\n=:,;'\"()[]{}<>|&@\\`"

enum { MOST_NESTED = 4 };

struct search {
    struct sources *sources;
    const char *home;         /* where the command starts */
    char directory[PATH_MAX]; /* and where it has got to */
    char classes[PATH_MAX];   /* the latest directory that it names, as for `java -cp` */
    struct python python;
    char *unnamed; /* a file that one of its words may stand for */
    bool out_of_memory;
};

/* What the words so far of one simple command say about the next. */
struct clause {
    enum { PLAIN, DIRECTORY, OUTPUTS, COMMAND, PYTHON, PYTHON_MODULE, PYTHON_CODE } next;
    bool begun; /* its program has been named */
};

/* A link is listed as it is, so that pointing it elsewhere is a change. */
static void add_file(void *context, const char *path, enum use use)
{
    struct search *search = context;
    AUTO_FREE char *parent = path_before_base(path);
    AUTO_FREE char *directory = parent ? path_resolve(NULL, parent) : NULL;
    AUTO_FREE char *link = directory ? path_join(directory, path_base(path)) : NULL;
    AUTO_FREE char *real = link ? path_resolve(NULL, link) : NULL;

    /* /dev/stdin and its like lead somewhere else for the command than for us. */
    if (!real || (owner_of(path) != OWNER_USER && !path_within(path, "/usr")))
        return;
    const bool project_is_installed =
        owner_of(search->home) != OWNER_USER && path_within(real, search->home);
    if (owner_of(real) != OWNER_USER && !project_is_installed)
        return;
    struct source_file *script = record_find_path(&search->sources->fingerprinted, real);
    if (!script)
        search->out_of_memory |= !record_add(&search->sources->named, link, use);
    else if (!script->link && strcmp(link, real) != 0)
        script->link = strdup(link);
}

static char *path_of(const struct search *search, const char *name)
{
    const char *home = getenv("HOME");

    if (strncmp(name, "~/", 2) == 0 && home && *home == '/')
        return path_join(home, name + 2);
    return *name == '/' ? strdup(name) : path_join(search->directory, name);
}

static void take_file(struct search *search, const char *path, enum use use)
{
    add_file(search, path, use);
    if (use != USE_IGNORED && file_stamp(path) && !file_is_served(path) && python_is_script(path))
        python_run_file(&search->python, path);
}

/* A file that is not there yet is taken too, since it may come. */
static void take_name(struct search *search, const char *name, enum use use)
{
    AUTO_FREE char *path = path_of(search, name);
    glob_t matches;

    if (!path || !*name || *name == '-' || !*path_base(name))
        return;
    if (access(path, F_OK) == 0 || !strpbrk(name, BETWEEN_PARTS "$*?")) {
        take_file(search, path, use);
    } else if (strpbrk(name, "*?[") && !strpbrk(name, " $(") &&
               name[strspn(name, "*")] /* a bare `*` is more likely a multiplication */ &&
               glob(path, GLOB_NOSORT, NULL, &matches) == 0) {
        qsort(matches.gl_pathv, matches.gl_pathc, sizeof(char *), by_text);
        for (size_t i = 0; i < matches.gl_pathc; i++)
            take_file(search, matches.gl_pathv[i], use);
        globfree(&matches);
    }
}

/* Among the words of a program given in line, only a string or a name with a dot can be a file. */
static void take_parts(struct search *search, const char *word)
{
    const bool is_code = strpbrk(word, " ({");

    for (const char *at = word + strspn(word, BETWEEN_PARTS); *at;
         at += strspn(at, BETWEEN_PARTS)) {
        const size_t length = strcspn(at, BETWEEN_PARTS);
        const bool is_variable = at == word && at[length] == '='; /* as in NAME=VALUE */
        const bool quoted = at > word && strchr("'\"", at[-1]);
        AUTO_FREE char *part = strndup(at, length);
        AUTO_FREE char *string = quoted ? strndup(at, strcspn(at, "'\"")) : NULL;

        if (part && *part == '-' && length > 2 && part[1] != '-' && strpbrk(part, "./"))
            take_name(search, part + 2, USE_UNTRIED);
        else if (part && (is_code ? strpbrk(part, "./") != NULL : !is_variable))
            take_name(search, part, USE_UNTRIED);
        if (string)
            take_name(search, string, USE_UNTRIED);
        at += length;
    }
}

/* An interpreter on PATH changes with the system, even one that the user installed. */
static void take_from_path(struct search *search, const char *word)
{
    const char *version = word + strcspn(word, "0123456789");
    AUTO_FREE char *path = strchr(word, '/') ? NULL : own_program(search->directory, word);

    if (path && !(is_interpreter(word) && !version[strspn(version, "0123456789.")]))
        take_file(search, path, USE_UNTRIED);
}

/*
 * Looks for a file that a word stands for without naming it, as `Main` stands for Main.class,
 * `cargo` for Cargo.toml, and `go` for main.go.
 */
static void look_for_unnamed(struct search *search, const char *directory, const char *word)
{
    const char *dot = strrchr(word, '.');
    AUTO_FREE char *package = strndup(word, dot ? dot - word : 0);

    for (char *c = package; c && (c = strchr(c, '.'));)
        *c = '/';
    AUTO_FREE char *place = package && !search->unnamed ? path_join(directory, package) : NULL;
    AUTO_FREE struct dirent **entries = NULL;
    const int count = place ? scandir(place, &entries, NULL, by_bytes) : 0;

    word = dot ? dot + 1 : word;
    for (int i = 0; i < count; i++) {
        AUTO_FREE struct dirent *entry = entries[i];
        const char *ending = strrchr(entry->d_name, '.');
        AUTO_FREE char *stem = ending ? strndup(entry->d_name, ending - entry->d_name) : NULL;

        if (stem && strlen(word) > 1 && !search->unnamed && strcmp(ending, ".ini") != 0 &&
            (names_match(stem, word) || strcmp(ending + 1, word) == 0))
            search->unnamed = regular_file(place, entry->d_name);
    }
}

static void take_argument(struct search *search, const char *word)
{
    AUTO_FREE char *path = path_of(search, word);

    if (path && !file_stamp(path) && access(path, X_OK) == 0)
        snprintf(search->classes, sizeof search->classes, "%s", path);
    take_name(search, word, USE_UNTRIED);
    take_parts(search, word);
}

/* Python also runs a directory, by its __main__.py. */
static bool take_python_script(struct search *search, const char *word)
{
    AUTO_FREE char *path = path_of(search, word);
    AUTO_FREE char *inner = path ? path_join(path, "__main__.py") : NULL;

    if (!inner)
        return false;
    if (file_stamp(path))
        python_run_file(&search->python, path);
    else if (file_stamp(inner))
        python_run_file(&search->python, inner);
    else
        return false;
    return true;
}

/* `MODULE:FUNCTION`, as `python3 -m rankfs` takes it. A file before the colon is a part. */
static void take_python_function(struct search *search, const char *word)
{
    AUTO_FREE char *module = strchr(word, ':') ? strndup(word, strcspn(word, ":")) : NULL;

    if (module)
        python_run_module(&search->python, module);
}

static void search_command(struct search *search, const char *command, size_t depth);

/*
 * Takes a word whose meaning an earlier word gives, such as the directory after `cd`. Returns true
 * if the word needs no further search.
 */
static bool take_expected(struct search *search, struct clause *clause, const char *word,
                          size_t depth)
{
    switch (clause->next) {
    case DIRECTORY:
        change_directory(search->directory, word);
        return true;
    case OUTPUTS:
        take_name(search, word, USE_IGNORED);
        return true;
    case PYTHON:
        if (ends_with_flag(word, 'm') || ends_with_flag(word, 'c'))
            clause->next = ends_with_flag(word, 'm') ? PYTHON_MODULE : PYTHON_CODE;
        else if (strncmp(word, "-m", 2) == 0)
            python_run_module(&search->python, word + 2);
        else if (take_python_script(search, word))
            clause->next = PLAIN;
        return false;
    case PYTHON_MODULE:
        python_run_module(&search->python, word);
        break;
    case PYTHON_CODE:
        python_run_code(&search->python, word);
        break;
    case COMMAND:
        if (depth < MOST_NESTED)
            search_command(search, word, depth + 1);
        break;
    case PLAIN:
        return false;
    }
    clause->next = PLAIN;
    return false;
}

static void take_word(struct search *search, struct clause *clause, const char *word,
                      const char *before, size_t depth)
{
    const bool is_program = !clause->begun && !strpbrk(word, "=/");

    if (strncmp(word, "PYTHONPATH=", strlen("PYTHONPATH=")) == 0)
        python_search(&search->python, strchr(word, '=') + 1);
    if (take_expected(search, clause, word, depth))
        return;
    if (!is_program)
        take_argument(search, word);
    take_from_path(search, word);
    if (strcmp(before, "rankfs") == 0)
        take_python_function(search, word);
    if (!strpbrk(word, BETWEEN_PARTS "/")) {
        look_for_unnamed(search, search->directory, word);
        look_for_unnamed(search, search->classes, word);
    }
    clause->begun |= is_program || !strchr(word, '=');
    if (strcmp(word, "cd") == 0)
        clause->next = DIRECTORY;
    else if (is_program && strcmp(word, "tee") == 0)
        clause->next = OUTPUTS;
    else if (is_python(word))
        clause->next = PYTHON;
    else if (ends_with_flag(word, 'c') && is_interpreter(before) && strstr(path_base(before), "sh"))
        clause->next = COMMAND;
}

static void search_command(struct search *search, const char *command, size_t depth)
{
    struct clause clause = {0};
    struct shell_reader reader = {.end = command};

    while (shell_next(&reader, search->directory))
        if (reader.is_word && reader.redirection)
            take_name(search, reader.word.text,
                      reader.redirection == '>' ? USE_IGNORED : USE_UNTRIED);
        else if (reader.is_word)
            take_word(search, &clause, reader.word.text, reader.before.text, depth);
        else if (!reader.redirection)
            clause = (struct clause){0};
}

/* A toolchain that the user installed is covered, but says nothing of what it runs. */
static bool covers_a_file_here(const struct search *search)
{
    const char *path;

    for (size_t i = 0; (path = sources_path(search->sources, i)); i++)
        if (path_within(path, search->home) || access(path, X_OK))
            return true;
    return false;
}

bool named_add(struct sources *sources, const char *command, const char *directory)
{
    struct search search = {sources, directory, .out_of_memory = false};

    snprintf(search.directory, sizeof search.directory, "%s", directory);
    snprintf(search.classes, sizeof search.classes, "%s", directory);
    search.python = (struct python){add_file, &search, .directory = search.directory};
    python_search(&search.python, getenv("PYTHONPATH"));
    search_command(&search, command, 0);
    python_follow_imports(&search.python);
    if (search.unnamed && !covers_a_file_here(&search))
        sources->warning = format_string(
            "the command names no file, so an edit to %s would go unnoticed, and mix old values "
            "with new: list the function's files in `depends`",
            search.unnamed);
    free(search.unnamed);
    python_free(&search.python);
    return !search.out_of_memory && !search.python.out_of_memory;
}
