#include "lib/function/command/exchange.h"

#include <sched.h>
#include <stdio.h>
#include <string.h>

#include "lib/function/command/lines.h"

#define PROBE_SECONDS 0.004 /* for a process whose answer is held up to show that it reads on */
#define FIRST_LOOK 0.05     /* for a new command to show that it waits in read() */

#define BULK_SECONDS 1.0 /* after which a batch in bulk is given up, to be stored as it goes */

enum { QUICK_LOOKS = 20 };

#define judge(exchange, verdict, ...) (error_set(&(exchange)->error, EIO, __VA_ARGS__), (verdict))

static bool append(struct exchange *exchange, const double *numbers, size_t count)
{
    const size_t needed = exchange->size + count * NUMBER_SIZE;

    if (needed > exchange->room) {
        char *text = realloc(exchange->text, 2 * needed);

        if (!text)
            return false;
        exchange->text = text;
        exchange->room = 2 * needed;
    }
    exchange->last = exchange->size;
    exchange->size += line_format(exchange->text + exchange->size, numbers, count);
    return true;
}

int exchange_init(struct exchange *exchange, struct command_traits *traits, const struct call *call,
                  size_t first, size_t most, struct rankfs_error *error)
{
    *exchange = (struct exchange){traits, .call = call, .first = first};
    for (; exchange->count < most; exchange->count++) {
        const size_t last = exchange->last;

        if (!append(exchange, call->rows + (first + exchange->count) * call->length, call->length))
            return fail_memory(error);
        if (exchange->count && exchange->size > TERMINAL_ROOM) {
            exchange->size = exchange->last;
            exchange->last = last;
            break;
        }
    }
    return 0;
}

void exchange_free(struct exchange *exchange)
{
    free(exchange->text);
}

static void send_more(struct exchange *exchange)
{
    const size_t left = exchange->size - exchange->sent;
    const ssize_t put =
        left ? write(exchange->process->terminal, exchange->text + exchange->sent, left) : 0;

    exchange->sent += MAX(put, 0);
}

/* How many questions it has begun to read. This may be too many, but is never too few. */
static size_t count_taken(const struct exchange *exchange)
{
    const size_t read = exchange->sent - MIN(process_unread(exchange->process), exchange->sent);
    size_t taken = read > 0;

    for (size_t i = 1; i < read; i++)
        taken += exchange->text[i - 1] == '\n';
    return exchange->replying ? 1 : taken;
}

static bool last_is_unread(const struct exchange *exchange)
{
    return exchange->sent < exchange->size ||
           process_unread(exchange->process) >=
               MIN(exchange->size - exchange->last, TERMINAL_ROOM / 2);
}

/* Reads "? 1 2 : 3", with blanks or commas between the numbers. */
static int read_question(char *line, struct question *question, double *arguments, size_t *parts,
                         struct rankfs_error *error)
{
    const bool colons = strchr(line, ':');
    const int shown = line_shown(line);
    char text[64];

    snprintf(text, sizeof text, "%.*s", shown, line);
    for (char *comma = line; (comma = strchr(comma, ','));)
        *comma = ' ';
    for (char *rest = line + 1, *part; (part = strsep(&rest, ":"));) {
        const size_t room = RANKFS_MAX_OUTPUTS - question->length;
        const ssize_t count = line_numbers(part, arguments + question->length, room);

        if (count < 0 || (size_t)count > room || question->part_count == RANKFS_MAX_DEPTH)
            return fail(error, EIO, "the command printed `%s`, which is not `?` and arguments",
                        text);
        question->length += count;
        parts[question->part_count] = count;
        question->part_count += colons;
    }
    return 0;
}

static int reply(struct exchange *exchange, char *line)
{
    double arguments[RANKFS_MAX_OUTPUTS], values[RANKFS_MAX_OUTPUTS];
    size_t parts[RANKFS_MAX_DEPTH];
    struct question question = {exchange->first, 1, arguments, .parts = parts, .values = values};
    const double started = seconds_now();
    int status = read_question(line, &question, arguments, parts, &exchange->error);

    if (status || (status = function_ask(exchange->call, &question, &exchange->error)))
        return status;
    if (exchange->sent == exchange->size)
        exchange->sent = exchange->size = 0;
    exchange->replying = true;
    exchange->deadline += seconds_now() - started;
    return append(exchange, values, question.answers) ? 0 : fail_memory(&exchange->error);
}

