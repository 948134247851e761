/* The -o options of a mount, from the command line, fstab or systemd. */
#ifndef MOUNTOPTS_OPTIONS_H
#define MOUNTOPTS_OPTIONS_H

#include <stdbool.h>

#include "rankfs.h"

struct mount_options {
    size_t readahead; /* `readahead=KIB`, in bytes; 0 if not given */
    char *cache;      /* `cache=DIR`: in place of the XDG cache's rankfs directory; or NULL */
    bool debug;
    char *fuse; /* those that libfuse should see, as it takes them; or NULL */
};

/* Adds one comma-separated list to options that start zeroed. Unknown ones fail unless `sloppy`. */
int mount_options_parse(struct mount_options *options, const char *list, bool sloppy,
                        struct rankfs_error *error);
void mount_options_free(struct mount_options *options);

#endif
