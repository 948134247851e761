#include "lib/function/command/process.h"

#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <termios.h>

#include "lib/base/error.h"
#include "lib/base/number.h"
#include "lib/base/util.h"
#include "lib/function/command/waiting.h"

#define TICK 0.02          /* seconds between looks at the clock, the process and the abort flag */
#define FIRST_PATIENCE 0.2 /* for a new process to start reading, where /proc cannot show it */

enum { ERRORS_KEPT = 240, QUICK_LOOKS = 20 };

struct process {
    pid_t pid;
    int terminal; /* our side */
    int theirs;   /* their side, to see whether they are reading it */
    int errors;
    bool asked;
    bool blocks; /* it has been seen waiting in read(), as most do */
    bool polls;  /* or in an event loop */
    char tail[2 * ERRORS_KEPT + 1];
    size_t tail_size;
};

static int open_terminal(struct process *process, char *name, size_t size)
{
    const int flags = O_RDWR | O_NOCTTY | O_CLOEXEC | O_NONBLOCK;
    struct termios settings;

    process->terminal = posix_openpt(flags);
    if (process->terminal < 0 || unlockpt(process->terminal) ||
        ptsname_r(process->terminal, name, size))
        return -1;
    process->theirs = open(name, flags);
    if (process->theirs < 0 || tcgetattr(process->theirs, &settings))
        return -1;
    cfmakeraw(&settings);
    return tcsetattr(process->theirs, TCSANOW, &settings);
}

/* Ours, but with a decimal point whatever the locale, and no colours for the terminal. */
static char **make_environment(char **language)
{
    static char *const added[] = {"LC_NUMERIC=C", "TERM=dumb", "NO_COLOR=1"};
    static const char *const dropped[] = {"LC_NUMERIC=", "TERM=", "NO_COLOR=", "LC_ALL=", "LANG="};
    const char *all = getenv("LC_ALL"), *lang = all && *all ? all : getenv("LANG");
    size_t count = 0, used = COUNT_OF(added);

    while (environ && environ[count])
        count++;
    char **environment = calloc(count + used + 2, sizeof *environment);
    if (!environment)
        return NULL;
    memcpy(environment, added, sizeof added);
    for (size_t i = 0; i < count; i++) {
        bool keep = true;

        for (size_t k = 0; k < COUNT_OF(dropped); k++)
            keep &= strncmp(environ[i], dropped[k], strlen(dropped[k])) != 0;
        if (keep)
            environment[used++] = environ[i];
    }
    environment[used] = *language = lang ? format_string("LANG=%s", lang) : NULL;
    return environment;
}

/* Returns 0 or an errno, as posix_spawn() does. */
static int spawn(struct process *process, const char *command, const char *directory,
                 const char *terminal, int errors)
{
    AUTO_FREE char *language = NULL;
    AUTO_FREE char **environment = make_environment(&language);
    char *const words[] = {"sh", "-c", (char *)command, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, all;
    int code = ENOMEM;

    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    posix_spawn_file_actions_init(&actions);
    if (environment && !posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO) &&
        !posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, terminal, O_RDWR, 0) &&
        !posix_spawn_file_actions_adddup2(&actions, STDIN_FILENO, STDOUT_FILENO) &&
        !posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1) &&
        !posix_spawn_file_actions_addchdir_np(&actions, directory))
        code = posix_spawn(&process->pid, "/bin/sh", &actions, &attributes, words, environment);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return code;
}

struct process *process_start(const char *command, const char *directory,
                              struct rankfs_error *error)
{
    struct process *process = malloc(sizeof *process);
    char terminal[64];
    int ends[2];

    if (!process) {
        error_set(error, ENOMEM, "out of memory");
        return NULL;
    }
    *process = (struct process){.terminal = -1, .theirs = -1, .errors = -1};
    if (open_terminal(process, terminal, sizeof terminal) == 0 && pipe2(ends, O_CLOEXEC) == 0) {
        process->errors = ends[0];
        fcntl(ends[0], F_SETFL, O_NONBLOCK);
        int code = spawn(process, command, directory, terminal, ends[1]);
        close(ends[1]);
        if (!code)
            return process;
        errno = code;
    }
    error_set_errno(error, "cannot start the command on a pseudo-terminal in %s", directory);
    process_forget(process);
    return NULL;
}

/* It is left unreaped, so that its group's number stays its own until we have killed that. */
static bool find_exit(const struct process *process, siginfo_t *ending)
{
    *ending = (siginfo_t){0};
    return waitid(P_PID, process->pid, ending, WEXITED | WNOHANG | WNOWAIT) || ending->si_pid;
}

