#include "lib/function/command/count.h"

#include <string.h>

#include "lib/function/command/lines.h"

#define GRACE 0.3         /* seconds for a process to finish, beyond the time of its answers */
#define MOST_PATIENCE 30. /* for one that may never finish */
#define PARTING 2.        /* for any, once the request is cancelled */

#define TO_THE_END SIZE_MAX

enum { ENDLESS = 16 }; /* as many answers as this are a loop that takes no notice of the end */

/* What a process does after its last answer. */
struct ending {
    struct command_traits *traits;
    struct process *process;
    const atomic_bool *cancel;
    size_t lines;      /* that it has printed, but for blank ones */
    size_t answers;    /* those of them that could be answers */
    char *first;       /* of the lines, or NULL */
    double printed_at; /* the last of them */
    bool exited;
};

#define AUTO_ENDING __attribute__((cleanup(ending_free)))

static void ending_free(struct ending *ending)
{
    free(ending->first);
}

static void count_line(struct ending *ending, const char *line)
{
    const ssize_t numbers = line_numbers(line, NULL, 0);

    if (numbers && !ending->lines++)
        ending->first = strdup(line);
    ending->printed_at = seconds_now();
    ending->answers += numbers > 0 || *line == '?';
    ending->answers = MIN(ending->answers, ENDLESS);
}

static void count_lines(struct ending *ending)
{
    struct process *process = ending->process;

    if (ending->exited)
        return;
    ending->exited = child_has_ended(&process->child);
    process_listen(process);
    ending->exited &= !process_is_full(process);
    for (const char *line; (line = process_line(process));)
        count_line(ending, line);
    if (ending->exited || process_is_full(process)) {
        count_line(ending, process_rest(process));
        process->start = process->end;
    }
}

static bool has_read_the_end(const struct ending *ending)
{
    return ending->process->ends > 1 ||
           (ending->process->ends && !process_has_input(ending->process));
}

/*
 * Listens until it exits or prints more than `lines`, for `seconds` at most. With TO_THE_END its
 * input is ended, and as from a pipe, every read finds that.
 */
static int listen_for(struct ending *ending, double seconds, size_t lines)
{
    const double started = seconds_now();

    for (double waited = 0;; waited = seconds_now() - started) {
        if (lines == TO_THE_END && !ending->exited && !process_has_input(ending->process))
            process_end_input(ending->process);
        count_lines(ending);
        if (ending->exited || ending->answers == ENDLESS || waited >= seconds ||
            ending->lines > lines)
            return 0;
        if (waited > PARTING &&
            function_check_cancel(ending->traits->function, ending->cancel, NULL))
            return -EINTR;
        process_await(ending->process, false, MIN(waited / 4 + 1e-3, TICK));
    }
}

static double patience_for(const struct process *process)
{
    return MIN(GRACE + 2 * process->slowest, MOST_PATIENCE);
}

static const char *first_line(const struct ending *ending)
{
    return ending->first ? ending->first : "";
}

/*
 * Some commands never exit, or print a summary at the end, which looks just like an answer that a
 * greeting has made late. A process that is asked nothing tells them apart: a greeting comes while
 * its input is still open.
 */
static enum verdict ask_nothing(struct exchange *exchange, struct ending *control)
{
    const struct command_traits *traits = exchange->traits;
    const double patience = patience_for(exchange->process);
    enum verdict verdict = VERDICT_ANSWERED;

    control->process = process_start(traits->command, traits->directory, false,
                                     exchange->process->room, &exchange->error);
    if (!control->process)
        return VERDICT_FAILED;
    const int status = listen_for(control, patience, 0);
    if (control->lines) {
        error_set(&exchange->error, EIO, "the command printed `%.*s` unasked. " STRAY_CURE,
                  line_shown(first_line(control)), first_line(control));
        verdict = VERDICT_STRAY;
    } else if (status || listen_for(control, patience, TO_THE_END)) {
        verdict = exchange_interrupt(exchange);
    }
    process_end(control->process);
    control->process = NULL;
    return verdict;
}

/*
 * Words that come only after a question are a summary if they wait for the end of the input, and
 * otherwise a faulty answer behind a stray line. So the question is put again, with no end.
 */
