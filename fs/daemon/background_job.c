/* The threads that compute for clients, and the list through which clients join them. */
#include "fs/daemon/background_job.h"

#include <string.h>
#include <sys/syscall.h>

#include "lib/base/team.h"

#define TICK 0.02

enum { MOST_FINISHED = 1024 }; /* results that nobody has come back for */

/* Shared by the thread and its waiters, and freed by whichever is last. */
struct running {
    struct background_job asked, job; /* the second is the thread's until it is done */
    struct running *next;
    atomic_bool cancel;
    pthread_cond_t ended;
    pid_t thread;
    size_t waiters;
    int code;
    bool done;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct running *joinable; /* the newest first: those at work, and some finished */
static _Atomic size_t unfinished;

static void discard(struct running *running)
{
    pthread_cond_destroy(&running->ended);
    node_free(running->job.node);
    free(running->job.result);
    free(running);
}

static void unlist(const struct running *running)
{
    struct running **link = &joinable;

    while (*link && *link != running)
        link = &(*link)->next;
    if (*link)
        *link = running->next;
}

/* Frees the finished jobs that nobody has collected, except for the newest `spared`. */
static void drop_finished(size_t spared)
{
    size_t finished = 0;

    for (struct running **link = &joinable; *link;) {
        struct running *running = *link;
        finished += running->done;
        if (running->done && finished > spared) {
            *link = running->next;
            discard(running);
        } else {
            link = &running->next;
        }
    }
}

static void finish(struct running *running, int code)
{
    running->code = code;
    running->done = true;
    pthread_cond_broadcast(&running->ended);
    if (!running->waiters && !code && running->asked.keeps_result) {
        drop_finished(MOST_FINISHED);
        return;
    }
    unlist(running);
    if (!running->waiters)
        discard(running);
}

static void *do_job(void *argument)
{
    struct running *running = argument;
    struct background_job *job = &running->job;
    struct served *grid = job->node->grid;
    const struct function *function = &grid->table->function;
    const struct request request = {.whole_blocks = true, .cancel = &running->cancel};
    struct rankfs_error error;
    int code;

    pthread_mutex_lock(&lock);
    running->thread = (pid_t)syscall(SYS_gettid);
    /* Somebody may join just after the work has seen that nobody was waiting. */
    do {
        pthread_mutex_unlock(&lock);
        code = job->work(job, &request, &error) ? node_report(job->node, &error) : 0;
        pthread_mutex_lock(&lock);
    } while (code == EINTR && running->waiters && !function->aborted);
    finish(running, code);
    pthread_mutex_unlock(&lock);
    served_release(grid);
    unfinished--;
    return NULL;
}

static struct running *start(const struct background_job *job, const struct node *node)
{
    struct running *running = malloc(sizeof *running);
    pthread_t thread;

    if (!running)
        return NULL;
    *running = (struct running){*job, *job, joinable, .ended = PTHREAD_COND_INITIALIZER};
    running->job.node = node_copy(node, node->name);
    running->asked.node = running->job.node;
    unfinished++;
    served_hold(node->grid); /* which cannot fail, since the caller has one */
    if (running->job.node && pthread_create(&thread, NULL, do_job, running) == 0) {
        pthread_detach(thread);
        joinable = running;
        return running;
    }
    served_release(node->grid);
    unfinished--;
    discard(running);
    return NULL;
}

/* Nodes are compared by name, since the kernel may have forgotten one and looked it up again. */
static bool is_same(const struct background_job *asked, const struct background_job *job,
                    const struct node *node)
{
    return asked->work == job->work && asked->offset == job->offset && asked->size == job->size &&
           asked->node->parent == node->parent && strcmp(asked->node->name, node->name) == 0;
}

static struct running *join(const struct background_job *job, const struct node *node)
{
    struct running *running = joinable;

    while (running && !is_same(&running->asked, job, node))
        running = running->next;
    if (!running)
        running = start(job, node);
    if (!running)
        return NULL;
    if (running->done)
        unlist(running);
    running->waiters++;
    running->cancel = false;
    return running;
}

/* The last waiter takes the result itself, and the others a copy. */
static int collect(struct running *running, struct background_job *job)
{
    struct background_job *done = &running->job;
    const int code = running->code;

    job->size = done->size;
    job->margin = done->margin;
    if (!running->waiters) {
        job->result = done->result;
        done->result = NULL;
        discard(running);
    } else if (done->result) {
        job->result = malloc(done->margin + done->size);
        if (!job->result)
            return ENOMEM;
        memcpy(job->result + job->margin, done->result + done->margin, done->size);
    }
    return code;
}

int job_run(struct background_job *job, const struct node *node, bool (*give_up)(void *context),
            void *context)
{
    int code = ENOMEM;

    pthread_mutex_lock(&lock);
    struct running *running = join(job, node);
    /* A tick comes before `give_up`, so that a client with many signals still progresses. */
    for (bool leaving = !running; !leaving && !running->done;) {
        wait_briefly(&running->ended, &lock, TICK);
        if (running->done)
            break;
        pthread_mutex_unlock(&lock);
        leaving = give_up(context);
        pthread_mutex_lock(&lock);
    }
    if (running) {
        running->waiters--;
        running->cancel = running->waiters == 0;
        code = running->done ? collect(running, job) : EINTR;
    }
    pthread_mutex_unlock(&lock);
    return code;
}

bool is_own_function(const struct served *grid, pid_t thread)
{
    struct function *function = &grid->table->function;
    bool found = thread && function_has_thread(function, thread);

    if (!thread || function->kind != FUNCTION_PLUGIN)
        return found;
    pthread_mutex_lock(&lock);
    for (const struct running *running = joinable; running; running = running->next)
        found |= !running->done && running->thread == thread && running->asked.node->grid == grid;
    pthread_mutex_unlock(&lock);
    return found;
}

bool jobs_end(double seconds)
{
    const double deadline = seconds_now() + seconds;

    while (unfinished && seconds_now() < deadline)
        usleep(1000);
    pthread_mutex_lock(&lock);
    drop_finished(0);
    pthread_mutex_unlock(&lock);
    return !unfinished;
}
