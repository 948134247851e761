/* Sharing a range of items among threads. */
#include "lib/base/team.h"

#include "lib/base/error.h"
#include "lib/base/util.h"

enum { STACK_SIZE = 8 << 20 }; /* musl's own is too small for a lookup */

/* The state of one team_run(), which all its threads share. */
struct shift {
    const struct team *team;
    _Atomic uint64_t next;
    _Atomic uint64_t done;
    atomic_bool failed;
    pthread_mutex_t lock;
    pthread_cond_t left;
    size_t working;
    struct rankfs_error error; /* the first */
};

void wait_briefly(pthread_cond_t *condition, pthread_mutex_t *lock, double seconds)
{
    struct timespec until;

    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += (long)(seconds * 1e9);
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    pthread_cond_timedwait(condition, lock, &until);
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
    int status = work_shares(shift, &error);

    pthread_mutex_lock(&shift->lock);
    if (status && !atomic_exchange(&shift->failed, true))
        shift->error = error;
    shift->working--;
    pthread_cond_signal(&shift->left);
    pthread_mutex_unlock(&shift->lock);
    return NULL;
}

static void watch(struct shift *shift)
{
    pthread_mutex_lock(&shift->lock);
    while (shift->working) {
        wait_briefly(&shift->left, &shift->lock, 0.1);
        pthread_mutex_unlock(&shift->lock);
        shift->team->tick(shift->team->context, shift->done);
        pthread_mutex_lock(&shift->lock);
    }
    pthread_mutex_unlock(&shift->lock);
}

int team_run(const struct team *team, struct rankfs_error *error)
{
    struct shift shift = {team, team->first, .lock = PTHREAD_MUTEX_INITIALIZER,
                          .left = PTHREAD_COND_INITIALIZER};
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
    pthread_mutex_lock(&shift.lock);
    while (started < to_start && !pthread_create(&threads[started], &attributes, member, &shift))
        started++;
    pthread_attr_destroy(&attributes);
    bool watching = team->tick && started;
    shift.working = started + !watching;
    pthread_mutex_unlock(&shift.lock);

    if (watching)
        watch(&shift);
    else
        member(&shift);
    while (started)
        pthread_join(threads[--started], NULL);
    pthread_mutex_destroy(&shift.lock);
    pthread_cond_destroy(&shift.left);
    if (shift.failed && error)
        *error = shift.error;
    return shift.failed ? shift.error.code : 0;
}
