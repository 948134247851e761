/* Parsing the -o options of a mount: which are rankfs's, which libfuse's, and which are ignored. */
#include "mountopts/options.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/error.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/util.h"

enum { MOST_READAHEAD_KIB = 1 << 20 };

/* In these lists, a name that ends in '=' takes a value. */
static const char *const known[] = {
    "readahead=",   "cache=",  "debug",  "allow_other", "allow_root",
    "auto_unmount", "fsname=", "noexec", NULL,
};

/* SELinux's. A kernel without it refuses them, so there we drop them, as mount(8) does. */
static const char *const labels[] = {"context=", "fscontext=", "defcontext=", "rootcontext=", NULL};

/* The mount is always read-only, with no devices, no set-user-ID files and fixed times. */
static const char *const fixed[] = {
    "ro",         "rw",          "default_permissions",
    "subtype=",   "dev",         "nodev",
    "suid",       "nosuid",      "exec",
    "atime",      "noatime",     "relatime",
    "norelatime", "strictatime", "nostrictatime",
    "diratime",   "nodiratime",  "lazytime",
    "nolazytime", "sync",        "async",
    "dirsync",    "silent",      "loud",
    "iversion",   "noiversion",  "nomand",
    NULL,
};

/* These are for mount(8) and systemd, which pass them on all the same. */
static const char *const of_fstab[] = {
    "defaults", "auto",  "noauto", "nofail", "_netdev",  "user", "user=",
    "nouser",   "users", "owner",  "group",  "comment=", NULL,
};

static int replace(char **text, char *with, struct rankfs_error *error)
{
    free(*text);
    *text = with;
    return with ? 0 : fail_memory(error);
}

/* libfuse knows nothing of quotes, and parts its list at any comma with no backslash before it. */
static int pass_on(struct mount_options *options, const char *option, struct rankfs_error *error)
{
    AUTO_FREE char *escaped = malloc(2 * strlen(option) + 1);
    char *at = escaped;

    if (!escaped)
        return fail_memory(error);
    for (; *option; option++) {
        if (*option == ',')
            *at++ = '\\';
        *at++ = *option;
    }
    *at = '\0';
    return replace(&options->fuse,
                   format_string("%s%s%s", options->fuse ? options->fuse : "",
                                 options->fuse ? "," : "", escaped),
                   error);
}

static int take(struct mount_options *options, const char *option, bool sloppy,
                struct rankfs_error *error)
{
    const char *value = option + strcspn(option, "=") + (strchr(option, '=') != NULL);
    char name[32];
    uint64_t kib;

    snprintf(name, sizeof name, "%.*s", (int)(value - option), option);
    if (strcmp(name, "debug") == 0) {
        options->debug = true;
        return 0;
    }
    if (strcmp(name, "cache=") == 0)
        return *value ? replace(&options->cache, strdup(value), error)
                      : fail(error, EINVAL, "-o cache= needs a directory");
    if (strcmp(name, "readahead=") == 0) {
        if (!number_parse_count(value, 0, MOST_READAHEAD_KIB, &kib))
            return fail(error, EINVAL, "-o readahead= takes KiB, from 0 to %d, not `%s`",
                        MOST_READAHEAD_KIB, value);
        options->readahead = MAX(kib, 4) << 10;
        return 0;
    }
    if (names_find(known, name) >= 0)
        return pass_on(options, option, error);
    if (names_find(labels, name) >= 0)
        return access("/sys/fs/selinux", F_OK) ? 0 : pass_on(options, option, error);
    if (!*option || sloppy || names_find(fixed, name) >= 0 || names_find(of_fstab, name) >= 0 ||
        strncasecmp(option, "x-", 2) == 0)
        return 0;
    return fail(error, EINVAL, "unknown mount option `%s`: did you mean `%s`?", option,
                names_nearest(option, known, COUNT_OF(known) - 1, sizeof *known));
}

/* As strsep(), but a comma between quotes, as in an SELinux context, parts nothing. */
static char *next_option(char **rest)
{
    char *option = *rest, *at = option;

    for (bool quoted = false; at && *at && (quoted || *at != ','); at++)
        quoted ^= *at == '"';
    *rest = at && *at ? at + 1 : NULL;
    if (*rest)
        *at = '\0';
    return option;
}

int mount_options_parse(struct mount_options *options, const char *list, bool sloppy,
                        struct rankfs_error *error)
{
    AUTO_FREE char *copy = strdup(list);
    int status = copy ? 0 : fail_memory(error);

    for (char *rest = copy, *option; !status && (option = next_option(&rest));)
        status = take(options, option, sloppy, error);
    return status;
}

void mount_options_free(struct mount_options *options)
{
    free(options->cache);
    free(options->fuse);
    *options = (struct mount_options){0};
}
