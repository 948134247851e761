/* Detecting a function that reads its own grid through the mount. */
#include "fs/daemon/reentry.h"

#include "fs/daemon/background_job.h"

#define CURE "set `recursive = yes`, and let it ask the table directly"

/* A thread that we cannot see has the id 0. */
static bool is_own_function(const struct served *grid, pid_t thread)
{
    struct function *function = &grid->table->function;

    return thread && (function_has_thread(function, thread) ||
                      (function->kind == FUNCTION_PLUGIN && job_has_thread(grid, thread)));
}

int reentry_refuse(const struct node *node, pid_t thread, struct rankfs_error *error)
{
    if (!is_own_function(node->grid, thread))
        return 0;
    return fail(error, EDEADLK,
                "the function read its own grid through the mount, where it would wait for "
                "itself: " CURE);
}

/*
 * A read cannot always be refused. If the function wants a page that another client is waiting for,
 * the kernel makes it wait without asking the daemon. So opening the file earns a warning.
 */
void reentry_warn(const struct node *node, pid_t thread)
{
    struct served *grid = node->grid;

    if (!grid->reentered && is_own_function(grid, thread) &&
        !atomic_exchange(&grid->reentered, true))
        served_note(grid, TROUBLE_NOTICE,
                    "the function opened its own table through the mount, where it may wait for "
                    "itself: " CURE);
}
