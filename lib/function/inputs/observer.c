#include "lib/function/inputs/observer.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <semaphore.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "lib/base/team.h"
#include "lib/base/util.h"

#if defined(__x86_64__)
#define ARCHITECTURE AUDIT_ARCH_X86_64
#elif defined(__aarch64__)
#define ARCHITECTURE AUDIT_ARCH_AARCH64
#elif defined(__powerpc64__)
#define ARCHITECTURE AUDIT_ARCH_PPC64LE
#elif defined(__riscv) && __riscv_xlen == 64
#define ARCHITECTURE AUDIT_ARCH_RISCV64
#else
#define ARCHITECTURE 0 /* so every system call is ACTION_UNKNOWN */
#endif

/* These are newer than some systems' headers, and are the same on every architecture. */
enum { CALL_IO_URING_SETUP = 425, CALL_OPENAT2 = 437, CALL_FACCESSAT2 = 439 };
#define WAIT_KILLABLY (1UL << 5)
#define SET_LISTENER_FLAGS _IOW('!', 4, uint64_t)
#define WAKE_ON_THIS_CORE 1UL

enum { NONE = -1, BY_FLAGS = -1, WORK_STACK = 8 << 20, LISTENER_STACK = 512 << 10 };

/* A row for each path of a system call: the places of its directory and of the path itself. */
static const struct system_call {
    int number, directory, path, action;
} calls[] = {
    {SYS_openat, 0, 1, BY_FLAGS},
    {CALL_OPENAT2, 0, 1, BY_FLAGS},
    {SYS_newfstatat, 0, 1, ACTION_LOOK},
    {SYS_statx, 0, 1, ACTION_LOOK},
    {SYS_faccessat, 0, 1, ACTION_LOOK},
    {CALL_FACCESSAT2, 0, 1, ACTION_LOOK},
    {SYS_readlinkat, 0, 1, ACTION_LOOK},
    {SYS_chdir, NONE, 0, ACTION_LOOK},
    {SYS_execve, NONE, 0, ACTION_RUN},
    {SYS_execveat, 0, 1, ACTION_RUN},
    {SYS_truncate, NONE, 0, ACTION_REPLACE},
    {SYS_unlinkat, 0, 1, ACTION_REPLACE},
    {SYS_mkdirat, 0, 1, ACTION_CREATE},
    {SYS_mknodat, 0, 1, ACTION_CREATE},
    {SYS_symlinkat, NONE, 0, ACTION_LOOK},
    {SYS_symlinkat, 1, 2, ACTION_CREATE},
    {SYS_linkat, 0, 1, ACTION_READ},
    {SYS_linkat, 2, 3, ACTION_CREATE},
    {SYS_renameat2, 0, 1, ACTION_REPLACE},
    {SYS_renameat2, 2, 3, ACTION_REPLACE},
#ifdef SYS_renameat
    {SYS_renameat, 0, 1, ACTION_REPLACE},
    {SYS_renameat, 2, 3, ACTION_REPLACE},
#endif
#ifdef SYS_open
    {SYS_open, NONE, 0, BY_FLAGS},
    {SYS_creat, NONE, 0, ACTION_REPLACE},
    {SYS_stat, NONE, 0, ACTION_LOOK},
    {SYS_lstat, NONE, 0, ACTION_LOOK},
    {SYS_access, NONE, 0, ACTION_LOOK},
    {SYS_readlink, NONE, 0, ACTION_LOOK},
    {SYS_unlink, NONE, 0, ACTION_REPLACE},
    {SYS_mkdir, NONE, 0, ACTION_CREATE},
    {SYS_symlink, NONE, 0, ACTION_LOOK},
    {SYS_symlink, NONE, 1, ACTION_CREATE},
    {SYS_link, NONE, 0, ACTION_READ},
    {SYS_link, NONE, 1, ACTION_CREATE},
    {SYS_rename, NONE, 0, ACTION_REPLACE},
    {SYS_rename, NONE, 1, ACTION_REPLACE},
#endif
};

/* The listening thread frees it, once it is stopped. */
struct observer {
    void (*work)(void *);
    void *argument;
    sem_t filtered, heard; /* the two threads start in step */
    int listener, failure;
    pid_t worker;
    atomic_bool is_over, paused;
    struct observer *next;

    pthread_mutex_t lock; /* for the rest */
    pthread_cond_t stopped;
    use_handler *handle; /* NULL once it is stopped */
    void *context;
    bool threads_remain;
};

static _Thread_local struct observer *own; /* of the thread that does the work */

#define LOAD(member) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, member))
#define UNLESS_EQUAL_SKIP(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count)
#define RETURN(verdict) BPF_STMT(BPF_RET | BPF_K, verdict)