static enum verdict ask_again(struct exchange *exchange, const struct ending *ending,
                              double seconds)
{
    struct command_traits *traits = exchange->traits;
    AUTO_ENDING struct ending again = {.traits = traits};
    int status = 0;

    if (exchange->replying || exchange->size > TERMINAL_ROOM)
        return exchange_blame(exchange, first_line(ending));
    again.process = process_start(traits->command, traits->directory, false,
                                  exchange->process->room, &exchange->error);
    if (!again.process)
        return VERDICT_FAILED;
    if (write(again.process->terminal, exchange->text, exchange->size) > 0)
        status = listen_for(&again, GRACE + 2 * seconds, 1 + traits->echoes);
    process_end(again.process);
    if (status)
        return exchange_interrupt(exchange);
    return again.lines == 1U + traits->echoes ? VERDICT_ANSWERED
                                              : exchange_blame(exchange, first_line(ending));
}

static bool is_over(const struct ending *ending)
{
    return ending->exited || ending->answers == ENDLESS;
}

/* Waits for it to finish, or to show that it is a command that never does. */
static enum verdict await_end(struct exchange *exchange, struct ending *ending,
                              struct ending *control)
{
    struct command_traits *traits = exchange->traits;
    enum verdict verdict = VERDICT_ANSWERED;
    bool stays = false;

    do
        if (listen_for(ending, patience_for(ending->process), TO_THE_END))
            return exchange_interrupt(exchange);
    while (!is_over(ending) && !has_read_the_end(ending) && seconds_now() < exchange->deadline);

    if (exchange->copied && ending->first) {
        exchange_correct(exchange, ending->first);
        traits->echoes = true;
        ending->answers -= line_numbers(ending->first, NULL, 0) > 0;
        ending->lines--;
    }
    if (has_read_the_end(ending) && (ending->lines || !ending->exited)) {
        verdict = ask_nothing(exchange, control);
        stays = !control->exited;
    }
    if (!verdict && listen_for(ending, stays ? 0 : exchange->deadline - seconds_now(), TO_THE_END))
        return exchange_interrupt(exchange);
    if (stays && !verdict)
        traits->stays = true;
    if (verdict || stays || is_over(ending) || ending->lines)
        return verdict;
    error_set(&exchange->error, EIO,
              "the command timed out: it did not end with its input, within its `timeout` of %s s",
              number_text(traits->timeout).text);
    return VERDICT_FAILED;
}

enum verdict count_first(struct exchange *exchange)
{
    struct command_traits *traits = exchange->traits;
    AUTO_ENDING struct ending ending = {traits, .process = exchange->process};
    AUTO_ENDING struct ending control = {.traits = traits};

    exchange->sure = 0;
    const double started = seconds_now() - exchange->seconds;
    enum verdict verdict = await_end(exchange, &ending, &control);
    if (verdict)
        return verdict;

    if (ending.answers > control.answers || (ending.lines && !has_read_the_end(&ending)))
        return exchange_blame(exchange, first_line(&ending));
    if (ending.lines > ending.answers && control.lines == control.answers &&
        control.answers < ENDLESS &&
        (verdict = ask_again(exchange, &ending, ending.printed_at - started)))
        return verdict;
    /* One that fails on reading the end, as Python's input() does, had answered well before. */
    if (!has_read_the_end(&ending) && exchange->process->child.status) {
        process_report_end(exchange->process, &exchange->error);
        return VERDICT_FAILED;
    }
    exchange->sure = 1;
    /* One that never looks for a second line stays on trial, since that costs it nothing. */
    if (has_read_the_end(&ending) && exchange->sound) {
        traits->farewell = MAX(traits->farewell, control.answers);
        traits->proven = true;
    }
    return VERDICT_ANSWERED;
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
    AUTO_ENDING struct ending ending = {traits, process, .cancel = cancel};
    int status = process->ends ? 0 : count_idle(process, error);

    if (status)
        return status;
    status =
        listen_for(&ending, traits->stays ? patience_for(process) : traits->timeout, TO_THE_END);
    if (ending.answers > traits->farewell)
        return refuse(first_line(&ending), error);
    return status ? fail(error, EINTR, "interrupted") : 0;
}
