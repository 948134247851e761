/* Talking to one process of a command through a pseudo-terminal. */
#include "lib/function/command/process.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>

#include "lib/base/error.h"
#include "lib/base/util.h"

#define END_OF_INPUT '\4'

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
    settings.c_lflag |= ICANON;
    settings.c_cc[VEOF] = END_OF_INPUT;
    return tcsetattr(process->theirs, TCSANOW, &settings);
}

static int spawn_on(struct process *process, const char *terminal, const struct launch *launch)
{
    struct function *function = launch->function;
    int ends[2];

    if (usage_create(&process->usage, function->inputs, &function->aborted,
                     launch->own_directory) ||
        pipe2(ends, O_CLOEXEC))
        return -1;
    process->errors = ends[0];
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    const int code = child_spawn(&process->child, launch, process->usage, terminal, ends[1]);
    close(ends[1]);
    errno = code;
    return code ? -1 : 0;
}

struct process *process_start(const struct launch *launch, struct rankfs_error *error)
{
    struct process *process = malloc(sizeof *process + HEARD_ROOM + 1);
    char terminal[64];

    if (!process) {
        error_set(error, ENOMEM, "out of memory");
        return NULL;
    }
    *process = (struct process){launch->function, .child.keeper = -1, .terminal = -1, .theirs = -1,
                                .errors = -1};
    *process->heard = '\0';
    if (open_terminal(process, terminal, sizeof terminal)) {
        if (errno == ENOSPC)
            error_set(error, ENOSPC,
                      "no pseudo-terminal is left for the command: see "
                      "/proc/sys/kernel/pty/max, and the `max` of /dev/pts");
        else
            error_set_errno(error, "cannot open a pseudo-terminal for the command, from /dev/ptmx");
    } else if (spawn_on(process, terminal, launch)) {
        error_set_errno(error, "cannot start /bin/sh for the command");
    } else {
        pthread_mutex_lock(&launch->function->lock);
        process->session = (struct session){process->child.pid, launch->function->sessions};
        launch->function->sessions = &process->session;
        pthread_mutex_unlock(&launch->function->lock);
        return process;
    }
    process_forget(process);
    return NULL;
}

void process_end(struct process *process)
{
    struct session *_Atomic *link = &process->function->sessions;

    child_kill(&process->child);
    pthread_mutex_lock(&process->function->lock);
    while (*link != &process->session)
        link = &(*link)->next;
    *link = process->session.next;
    pthread_mutex_unlock(&process->function->lock);
    process_forget(process);
}

void process_forget(struct process *process)
{
    usage_free(process->usage);
    close_descriptor(&process->child.keeper);
    close_descriptor(&process->terminal);
    close_descriptor(&process->theirs);
    close_descriptor(&process->errors);
    free(process);
}

/* Takes a bounded amount, so that a command that never stops complaining still times out. */
static void drain_errors(struct process *process)
{
    const size_t room = sizeof process->complaints - 1, kept = room / 2;

    for (int reads = 0; process->errors >= 0 && reads < 128; reads++) {
        if (process->complaints_size == room) {
            memmove(process->complaints, process->complaints + room - kept, kept);
            process->complaints_size = kept;
        }
        const ssize_t got = read(process->errors, process->complaints + process->complaints_size,
                                 room - process->complaints_size);
        if (got == 0)
            close_descriptor(&process->errors);
        if (got <= 0)
            return;
        process->complaints_size += got;
    }
}

void process_await(struct process *process, bool to_write, double seconds)
{
    struct pollfd polled[] = {{process->terminal, to_write ? POLLIN | POLLOUT : POLLIN, 0},
                              {process->errors, POLLIN, 0},
                              {process->child.keeper, POLLIN, 0}};
    /* A process whose standard error has closed is most likely exiting, so wait only briefly. */
    const double limit = process->errors < 0 ? MIN(seconds, 500e-6) : seconds;

    if (ppoll(polled, COUNT_OF(polled), &(struct timespec){0, (long)(limit * 1e9)}, NULL) > 0 &&
        polled[1].revents)
        drain_errors(process);
}