static int install_filter(void)
{
    static const struct sock_filter start[] = {
        LOAD(arch),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ARCHITECTURE, 1, 0),
        RETURN(SECCOMP_RET_USER_NOTIF),
        LOAD(nr),
        /* io_uring could open a file unseen. Programs that find it missing do without. */
        UNLESS_EQUAL_SKIP(CALL_IO_URING_SETUP, 1),
        RETURN(SECCOMP_RET_ERRNO | ENOSYS),
        /* This is how glibc makes an fstat(), which has no path. */
        UNLESS_EQUAL_SKIP(SYS_newfstatat, 4),
        LOAD(args[3]),
        UNLESS_EQUAL_SKIP(AT_EMPTY_PATH, 1),
        RETURN(SECCOMP_RET_ALLOW),
        RETURN(SECCOMP_RET_USER_NOTIF),
    };
    struct sock_filter code[COUNT_OF(start) + COUNT_OF(calls) + 2], *at = code + COUNT_OF(start);
    const struct sock_fprog program = {COUNT_OF(code), code};
    const unsigned long flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW;

    memcpy(code, start, sizeof start);
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        *at++ = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, calls[i].number,
                                             COUNT_OF(calls) - i, 0);
    *at++ = (struct sock_filter)RETURN(SECCOMP_RET_ALLOW);
    *at = (struct sock_filter)RETURN(SECCOMP_RET_USER_NOTIF);
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
        return -1;
    /* Before Linux 5.19, a signal can interrupt a system call that is being looked at. */
    const long fd = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags | WAIT_KILLABLY, &program);
    if (fd >= 0 || errno != EINVAL)
        return (int)fd;
    return (int)syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program);
}

/* Reads as far as the thread's memory goes. A partial read ends only between two parts. */
static ssize_t read_memory(pid_t thread, uint64_t address, void *bytes, size_t size)
{
    const size_t first = MIN(size, PAGE - address % PAGE);
    char *start = (char *)(uintptr_t)address; // NOLINT(performance-no-int-to-ptr)
    const struct iovec ours = {bytes, size},
                       theirs[] = {{start, first}, {start + first, size - first}};

    return process_vm_readv(thread, &ours, 1, theirs, 1 + (first < size), 0);
}

/* Fails with EFAULT or ENOENT where the system call is bound to fail by itself. */
static int read_path(const struct seccomp_notif *request, const struct system_call *call,
                     struct file_use *use)
{
    const __u64 *arguments = request->data.args;
    const int directory = call->directory == NONE ? AT_FDCWD : (int)arguments[call->directory];
    char given[PATH_MAX], link[64];
    ssize_t length = read_memory(use->thread, arguments[call->path], given, sizeof given);

    if (length < 0)
        return errno == ESRCH ? ENOENT : errno;
    if (!memchr(given, '\0', length) || !*given)
        return EFAULT;
    use->was_relative = *given != '/';
    if (directory == AT_FDCWD)
        snprintf(link, sizeof link, "/proc/%d/cwd", use->thread);
    else
        snprintf(link, sizeof link, "/proc/%d/fd/%d", use->thread, directory);
    length = use->was_relative ? readlink(link, use->path, sizeof use->path) : 0;
    if (length < 0)
        return errno == ENOENT && access("/proc/self/cwd", F_OK) ? ENOSYS : errno;
    const size_t room = sizeof use->path - length;
    return (size_t)snprintf(use->path + length, room, "/%s", given) < room ? 0 : ENAMETOOLONG;
}

enum action action_of_opening(uint64_t flags)
{
    if (flags & O_PATH || (flags & O_TMPFILE) == O_TMPFILE)
        return ACTION_LOOK;
    if (flags & O_CREAT && flags & O_EXCL)
        return ACTION_CREATE;
    if (flags & O_TRUNC)
        return ACTION_REPLACE;
    if ((flags & O_ACCMODE) == O_RDONLY)
        return ACTION_READ;
    return (flags & O_ACCMODE) == O_WRONLY ? ACTION_APPEND : ACTION_UPDATE;
}

static int consider(struct observer *observer, const struct seccomp_notif *request)
{
    struct file_use use = {ACTION_UNKNOWN, .thread = (pid_t)request->pid};
    int refusal = 0;

    if (!observer->handle || (observer->paused && use.thread == observer->worker))
        return 0;
    if (request->data.arch != ARCHITECTURE)
        return observer->handle(observer->context, &use);
    for (const struct system_call *call = calls; !refusal && call < calls + COUNT_OF(calls);
         call++) {
        if (call->number != request->data.nr)
            continue;
        const int failure = read_path(request, call, &use);
        uint64_t flags = request->data.args[call->path + 1];

        if (failure == EFAULT || failure == ENOENT)
            continue;
        if (call->number == CALL_OPENAT2) /* whose argument points to its flags */
            read_memory(use.thread, flags, &flags, sizeof flags);
        use.action =
            call->action == BY_FLAGS ? action_of_opening(flags) : (enum action)call->action;
        use.may_create = call->action != BY_FLAGS || flags & O_CREAT;
        if (failure)
            use.action = ACTION_UNKNOWN;
        refusal = observer->handle(observer->context, &use);
    }
    return refusal;
}

