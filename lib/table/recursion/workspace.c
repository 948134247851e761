#include "lib/table/recursion/workspace.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <sys/mman.h>

#include "lib/table/blocks.h"

enum { PATCH_ENTRIES = 1024, FIRST_BUDGET = 512 << 10 };
enum { CIRCLES_BUDGET = 64 << 20 }; /* larger, since emptying loses each entry's own bound */

/* The seated threads are not in the child, so what they had in hand would never be finished. */
static void start_afresh(void *context)
{
    struct workspace *workspace = context;

    workspace->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    workspace->saving = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    workspace->left = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    workspace->spoiled = true;
    workspace->seated = 0;
    for (int seat = FIRST_SEAT; seat < SEAT_END; seat++) {
        workspace->seats[seat].taken = false;
        workspace->seats[seat].waits_for = NO_RANK;
    }
    turn_after_fork(&workspace->turn);
}

struct workspace *workspace_create(struct rankfs_table *table)
{
    struct workspace *workspace = calloc(1, sizeof *workspace);

    if (!workspace)
        return NULL;
    workspace->table = table;
    workspace->budget = table->function.convergence.allowed ? CIRCLES_BUDGET : FIRST_BUDGET;
    workspace->most_bytes = memory_size() / 2;
    turn_init(&workspace->turn, table);
    start_afresh(workspace);
    fork_hook(&workspace->fork, start_afresh, workspace);
    return workspace;
}

void workspace_free(struct workspace *workspace)
{
    if (!workspace)
        return;
    fork_unhook(&workspace->fork);
    if (workspace->states)
        munmap((void *)workspace->states, workspace->mapped);
    turn_free(&workspace->turn);
    free(workspace);
}

enum { STATES, ENTRIES, PLACES, ESTIMATES, BOUNDS, COUNTS, ARRAYS };

/* Sets the size of each array for this many blocks, in whole pages, and returns their total. */
static uint64_t measure_arrays(const struct rankfs_table *table, uint64_t blocks,
                               uint64_t sizes[ARRAYS])
{
    const uint64_t entries = blocks * table->blocking.block;
    const size_t estimated = table->function.convergence.allowed ? table->layout.outputs : 0;
    uint64_t total = 0;

    sizes[STATES] = entries;
    sizes[ENTRIES] = entries * table->layout.entry_size;
    sizes[PLACES] = entries * sizeof(uint32_t);
    sizes[ESTIMATES] = entries * estimated * sizeof(double);
    sizes[BOUNDS] = estimated ? entries * sizeof(float) : 0;
    sizes[COUNTS] = table->blocking.block > 1 ? blocks * sizeof(uint32_t) : 0;
    for (int array = 0; array < ARRAYS; array++) {
        sizes[array] = roundup(sizes[array], PAGE);
        total += sizes[array];
    }
    return total;
}

static int map_arrays(struct workspace *workspace, struct rankfs_error *error)
{
    const struct rankfs_table *table = workspace->table;
    uint64_t sizes[ARRAYS];
    char *starts[ARRAYS];

    workspace->mapped = measure_arrays(table, table->blocking.blocks, sizes);
    starts[0] = reserve_sparse(workspace->mapped);
    if (!starts[0])
        return fail(error, ENOMEM,
                    "unfinished work on this recursive table needs %.3g GB of address space, "
                    "which this process cannot have: raise `ulimit -v`, or use a smaller grid",
                    (double)workspace->mapped / 1e9);
    for (int array = 1; array < ARRAYS; array++)
        starts[array] = starts[array - 1] + sizes[array - 1];
    workspace->states = (_Atomic uint8_t *)starts[STATES];
    workspace->entries = starts[ENTRIES];
    workspace->places = (uint32_t *)starts[PLACES];
    workspace->estimates = (double *)starts[ESTIMATES];
    workspace->bounds = (float *)starts[BOUNDS];
    workspace->done_in_block = (_Atomic uint32_t *)starts[COUNTS];
    return 0;
}

static void empty(struct workspace *workspace)
{
    if (workspace->patch_bytes) /* this makes the pages all zeros again */
        madvise((void *)workspace->states, workspace->mapped, MADV_DONTNEED);
    workspace->patch_bytes = 0;
    workspace->reread_bytes = 0;
}

/*
 * Whether the patches take more than the budget. First the budget grows if many of them were read
 * back from the store, since that function would only read them again.
 */
static bool is_due_for_emptying(struct workspace *workspace)
{
    while (workspace->patch_bytes > workspace->budget &&
           workspace->reread_bytes > workspace->budget / 4 &&
           workspace->budget < workspace->most_bytes / 4)
        workspace->budget *= 2;
    return workspace->patch_bytes > workspace->budget;
}

bool workspace_is_stale(const struct workspace *workspace)
{
    return workspace->spoiled || workspace->generation != table_generation(workspace->table);
}

static bool begin_turn(struct workspace *workspace)
{
    bool others_came;

    if (!turn_try(&workspace->turn, &others_came))
        return false;
    const uint64_t generation = table_generation(workspace->table);
    const uint64_t version = function_version(&workspace->table->function);

    if (others_came || workspace->spoiled || generation != workspace->generation ||
        version != workspace->inputs_version)
        empty(workspace);
    if (version != workspace->inputs_version) {
        workspace->answers_checked = workspace->members_checked = 0;
        workspace->function_has_cache = false;
    }
    workspace->generation = generation;
    workspace->inputs_version = version;
    workspace->spoiled = false;
    return true;
}