void process_listen(struct process *process)
{
    const size_t old = process->end - process->start;
    ssize_t got = 1;

    memmove(process->heard, process->heard + process->start, old);
    process->start = 0;
    for (process->end = old; got > 0 && process->end < HEARD_ROOM; process->end += MAX(got, 0))
        got = read(process->terminal, process->heard + process->end, HEARD_ROOM - process->end);
    process->heard[process->end] = '\0';

    /* A NUL would hide the rest of its line. */
    const char *const end = process->heard + process->end;
    for (char *at = strchr(process->heard + old, '\0'); at < end; at = strchr(at, '\0'))
        *at = '\x7f';
}

char *process_line(struct process *process)
{
    char *line = process->heard + process->start, *newline = strchr(line, '\n');

    if (!newline)
        return NULL;
    *newline = '\0';
    process->start = newline + 1 - process->heard;
    return line;
}

bool process_has_input(const struct process *process)
{
    struct pollfd polled = {process->theirs, POLLIN, 0};

    while (poll(&polled, 1, 0) < 0 && errno == EINTR)
        ;
    return polled.revents == POLLIN;
}

size_t process_unread(const struct process *process)
{
    int bytes = 0;

    if (process_has_input(process))
        ioctl(process->theirs, FIONREAD, &bytes);
    return bytes;
}

/* A blocked reader holds the terminal's read lock, which even an empty read then fails to get. */
bool process_is_reading(const struct process *process)
{
    char nothing;

    return !process_has_input(process) && read(process->theirs, &nothing, 0) < 0 && errno == EAGAIN;
}

bool process_edits_lines(const struct process *process)
{
    struct termios settings;

    return tcgetattr(process->theirs, &settings) == 0 && !(settings.c_lflag & ICANON);
}

void process_split_lines(struct process *process, bool split)
{
    struct termios settings;

    if (split == process->split || tcgetattr(process->theirs, &settings))
        return;
    settings.c_cc[VEOL] = split ? ' ' : _POSIX_VDISABLE;
    tcsetattr(process->theirs, TCSANOW, &settings);
    process->split = split;
}

size_t process_send(const struct process *process, const char *text, size_t size)
{
    const ssize_t put = write(process->terminal, text, size);

    return MAX(put, 0);
}

void process_end_input(struct process *process)
{
    process->ends++;
    while (write(process->terminal, &(char){END_OF_INPUT}, 1) < 0 && errno == EINTR)
        ;
}

/* False for a traceback's row of carets, and for the stack frames of Node, Java and Fortran. */
static bool is_telling(const char *line)
{
    static const char *const frames[] = {"#[0-9]* 0x*",
                                         "*Backtrace*:", "Could not print backtrace*", NULL};
    const char *text = line + strspn(line, " ");

    return text[strspn(text, " ^~")] && !(text > line && strncmp(text, "at ", 3) == 0) &&
           !matches_any(frames, text);
}

bool process_add_complaints(struct process *process, struct rankfs_error *error)
{
    enum { MOST_SHOWN = 239 };
    char joined[2 * sizeof process->complaints] = "", *next;
    const char *tail = joined;
    size_t used = 0;

    drain_errors(process);
    for (size_t i = 0; i < process->complaints_size; i++)
        if ((unsigned char)process->complaints[i] < ' ' && process->complaints[i] != '\n')
            process->complaints[i] = ' ';
    process->complaints[process->complaints_size] = '\0';
    process->complaints_size = 0;
    for (char *line = strtok_r(process->complaints, "\n", &next); line;
         line = strtok_r(NULL, "\n", &next))
        if (is_telling(line))
            used += snprintf(joined + used, sizeof joined - used, "%s%s", used ? " | " : "",
                             line + strspn(line, " "));
    while (strlen(tail) > MOST_SHOWN && strstr(tail, " | "))
        tail = strstr(tail, " | ") + strlen(" | ");
    if (*tail)
        error_suffix(error, "; its standard error: %.*s", MOST_SHOWN, tail);
    return *tail;
}
