/* Compares the function on a *usual* row, as a table gives it, and an equivalent *odd* row. */
#include "lib/design/assumptions.h"

#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "lib/base/number.h"
#include "lib/base/team.h"
#include "lib/base/type.h"
#include "lib/base/util.h"

/* For each assumption. A try takes two calls, and a change takes one more to confirm. */
enum { TRIES = 3 };

/* An odd row is shifted or scaled by these, which `lead` would undo. */
#define SHIFT 3.0
#define SCALE 4.0

/* The least relative change that counts. It is well above the rounding of awk's six digits. */
#define LEAST_CHANGE 1e-4

/* One call. It lies in shared memory, so that a child process can make it. */
struct attempt {
    struct function *function;
    double arguments[RANKFS_MAX_DEPTH]; /* always `depth`, for a plugin that ignores the length */
    size_t length, outputs;
    double values[RANKFS_MAX_OUTPUTS];
    double deadline;
    bool answered, overran;
};

struct comparison {
    const struct layout *layout;
    struct broken_assumptions *found;
    struct attempt usual, odd;
    size_t source[RANKFS_MAX_DEPTH]; /* where each odd argument is in the usual row */
    bool undoes_lead;                /* whether the odd row is shifted or scaled too */
};

static void make_call(struct attempt *attempt)
{
    const struct call call = {.count = 1,
                              .rows = attempt->arguments,
                              .length = attempt->length,
                              .outputs = attempt->outputs,
                              .values = attempt->values,
                              .full_precision = true};
    struct rankfs_error error;

    attempt->answered = !function_compute(attempt->function, &call, &error);
    for (size_t k = 0; k < attempt->outputs; k++)
        attempt->values[k] = carrier_nearest(attempt->function->type, attempt->values[k]);
}

static int work(void *attempt, uint64_t first, size_t count, void *buffer,
                struct rankfs_error *error)
{
    (void)first, (void)count, (void)buffer, (void)error;
    make_call(attempt);
    return 0;
}

static void watch(void *context, uint64_t done)
{
    struct attempt *attempt = context;

    if (!done && seconds_now() > attempt->deadline)
        attempt->overran |= !atomic_exchange(&attempt->function->aborted, true);
}

/* With a time limit: a script that reads a fixed count of numbers waits for ever on a short row. */
static void call_watched(struct attempt *attempt, double seconds)
{
    attempt->deadline = seconds_now() + seconds;
    team_run(
        &(struct team){
            .threads = 1, .end = 1, .most = 1, .work = work, .tick = watch, .context = attempt},
        NULL);
    if (attempt->overran)
        attempt->function->aborted = false;
}

/* A plugin may assert that its rows are sorted and whole, and that must not end this process. */
static void call_in_child(struct attempt *attempt, double seconds)
{
    const pid_t child = fork();

    if (child == 0) {
        prctl(PR_SET_DUMPABLE, 0);
        dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
        signal(SIGALRM, SIG_DFL);
        alarm((unsigned)lround(seconds));
        make_call(attempt);
        _exit(0);
    }
    while (child > 0 && waitpid(child, NULL, 0) < 0 && errno == EINTR)
        ;
}

/*
 * Makes the usual row for one of the tries. Its arguments are spread evenly over each axis, so that
 * no column repeats more than it must. A group with a rule gets a key that obeys the rule.
 */
static void make_usual(struct comparison *comparison, size_t number)
{
    const struct layout *layout = comparison->layout;
    const double phase = ((double)((number + 1) % TRIES) + 0.4) / TRIES;
    uint32_t key[RANKFS_MAX_DEPTH] = {0};

    for (size_t i = 0; i < layout->index.depth; i++) {
        const struct group *group = layout_group_at(layout, i);
        const struct rule *rule = group->rule;
        const double share = ((double)(i - group->first) + phase) / (double)group->depth;
        const bool pinned = i == group->first && group->pinned;

        if (!rule)
            key[i] = pinned ? 0 : (uint32_t)(share * (double)group->axis.columns);
        else if (i == group->first)
            rule_complete(rule, key + i, 0, (uint64_t)(phase * (double)rule->entries));
        comparison->usual.arguments[i] = axis_point(&group->axis, key[i]);
        comparison->source[i] = i;
    }
    comparison->usual.length = comparison->odd.length = layout->index.depth;
}

