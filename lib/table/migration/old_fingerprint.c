/* Finding a command's scripts, and hashing them with the rest of its text. */
#include "lib/table/migration/old_fingerprint.h"

#include <fcntl.h>
#include <stdio.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/names.h"
#include "lib/base/util.h"
#include "lib/function/command/shell.h"
#include "lib/function/function.h"

static const char *const extensions[] = {
    "awk", "bash", "cjs", "jar", "java", "jl",  "jq",  "js", "lua", "m",  "mjs", "php", "pl",
    "py",  "r",    "rb",  "rkt", "sage", "scm", "sed", "sh", "tcl", "ts", "zsh", NULL,
};
/* Words after which a command's name is still to come. */
static const char *const prefixes[] = {
    "!",     "command", "do",   "elif", "else",    "env",   "exec",  "if", "nice",
    "nohup", "stdbuf",  "then", "time", "timeout", "until", "while", "{",  NULL,
};

enum expecting { A_PROGRAM, A_SCRIPT, A_DIRECTORY, A_MODULE, A_COMMAND, AN_ARGUMENT };

struct scan {
    struct record *scripts;
    uint64_t hash;
    char directory[PATH_MAX];
    bool runs_here; /* the latest interpreter, which is not handed to something like ssh */
};

static const char *const interpreters[] = {
    "awk",  "bash",   "bun",    "dash",    "deno", "gawk", "guile",  "java",   "jq",   "julia",
    "ksh",  "lua",    "luajit", "mawk",    "nawk", "node", "nodejs", "octave", "perl", "php",
    "pypy", "python", "racket", "rscript", "ruby", "sed",  "sh",     "tclsh",  "zsh",  NULL,
};

static bool is_interpreter(const char *word)
{
    char name[16];
    const char *base = path_base(word);

    snprintf(name, sizeof name, "%.*s", (int)MIN(strcspn(base, "0123456789"), 15), base);
    return names_find(interpreters, name) >= 0;
}

static bool is_system_program(const char *path)
{
    return !path_within(path, "/usr/local") &&
           (path_within(path, "/bin") || path_within(path, "/sbin") || path_within(path, "/usr"));
}

static char *own_program(const char *directory, const char *name)
{
    char *path = any_program(directory, name);

    if (path && ((!strchr(name, '/') && access(path, X_OK)) || is_system_program(path))) {
        free(path);
        return NULL;
    }
    return path;
}

static bool is_named_like_a_script(const char *word)
{
    const char *dot = strrchr(word, '.');

    return dot && names_find(extensions, dot + 1) >= 0;
}

/*
 * The path of a program that is an argument of another, such as taskset, or NULL. Its first bytes
 * decide, since some filesystems call every file executable.
 */
static char *program_as_argument(const struct scan *scan, const char *name)
{
    char *path = strchr(name, '/') ? own_program(scan->directory, name) : NULL;
    AUTO_CLOSE int fd = path && !file_is_served(path) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    char start[4] = "";

    if (file_read_at(fd, start, sizeof start, 0) > 0 &&
        (memcmp(start, "#!", 2) == 0 || memcmp(start, "\177ELF", 4) == 0))
        return path;
    free(path);
    return NULL;
}

/* A script that is not there yet is named all the same, so that opening fails on it. */
static char *if_absent(const struct scan *scan, const char *name)
{
    const bool is_missing = !strpbrk(name, "$*?") && is_absent(scan->directory, name);

    return is_missing ? path_resolve(scan->directory, name) : NULL;
}

static char *python_module(const struct scan *scan, struct word *word)
{
    for (char *dot = word->text; (dot = strchr(dot, '.'));)
        *dot = '/';
    AUTO_FREE char *plain = format_string("%s.py", word->text);
    AUTO_FREE char *package = format_string("%s/__main__.py", word->text);
    char *path = plain ? regular_file(scan->directory, plain) : NULL;

    return path || !package ? path : regular_file(scan->directory, package);
}

/* The user's own program that a word names. A path counts even if nothing is there yet. */
static char *program_named(const struct scan *scan, const char *word)
{
    char *path = own_program(scan->directory, word);

    return !path && strchr(word, '/') ? if_absent(scan, word) : path;
}

static char *take_program(struct scan *scan, const char *word, enum expecting *expecting)
{
    char *path = NULL;

    scan->runs_here = true;
    if (names_find(prefixes, path_base(word)) >= 0 || strchr(word, '=') || *word == '-' ||
        !word[strspn(word, "0123456789.")])
        *expecting = strcmp(word, ".") == 0 ? A_SCRIPT : A_PROGRAM;
    else if (strcmp(word, "cd") == 0)
        *expecting = A_DIRECTORY;
    else if (is_interpreter(word) && !is_named_like_a_script(word))
        *expecting = A_SCRIPT;
    else
        path = program_named(scan, word);
    return path;
}

