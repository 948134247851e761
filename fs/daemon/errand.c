#include "fs/daemon/errand.h"

#include "lib/base/team.h"

#define TICK 0.02

/* Shared by the thread and its waiter, and freed by whichever is last. */
struct running {
    struct errand errand;
    atomic_bool cancel;
    pthread_cond_t ended;
    int code;
    bool done, abandoned;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Atomic size_t unfinished;

static void discard(struct running *running)
{
    pthread_cond_destroy(&running->ended);
    node_free(running->errand.node);
    free(running->errand.result);
    free(running);
}

static void *do_errand(void *argument)
{
    struct running *running = argument;
    struct errand *errand = &running->errand;
    const struct request request = {.cancel = &running->cancel};
    struct rankfs_error error;
    const int code = errand->work(errand, &request, &error) ? node_report(errand->node, &error) : 0;

    pthread_mutex_lock(&lock);
    running->code = code;
    running->done = true;
    pthread_cond_signal(&running->ended);
    if (running->abandoned)
        discard(running);
    pthread_mutex_unlock(&lock);
    unfinished--;
    return NULL;
}

static struct running *start(const struct errand *errand, const struct node *node)
{
    struct running *running = malloc(sizeof *running);
    pthread_t thread;

    if (!running)
        return NULL;
    *running = (struct running){*errand, .ended = PTHREAD_COND_INITIALIZER};
    running->errand.node = node_copy(node, node->name);
    unfinished++;
    if (running->errand.node && pthread_create(&thread, NULL, do_errand, running) == 0) {
        pthread_detach(thread);
        return running;
    }
    unfinished--;
    discard(running);
    return NULL;
}

int errand_run(struct errand *errand, const struct node *node, bool (*give_up)(void *context),
               void *context)
{
    struct running *running = start(errand, node);
    int code = EINTR;

    if (!running)
        return ENOMEM;
    pthread_mutex_lock(&lock);
    /* Even a client that is showered with signals must get somewhere, so each try has one tick. */
    do
        if (!running->done)
            wait_briefly(&running->ended, &lock, TICK);
    while (!running->done && !give_up(context));
    if (running->done) {
        code = running->code;
        errand->size = running->errand.size;
        errand->result = running->errand.result;
        running->errand.result = NULL;
        discard(running);
    } else {
        running->abandoned = true;
        running->cancel = !errand->to_the_end;
    }
    pthread_mutex_unlock(&lock);
    return code;
}

bool errands_wait(double seconds)
{
    const double deadline = seconds_now() + seconds;

    while (unfinished && seconds_now() < deadline)
        usleep(1000);
    return !unfinished;
}
