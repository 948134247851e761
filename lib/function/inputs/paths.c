#include "lib/function/inputs/paths.h"

#include <fnmatch.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/util.h"

bool matches_any(const char *const *patterns, const char *text)
{
    while (*patterns && fnmatch(*patterns, text, 0) != 0)
        patterns++;
    return *patterns;
}

void path_simplify(char path[PATH_MAX])
{
    char plain[PATH_MAX] = "", resolved[PATH_MAX];
    size_t used = 0;

    for (char *rest = path, *part; (part = strsep(&rest, "/"));) {
        if (strcmp(part, "..") == 0) {
            if (used && realpath(plain, resolved))
                strcpy(plain, resolved); // NOLINT: both have PATH_MAX bytes
            used = *plain ? (size_t)(strrchr(plain, '/') - plain) : 0;
            plain[used] = '\0';
        } else if (*part && strcmp(part, ".") != 0 && used < sizeof plain) {
            used += snprintf(plain + used, sizeof plain - used, "/%s", part);
        }
    }
    // NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): strsep() nulls only its own copy
    memcpy(path, used ? plain : "/", used ? strlen(plain) + 1 : sizeof "/");
}

const char *path_in_project(const struct project *project, const char *path)
{
    if (!path_within(path, project->directory) || !project->directory[1])
        return path;
    path += strlen(project->directory);
    return *path ? path + 1 : ".";
}

static bool is_in_system_directory(const char *path)
{
    static const char *const directories[] = {"/usr",   "/bin",   "/sbin",   "/lib",
                                              "/lib32", "/lib64", "/libx32", "/etc",
                                              "/dev",   "/proc",  "/sys"};

    for (size_t i = 0; i < COUNT_OF(directories); i++)
        if (path_within(path, directories[i]))
            return !path_within(path, "/usr/local") && !path_within(path, "/dev/shm");
    return false;
}

bool path_is_system(const struct project *project, const char *path)
{
    return is_in_system_directory(path) && *path_in_project(project, path) == '/';
}

bool path_exists(const char *format, ...)
{
    char path[2 * PATH_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(path, sizeof path, format, arguments);
    va_end(arguments);
    return access(path, F_OK) == 0;
}

static bool is_store(const char *path, int length)
{
    return path_exists("%.*s/description.copy", length, path) &&
           path_exists("%.*s/checksums", length, path);
}

bool path_is_cache(const char *path)
{
    /* The last is rankfs's own module, so that upgrading rankfs keeps every store. */
    static const char *const caches[] = {
        "*/__pycache__*",       "*.cpython-*.pyc*",
        "*/hsperfdata_*",       "*/.julia/compiled*",
        "*/.julia/logs*",       "*/node-compile-cache*",
        "*/.cache/guile*",      "*/.cache/go-build*",
        "*/.cache/matplotlib*", "*/.cache/fontconfig*",
        "*/.nv/ComputeCache*",  "*/.cache/rankfs*",
        "*/rankfs/_*",          NULL,
    };

    return matches_any(caches, path) || is_store(path, (int)(path_base(path) - path)) ||
           is_store(path, (int)strlen(path));
}

bool path_is_installed(const struct project *project, const char *path)
{
    static const char *const places[] = {
        "*site-packages*",  "*dist-packages*",    "*node_modules*",
        "*-library/*",      "*lib/python[23]*",   "*lib/libpython*",
        "*/perl5/*",        "*/.pyenv/*",         "*/.rbenv/*",
        "*/.nvm/*",         "*/.julia/*",         "*/.sdkman/*",
        "/usr/local/lib/*", "/usr/local/share/*", NULL,
    };

    if (matches_any(places, path_in_project(project, path)))
        return true;
    /* A virtual environment holds packages, unless the project itself lies in it. */
    for (int length = (int)strlen(path); length > 1; length--) {
        if (path[length] != '/')
            continue;
        if (strncmp(project->directory, path, length) == 0 &&
            strchr("/", project->directory[length]))
            break;
        if (path_exists("%.*s/pyvenv.cfg", length, path) ||
            path_exists("%.*s/conda-meta", length, path))
            return true;
    }
    return false;
}

bool path_is_log(const struct project *project, const char *path)
{
    FOR_EACH_INPUT (log, &project->logs) {
        const bool is_inside = *log->name != '/';
        const char *name = is_inside ? path_in_project(project, path) : path;

        if (path_within(name, log->name) ||
            fnmatch(log->name, name, FNM_PATHNAME | FNM_LEADING_DIR) == 0)
            return true;
    }
    return false;
}

const char *path_ending(const char *path)
{
    const char *dot = strrchr(path_base(path), '.');

    return dot ? dot : "";
}

bool path_is_link(const char *path)
{
    return readlink(path, &(char){0}, 1) >= 0;
}

bool path_is_code(const char *path)
{
    static const char *const endings[] = {
        ".awk", ".bash", ".bc",  ".cjs", ".class", ".gp",   ".jar", ".java", ".jl",
        ".jq",  ".js",   ".lua", ".m",   ".mjs",   ".node", ".php", ".pl",   ".pm",
        ".pth", ".py",   ".pyc", ".r",   ".rb",    ".rdb",  ".rkt", ".sage", ".scm",
        ".sed", ".sh",   ".so",  ".tcl", ".ts",    ".zsh",  NULL,
    };

    return names_find(endings, path_ending(path)) >= 0 || strstr(path_base(path), ".so.");
}
