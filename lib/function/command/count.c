/* Ending the input of a command's process, and checking that it printed no line too many. */
#include "lib/function/command/count.h"

#include "lib/function/command/lines.h"

#define GRACE 0.3         /* seconds for a process to finish, beyond the time of its answers */
#define MOST_PATIENCE 30. /* for one that may never finish */
#define SLOW_START 3. /* for a control process to come to read, since an event loop never does */
#define PARTING 2.    /* for any, once the request is cancelled */

#define TO_THE_END SIZE_MAX

/* Follows a process that has no question to answer. */
struct listener {
    struct command_traits *traits;
    struct process *process;
    const atomic_bool *cancel;
    struct dialogue *dialogue; /* if its lines are being counted */
    struct ending ending;
    double printed_at; /* its last line */
};

static void count_line(struct listener *listener, const char *line)
{
    listener->printed_at = seconds_now();
    if (listener->dialogue)
        dialogue_hear_late(listener->dialogue, &listener->ending, line);
    else
        ending_hear(&listener->ending, line);
}

static void count_lines(struct listener *listener)
{
    struct process *process = listener->process;
    struct ending *ending = &listener->ending;
    const bool ended = child_has_ended(&process->child);

    process_listen(process);
    ending->exited = ended && !process_is_full(process);
    ending->status = process->child.status;
    ending->saw_end = process->ends > 1 || (process->ends && !process_has_input(process));
    for (const char *line = process_line(process); line; line = process_line(process))
        count_line(listener, line);
    if (ending->exited || process_is_full(process)) {
        count_line(listener, process_rest(process));
        process->start = process->end;
    }
}

static bool is_over(const struct ending *ending)
{
    return ending->exited || ending->answers == ENDLESS;
}

/*
 * Listens until the process exits or prints more than `lines`, for `seconds` at most. With
 * TO_THE_END its input is ended, and as from a pipe, every read finds that. Fails with EINTR.
 */
static int listen_for(struct listener *listener, double seconds, size_t lines)
{
    const double started = seconds_now();

    while (!listener->ending.exited) {
        const double waited = seconds_now() - started;

        if (lines == TO_THE_END && !process_has_input(listener->process))
            process_end_input(listener->process);
        count_lines(listener);
        if (is_over(&listener->ending) || waited >= seconds || listener->ending.lines > lines)
            break;
        if (waited > PARTING &&
            function_check_cancel(listener->traits->function, listener->cancel, NULL))
            return -EINTR;
        process_await(listener->process, false, MIN(waited / 4 + 1e-3, TICK));
    }
    return 0;
}

static double patience_for(const struct process *process)
{
    return MIN(GRACE + 2 * process->slowest, MOST_PATIENCE);
}

static bool start_control(struct exchange *exchange, struct listener *control)
{
    control->traits = exchange->traits;
    control->process = process_start(&exchange->traits->launch, &exchange->dialogue.error);
    return control->process;
}

/* A process may be slow to start by chance, and its silence until then shows nothing. */
static int await_reading(struct listener *control)
{
    const double deadline = seconds_now() + SLOW_START;
    int status = 0;

    while (!status && !control->ending.lines && !is_over(&control->ending) &&
           !process_is_reading(control->process) && seconds_now() < deadline)
        status = listen_for(control, TICK, 0);
    return status;
}

/*
 * Starts a control process and asks it nothing. Some commands never exit. Others print a summary at
 * the end, which looks just like an answer that a greeting has pushed one line late. The control
 * tells these apart, because a greeting comes while its input is still open.
 */
static enum verdict ask_nothing(struct exchange *exchange, struct listener *control)
{
    const double patience = patience_for(exchange->process);
    enum verdict verdict = VERDICT_WAIT;

    if (!start_control(exchange, control))
        return VERDICT_FAILED;
    int status = await_reading(control);

    if (!status)
        status = listen_for(control, patience, 0);
    if (control->ending.lines)
        verdict =
            dialogue_fail(&exchange->dialogue, VERDICT_STRAY,
                          "the command printed `%s` unasked. " STRAY_CURE, control->ending.first);
    else if (status || listen_for(control, patience, TO_THE_END))
        verdict = exchange_interrupt(exchange);
    process_end(control->process);
    return verdict;
}

