/* rankfs mount, in a program that pip has built where there is no libfuse. */
#include "fs/cli.h"

#define ABSENT                                                                               \
    "this rankfs was built without libfuse's headers, so it cannot mount. Install them, as " \
    "with `apt install libfuse3-dev fuse3`, and then install rankfs again"

static int run(int argc, char **argv)
{
    (void)argc, (void)argv;
    return cli_fail(ABSENT);
}

const struct command mount_command = {
    "mount", "not in this build, which lacks libfuse", "CONFIG MOUNTPOINT", ABSENT "\n", run,
};
