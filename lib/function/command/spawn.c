/* Spawning the shell that runs a command, with a clean environment and no stray descriptors. */
#include "lib/function/command/spawn.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "lib/base/util.h"

#define KEEPER_FD 3
#define MOST_FDS_TRIED 4096 /* where there is no /proc to list them */

/* Older C libraries cannot change directory for us, so the shell does. */
#define PLAIN_SCRIPT "cd -P -- \"$1\" && exec /bin/sh -c \"$2\" sh"

/*
 * A host that ignores or handles SIGCHLD may reap our children, which loses their status and frees
 * their numbers. There the shell stays as a keeper: it reports the status, and lives until killed.
 */
#define KEEPER_SCRIPT "cd -P -- \"$1\" && /bin/sh -c \"$2\" sh 3>&-; echo $? >&3; read -r _ <&3"

static bool host_may_reap(void)
{
    struct sigaction action;

    return sigaction(SIGCHLD, NULL, &action) || action.sa_handler != SIG_DFL ||
           (action.sa_flags & SA_NOCLDWAIT);
}

char **environment_for_commands(void)
{
    static const char *const replaced[] = {"LC_NUMERIC=*", "TERM=*", "NO_COLOR=*",
                                           "LC_ALL=*",     "LANG=*", NULL};
    static char *const added[] = {"LC_NUMERIC=C", "TERM=dumb", "NO_COLOR=1"};
    const char *all = getenv("LC_ALL"), *lang = all && *all ? all : getenv("LANG");
    size_t count = 0, size = lang ? sizeof "LANG=" + strlen(lang) : 0;

    for (; environ && environ[count]; count++)
        size += strlen(environ[count]) + 1;
    const size_t slots = count + COUNT_OF(added) + 2;
    char **environment = calloc(1, slots * sizeof *environment + size);
    if (!environment)
        return NULL;
    char **next = mempcpy(environment, added, sizeof added), *text = (char *)(environment + slots);
    for (size_t i = 0; i < count; i++)
        if (!matches_any(replaced, environ[i])) {
            *next++ = text;
            text = stpcpy(text, environ[i]) + 1;
        }
    if (lang) {
        *next = text;
        stpcpy(stpcpy(text, "LANG="), lang);
    }
    return environment;
}

static int close_if_inherited(posix_spawn_file_actions_t *actions, int fd, int least)
{
    if (fd < least || fcntl(fd, F_GETFD) != 0)
        return 0;
    /*
     * Ignore EBADF, which means that the descriptor is above a limit that has since been lowered.
     */
    return posix_spawn_file_actions_addclose(actions, fd) == ENOMEM ? ENOMEM : 0;
}

/* Closes the host's descriptors in the child. A pipe that a command held open would never end. */
static int close_inherited(posix_spawn_file_actions_t *actions, int least)
{
    DIR *listing = opendir("/proc/self/fd");
    int code = 0;

    for (int fd = least; !listing && !code && fd < MOST_FDS_TRIED; fd++)
        code = close_if_inherited(actions, fd, least);
    for (const struct dirent *entry; listing && !code && (entry = readdir(listing));)
        code = close_if_inherited(actions, (int)strtol(entry->d_name, NULL, 10), least);
    if (listing)
        closedir(listing);
    return code;
}

static int arrange_files(posix_spawn_file_actions_t *actions, const char *terminal, bool has_input,
                         int errors, int keeper)
{
    if (posix_spawn_file_actions_adddup2(actions, errors, STDERR_FILENO) ||
        (keeper >= 0 && posix_spawn_file_actions_adddup2(actions, keeper, KEEPER_FD)) ||
        posix_spawn_file_actions_addopen(actions, STDIN_FILENO, terminal, O_RDWR, 0) ||
        posix_spawn_file_actions_adddup2(actions, STDIN_FILENO, STDOUT_FILENO) ||
        (!has_input &&
         posix_spawn_file_actions_addopen(actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0)))
        return ENOMEM;
    return close_inherited(actions, KEEPER_FD + (keeper >= 0));
}