static void answer(struct observer *observer)
{
    struct seccomp_notif request = {0};

    if (syscall(SYS_ioctl, observer->listener, SECCOMP_IOCTL_NOTIF_RECV, &request))
        return;
    pthread_mutex_lock(&observer->lock);
    const int refusal = consider(observer, &request);
    pthread_mutex_unlock(&observer->lock);
    syscall(SYS_ioctl, observer->listener, SECCOMP_IOCTL_NOTIF_SEND,
            &(struct seccomp_notif_resp){request.id, 0, -refusal,
                                         refusal ? 0 : SECCOMP_USER_NOTIF_FLAG_CONTINUE});
}

/* From Linux 5.8 on, the listener hangs up once nothing has its filter. Before, we must guess. */
static void listen_to_all(struct observer *observer)
{
    struct pollfd polled = {observer->listener, POLLIN, 0};

    for (bool is_over = false; !is_over;) {
        const int ready = poll(&polled, 1, 5000);

        if (ready > 0 && polled.revents & POLLIN)
            answer(observer);
        else if (ready > 0)
            return;
        pthread_mutex_lock(&observer->lock);
        is_over = !ready && !observer->handle && !observer->threads_remain;
        pthread_mutex_unlock(&observer->lock);
    }
}

static void discard(struct observer *observer)
{
    close_descriptor(&observer->listener);
    free(observer);
}

static void *run_listener(void *argument)
{
    struct observer *observer = argument;

    syscall(SYS_ioctl, observer->listener, SET_LISTENER_FLAGS, WAKE_ON_THIS_CORE);
    listen_to_all(observer);
    close_descriptor(&observer->listener);
    observer->is_over = true;
    pthread_mutex_lock(&observer->lock);
    while (observer->handle)
        pthread_cond_wait(&observer->stopped, &observer->lock);
    pthread_mutex_unlock(&observer->lock);
    discard(observer);
    return NULL;
}

static void wait_for(sem_t *semaphore)
{
    while (sem_wait(semaphore))
        ;
}

static void *run_work(void *argument)
{
    struct observer *observer = own = argument;

    observer->worker = (pid_t)syscall(SYS_gettid);
    observer->listener = install_filter();
    observer->failure = observer->listener < 0 ? errno : 0;
    sem_post(&observer->filtered);
    wait_for(&observer->heard);
    if (!observer->failure)
        observer->work(observer->argument);
    observer->paused = true;
    return NULL;
}

static void enlist(struct observers *observers, struct observer *observer)
{
    observer->next = observers->first;
    while (!atomic_compare_exchange_weak(&observers->first, &observer->next, observer))
        ;
}

/* Before Linux 5.8, none is known to be over. */
static void stop_some(struct observers *observers, bool only_those_over)
{
    for (struct observer *observer = atomic_exchange(&observers->first, NULL), *next; observer;
         observer = next) {
        next = observer->next;
        if (only_those_over && !observer->is_over) {
            enlist(observers, observer);
            continue;
        }
        pthread_mutex_lock(&observer->lock);
        observer->handle = NULL;
        observer->threads_remain = observers->threads_remain;
        pthread_cond_signal(&observer->stopped);
        pthread_mutex_unlock(&observer->lock);
    }
}

void observers_stop(struct observers *observers)
{
    stop_some(observers, false);
}

void observers_tidy(struct observers *observers)
{
    stop_some(observers, true);
}

int observers_run(struct observers *observers, void (*work)(void *), void *argument,
                  use_handler *handle, void *context)
{
    struct observer *observer = malloc(sizeof *observer);
    pthread_attr_t attributes;
    pthread_t worker, listener;

    if (!observer)
        return ENOMEM;
    *observer = (struct observer){work,
                                  argument,
                                  .listener = -1,
                                  .lock = PTHREAD_MUTEX_INITIALIZER,
                                  PTHREAD_COND_INITIALIZER,
                                  handle,
                                  context};
    sem_init(&observer->filtered, 0, 0);
    sem_init(&observer->heard, 0, 0);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, WORK_STACK);
    int failure = pthread_create(&worker, &attributes, run_work, observer);
    if (!failure) {
        pthread_attr_setstacksize(&attributes, LISTENER_STACK);
        pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
        wait_for(&observer->filtered);
        if (!observer->failure)
            observer->failure =
                start_without_signals(&listener, &attributes, run_listener, observer);
        failure = observer->failure;
        sem_post(&observer->heard);
        pthread_join(worker, NULL);
    }
    pthread_attr_destroy(&attributes);
    observers_tidy(observers);
    if (failure)
        discard(observer);
    else
        enlist(observers, observer);
    return failure;
}

bool observer_pause(bool paused)
{
    return own && atomic_exchange(&own->paused, paused);
}
