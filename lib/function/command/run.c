/* A function that is a program, started once for each entry in a directory of its own. */
#include <fcntl.h>
#include <ftw.h>
#include <regex.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/util.h"
#include "lib/function/command/command.h"
#include "lib/function/command/lines.h"
#include "lib/function/command/process.h"
#include "lib/function/command/template.h"
#include "lib/function/inputs/declared.h"
#include "lib/grid/resolve.h"

struct runner {
    struct placeholders placeholders;
    struct record templates; /* by path */
    bool has_answer;
    regex_t answer;
    bool *is_output; /* for each of its groups: those inside another are not */
    double timeout;
};

/* One run. */
struct run {
    struct function *function;
    struct runner *runner;
    struct filling filling;
    char *directory;
    char *answer;  /* from the latest line that could be it */
    char last[64]; /* the start of the latest line */
};

static int copy_template(const struct run *run, const char *path, struct rankfs_error *error)
{
    AUTO_CLOSE int from = open(path, O_RDONLY | O_CLOEXEC);
    AUTO_FREE char *copy = path_join(run->directory, path_base(path));
    struct filling filling = run->filling;
    struct stat status;

    if (from < 0 || !copy || fstat(from, &status))
        return fail_errno(error, "cannot read %s", path);
    AUTO_FREE char *text = malloc(status.st_size + 1);
    const ssize_t size = text ? file_read_at(from, text, status.st_size, 0) : -1;
    FILE *out = size < 0 ? NULL : fopen(copy, "we");
    if (!out)
        return fail_errno(error, "cannot copy %s", path);
    filling.is_shell = false;
    template_fill(&filling, text, size, out);
    if (fchmod(fileno(out), (status.st_mode & 0777) | 0600) | ferror(out) | fclose(out))
        return fail_errno(error, "cannot write %s", copy);
    return 0;
}

static void take_line(struct run *run, const char *line)
{
    const struct runner *runner = run->runner;
    regmatch_t groups[RANKFS_MAX_OUTPUTS + 1] = {{0, (regoff_t)strlen(line)}};
    const size_t count = runner->has_answer ? runner->answer.re_nsub : 0;
    size_t size;

    if (!line[strspn(line, LINE_BLANKS)])
        return;
    snprintf(run->last, sizeof run->last, "%.*s", line_shown(line), line);
    if (runner->has_answer && regexec(&runner->answer, line, count + 1, groups, 0))
        return;
    free(run->answer);
    run->answer = NULL;
    FILE *out = open_memstream(&run->answer, &size);
    for (size_t g = count > 0; out && g <= count; g++)
        if (groups[g].rm_so >= 0 && (!g || runner->is_output[g]))
            fprintf(out, "%s%.*s", ftell(out) ? " " : "", (int)(groups[g].rm_eo - groups[g].rm_so),
                    line + groups[g].rm_so);
    if (out)
        fclose(out);
}

static void take_lines(struct run *run, struct process *process)
{
    process_listen(process);
    for (char *line; (line = process_line(process));) {
        if (*line && strchr(line, '\0')[-1] == '\r')
            strchr(line, '\0')[-1] = '\0';
        take_line(run, line);
    }
    if (process_is_full(process)) /* such as a bar of progress that never ends its line */
        process->start = process->end - HEARD_ROOM / 2;
}

static int await_end(struct run *run, struct process *process, struct rankfs_error *error)
{
    const double timeout = run->runner->timeout;

    for (double since = seconds_now(); !child_has_ended(&process->child);) {
        if (function_check_cancel(run->function, NULL, error))
            return -EINTR;
        if (usage_is_held_up(process->usage))
            since = seconds_now();
        if (seconds_now() > since + timeout)
            return fail(error, EIO, "the program did not end within its `timeout` of %s s",
                        number_text(timeout).text);
        process_await(process, false, TICK);
        take_lines(run, process);
    }
    take_lines(run, process);
    take_line(run, process_rest(process));
    return 0;
}