static bool may_join(struct workspace *workspace, bool patient)
{
    if (workspace->seated == SEAT_END - FIRST_SEAT || workspace_is_stale(workspace))
        return false;
    return !patient || !is_due_for_emptying(workspace);
}

int workspace_try_seat(struct workspace *workspace, bool patient, struct rankfs_error *error)
{
    int seat = FIRST_SEAT;

    pthread_mutex_lock(&workspace->lock);
    const int status = workspace->states ? 0 : map_arrays(workspace, error);

    if (!status && workspace->seated && !may_join(workspace, patient))
        wait_briefly(&workspace->left, &workspace->lock, 0.005);
    if (status || !(workspace->seated ? may_join(workspace, patient) : begin_turn(workspace))) {
        pthread_mutex_unlock(&workspace->lock);
        return status;
    }
    while (workspace->seats[seat].taken)
        seat++;
    workspace->seats[seat].taken = true;
    workspace->seated++;
    pthread_mutex_unlock(&workspace->lock);
    return seat;
}

void workspace_leave(struct workspace *workspace, int seat)
{
    pthread_mutex_lock(&workspace->lock);
    /* It is not taken if the function itself forked, and this is its child. */
    if (workspace->seats[seat].taken && --workspace->seated == 0) {
        turn_end(&workspace->turn);
        if (is_due_for_emptying(workspace))
            empty(workspace);
        pthread_cond_broadcast(&workspace->left);
    }
    workspace->seats[seat].taken = false;
    pthread_mutex_unlock(&workspace->lock);
}

int workspace_check_room(const struct workspace *workspace, uint64_t bytes,
                         struct rankfs_error *error)
{
    if (workspace->patch_bytes + workspace->stack_bytes + bytes <= workspace->most_bytes)
        return 0;
    return fail(error, ENOMEM,
                "the entries that this one needs take more than %.3g GB while they are unfinished, "
                "which is half of the memory that this process may use. What is finished is "
                "stored: first read entries that need less, or give it more memory",
                (double)workspace->most_bytes / 1e9);
}

static void tell_of_damage(struct rankfs_table *table, uint64_t block)
{
    if (!table->store)
        return;
    store_unseal(table->store);
    table_notice(table,
                 "store %s has damage from rank %" PRIu64 " on, which is computed again as needed",
                 table->store_path, block * table->blocking.block);
}

static int fill_patch(struct workspace *workspace, uint64_t rank, struct rankfs_error *error)
{
    struct rankfs_table *table = workspace->table;
    const struct blocking *blocking = &table->blocking;
    const size_t most = MIN(divide_up(PATCH_ENTRIES, blocking->block), STORE_MAX_BLOCKS);
    const uint64_t first = block_of(blocking, rank) / most * most;
    const size_t count = MIN(most, blocking->blocks - first);
    uint64_t sizes[ARRAYS];
    const uint64_t bytes = measure_arrays(table, count, sizes);
    uint8_t found[STORE_MAX_BLOCKS];
    const int status = workspace_check_room(workspace, bytes, error);

    if (status)
        return status;
    blocks_read(table, first, count, workspace_entry(workspace, first * blocking->block), found,
                IN_PASSING);
    workspace->patch_bytes += bytes;
    workspace->reread_bytes += memchr(found, BLOCK_GOOD, count) ? bytes : 0;

    /* Of a stored entry's error, only the largest in the store is known. */
    const bool has_circles =
        table->function.convergence.allowed && memchr(found, BLOCK_GOOD, count);
    const float bound = has_circles ? (float)fmax(rankfs_known_error(table), 0) : 0;
    const uint8_t *damaged = memchr(found, BLOCK_DAMAGED, count);
    if (damaged)
        tell_of_damage(table, first + (uint64_t)(damaged - found));
    for (size_t i = 0; i < count; i++) {
        const uint64_t start = (first + i) * blocking->block;
        const int state = found[i] == BLOCK_GOOD ? ENTRY_DONE : ENTRY_ABSENT;

        if (has_circles)
            workspace->bounds[start] = bound;
        for (uint64_t at = start; at < start + blocking->block; at++)
            workspace_set_state(workspace, at, state);
    }
    return 0;
}

int workspace_read(struct workspace *workspace, uint64_t rank, struct rankfs_error *error)
{
    pthread_mutex_lock(&workspace->lock);
    const bool still_unread = workspace_state(workspace, rank) == ENTRY_UNREAD;
    const int status = still_unread ? fill_patch(workspace, rank, error) : 0;
    pthread_mutex_unlock(&workspace->lock);
    return status;
}

bool workspace_must_yield(const struct workspace *workspace, int seat)
{
    const size_t in_hand = workspace->seats[seat].in_hand;
    int other = seat;

    for (int steps = FIRST_SEAT; steps < SEAT_END; steps++) {
        const uint64_t rank = workspace->seats[other].waits_for;

        other = rank == NO_RANK ? ENTRY_DONE : workspace_state(workspace, rank);
        if (other == seat || other < FIRST_SEAT)
            return other == seat;

        const size_t theirs = workspace->seats[other].in_hand;
        if (theirs < in_hand || (theirs == in_hand && other < seat))
            return false;
    }
    return false;
}