/* A line editor such as Node's, seeing a terminal, repeats a line with its own line ending. */
static bool is_echo(struct exchange *exchange, const char *line, bool *echoed)
{
    const size_t length = exchange->size - exchange->last - 1;
    struct command_traits *traits = exchange->traits;

    if (*echoed || exchange->count > 1 ||
        strncmp(line, exchange->text + exchange->last, length) != 0 ||
        strcmp(line + length, "\r") != 0)
        return false;
    if (process_edits_lines(exchange->process))
        traits->echoes = true;
    *echoed = traits->echoes;
    exchange->copied = !*echoed;
    return *echoed;
}

static void take_answer(struct exchange *exchange, const char *line)
{
    const struct call *call = exchange->call;
    double *values = call->values + (exchange->first + exchange->lines) * call->outputs;

    if (exchange->sound == exchange->lines++ &&
        !line_answer(line, exchange->traits->function->type, values, call->outputs,
                     &exchange->flaw))
        exchange->sound++;
    if (exchange->lines == exchange->count)
        snprintf(exchange->latest, sizeof exchange->latest, "%.*s", line_shown(line), line);
}

void exchange_correct(struct exchange *exchange, const char *line)
{
    exchange->lines = exchange->sound = 0;
    take_answer(exchange, line);
}

enum verdict exchange_blame(struct exchange *exchange, const char *line)
{
    if (exchange->count > 1)
        return judge(exchange, VERDICT_STRAY,
                     "the command printed a line unasked, among these %zu rows. " STRAY_CURE,
                     exchange->count);
    return judge(exchange, VERDICT_STRAY,
                 "the command printed a line too many: either `%s` unasked before its answer, or "
                 "`%.*s` unasked after it. " STRAY_CURE,
                 exchange->latest, line_shown(line), line);
}

enum verdict exchange_interrupt(struct exchange *exchange)
{
    error_set(&exchange->error, EINTR, "interrupted");
    return VERDICT_STOPPED;
}

/* Returns whether the lines heard so far were all in order. */
static bool take_lines(struct exchange *exchange, bool *echoed)
{
    const size_t before = exchange->lines;

    for (char *line;
         exchange->lines < exchange->count && (line = process_line(exchange->process));) {
        if (*line == '?' && exchange->count == 1) {
            *echoed = false;
            if (reply(exchange, line))
                return false;
        } else if (!is_echo(exchange, line, echoed)) {
            take_answer(exchange, line);
        }
    }
    if (exchange->lines > before && !exchange->bulk)
        exchange->deadline = seconds_now() + exchange->traits->timeout;
    return true;
}

/* For trouble with the row in hand, which is known only if the process has read just that far. */
static enum verdict place_failure(struct exchange *exchange)
{
    if (exchange->bulk || (exchange->count > 1 && count_taken(exchange) != exchange->lines + 1))
        return VERDICT_UNSURE;
    exchange->sure = exchange->lines;
    return VERDICT_FAILED;
}

static enum verdict judge_exit(struct exchange *exchange)
{
    const struct process *process = exchange->process;
    const bool between =
        !exchange->bulk && count_taken(exchange) == exchange->lines && !*process_rest(process);

    /* An event loop that is already leaving still takes a line. */
    const bool leaving = !exchange->traits->blocks && !process->child.status && process->answered;

    if (leaving || (between && (exchange->lines ? !process->child.status : process->answered))) {
        exchange->sure = exchange->lines;
        return VERDICT_LEFT;
    }
    if (process->child.status)
        process_report_end(process, &exchange->error);
    else
        error_set(&exchange->error, EIO,
                  "the command exited with status 0, and no answer. It must read lines of "
                  "arguments from standard input in a loop, and print a whole line for each");
    return place_failure(exchange);
}

static enum verdict judge_timeout(struct exchange *exchange)
{
    const struct process *process = exchange->process;
    const struct number_text timeout = number_text(exchange->traits->timeout);