static int read_answer(const struct run *run, int status, double *values, size_t outputs,
                       struct rankfs_error *error)
{
    if (status < 0)
        return fail(error, EIO, "the program was killed by signal %d", -status);
    if (status)
        return fail(error, EIO, "the program exited with status %d%s", status,
                    status == 127 ? ". It runs in an empty directory: name its files as {here}/FILE"
                                  : "");
    if (!run->answer && *run->last)
        return fail(error, EIO,
                    "no line that the program printed matches `answer`. Its last was `%s`",
                    run->last);
    if (!run->answer)
        return fail(error, EIO, "the program printed nothing");
    if (line_numbers(run->answer, NULL, 0) < 0)
        return fail(error, EIO, "the program's %s `%.*s`, which is not just numbers%s",
                    run->runner->has_answer ? "`answer` is" : "last line is",
                    line_shown(run->answer), run->answer,
                    run->runner->has_answer ? "" : ": pick them out with `answer`");
    return line_answer(run->answer, run->function->type, values, outputs, error);
}

/* Fails with EAGAIN, or with the code of a shortage, if the fault is not the program's. */
static int run_program(struct run *run, double *values, size_t outputs, struct rankfs_error *error)
{
    struct function *function = run->function;
    AUTO_FREE char *command = template_text(&run->filling, function->inputs->project.command);
    const struct launch launch = {function, command, run->directory};
    struct process *process = command ? process_start(&launch, error) : NULL;

    if (!process)
        return command ? error_negative(error->code) : fail_memory(error);
    int status = await_end(run, process, error);
    child_kill(&process->child);
    usage_end_call(process->usage);
    if (!status)
        status = read_answer(run, process->child.status, values, outputs, error);
    if (status == -EIO && !process_add_complaints(process, error) && process->child.status &&
        *run->last)
        error_suffix(error, "; its last line: %s", run->last);
    const int doubt =
        status ? usage_check(process->usage, error) : usage_commit(process->usage, error);
    process_end(process);
    return doubt && status != -EINTR ? doubt : status;
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    remove(path);
    return 0;
}

static int open_up_one(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)kind, (void)place;
    if (S_ISDIR(status->st_mode))
        chmod(path, 0700);
    return 0;
}

/* A program may have copied a directory that is read-only. */
static void remove_directory(const char *path)
{
    if (rmdir(path) == 0)
        return;
    nftw(path, open_up_one, 4, FTW_PHYS | FTW_MOUNT);
    nftw(path, remove_one, 4, FTW_PHYS | FTW_MOUNT | FTW_DEPTH);
}

static int run_row(struct function *function, const struct call *call, size_t row,
                   struct rankfs_error *error)
{
    struct runner *runner = function->state;
    const char *temporary = getenv("TMPDIR");
    AUTO_FREE char *directory =
        path_resolve(temporary && *temporary ? temporary : "/tmp", "rankfs-run-XXXXXX");
    struct run run = {function,
                      runner,
                      {&runner->placeholders, call->rows + row * call->length, call->length, true},
                      .directory = directory};
    int status = 0;

    if (!directory || !mkdtemp(directory))
        return fail_errno(error, "cannot make a directory to run it in, %s",
                          directory ? directory : "");
    for (size_t i = 0; !status && i < runner->templates.count; i++)
        status = copy_template(&run, runner->templates.items[i].name, error);
    if (!status)
        status = run_program(&run, call->values + row * call->outputs, call->outputs, error);
    free(run.answer);
    if (status == -EIO)
        error_prefix(error, "in %s: ", directory);
    else
        remove_directory(directory);
    return status;
}

static int compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    struct rankfs_error cause;
    int status = 0;

    for (size_t row = 0, repeats = 0; !status && row < call->count;) {
        if (function_check_cancel(function, call->cancel, error))
            return -EINTR;
        status = run_row(function, call, row, &cause);
        /* If the system has no room for another process, it will once the others have ended. */
        const bool is_crowded =
            status && status != -EAGAIN && is_shortage(-cause.code) && function->sessions;
        if (is_crowded || (status && is_shortage(-cause.code) && ++repeats <= MOST_REPEATS)) {
            usleep((useconds_t)(TICK * 1e6));
            status = 0;
        } else if (status) {
            return status == -EINTR ? fail(error, EINTR, "interrupted")
                                    : function_fail(call, row, error, "%s", cause.message);
        } else if (++row < call->count) {
            repeats = 0;
            status = function_hand_over(function, call, row, error);
        }
    }
    return status;
}

