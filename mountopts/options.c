/* Parsing the -o options of a mount: which are rankfs's, which libfuse's, and which are ignored. */
#include "mountopts/options.h"

#include <string.h>

#include "lib/base/error.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/util.h"

enum handling { PASS, LABEL, IGNORE, DEBUG, READAHEAD, CACHE };

enum { MOST_READAHEAD_KIB = 1 << 20 };

/* A name that ends in '=' takes a value. */
static const struct option_kind {
    const char *name;
    enum handling handling;
} kinds[] = {
    {"readahead=", READAHEAD},
    {"cache=", CACHE},
    {"debug", DEBUG},
    {"allow_other", PASS},
    {"allow_root", PASS},
    {"auto_unmount", PASS},
    {"fsname=", PASS},
    {"noexec", PASS},
    {"context=", LABEL},
    {"fscontext=", LABEL},
    {"defcontext=", LABEL},
    {"rootcontext=", LABEL},
    /* The mount is always read-only, with no devices, no set-user-ID files and fixed times. */
    {"ro", IGNORE},
    {"rw", IGNORE},
    {"default_permissions", IGNORE},
    {"subtype=", IGNORE},
    {"dev", IGNORE},
    {"nodev", IGNORE},
    {"suid", IGNORE},
    {"nosuid", IGNORE},
    {"exec", IGNORE},
    {"atime", IGNORE},
    {"noatime", IGNORE},
    {"relatime", IGNORE},
    {"norelatime", IGNORE},
    {"strictatime", IGNORE},
    {"nostrictatime", IGNORE},
    {"diratime", IGNORE},
    {"nodiratime", IGNORE},
    {"lazytime", IGNORE},
    {"nolazytime", IGNORE},
    {"sync", IGNORE},
    {"async", IGNORE},
    {"dirsync", IGNORE},
    {"silent", IGNORE},
    {"loud", IGNORE},
    {"iversion", IGNORE},
    {"noiversion", IGNORE},
    {"nomand", IGNORE},
    /* These are for mount(8) and systemd, which pass them on all the same. */
    {"defaults", IGNORE},
    {"auto", IGNORE},
    {"noauto", IGNORE},
    {"nofail", IGNORE},
    {"_netdev", IGNORE},
    {"user", IGNORE},
    {"user=", IGNORE},
    {"nouser", IGNORE},
    {"users", IGNORE},
    {"owner", IGNORE},
    {"group", IGNORE},
    {"comment=", IGNORE},
};

static const struct option_kind *find_kind(const char *option)
{
    size_t length = strcspn(option, "=");

    length += option[length] == '=';
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (strlen(kinds[i].name) == length && strncmp(kinds[i].name, option, length) == 0)
            return &kinds[i];
    return NULL;
}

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

static int take(struct mount_options *options, const char *option, enum handling handling,
                struct rankfs_error *error)
{
    const char *value = option + strcspn(option, "=") + (strchr(option, '=') != NULL);
    uint64_t kib;

    options->debug |= handling == DEBUG;
    /* A kernel without SELinux refuses a label, so it is dropped there, as mount(8) drops it. */
    if (handling == PASS || (handling == LABEL && access("/sys/fs/selinux", F_OK) == 0))
        return pass_on(options, option, error);
    if (handling == CACHE)
        return *value ? replace(&options->cache, strdup(value), error)
                      : fail(error, EINVAL, "-o cache= needs a directory");
    if (handling != READAHEAD)
        return 0;
    if (!number_parse_count(value, 0, MOST_READAHEAD_KIB, &kib))
        return fail(error, EINVAL, "-o readahead= takes KiB, from 0 to %d, not `%s`",
                    MOST_READAHEAD_KIB, value);
    options->readahead = MAX(kib, 4) << 10;
    return 0;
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

    for (char *rest = copy, *option; !status && (option = next_option(&rest));) {
        const struct option_kind *kind = find_kind(option);

        if (kind)
            status = take(options, option, kind->handling, error);
        else if (*option && !sloppy && strncasecmp(option, "x-", 2) != 0)
            status = fail(error, EINVAL, "unknown mount option `%s`: did you mean `%s`?", option,
                          names_nearest(option, &kinds->name, COUNT_OF(kinds), sizeof *kinds));
    }
    return status;
}

void mount_options_free(struct mount_options *options)
{
    free(options->cache);
    free(options->fuse);
    *options = (struct mount_options){0};
}