    if (!count_taken(exchange) && !exchange->bulk)
        return judge(exchange, VERDICT_FAILED,
                     "the command timed out: it did not read its arguments from standard input "
                     "within its `timeout` of %s s. If it runs under timeout(1), give that "
                     "--foreground",
                     timeout.text);
    error_set(&exchange->error, EIO,
              "the command timed out: it did not %s within its `timeout` of %s s%s",
              *process_rest(process) ? "end its line" : "answer", timeout.text,
              process_is_reading(process)
                  ? ". It must answer each line before it waits for the next, and a stage that "
                    "writes to a pipe must flush"
                  : "");
    return place_failure(exchange);
}

/* It has met a slow row, so the answers before that should not wait to be stored. */
static int hand_over(struct exchange *exchange)
{
    if (!exchange->bulk && exchange->sure < exchange->lines &&
        count_taken(exchange) == exchange->lines + 1 && !process_listen(exchange->process))
        exchange->sure = exchange->lines;

    const size_t rows = exchange->first + exchange_done(exchange);
    if (rows <= exchange->handed)
        return 0;
    exchange->handed = rows;
    return function_hand_over(exchange->traits->function, exchange->call, rows, &exchange->error);
}

static enum verdict judge_disorder(struct exchange *exchange)
{
    return judge(exchange, VERDICT_UNSURE,
                 "the command read a line before it had answered the last");
}

/* What to make of a tick without a line. `*idle` counts those at whose end it was reading. */
static enum verdict judge_silence(struct exchange *exchange, int *idle)
{
    *idle = exchange->count > 1 && process_is_reading(exchange->process) ? *idle + 1 : 0;
    if (*idle > 2)
        return judge_disorder(exchange);
    if (!*idle && exchange->storing && hand_over(exchange))
        return VERDICT_STOPPED;
    return VERDICT_ANSWERED;
}

/* To be woken for each line would cost both sides more than the line does. */
static void doze(const struct exchange *exchange)
{
    const double left = exchange->process->per_row * (double)(exchange->count - exchange->lines);

    if (left > 100e-6)
        usleep((useconds_t)(MIN(left / 2, 1e-3) * 1e6));
}

/* What one round of waiting has shown. */
struct round {
    bool ended;    /* the process had, before it was heard */
    bool took_all; /* of a batch's questions, before it was heard */
    bool heard;
    bool answered;
    bool echoed;       /* the last line sent */
    double quiet_from; /* the last answer, or the last look into its silence */
    int idle;          /* such looks in a row that found it reading */
};

/* VERDICT_ANSWERED here means that it may yet answer. */
static enum verdict judge_round(struct exchange *exchange, struct round *round)
{
    const double now = seconds_now();

    if (exchange->traits->function->aborted)
        return exchange_interrupt(exchange);
    if (process_is_full(exchange->process)) {
        error_set(&exchange->error, EIO, "the command printed too long a line: `%.40s...`",
                  process_rest(exchange->process));
        return place_failure(exchange);
    }
    if (round->ended)
        return judge_exit(exchange);
    if (round->took_all && exchange->lines + 1 < exchange->count)
        return judge_disorder(exchange);
    if (now > exchange->deadline)
        return judge_timeout(exchange);
    if (!round->answered && now < round->quiet_from + TICK / 2)
        return VERDICT_ANSWERED;
    round->quiet_from = now;
    round->idle = round->answered ? 0 : round->idle;
    return round->answered ? VERDICT_ANSWERED : judge_silence(exchange, &round->idle);
}

static enum verdict converse(struct exchange *exchange)
{
    struct process *process = exchange->process;
    struct round round = {.heard = true, .quiet_from = seconds_now()};
    enum verdict verdict = VERDICT_ANSWERED;

    while (!verdict && exchange->lines < exchange->count) {
        const size_t before = exchange->lines;

        send_more(exchange);
        if (exchange->bulk)
            doze(exchange);
        process_await(process, exchange->sent < exchange->size, TICK);

        /* Looks come before listening, so that whatever it had printed by then is heard. */
        const bool ended = !round.heard && child_has_ended(&process->child);
        const bool took_all = !exchange->bulk && exchange->count > 1 &&
                              exchange->sent == exchange->size && !process_has_input(process);

        round.heard = process_listen(process);
        round.ended = ended && !process_is_full(process);
        round.took_all = took_all && !process_is_full(process);
        if (!take_lines(exchange, &round.echoed))
            return VERDICT_FAILED;
        round.answered = exchange->lines > before;
        if (exchange->lines < exchange->count)
            verdict = judge_round(exchange, &round);
    }
    return verdict;
}

