#include "lib/function/command/exchange.h"

#include <sched.h>
#include <string.h>

#include "lib/base/hash.h"
#include "lib/function/command/lines.h"

enum { QUICK_LOOKS = 20 }; /* for a process to go back to reading, before we sleep between looks */

static int add_line(struct exchange *exchange, const double *numbers, size_t count,
                    enum rankfs_type type)
{
    char *text = realloc(exchange->text, exchange->size + count * NUMBER_SIZE);

    if (!text)
        return fail_memory(&exchange->dialogue.error);
    exchange->text = text;
    exchange->last = exchange->size;
    exchange->size += line_format(text + exchange->size, numbers, count, type);
    if (exchange->size - exchange->last > TERMINAL_ROOM)
        process_split_lines(exchange->process, true);
    return 0;
}

/* A batch must fit in the terminal, where what is left of it can be counted. */
static int add_rows(struct exchange *exchange, size_t most)
{
    const struct call *call = exchange->call;
    size_t *count = &exchange->dialogue.count;

    process_split_lines(exchange->process, false);
    do {
        if (add_line(exchange, call->rows + (exchange->first + *count) * call->length, call->length,
                     RANKFS_FLOAT64))
            return -ENOMEM;
        ++*count;
    } while (*count < most && exchange->size + call->length * NUMBER_SIZE <= TERMINAL_ROOM);
    return 0;
}

/*
 * Whether the process may have a stand-in for an entry that is not computed yet. That lets it
 * finish a row whose answer will be thrown away, and spares starting another process.
 */
static bool may_mislead(struct exchange *exchange, const char *line)
{
    enum { MOST_STAND_INS = 100000 }; /* it may be asking until it gets an answer that it likes */
    const uint64_t asked = hash_text(0, line);

    if (!exchange->stand_ins && !exchange->missed)
        exchange->missed = asked;
    else if (asked == exchange->missed)
        exchange->missed_again = true;
    return ++exchange->stand_ins <= MOST_STAND_INS && !exchange->traits->remembers;
}

/* Answers a `?` line from the table. The time that this takes is not the command's. */
static int reply(struct exchange *exchange, const char *line)
{
    double arguments[RANKFS_MAX_OUTPUTS], values[RANKFS_MAX_OUTPUTS];
    size_t parts[RANKFS_MAX_DEPTH];
    struct question question = {1, arguments, .parts = parts, .values = values};
    struct rankfs_error *error = &exchange->dialogue.error;
    const double started = seconds_now();

    if (line_question(line, &question, arguments, parts, error))
        return -EIO;
    const int status = function_ask(exchange->call, &question, error);
    if (status == -EINPROGRESS ? !may_mislead(exchange, line) : status != 0)
        return -EIO;
    if (exchange->questions++ < NOTED_REPLIES)
        exchange->replies[exchange->questions - 1] =
            hash_bytes(hash_text(0, line), values, question.answers * sizeof *values);
    if (exchange->sent == exchange->size)
        exchange->sent = exchange->size = 0;
    exchange->taken = 0;
    exchange->since += seconds_now() - started;
    return add_line(exchange, values, question.answers,
                    exchange->dialogue.type == RANKFS_INT64 ? RANKFS_INT64 : RANKFS_FLOAT64);
}

/* How many questions the process has begun to read. This may be too many, but never too few. */
static size_t count_taken(const struct exchange *exchange)
{
    const size_t unread = MIN(process_unread(exchange->process), exchange->sent);
    const size_t read = exchange->sent - unread;
    size_t taken = read > 0;

    /* The terminal shows only the start of a long line, so half a terminal counts as all of it. */
    if (exchange->dialogue.count == 1)
        return exchange->sent == exchange->size &&
               unread < MIN(exchange->size - exchange->last, TERMINAL_ROOM / 2);
    for (size_t i = 1; i < read; i++)
        taken += exchange->text[i - 1] == '\n';
    return taken;
}

/* Takes in the process's output, and returns whether a whole line is waiting. */
static bool hear(struct exchange *exchange)
{
    process_listen(exchange->process);
    if (!strchr(process_rest(exchange->process), '\n'))
        return false;
    exchange->taken = count_taken(exchange);
    return true;
}

static struct event line_event(struct exchange *exchange, const char *line)
{
    const size_t length = exchange->size - exchange->last - 1;
    /* A line editor such as Node's, seeing a terminal, repeats a line with its own line ending. */
    const bool repeats = exchange->dialogue.count == 1 &&
                         strncmp(line, exchange->text + exchange->last, length) == 0 &&
                         strcmp(line + length, "\r") == 0;

    if (repeats && process_edits_lines(exchange->process))
        exchange->dialogue.echoes = true;
    return (struct event){EVENT_LINE, line, exchange->taken, .repeats = repeats};
}

/* What a process that has printed no line is doing. */
static struct event look(struct exchange *exchange)
{
    struct process *process = exchange->process;
    struct event event = {EVENT_QUIET, .reading = process_is_reading(process)};