static void release(void *state)
{
    struct runner *runner = state;

    if (runner->has_answer)
        regfree(&runner->answer);
    record_free(&runner->templates);
    free(runner->is_output);
    free(runner);
}

/* The end of a bracket expression, in which a first `]` is plain, and so is that of [:digit:]. */
static const char *skip_brackets(const char *at)
{
    at += 1 + (at[1] == '^');
    for (at += *at == ']'; *at != ']'; at++)
        if (*at == '[' && strchr(":.=", at[1]))
            at = strchr(at + 2, ']');
    return at;
}

static int compile_answer(struct runner *runner, const char *answer, struct rankfs_error *error)
{
    const int code = regcomp(&runner->answer, answer, REG_EXTENDED);
    char reason[100];

    if (code) {
        regerror(code, &runner->answer, reason, sizeof reason);
        return fail(error, EINVAL, "`answer` is not a POSIX extended expression: %s", reason);
    }
    runner->has_answer = true;
    runner->is_output = calloc(strlen(answer) + 1, sizeof *runner->is_output);
    if (!runner->is_output)
        return fail_memory(error);
    size_t groups = 0, open = 0;
    for (const char *at = answer; *at; at++) {
        if (*at == '\\' && at[1] == 'd')
            return fail(error, EINVAL, "a POSIX expression has no `\\d`: write [0-9] in `answer`");
        if (*at == '\\')
            at++;
        else if (*at == '[')
            at = skip_brackets(at);
        else if (*at == '(')
            runner->is_output[++groups] = !open++;
        else if (*at == ')' && open)
            open--;
    }
    return groups > RANKFS_MAX_OUTPUTS ? fail(error, EINVAL, "`answer` has too many groups") : 0;
}

static int add_template(struct function *function, const char *name, struct rankfs_error *error)
{
    struct runner *runner = function->state;
    char path[PATH_MAX];

    declared_path(&function->inputs->project, name, path);
    FOR_EACH_INPUT (other, &runner->templates)
        if (strcmp(path_base(other->name), path_base(path)) == 0)
            return fail(error, EINVAL, "two templates would both be copied to %s", path_base(path));
    function->fingerprint = hash_text(function->fingerprint, name);
    if (!record_add(&runner->templates, &(struct input){INPUT_FILE, .name = path}))
        return fail_memory(error);
    const int status = declare_file(function->inputs, path, error);
    return status ? status : file_check_trust(path, error);
}

/* The names say which arguments go where, so they are part of the function. */
static void name_groups(struct function *function, const struct rankfs_grid *grid)
{
    struct placeholders *placeholders = &((struct runner *)function->state)->placeholders;

    placeholders->group_count = grid->group_count;
    for (size_t g = 0; g < placeholders->group_count; g++) {
        const struct rankfs_group group = grid_group(grid, g);
        struct named_group *named = &placeholders->groups[g];

        snprintf(named->name, sizeof named->name, "%s", group.name ? group.name : "");
        named->depth = group.depth;
        function->fingerprint = hash_text(function->fingerprint, named->name);
    }
}

int run_open(struct function *function, const struct rankfs_grid *grid, const char **culprit,
             struct rankfs_error *error)
{
    struct runner *runner = function->state = calloc(1, sizeof *runner);
    AUTO_FREE char *here = path_resolve(grid->directory, ".");

    if (!runner || !here)
        return fail_errno(error, "cannot find the configuration's directory");
    function->compute = compute;
    function->release = release;
    function->description = format_string("run %s", grid->run);
    function->fingerprint =
        hash_text(hash_text(hash_text(0, "run"), grid->run), grid->answer ? grid->answer : "");
    name_groups(function, grid);
    runner->timeout = grid->timeout ? grid->timeout : DEFAULT_TIMEOUT;
    runner->placeholders.here = here;
    AUTO_FREE char *words =
        template_text(&(struct filling){&runner->placeholders, .is_shell = true}, grid->run);
    int status = words ? command_open_inputs(function, grid, words, error) : fail_memory(error);
    if (status)
        return status;
    runner->placeholders.here = function->inputs->project.directory;
    *culprit = "templates";
    for (const char *const *name = grid->templates; !status && name && *name; name++)
        status = add_template(function, *name, error);
    if (status || !grid->answer)
        return status;
    *culprit = "answer";
    return compile_answer(runner, grid->answer, error);
}