/* Twice, since one that only polls also holds the terminal for the moment of a read. */
static bool is_seen_to_block(const struct process *process)
{
    return process_is_reading(process) && usleep(200) == 0 && process_is_reading(process);
}

/*
 * A command that waits in read() is let go back there before its answers count. This is not needed
 * for the count to come right, but mostly shows a stray line before any wrong value is used.
 */
static enum verdict settle(struct exchange *exchange)
{
    struct process *process = exchange->process;
    struct command_traits *traits = exchange->traits;
    const double started = seconds_now(), patience = process->answered ? 0 : FIRST_LOOK;

    for (int looks = 0;; looks++) {
        const bool reading =
            traits->blocks ? process_is_reading(process) : is_seen_to_block(process);
        const bool ended = !reading && child_has_ended(&process->child);
        const double waited = seconds_now() - started;

        if (reading)
            traits->blocks = true;
        process_listen(process);
        if (exchange->copied && !traits->proven)
            return VERDICT_ANSWERED;
        if (*process_rest(process))
            return exchange_blame(exchange, process_rest(process));
        if (ended && process->child.status) {
            exchange->sure = exchange->count - 1;
            process_report_end(process, &exchange->error);
            return VERDICT_FAILED;
        }
        if (reading || ended || (!traits->blocks && (traits->proven || waited >= patience)))
            return VERDICT_ANSWERED;
        if (traits->function->aborted)
            return exchange_interrupt(exchange);
        if (started + waited > exchange->deadline) {
            exchange->sure = exchange->count - 1;
            return judge(exchange, VERDICT_FAILED,
                         "the command timed out: it did not go back to reading within its "
                         "`timeout` of %s s",
                         number_text(traits->timeout).text);
        }
        if (looks < QUICK_LOOKS)
            sched_yield();
        else
            process_await(process, false, MIN(waited / 4, TICK));
    }
}

/* With its answer held up, only a process that works on several lines at once reads on. */
static void probe(struct exchange *exchange)
{
    struct process *process = exchange->process;
    struct command_traits *traits = exchange->traits;
    const double deadline = seconds_now() + FIRST_LOOK;

    process_hold_output(process, true);
    send_more(exchange);
    while (process_has_input(process) && seconds_now() < deadline)
        usleep(100);
    if (!process_has_input(process) && usleep(PROBE_SECONDS * 1e6) == 0) {
        if (process_is_reading(process) || process_edits_lines(process))
            traits->singly = true;
        traits->in_turn = true;
    }
    process_hold_output(process, false);
}

static enum verdict judge_answers(struct exchange *exchange)
{
    const bool flawed = exchange->sound < exchange->lines;

    if (flawed && exchange->count == 1 && !exchange->copied)
        return VERDICT_ANSWERED;
    if (!last_is_unread(exchange))
        return settle(exchange);
    if (exchange->count > 1)
        return exchange_blame(exchange, "");
    return judge(
        exchange, VERDICT_STRAY,
        "the command printed `%s` unasked, before it had read %s on standard input. " STRAY_CURE,
        exchange->latest,
        exchange->replying ? "the reply to its `?`, which comes" : "its arguments, which come");
}

enum verdict exchange_run(struct exchange *exchange, struct process *process)
{
    exchange->process = process;
    exchange->deadline = seconds_now() + exchange->traits->timeout;
    if (process->answered)
        process->complaints_size = 0;
    if (exchange->probe)
        probe(exchange);
    if (exchange->bulk) {
        exchange->deadline = seconds_now() + MIN(exchange->traits->timeout, BULK_SECONDS);
        exchange->sent = exchange->size;
        if (!process_send_as_one(process, exchange->text, exchange->size))
            return judge(exchange, VERDICT_UNSURE, "the terminal did not take a batch");
    }

    const double started = seconds_now();
    enum verdict verdict = converse(exchange);
    exchange->seconds = seconds_now() - started;
    process->slowest = MAX(process->slowest, exchange->seconds);
    process->per_row = exchange->seconds / (double)exchange->count;
    exchange->deadline = seconds_now() + exchange->traits->timeout;
    if (verdict == VERDICT_ANSWERED)
        verdict = judge_answers(exchange);
    if (verdict == VERDICT_ANSWERED)
        exchange->sure = exchange->count;
    process->answered |= exchange->lines > 0;
    return verdict;
}
