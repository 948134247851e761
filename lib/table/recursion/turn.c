#include "lib/table/recursion/turn.h"

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/store/journal.h"
#include "lib/table/blocks.h"

enum { NAME_OFFSET = 8 }; /* in the lock file, after the generation */

void turn_after_fork(struct turn *turn)
{
    const double now = seconds_by(CLOCK_REALTIME);

    turn->name = hash_bytes((uintptr_t)turn + (uint64_t)getpid(), &now, sizeof now);
    turn->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
}

void turn_init(struct turn *turn, struct rankfs_table *table)
{
    *turn = (struct turn){table, .journal = -1};
    turn_after_fork(turn);
}

void turn_free(struct turn *turn)
{
    close_descriptor(&turn->journal);
    free(turn->history.spans);
    pthread_mutex_destroy(&turn->lock);
}

bool turn_note(struct turn *turn, struct span blocks)
{
    /* No other kind of function ever takes an answer back. */
    if (turn->table->function.kind != FUNCTION_COMMAND)
        return true;
    pthread_mutex_lock(&turn->lock);
    const bool noted = span_list_append(&turn->history, blocks);
    turn->position += noted ? blocks.end - blocks.first : 0;
    pthread_mutex_unlock(&turn->lock);
    return noted;
}

static bool another_had_the_last(const struct turn *turn)
{
    const int lock = turn->table->claims.file;
    uint64_t name = 0;

    if (lock < 0)
        return false;
    return file_read_at(lock, &name, sizeof name, NAME_OFFSET) != sizeof name || name != turn->name;
}

bool turn_try(struct turn *turn, bool *others_came)
{
    struct rankfs_table *table = turn->table;
    const struct span all = {0, table->blocking.blocks};

    turn->claim = (struct claim){all.first, all.end, NULL};
    if (!claims_try(&table->claims, &turn->claim, 0))
        return false;
    *others_came = another_had_the_last(turn);
    if (!*others_came)
        return true;
    /* If the name is not written, the next turn too assumes that another came, which is safe. */
    if (turn_note(turn, all))
        file_write_at(table->claims.file, &turn->name, sizeof turn->name, NAME_OFFSET);
    if (table->function.convergence.allowed)
        journal_replay(table->store);
    return true;
}

void turn_end(struct turn *turn)
{
    claims_release(&turn->table->claims, &turn->claim);
}

/* Withdraws the last `blocks` of the history, which itself stays as it is. */
static void withdraw_latest(struct turn *turn, uint64_t blocks, const char *reason)
{
    struct span *history = turn->history.spans;
    size_t first = turn->history.count;
    uint64_t passed = 0;

    while (passed < blocks) {
        first--;
        passed += history[first].end - history[first].first;
    }
    if (!passed) {
        blocks_withdraw(turn->table, NULL, 0, reason);
        return;
    }
    /* The earliest of those spans may begin too early, so it is shortened for the moment. */
    history[first].first += passed - blocks;
    blocks_withdraw(turn->table, history + first, turn->history.count - first, reason);
    history[first].first -= passed - blocks;
}

void turn_withdraw(void *context, const struct span *positions, size_t count, const char *reason)
{
    struct turn *turn = context;
    uint64_t earliest = UINT64_MAX;

    for (size_t i = 0; i < count; i++)
        earliest = MIN(earliest, positions[i].first);
    pthread_mutex_lock(&turn->lock);
    if (another_had_the_last(turn))
        blocks_withdraw(turn->table, &(struct span){0, turn->table->blocking.blocks}, 1, reason);
    else
        withdraw_latest(turn, turn->position - MIN(earliest, turn->position), reason);
    pthread_mutex_unlock(&turn->lock);
}