struct spawning {
    pid_t pid;
    char *const *words, *const *environment;
    const posix_spawn_file_actions_t *actions;
    int code;
};

static void spawn_shell(void *argument)
{
    struct spawning *spawning = argument;
    posix_spawnattr_t attributes;
    sigset_t none, all;

    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    spawning->code = posix_spawn(&spawning->pid, "/bin/sh", spawning->actions, &attributes,
                                 spawning->words, spawning->environment);
    posix_spawnattr_destroy(&attributes);
}

int child_spawn(struct child *child, const struct launch *launch, struct usage *usage,
                const char *terminal, int errors)
{
    const struct project *project = &launch->function->inputs->project;
    const char *directory = launch->own_directory ? launch->own_directory : project->directory;
    const bool has_keeper = host_may_reap();
    char *const script = has_keeper ? KEEPER_SCRIPT : PLAIN_SCRIPT;
    char *const words[] = {"sh", "-c", script, "sh", (char *)directory, (char *)launch->command,
                           NULL};
    posix_spawn_file_actions_t actions;
    struct spawning spawning = {0, words, project->environment, &actions, 0};
    int ends[2] = {-1, -1};

    *child = (struct child){.keeper = -1};
    if (has_keeper && socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
        return errno;
    child->keeper = ends[0];

    /* The keeper's end moves above KEEPER_FD, since a host may have left the low numbers free. */
    AUTO_CLOSE int theirs = has_keeper ? fcntl(ends[1], F_DUPFD_CLOEXEC, KEEPER_FD + 1) : -1;
    int code = has_keeper && theirs < 0 ? errno : 0;
    close_descriptor(&ends[1]);

    posix_spawn_file_actions_init(&actions);
    if (!code)
        code = arrange_files(&actions, terminal, !launch->own_directory, errors, theirs);
#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 29)
    /* Where there is a process for each entry, the time of a second shell would show. */
    char *const one_shell[] = {"sh", "-c", (char *)launch->command, "sh", NULL};
    if (!code && launch->own_directory && !has_keeper) {
        code = posix_spawn_file_actions_addchdir_np(&actions, directory);
        spawning.words = one_shell;
    }
#endif
    if (!code)
        code = usage_watch(usage, spawn_shell, &spawning);
    if (!code)
        code = spawning.code;
    child->pid = code ? 0 : spawning.pid;
    posix_spawn_file_actions_destroy(&actions);
    return code;
}

static void lose(struct child *child)
{
    child->pid = 0;
    child->status = child->ended ? child->status : STATUS_LOST;
    child->ended = true;
}

static void hear_keeper(struct child *child)
{
    char text[16] = "";
    const ssize_t got = recv(child->keeper, text, sizeof text - 1, MSG_DONTWAIT);

    if (got > 0) {
        const int status = (int)strtol(text, NULL, 10);

        child->ended = true;
        child->status = status > 128 && status < 128 + NSIG ? 128 - status : status;
    } else if (got == 0) {
        waitid(P_PID, child->pid, &(siginfo_t){0}, WEXITED | WNOHANG);
        lose(child);
    }
}

/*
 * Checks whether the child has ended. The child is left unreaped, so that no other process can get
 * the number of its group before child_kill().
 */
static void look(struct child *child)
{
    siginfo_t ending = {0};

    if (waitid(P_PID, child->pid, &ending, WEXITED | WNOHANG | WNOWAIT)) {
        lose(child);
    } else if (child->keeper >= 0) {
        hear_keeper(child);
    } else if (ending.si_pid) {
        child->ended = true;
        child->status = ending.si_code == CLD_EXITED ? ending.si_status : -ending.si_status;
    }
}

bool child_has_ended(struct child *child)
{
    if (!child->ended)
        look(child);
    return child->ended;
}

void child_kill(struct child *child)
{
    if (child->pid)
        look(child);
    if (!child->pid)
        return;
    kill(-child->pid, SIGKILL);
    while (waitpid(child->pid, NULL, 0) < 0 && errno == EINTR)
        ;
    child->pid = 0;
}