/*
 * Puts the question to a new process, and leaves its input open. If the extra words do not come,
 * they were a summary that waits for the end of the input. If they do, they are a faulty answer
 * behind a stray line.
 */
static enum verdict ask_again(struct exchange *exchange, const struct listener *first)
{
    struct dialogue *dialogue = &exchange->dialogue;
    const size_t expected = dialogue->echoes ? 2 : 1;
    struct listener again = {0};

    if (dialogue->replied || exchange->size > TERMINAL_ROOM)
        return dialogue_blame(dialogue, first->ending.first);
    if (!start_control(exchange, &again))
        return VERDICT_FAILED;
    process_send(again.process, exchange->text, exchange->size);
    const int status =
        listen_for(&again, GRACE + 2 * (first->printed_at - exchange->started), expected);
    process_end(again.process);
    if (status)
        return exchange_interrupt(exchange);
    return again.ending.lines == expected ? VERDICT_ANSWERED
                                          : dialogue_blame(dialogue, first->ending.first);
}

/* Gives VERDICT_WAIT once the process has finished, or has shown that it never does. */
static enum verdict await_end(struct exchange *exchange, struct listener *first,
                              struct listener *control)
{
    struct command_traits *traits = exchange->traits;
    const struct ending *ending = &first->ending;
    const double deadline = exchange->since + traits->timeout;
    bool stays = false;

    do
        if (listen_for(first, patience_for(first->process), TO_THE_END))
            return exchange_interrupt(exchange);
    while (!is_over(ending) && !ending->saw_end && seconds_now() < deadline);

    if (ending->saw_end && (ending->lines || !ending->exited)) {
        const enum verdict verdict = ask_nothing(exchange, control);

        if (verdict_is_final(verdict))
            return verdict;
        stays = !control->ending.exited;
    }
    if (listen_for(first, stays ? 0 : deadline - seconds_now(), TO_THE_END))
        return exchange_interrupt(exchange);
    if (stays)
        traits->stays = true;
    if (stays || is_over(ending) || ending->lines)
        return VERDICT_WAIT;
    return dialogue_fail(
        &exchange->dialogue, VERDICT_FAILED,
        "the command timed out: it did not end with its input, within its `timeout` of %s s",
        number_text(traits->timeout).text);
}

enum verdict count_first(struct exchange *exchange)
{
    struct command_traits *traits = exchange->traits;
    struct dialogue *dialogue = &exchange->dialogue;
    struct listener first = {traits, exchange->process, .dialogue = dialogue}, control = {0};
    enum verdict verdict = await_end(exchange, &first, &control);

    if (verdict == VERDICT_WAIT)
        verdict = dialogue_judge_ending(dialogue, &first.ending, &control.ending);
    if (verdict == VERDICT_WAIT)
        verdict = ask_again(exchange, &first);
    if (verdict != VERDICT_ANSWERED) {
        dialogue->sure = dialogue->culprit = 0;
        return verdict;
    }
    if (dialogue->echoes)
        traits->echoes = true;
    /* A one-shot command is restarted for every row anyway, so each of its runs is checked. */
    if (first.ending.saw_end) {
        traits->farewell = MAX(traits->farewell, control.ending.answers);
        traits->proven = true;
    }
    return VERDICT_LEFT;
}

static int refuse(const char *line, struct rankfs_error *error)
{
    return fail(error, EIO,
                "the command printed `%.*s` unasked, so its earlier answers may be out of "
                "step. " STRAY_CURE,
                line_shown(line), line);
}

int count_idle(struct process *process, struct rankfs_error *error)
{
    process_listen(process);
    return *process_rest(process) ? refuse(process_rest(process), error) : 0;
}

int count_last(struct command_traits *traits, struct process *process, const atomic_bool *cancel,
               struct rankfs_error *error)
{
    struct listener last = {traits, process, .cancel = cancel};
    int status = process->ends ? 0 : count_idle(process, error);

    if (status)
        return status;
    status = listen_for(&last, traits->stays ? patience_for(process) : traits->timeout, TO_THE_END);
    if (last.ending.answers > traits->farewell)
        return refuse(last.ending.first, error);
    return status ? fail(error, EINTR, "interrupted") : 0;
}
