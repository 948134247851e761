/* Everything that a command is known by, gathered once as its table opens. */
#include "lib/base/error.h"
#include "lib/function/sources/named.h"
#include "lib/function/sources/scripts.h"

int sources_add_command(struct sources *sources, const char *command, const char *directory,
                        uint64_t *hash, struct rankfs_error *error)
{
    int status = scripts_add(sources, command, directory, hash, error);

    if (!status && (!named_add(sources, command, directory) ||
                    !(sources->watch = watch_create(&sources->named))))
        return fail_memory(error);
    return status;
}