/* What follows the sign in "--file=f.awk", or any other word whole. */
static const char *option_value(const char *word)
{
    return strncmp(word, "--", 2) == 0 && strchr(word, '=') ? strchr(word, '=') + 1 : word;
}

/* Node and Python complete a name in these ways. */
static char *script_named(const struct scan *scan, const char *name)
{
    static const char *const endings[] = {"", ".js", "/index.js", "/__main__.py"};
    char *path = NULL;

    for (size_t i = 0; *name && !path && i < COUNT_OF(endings); i++) {
        AUTO_FREE char *whole = format_string("%s%s", name, endings[i]);

        path = whole ? regular_file(scan->directory, whole) : NULL;
    }
    return path;
}

/* The first file after an interpreter is its script, unless the program was given in line. */
static char *take_script(const struct scan *scan, const char *word, enum expecting *expecting)
{
    char *path = script_named(scan, strncmp(word, "-f", 2) == 0 ? word + 2 : option_value(word));

    if (!path && scan->runs_here && is_named_like_a_script(word) && !strpbrk(word, " ={(;") &&
        *word != '-')
        return if_absent(scan, word);
    if (ends_with_flag(word, 'm'))
        *expecting = A_MODULE;
    else if (ends_with_flag(word, 'c'))
        *expecting = A_COMMAND;
    else if (!path && !strpbrk(word, "{($;"))
        *expecting = A_SCRIPT;
    return path;
}

/* Returns the script that this word names, if any, and says what the next word is. */
static char *take_word(struct scan *scan, struct word *word, enum expecting *expecting)
{
    enum expecting now = *expecting;

    *expecting = AN_ARGUMENT;
    if (now == A_PROGRAM)
        return take_program(scan, word->text, expecting);
    if (now == A_SCRIPT || (now == A_COMMAND && *word->text == '-'))
        return take_script(scan, word->text, expecting);
    if (now == A_MODULE)
        return python_module(scan, word);
    scan->runs_here = false;
    if (now == A_DIRECTORY)
        change_directory(scan->directory, word->text);
    else if (is_named_like_a_script(word->text))
        return regular_file(scan->directory, option_value(word->text));
    else if (is_interpreter(word->text))
        *expecting = A_SCRIPT;
    else if (now == AN_ARGUMENT)
        return program_as_argument(scan, word->text);
    return NULL;
}

static int add_script(struct scan *scan, const char *path)
{
    struct input script = {INPUT_FILE, .name = (char *)path};
    const int status = path && !file_is_served(path)
                           ? hash_file(path, UINT64_MAX, &script.value, &script.stamp, NULL)
                           : -ENOENT;

    scan->hash = hash_number(scan->hash, script.value);
    return status || record_add(scan->scripts, &script) ? status : -ENOMEM;
}

/* In "$(...)/f.py", what follows the bracket is the rest of a name, and no new command. */
static bool ends_substitution_in_name(const struct shell_reader *reader)
{
    return *reader->end == '/' && strchr(")`", *reader->start);
}

/* The command of a `sh -c` is `nested`: it is searched for scripts, but not for a third level. */
static int scan_command(struct scan *scan, const char *command, bool nested)
{
    struct shell_reader reader = {.end = command};
    enum expecting expecting = A_PROGRAM;
    int status = 0;

    while (!status && shell_next(&reader, scan->directory)) {
        AUTO_FREE char *script = NULL;

        if (reader.is_word && expecting == A_COMMAND && !nested)
            status = scan_command(scan, reader.word.text, true);
        if (reader.is_word && !reader.redirection)
            script = take_word(scan, &reader.word, &expecting);
        else if (!reader.redirection)
            expecting = ends_substitution_in_name(&reader) ? AN_ARGUMENT : A_PROGRAM;

        if (script && !status)
            status = add_script(scan, script);
        else if (!nested)
            scan->hash = hash_bytes(scan->hash, reader.start, reader.end - reader.start);
    }
    return status;
}

bool old_fingerprint(const struct rankfs_grid *grid, const char *directory, struct record *scripts,
                     uint64_t *hash)
{
    struct scan scan = {scripts, .hash = hash_text(0, "command")};

    snprintf(scan.directory, sizeof scan.directory, "%s", directory);
    int status = scan_command(&scan, grid->command, false);
    scan.hash = function_hash_settings(scan.hash, grid);
    for (const char *const *name = grid->depends; !status && name && *name; name++) {
        AUTO_FREE char *path = path_resolve(directory, *name);

        status = add_script(&scan, path);
    }
    *hash = scan.hash;
    return !status;
}
