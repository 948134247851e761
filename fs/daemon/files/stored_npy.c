/* stored.npy: a link to the store's own file, once that is full, checked and synced. */
#include "fs/daemon/background_job.h"
#include "fs/daemon/files/files.h"
#include "lib/table/build.h"

/*
 * To seal a store is to check and sync it, which reads the whole table. A listing waits this many
 * seconds for that, and then goes without the link.
 */
#define PATIENCE 3.0

static int seal(struct background_job *job, const struct request *request,
                struct rankfs_error *error)
{
    struct served *grid = job->node->grid;

    (void)request, (void)error;
    grid->sealing = true;
    table_seal(grid->table, &grid->table->function.aborted);
    grid->sealing = false;
    return 0;
}

static bool is_past(void *deadline)
{
    return seconds_now() > *(double *)deadline;
}

static bool exists(const struct node *node)
{
    struct served *grid = node->grid;
    const struct store *store = grid->table->store;
    double deadline = seconds_now() + PATIENCE;

    if (!store)
        return false;
    if (store_is_sealed(store))
        return true;
    if (!store->unwritable && !grid->sealing && store_is_full(store))
        job_run(&(struct background_job){.work = seal}, node, is_past, &deadline);
    return store_is_sealed(store);
}

static int print_target(const struct node *node, const struct request *request, FILE *out,
                        struct rankfs_error *error)
{
    const char *path = node->grid->table->store_path;
    const struct store *store = node->grid->table->store;

    (void)request;
    if (!path || (store && store->pack))
        return fail(error, ENOENT, "there is no store");
    fprintf(out, "%s/" STORE_VALUES, path);
    return 0;
}

const struct kind stored_npy_link = {S_IFLNK | 0777, node_cache_text, exists, .text = print_target};