/* Reverses or rotates each group. A pinned argument stays first, where `lead` promises it. */
static bool shuffle(struct comparison *comparison, size_t number)
{
    const struct layout *layout = comparison->layout;
    bool changed = false;

    for (size_t i = 0; i < layout->index.depth; i++) {
        const struct group *group = layout_group_at(layout, i);
        const size_t first = group->first + group->pinned;
        const size_t end = group->first + group->depth;

        if (group->ordered || i < first)
            continue;
        if (number % 2 == 0)
            comparison->source[i] = first + end - 1 - i;
        else
            comparison->source[i] = i + 1 < end ? i + 1 : first;
        changed |=
            comparison->usual.arguments[comparison->source[i]] != comparison->usual.arguments[i];
    }
    return changed;
}

/* Pads the usual row, and leaves that padding off the odd one. Only the last group can be short. */
static bool shorten(struct comparison *comparison, size_t number)
{
    const struct group *group = last_group(comparison->layout);
    const size_t depth = comparison->layout->index.depth;
    const double far = axis_point(&group->axis, group->axis.columns - 1);
    size_t at_far = 0;

    if (group->tail != RANKFS_TAIL_PAD || group->depth < 2)
        return false;
    comparison->odd.length = depth - (number == 1 ? group->depth / 2 : 1);
    for (size_t i = group->first; i < depth; i++) {
        const bool is_padding = i >= comparison->odd.length;

        if (is_padding && group->has_sum && comparison->usual.arguments[i] != far)
            return false;
        if (is_padding)
            comparison->usual.arguments[i] = far;
        at_far += comparison->usual.arguments[i] == far;
    }
    return !group->repeats || at_far <= group->repeats;
}

/* Makes the odd row one that a caller might give, before `lead` changes it. One try is enough. */
static bool undo_lead(struct comparison *comparison, size_t number)
{
    for (size_t g = 0; g < comparison->layout->group_count; g++)
        comparison->undoes_lead |= comparison->layout->groups[g].lead >= RANKFS_LEAD_SUBTRACT;
    return comparison->undoes_lead && number == 0;
}

static double before_lead(const struct comparison *comparison, size_t position, double number)
{
    const enum rankfs_lead lead = layout_group_at(comparison->layout, position)->lead;

    if (!comparison->undoes_lead || lead < RANKFS_LEAD_SUBTRACT)
        return number;
    return lead == RANKFS_LEAD_SUBTRACT ? number + SHIFT : number * SCALE;
}

static double usual_value(const struct comparison *comparison, size_t output)
{
    return comparison->usual.values[comparison->layout->each ? comparison->source[output] : output];
}

/* The first output that changed, or their number if none did. */
static size_t find_change(const struct comparison *comparison)
{
    double scale = 0;
    size_t k = 0;

    for (size_t i = 0; i < comparison->usual.length; i++)
        scale = fmax(scale, fabs(comparison->usual.arguments[i]));
    for (; k < comparison->odd.outputs; k++) {
        const double own = usual_value(comparison, k), odd = comparison->odd.values[k];
        const double usual = comparison->layout->restore ? before_lead(comparison, 0, own) : own;

        /* A sum that should be 0 is all rounding, and that depends on the order. */
        if (fabs(usual - odd) > LEAST_CHANGE * fmin(fabs(usual), fabs(odd)) + 1e-12 * scale)
            break;
    }
    return k;
}

/* A Monte Carlo function gives other answers even for the same row, which proves nothing. */
static bool is_repeatable(struct comparison *comparison)
{
    struct attempt again = comparison->usual;

    comparison->found->calls++;
    make_call(&again);
    return again.answered && memcmp(again.values, comparison->usual.values,
                                    again.outputs * sizeof *again.values) == 0;
}

