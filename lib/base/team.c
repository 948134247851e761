/* Sharing a range of items among threads. */
#include "lib/base/team.h"

#include <signal.h>

#include "lib/base/error.h"
#include "lib/base/util.h"

enum { STACK_SIZE = 8 << 20 }; /* musl's own is too small for a lookup */

/* The state of one team_run(), which all its threads share. */
struct shift {
    const struct team *team;
    _Atomic uint64_t next;
    _Atomic uint64_t done;
    atomic_bool failed;
    struct rankfs_error error; /* the first */
};

static struct timespec time_after(double seconds)
{
    struct timespec until;

    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += (long)(seconds * 1e9);
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    return until;
}

void wait_briefly(pthread_cond_t *condition, pthread_mutex_t *lock, double seconds)
{
    const struct timespec until = time_after(seconds);

    pthread_cond_timedwait(condition, lock, &until);
}

int start_without_signals(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *argument)
{
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int failure = pthread_create(thread, attributes, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return failure;
}

/* The next size for a piece of work, so that each takes some milliseconds. */
static size_t pace(size_t size, double seconds, size_t most)
{
    if (seconds < 0.01)
        return MIN(2 * size, most);
    return seconds < 0.04 ? size : MAX((size_t)((double)size * 0.02 / seconds), 1);
}

void pace_shared(_Atomic size_t *shared, size_t size, double seconds, size_t most)
{
    const size_t next = pace(size, seconds, most);

    if (next <= size || next > *shared)
        *shared = next;
}

/* Shares shrink toward the end, so that the threads finish together. */
static size_t take_share(struct shift *shift, size_t size, uint64_t *first)
{
    const struct team *team = shift->team;
    uint64_t left = team->end - MIN(shift->next, team->end);

    if (team->threads > 1)
        size = MAX(MIN(size, left / (4 * team->threads)), 1);
    *first = atomic_fetch_add(&shift->next, size);
    return *first < team->end ? MIN(size, team->end - *first) : 0;
}

static int work_shares(struct shift *shift, struct rankfs_error *error)
{
    const struct team *team = shift->team;
    AUTO_FREE void *buffer = team->buffer_size ? malloc(team->buffer_size) : NULL;
    uint64_t first;

    if (team->buffer_size && !buffer)
        return fail_memory(error);
    for (size_t size = 1; !shift->failed;) {
        size = take_share(shift, size, &first);
        if (!size)
            break;
        double started = seconds_now();

        if (team->cancel && *team->cancel)
            return fail(error, EINTR, "interrupted");
        int status = team->work(team->context, first, size, buffer, error);
        if (status) {
            error->code = status;
            return status;
        }
        shift->done += size;
        size = pace(size, seconds_now() - started, team->most);
    }
    return 0;
}

static void *member(void *argument)
{
    struct shift *shift = argument;
    struct rankfs_error error = {0};

    if (work_shares(shift, &error) && !atomic_exchange(&shift->failed, true))
        shift->error = error;
    return NULL;
}

static void join_with_ticks(struct shift *shift, pthread_t thread)
{
    for (int waiting = ETIMEDOUT; waiting == ETIMEDOUT;) {
        const struct timespec until = time_after(0.1);

        waiting = pthread_timedjoin_np(thread, NULL, &until);
        shift->team->tick(shift->team->context, shift->done);
    }
}

int team_run(const struct team *team, struct rankfs_error *error)
{
    struct shift shift = {team, .next = team->first};
    size_t wanted = MAX(MIN(MIN(team->threads, RANKFS_MAX_WORKERS), team->end - team->first), 1);
    pthread_t threads[RANKFS_MAX_WORKERS];
    pthread_attr_t attributes;
    size_t started = 0;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);

    /*
     * The caller's thread is one of the workers, unless it must call `tick`. If a thread cannot be
     * started, the others do its share.
     */
    const size_t to_start = team->tick ? wanted : wanted - 1;
    while (started < to_start && !pthread_create(&threads[started], &attributes, member, &shift))
        started++;
    pthread_attr_destroy(&attributes);

    if (!team->tick || !started)
        member(&shift);
    for (size_t i = 0; i < started; i++)
        if (team->tick)
            join_with_ticks(&shift, threads[i]);
        else
            pthread_join(threads[i], NULL);
    if (shift.failed && error)
        *error = shift.error;
    return shift.failed ? shift.error.code : 0;
}