    /* Twice at first, since one that only polls also holds the terminal for a moment. */
    if (event.reading && !exchange->dialogue.blocks) {
        usleep(200);
        event.reading = process_is_reading(process);
    }
    if (exchange->dialogue.lines < exchange->dialogue.count)
        event.taken = count_taken(exchange);
    if (usage_is_held_up(process->usage))
        exchange->since = seconds_now();
    event.seconds = seconds_now() - exchange->since;
    if (child_has_ended(&process->child))
        event.kind = EVENT_EXITED;
    else if (event.seconds > exchange->traits->timeout)
        event.kind = EVENT_TIMED_OUT;
    event.status = process->child.status;
    return event;
}

static void await_answers(struct exchange *exchange)
{
    struct process *process = exchange->process;
    const size_t rows_left = exchange->dialogue.count - exchange->dialogue.lines;
    const double seconds_left = process->per_row * (double)rows_left;

    if (exchange->sent < exchange->size)
        exchange->sent +=
            process_send(process, exchange->text + exchange->sent, exchange->size - exchange->sent);
    /* To be woken for each line of a batch would cost both sides more than the line does. */
    if (rows_left > 1 && seconds_left > 200e-6)
        usleep((useconds_t)(MIN(seconds_left / 2, 2e-3) * 1e6));
    process_await(process, exchange->sent < exchange->size, TICK);
}

/* Nothing wakes us when a process goes back to reading, so we look: often at first. */
static void await_return(struct exchange *exchange)
{
    if (exchange->looks > QUICK_LOOKS)
        process_await(exchange->process, false, MIN((seconds_now() - exchange->since) / 4, TICK));
    else if (exchange->looks)
        sched_yield();
    exchange->looks++;
}

static struct event next_event(struct exchange *exchange)
{
    struct process *process = exchange->process;
    const char *line = process_line(process);

    if (line)
        return line_event(exchange, line);
    if (exchange->dialogue.lines == exchange->dialogue.count) {
        await_return(exchange);
    } else {
        await_answers(exchange);
        if (hear(exchange))
            return line_event(exchange, process_line(process));
    }

    /* Listen again after the look, so that whatever was printed before it is judged first. */
    struct event event = look(exchange);
    if (hear(exchange))
        return line_event(exchange, process_line(process));
    if (process_is_full(process))
        event.kind = EVENT_OVERFLOW;
    event.text = process_rest(process);
    return event;
}

/* The row in hand may take a day, so the rows before it should not wait to be stored. */
static int hand_over(struct exchange *exchange)
{
    const size_t rows = exchange->first + dialogue_good_rows(&exchange->dialogue);

    if (rows <= exchange->handed)
        return 0;
    /* If anything is amiss, the end of the exchange finds it again. */
    if (usage_commit(exchange->process->usage, NULL))
        return 0;
    exchange->handed = rows;
    return function_hand_over(exchange->traits->function, exchange->call, rows,
                              &exchange->dialogue.error);
}

enum verdict exchange_interrupt(struct exchange *exchange)
{
    error_set(&exchange->dialogue.error, EINTR, "interrupted");
    return VERDICT_STOPPED;
}

static enum verdict converse(struct exchange *exchange)
{
    struct dialogue *dialogue = &exchange->dialogue;

    while (!exchange->traits->function->aborted) {
        const size_t lines = dialogue->lines;
        const struct event event = next_event(exchange);
        const enum verdict verdict = dialogue_hear(dialogue, &event);

        if (dialogue->lines > lines)
            exchange->since = seconds_now();
        if (verdict_is_final(verdict))
            return verdict;
        if (verdict == VERDICT_ASKED && reply(exchange, event.text))
            return VERDICT_FAILED;
        if (verdict == VERDICT_SLOW && hand_over(exchange))
            return VERDICT_STOPPED;
    }
    return exchange_interrupt(exchange);
}

enum verdict exchange_run(struct exchange *exchange, size_t most)
{
    struct command_traits *traits = exchange->traits;
    struct process *process = exchange->process;
    struct dialogue *dialogue = &exchange->dialogue;

    *dialogue = (struct dialogue){
        .outputs = exchange->call->outputs,
        .values = exchange->call->values + exchange->first * exchange->call->outputs,
        .type = traits->function->type,
        .timeout = traits->timeout,
        .warm = process->answered,
        .proven = traits->proven,
        .blocks = traits->blocks,
        .echoes = traits->echoes,
    };
    if (add_rows(exchange, most))
        return VERDICT_STOPPED;
    if (process->answered)
        process->complaints_size = 0;
    usage_begin_call(process->usage);
    exchange->started = exchange->since = seconds_now();

    const enum verdict verdict = converse(exchange);
    usage_end_call(process->usage);
    const double seconds = exchange->since - exchange->started;
    process->slowest = MAX(process->slowest, seconds);
    process->per_row = process->answered ? seconds / (double)dialogue->count : 0;
    process->answered |= dialogue->lines > 0;
    return verdict;
}