bool process_exited(const struct process *process)
{
    siginfo_t ending;

    return find_exit(process, &ending);
}

/* A blocked reader holds the terminal's read lock, which even an empty read then fails to get. */
static bool is_reading(const struct process *process)
{
    char nothing;

    return read(process->theirs, &nothing, 0) < 0 && errno == EAGAIN;
}

/* Takes a bounded amount, so that a command that never stops complaining still times out. */
static void drain_errors(struct process *process)
{
    char text[4096];

    for (int reads = 0; process->errors >= 0 && reads < 64; reads++) {
        ssize_t got = read(process->errors, text, sizeof text);

        if (got == 0)
            close_descriptor(&process->errors);
        if (got <= 0)
            return;
        size_t fresh = MIN(got, ERRORS_KEPT), old = MIN(process->tail_size, ERRORS_KEPT);
        memmove(process->tail, process->tail + process->tail_size - old, old);
        memcpy(process->tail + old, text + got - fresh, fresh);
        process->tail_size = old + fresh;
    }
}

const char *process_errors(struct process *process)
{
    size_t used = 0;

    drain_errors(process);
    for (size_t i = 0; i < process->tail_size; i++) {
        bool blank = (unsigned char)process->tail[i] <= ' ';

        if (!blank || (used && process->tail[used - 1] != ' '))
            process->tail[used++] = blank ? ' ' : process->tail[i];
    }
    used -= used && process->tail[used - 1] == ' ';
    process->tail[process->tail_size = used] = '\0';
    return process->tail + used - MIN(used, ERRORS_KEPT);
}

static int report_exit(const siginfo_t *ending, struct rankfs_error *error)
{
    if (ending->si_code == CLD_KILLED || ending->si_code == CLD_DUMPED)
        return fail(error, EIO, "the command was killed by signal %d", ending->si_status);
    return fail(error, EIO, "the command exited with status %d", ending->si_status);
}

static int check_time(const struct exchange *exchange, double deadline, const char *doing,
                      struct rankfs_error *error)
{
    if (*exchange->aborted)
        return fail(error, EINTR, "interrupted");
    if (seconds_now() > deadline)
        return fail(error, EIO, "the command timed out: it %s within its `timeout` of %s s", doing,
                    number_text(exchange->timeout).text);
    return 0;
}

/* Returns the terminal's events. */
static int await(struct process *process, short events, double seconds)
{
    struct pollfd polled[] = {{process->terminal, events, 0}, {process->errors, POLLIN, 0}};
    const struct timespec limit = {.tv_nsec = (long)(seconds * 1e9)};

    if (ppoll(polled, COUNT_OF(polled), &limit, NULL) > 0 && polled[1].revents)
        drain_errors(process);
    return polled[0].revents;
}

/* A stray line would be taken for the next answer, and every later one would be wrong. */
static int check_silence(struct process *process, struct rankfs_error *error)
{
    char stray[60];
    ssize_t got = read(process->terminal, stray, sizeof stray - 1);

    if (got <= 0)
        return 0;
    stray[got] = '\0';
    return fail(error, EIO,
                "the command printed `%.*s` unasked: it must print one line for each that it "
                "reads, and all else to standard error",
                (int)strcspn(stray, "\r\n"), stray);
}

/* How long to wait for one that has never been seen to wait for us, before trusting it. */
static double patience_for(const struct process *process, enum waiting waiting, double timeout)
{
    if (process->asked)
        return 0;
    return waiting == WAITING_UNKNOWN ? MIN(FIRST_PATIENCE, timeout / 4) : timeout / 4;
}

/* Waits until the command is at its input, for only then is its output known to be whole. */
static int settle(struct process *process, const struct exchange *exchange, double deadline,
                  struct rankfs_error *error)
{
    const double started = seconds_now();
    siginfo_t ending;

    for (int looks = 0;; looks++) {
        bool reading = is_reading(process), exited = !reading && find_exit(process, &ending);
        enum waiting waiting =
            reading || process->blocks ? WAITING_FOR_OTHER : waiting_of(process->pid);
        double waited = seconds_now() - started;
        int status = check_silence(process, error);

        process->blocks |= reading;
        process->polls |= waiting == WAITING_FOR_EVENTS;
        if (status || reading || waiting == WAITING_FOR_EVENTS)
            return status;
        if (waiting == WAITING_STOPPED)
            return fail(error, EIO,
                        "the command was stopped, as one is that reads in the background. "
                        "If it runs under `timeout`, give that --foreground");
        if (exited)
            return ending.si_status ? report_exit(&ending, error) : 0;
        if (!process->blocks && !process->polls &&
            waited >= patience_for(process, waiting, exchange->timeout))
            return 0;
        if ((status = check_time(exchange, deadline, "did not go back to reading", error)))
            return status;
        if (looks < QUICK_LOOKS)
            sched_yield();
        else
            await(process, POLLIN, MIN(waited / 4, TICK));
    }
}