struct row_text {
    char text[64 + NUMBER_SIZE];
};

static struct row_text row_text(const struct attempt *attempt)
{
    struct row_text row;
    size_t used = 0, i = 0;

    for (; i < attempt->length && used < sizeof row.text - NUMBER_SIZE - sizeof " ..."; i++)
        used += sprintf(row.text + used, i ? " %.6g" : "%.6g", attempt->arguments[i]);
    snprintf(row.text + used, sizeof row.text - used, "%s", i < attempt->length ? " ..." : "");
    return row;
}

/* Returns whether the function answered both rows. */
static bool ask_both(struct comparison *comparison)
{
    const double started = seconds_now();

    for (size_t i = 0; i < comparison->usual.length; i++)
        comparison->odd.arguments[i] =
            before_lead(comparison, i, comparison->usual.arguments[comparison->source[i]]);
    comparison->usual.outputs = comparison->layout->outputs;
    comparison->odd.outputs = layout_answers(comparison->layout, comparison->odd.length);
    comparison->odd.answered = comparison->odd.overran = false;
    comparison->found->calls++;
    make_call(&comparison->usual);
    if (!comparison->usual.answered)
        return false;

    const double patience = 2 + 5 * (seconds_now() - started);
    comparison->found->calls++;
    if (comparison->odd.function->kind == FUNCTION_PLUGIN)
        call_in_child(&comparison->odd, patience);
    else
        call_watched(&comparison->odd, patience);
    return comparison->odd.answered;
}

/* Tests one assumption. make_odd() returns false if it has no odd row for a try. */
static void try_rows(struct comparison *comparison, bool (*make_odd)(struct comparison *, size_t),
                     const char *claim, const char *cure)
{
    struct broken_assumptions *found = comparison->found;

    for (size_t number = 0; number < TRIES; number++) {
        make_usual(comparison, number);
        if (!make_odd(comparison, number))
            continue;
        if (!ask_both(comparison))
            return;
        const size_t k = find_change(comparison);
        if (k == comparison->odd.outputs)
            continue;
        if (is_repeatable(comparison))
            snprintf(found->notices[found->count++], sizeof *found->notices,
                     "%s: it gives %.6g for `%s`, but %.6g for `%s`. The errors reported leave "
                     "that out. %s",
                     claim, usual_value(comparison, k), row_text(&comparison->usual).text,
                     comparison->odd.values[k], row_text(&comparison->odd).text, cure);
        return;
    }
}

void check_assumptions(struct function *function, const struct layout *layout,
                       struct broken_assumptions *found)
{
    *found = (struct broken_assumptions){0};
    if (function->kind == FUNCTION_BUILTIN || function->recursive)
        return;
    struct comparison *comparison =
        mmap(NULL, sizeof *comparison, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (comparison == MAP_FAILED)
        return;
    comparison->layout = layout;
    comparison->found = found;
    comparison->usual.function = comparison->odd.function = function;
    try_rows(comparison, shuffle, "the function depends on the order of its arguments",
             "A table sorts them, so unless the function counts on that, set `ordered = yes`");
    try_rows(comparison, shorten, "the function changes when a short row is padded",
             "`tail = pad` needs an argument at the end of the range to have no influence, so "
             "unless the function counts on whole rows, make it ignore such arguments or set "
             "`tail = strict`");
    if (layout->restore)
        try_rows(
            comparison, undo_lead,
            "the function does not shift or scale with its arguments, as `restore` assumes",
            "Unless it counts on rows that `lead` has changed, remove `restore`, or `lead` too");
    else
        try_rows(comparison, undo_lead, "the function changes when `lead` shifts or scales a row",
                 "Answers are for the changed row. If they follow the leading argument, set "
                 "`restore = yes`, and if not, remove `lead`");
    munmap(comparison, sizeof *comparison);
}
