/* Following the imports of a Python script, with a small tokeniser. */
#include "lib/function/sources/python.h"

#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/util.h"

enum { LONGEST_SOURCE = 64 << 20 };

static void add_path(struct python *python, struct record *paths, const char *path)
{
    python->out_of_memory |= !path || !record_add(paths, path, USE_READ);
}

void python_free(struct python *python)
{
    record_free(&python->roots);
    record_free(&python->sources);
}

static bool is_directory(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static void add_root(struct python *python, const char *directory, const char *name)
{
    AUTO_FREE char *path = path_resolve(directory, name);

    if (path && is_directory(path) && !strstr(path, "/site-packages") &&
        !strstr(path, "/dist-packages"))
        add_path(python, &python->roots, path);
}

void python_search(struct python *python, const char *list)
{
    AUTO_FREE char *copy = list && *list ? strdup(list) : NULL;

    for (char *rest = copy, *name; (name = strsep(&rest, ":"));)
        add_root(python, python->directory, name);
}

static bool ends_with(const char *text, const char *ending)
{
    return strlen(text) >= strlen(ending) &&
           strcmp(strchr(text, '\0') - strlen(ending), ending) == 0;
}

/* Whether `file` is `stem`, any tag such as ".cpython-311", and `ending`. */
static bool has_stem(const char *file, const char *stem, size_t length, const char *ending)
{
    return strncmp(file, stem, length) == 0 && file[length] == '.' && ends_with(file, ending);
}

static void take_file(struct python *python, const char *path, enum use use)
{
    if (!file_stamp(path))
        return;
    python->found(python->context, path, use);
    AUTO_FREE char *resolved = path_resolve(NULL, path);
    if (!ends_with(path, ".so"))
        add_path(python, &python->sources, resolved);
}

/* The source or compiled module `name` of a directory; or with "*", all its sources. */
static void take_module(struct python *python, const char *directory, const char *name)
{
    AUTO_FREE struct dirent **entries = NULL;
    const int count = scandir(directory, &entries, NULL, by_bytes);
    const size_t length = strlen(name);

    for (int i = 0; i < count; i++) {
        AUTO_FREE struct dirent *entry = entries[i];
        const char *file = entry->d_name;
        const bool source = has_stem(file, name, length, ".py") && strlen(file) == length + 3;

        if (source || has_stem(file, name, length, ".so") ||
            (*name == '*' && ends_with(file, ".py"))) {
            AUTO_FREE char *path = path_join(directory, file);

            if (path)
                take_file(python, path, USE_READ);
        }
    }
}

/* Each package on the way to a module is run too. */
static void import_under(struct python *python, const char *root, const char *dotted)
{
    const size_t length = strcspn(dotted, ".");
    AUTO_FREE char *name = strndup(dotted, length);
    AUTO_FREE char *package = name ? path_join(root, name) : NULL;

    if (!package || !length)
        return;
    take_module(python, root, name);
    if (!is_directory(package))
        return;
    take_module(python, package, "__init__");
    if (dotted[length])
        import_under(python, package, dotted + length + 1);
}

/* `directory` is the importing file's, for a name that starts with dots. */
static void import(struct python *python, const char *directory, const char *name)
{
    const size_t dots = strspn(name, ".");
    char package[PATH_MAX];

    if (strchr(name, '/') || (strcspn(name, ".") == 6 && strncmp(name, "rankfs", 6) == 0))
        return;
    for (size_t i = 0; !dots && i < python->roots.count; i++)
        import_under(python, python->roots.files[i].path, name);
    snprintf(package, sizeof package, "%s", directory);
    for (size_t i = 1; i < dots; i++)
        strncat(package, "/..", sizeof package - strlen(package) - 1);

    AUTO_FREE char *resolved = dots ? path_resolve(NULL, package) : NULL;
    if (resolved) {
        take_module(python, resolved, "__init__");
        import_under(python, resolved, name + dots);
    }
}

enum token_kind { THE_END, END_OF_STATEMENT, A_NAME, A_STRING, A_SIGN };

struct reader {
    const char *at;
    size_t brackets;
    char text[512]; /* of the latest token, cut to fit. A name includes its dots */
};

static bool is_in_a_name(char c)
{
    return isalnum((unsigned char)c) || c == '_' || c == '.' || c & 0x80;
}

static void take_text(struct reader *reader, const char *end)
{
    const size_t length = MIN((size_t)(end - reader->at), sizeof reader->text - 1);

    memcpy(reader->text, reader->at, length);
    reader->text[length] = '\0';
    reader->at = end;
}

static void read_string(struct reader *reader)
{
    const char *quote = reader->at;
    const size_t width = quote[1] == *quote && quote[2] == *quote ? 3 : 1;
    reader->at += width;
    const char *end = reader->at;

    while (*end && strncmp(end, quote, width) != 0 && (width == 3 || *end != '\n'))
        end += 1 + (*end == '\\' && end[1]);
    take_text(reader, end);
    reader->at += *end == *quote ? width : 0;
}

static void skip_blanks(struct reader *reader)
{
    for (const char *before = NULL; before != reader->at;) {
        before = reader->at;
        reader->at += strspn(reader->at, reader->brackets ? " \t\f\r\n" : " \t\f");
        if (*reader->at == '#')
            reader->at += strcspn(reader->at, "\r\n");
        if (*reader->at == '\\')
            reader->at += 1 + strspn(reader->at + 1, "\r\n");
    }
}

static enum token_kind read_token(struct reader *reader)
{
    skip_blanks(reader);
    const char first = *reader->at, *end = reader->at;

    if (!first)
        return THE_END;
    if (first == '"' || first == '\'') {
        read_string(reader);
        return A_STRING;
    }
    while (is_in_a_name(*end))
        end++;
    take_text(reader, MAX(end, reader->at + 1));
    reader->brackets += strchr("([{", first) != NULL;
    reader->brackets -= reader->brackets && strchr(")]}", first);
    if (strchr("\r\n;", first))
        return END_OF_STATEMENT;
    return is_in_a_name(first) ? A_NAME : A_SIGN;
}

/* What one statement has shown so far. */
struct statement {
    char from[512];
    enum { PLAIN, AFTER_FROM, IMPORTING, AFTER_AS, LOADING, EXTENDING_PATH } state;
    char joined[512]; /* its strings, as os.path.join() would put them together */
};

/*
 * For a statement that extends sys.path. Its value cannot be known without running it, so `name` is
 * tried under the script's directory, that directory's parent, and the command's directory.
 */
static void extend_path(struct python *python, const char *directory, const char *name)
{
    AUTO_FREE char *parent = path_resolve(directory, "..");

    add_root(python, directory, name);
    add_root(python, python->directory, name);
    if (parent)
        add_root(python, parent, name);
}

static void take_name(struct python *python, struct statement *statement, const char *directory,
                      const char *name)
{
    char whole[2 * sizeof statement->from];

    if (statement->state == AFTER_FROM) {
        snprintf(statement->from, sizeof statement->from, "%.500s%s", name,
                 ends_with(name, ".") ? "" : ".");
        statement->state = PLAIN;
    } else if (statement->state == AFTER_AS || strcmp(name, "import") == 0) {
        statement->state = IMPORTING;
    } else if (statement->state == IMPORTING && strcmp(name, "as") == 0) {
        statement->state = AFTER_AS;
    } else if (statement->state == IMPORTING) {
        snprintf(whole, sizeof whole, "%s%s", statement->from, name);
        import(python, directory, whole);
    } else if (strcmp(name, "from") == 0) {
        statement->state = AFTER_FROM;
    } else if (ends_with(name, "import_module") || ends_with(name, "__import__")) {
        statement->state = LOADING;
    } else if (strstr(name, "sys.path") || ends_with(name, "addsitedir")) {
        statement->state = EXTENDING_PATH;
        extend_path(python, directory, ".");
    }
}

static void take_string(struct python *python, struct statement *statement, const char *directory,
                        const char *text)
{
    const size_t used = strlen(statement->joined);

    if (statement->state == LOADING) {
        import(python, directory, text);
    } else if (statement->state == EXTENDING_PATH) {
        snprintf(statement->joined + used, sizeof statement->joined - used, "%s%.200s",
                 used ? "/" : "./", text);
        extend_path(python, directory, text);
        extend_path(python, directory, statement->joined);
    } else if (ends_with(text, ".py")) { /* for runpy or exec(), unless it is being generated */
        AUTO_FREE char *path = path_resolve(directory, text);

        if (path)
            take_file(python, path, USE_UNTRIED);
    }
}

static void scan_code(struct python *python, const char *code, const char *directory)
{
    struct reader reader = {code + (strncmp(code, "\xef\xbb\xbf", 3) == 0 ? 3 : 0), .brackets = 0};
    struct statement statement = {.state = PLAIN};

    for (enum token_kind kind; (kind = read_token(&reader)) != THE_END;)
        if (kind == END_OF_STATEMENT)
            statement = (struct statement){.state = PLAIN};
        else if (kind == A_STRING)
            take_string(python, &statement, directory, reader.text);
        else if (kind == A_NAME || (*reader.text == '*' && statement.state == IMPORTING))
            take_name(python, &statement, directory, reader.text);
}

void python_follow_imports(struct python *python)
{
    /* One module may extend the path on which another's imports are found. */
    for (size_t roots = 0; roots != python->roots.count;) {
        roots = python->roots.count;
        for (size_t i = 0; i < python->sources.count; i++) {
            const char *path = python->sources.files[i].path;
            AUTO_FREE char *code = file_read_text(AT_FDCWD, path, LONGEST_SOURCE);
            AUTO_FREE char *directory = path_before_base(path);

            if (code && directory)
                scan_code(python, code, directory);
        }
    }
}

void python_run_file(struct python *python, const char *path)
{
    AUTO_FREE char *resolved = path_resolve(NULL, path);
    AUTO_FREE char *directory = resolved ? path_before_base(resolved) : NULL;

    if (!directory)
        return;
    add_root(python, directory, ".");
    take_file(python, resolved, USE_UNTRIED);
}

void python_run_module(struct python *python, const char *name)
{
    AUTO_FREE char *program = format_string("%s.__main__", name);

    add_root(python, python->directory, ".");
    if (program)
        import(python, python->directory, program);
}

void python_run_code(struct python *python, const char *code)
{
    add_root(python, python->directory, ".");
    scan_code(python, code, python->directory);
}

bool python_is_script(const char *path)
{
    AUTO_FREE char *start = file_read_text(AT_FDCWD, path, 256);

    if (!start || ends_with(path, ".py"))
        return start;
    start[strcspn(start, "\n")] = '\0';
    return strncmp(start, "#!", 2) == 0 &&
           (strstr(start, "python") || strstr(start, "pypy") || strstr(start, "uv run"));
}

void python_drop_stale_bytecode(const char *path)
{
    const char *name = path_base(path);
    struct stat source, compiled;

    if (!ends_with(path, ".py") || stat(path, &source))
        return;
    AUTO_FREE char *cache = format_string("%.*s__pycache__", (int)(name - path), path);
    DIR *directory = cache ? opendir(cache) : NULL;
    if (!directory)
        return;
    for (const struct dirent *entry; (entry = readdir(directory));)
        if (has_stem(entry->d_name, name, strlen(name) - strlen(".py"), ".pyc") &&
            fstatat(dirfd(directory), entry->d_name, &compiled, 0) == 0 &&
            seconds_of(compiled.st_mtim) <= seconds_of(source.st_ctim))
            unlinkat(dirfd(directory), entry->d_name, 0);
    closedir(directory);
}