/*
 * A line editor such as Node's, seeing a terminal, repeats the question with its own line
 * ending.
 */
static void drop_echo(const struct exchange *exchange, size_t *received)
{
    const size_t line = exchange->question_size - 1, echo = line + 2;

    if (*received >= echo && memcmp(exchange->answer, exchange->question, line) == 0 &&
        memcmp(exchange->answer + line, "\r\n", 2) == 0)
        memmove(exchange->answer, exchange->answer + echo, (*received -= echo) + 1);
}

/* Returns 1 once the answer is a whole line. */
static int receive(struct process *process, const struct exchange *exchange, size_t *received,
                   struct rankfs_error *error)
{
    char *fresh = exchange->answer + *received;
    ssize_t got = read(process->terminal, fresh, exchange->answer_room - 1 - *received);

    if (got <= 0)
        return 0;
    fresh[got] = '\0';
    *received += got;

    if (memchr(fresh, '\0', got))
        return fail(error, EIO, "the command printed bytes that are not text");
    drop_echo(exchange, received);

    char *newline = strchr(exchange->answer, '\n');
    if (!newline && *received == exchange->answer_room - 1)
        return fail(error, EIO, "the command printed too long a line: `%.40s...`",
                    exchange->answer);
    if (!newline)
        return 0;
    *newline = '\0';
    if (newline[1])
        return fail(error, EIO, "the command printed more than one line: `%.40s`, then `%.*s`",
                    exchange->answer, (int)MIN(strcspn(newline + 1, "\r\n"), 40), newline + 1);
    return 1;
}

static int converse(struct process *process, const struct exchange *exchange, double deadline,
                    struct rankfs_error *error)
{
    size_t sent = 0, received = 0;
    siginfo_t ending;
    bool exited = false;
    int status = 0;

    while (!status) {
        size_t left = exchange->question_size - sent;
        ssize_t put = left ? write(process->terminal, exchange->question + sent, left) : 0;

        sent += MAX(put, 0);
        /* One whose standard error has closed is most likely on its way out. */
        double patience = exited ? 0 : process->errors < 0 ? TICK / 20 : TICK;
        if (await(process, sent < exchange->question_size ? POLLIN | POLLOUT : POLLIN, patience) &
            POLLIN)
            status = receive(process, exchange, &received, error);
        else if (exited)
            status = report_exit(&ending, error);
        else
            exited = find_exit(process, &ending);
        if (!status)
            status = check_time(exchange, deadline,
                                received ? "did not end its line" : "did not answer", error);
    }
    if (status == -EIO && !received && seconds_now() > deadline && is_reading(process))
        error_prefix(error, "it must answer each line before it waits for the next, and a stage "
                            "that writes to a pipe must flush: ");
    if (status > 0 && sent < exchange->question_size)
        return fail(error, EIO, "the command answered before it had read its arguments");
    return MIN(status, 0);
}

int process_ask(struct process *process, const struct exchange *exchange,
                struct rankfs_error *error)
{
    const double deadline = seconds_now() + exchange->timeout;
    int status;

    if (process->asked)
        process->tail_size = 0;
    status =
        process->asked ? check_silence(process, error) : settle(process, exchange, deadline, error);
    if (!status)
        status = converse(process, exchange, deadline, error);
    if (!status)
        status = settle(process, exchange, deadline, error);
    process->asked = true;
    return status;
}

void process_dismiss(struct process *process)
{
    struct termios settings;

    if (tcgetattr(process->theirs, &settings))
        return;
    settings.c_lflag |= ICANON;
    if (tcsetattr(process->theirs, TCSANOW, &settings) == 0 &&
        write(process->terminal, &settings.c_cc[VEOF], 1) < 0)
        close_descriptor(&process->terminal);
}

void process_end(struct process *process, double deadline)
{
    while (seconds_now() < deadline && !process_exited(process))
        await(process, 0, TICK / 20);
    kill(-process->pid, SIGKILL);
    while (waitpid(process->pid, NULL, 0) < 0 && errno == EINTR)
        ;
    process_forget(process);
}

void process_forget(struct process *process)
{
    close_descriptor(&process->terminal);
    close_descriptor(&process->theirs);
    close_descriptor(&process->errors);
    free(process);
}
