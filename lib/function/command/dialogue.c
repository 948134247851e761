/* Judging each line, silence or exit of a command's process. */
#include "lib/function/command/dialogue.h"

#include <stdio.h>
#include <string.h>

#include "lib/function/command/lines.h"
#include "lib/function/command/spawn.h"

#define FIRST_LOOK 0.05 /* seconds for a new command to show that it waits in read() */
#define SLOW_ROW 0.01   /* seconds, after which the rows before it are worth storing */

enum verdict dialogue_blame(struct dialogue *dialogue, const char *line)
{
    if (dialogue->count == 1)
        return dialogue_fail(dialogue, VERDICT_STRAY,
                             "the command printed a line too many: either `%s` unasked before its "
                             "answer, or `%.*s` unasked after it. " STRAY_CURE,
                             dialogue->latest, line_shown(line), line);
    if (dialogue->sound == dialogue->lines)
        return dialogue_fail(dialogue, VERDICT_STRAY,
                             "the command printed a line unasked, in the batch of %zu rows that "
                             "starts here. " STRAY_CURE,
                             dialogue->count);
    dialogue->culprit = dialogue->sound;
    dialogue->error = dialogue->flaw;
    return VERDICT_STRAY;
}

/* The first `rows` lines belong to their questions. A flaw among them overrules `verdict`. */
static enum verdict accept_rows(struct dialogue *dialogue, size_t rows, enum verdict verdict)
{
    dialogue->sure = rows;
    dialogue->culprit = dialogue_good_rows(dialogue);
    if (dialogue->sound >= rows)
        return verdict;
    dialogue->error = dialogue->flaw;
    return VERDICT_FAILED;
}

static void describe_exit(struct dialogue *dialogue, int status)
{
    struct rankfs_error *error = &dialogue->error;

    if (status == STATUS_LOST)
        error_set(error, EIO, "the command was killed, or else reaped by this program");
    else if (status < 0)
        error_set(error, EIO, "the command was killed by signal %d", -status);
    else if (status > 0)
        error_set(error, EIO, "the command exited with status %d", status);
    else
        error_set(error, EIO,
                  "the command exited with status 0, and no answer. It must read lines of "
                  "arguments from standard input in a loop, and print a whole line for each");
}

static void describe_timeout(struct dialogue *dialogue, const struct event *event)
{
    const char *task = *event->text ? "end its line" : "answer", *cure = "";

    if (dialogue->lines == dialogue->count) {
        task = "go back to reading";
    } else if (!event->taken && !dialogue->replied) {
        task = "read its arguments from standard input";
        cure = ". If it runs under timeout(1), give that --foreground";
    } else if (event->reading) {
        cure = ". It must answer each line before it waits for the next, and a stage that writes "
               "to a pipe must flush";
    }
    error_set(&dialogue->error, EIO,
              "the command timed out: it did not %s within its `timeout` of %s s%s", task,
              number_text(dialogue->timeout).text, cure);
}

static void take_answer(struct dialogue *dialogue, const char *line)
{
    double *values = dialogue->values + dialogue->lines * dialogue->outputs;
    const bool all_sound = dialogue->sound == dialogue->lines;

    dialogue->lines++;
    if (dialogue->lines == dialogue->count)
        snprintf(dialogue->latest, sizeof dialogue->latest, "%.*s", line_shown(line), line);
    if (!all_sound || line_answer(line, dialogue->type, values, dialogue->outputs, &dialogue->flaw))
        return;
    dialogue->sound++;

    const char *rounded = line_rounded_number(line, dialogue->type, values);
    if (rounded)
        snprintf(dialogue->rounded, sizeof dialogue->rounded, "%.*s",
                 (int)strcspn(rounded, LINE_BLANKS), rounded);
}

static enum verdict hear_line(struct dialogue *dialogue, const struct event *event)
{
    if (*event->text == '?') {
        dialogue->culprit = dialogue->lines;
        dialogue->replied = true;
        dialogue->echoed = false;
        return VERDICT_ASKED;
    }
    const bool may_be_echo = event->repeats && !dialogue->echoed;
    if (may_be_echo && dialogue->echoes) {
        dialogue->echoed = true;
        return VERDICT_WAIT;
    }
    dialogue->copied = may_be_echo && !dialogue->proven;
    take_answer(dialogue, event->text);

    if (dialogue->count == 1 && !dialogue->sound && !dialogue->copied)
        return accept_rows(dialogue, 1, VERDICT_FAILED);
    if (event->taken >= dialogue->lines)
        return dialogue->copied ? VERDICT_ANSWERED : VERDICT_WAIT;
    if (dialogue->count > 1)
        return dialogue_blame(dialogue, event->text);
    return dialogue_fail(
        dialogue, VERDICT_STRAY,
        "the command printed `%s` unasked, before it had read %s on standard input. " STRAY_CURE,
        dialogue->latest,
        dialogue->replied ? "the reply to its `?`, which comes" : "its arguments, which come");
}

/* Whether the process is at work on the row after its last answer, and so has skipped none. */
static bool is_in_step(const struct dialogue *dialogue, const struct event *event)
{
    if (dialogue->count == 1)
        return true;
    if (event->taken != dialogue->lines + 1)
        return false;
    /* A process that has read the whole batch and is one answer short may have skipped a row. */
    return event->taken < dialogue->count || event->kind == EVENT_EXITED ||
           (dialogue->blocks && !event->reading);
}

static enum verdict place_failure(struct dialogue *dialogue, const struct event *event)
{
    if (is_in_step(dialogue, event))
        return accept_rows(dialogue, dialogue->lines, VERDICT_FAILED);
    dialogue->sure = 0;
    error_prefix(&dialogue->error,
                 "in the batch of %zu rows that starts here (without `batch`, the row is named): ",
                 dialogue->count);
    return VERDICT_UNSURE;
}

static enum verdict hear_early_exit(struct dialogue *dialogue, const struct event *event)
{
    const bool between_rows = event->taken == dialogue->lines && !*event->text;
    /* Before any answer here, only a process that has answered earlier questions may leave. */
    const bool may_leave = dialogue->lines ? event->status == 0 : dialogue->warm;

    if (between_rows && !dialogue->replied && may_leave)
        return accept_rows(dialogue, dialogue->lines, VERDICT_LEFT);
    /* An event loop that is already on its way out still takes a line. */
    if (!dialogue->blocks && !event->status && dialogue->warm && !dialogue->sure)
        return VERDICT_LEFT;
    describe_exit(dialogue, event->status);
    return place_failure(dialogue, event);
}

static enum verdict hear_while_answering(struct dialogue *dialogue, const struct event *event)
{
    switch (event->kind) {
    case EVENT_LINE:
        return hear_line(dialogue, event);
    case EVENT_EXITED:
        return hear_early_exit(dialogue, event);
    case EVENT_TIMED_OUT:
        describe_timeout(dialogue, event);
        return place_failure(dialogue, event);
    case EVENT_OVERFLOW:
        error_set(&dialogue->error, EIO, "the command printed too long a line: `%.40s...`",
                  event->text);
        return place_failure(dialogue, event);
    case EVENT_QUIET:
        break;
    }
    if (event->seconds < SLOW_ROW)
        return VERDICT_WAIT;
    if (is_in_step(dialogue, event))
        dialogue->sure = dialogue->lines;
    return VERDICT_SLOW;
}

/* The answers count once the process is back in read(), since a stray line shows by then. */
static enum verdict hear_while_returning(struct dialogue *dialogue, const struct event *event)
{
    const double patience = dialogue->warm || dialogue->proven ? 0 : FIRST_LOOK;

    if (event->kind == EVENT_LINE || *event->text)
        return dialogue_blame(dialogue, event->text);
    if (event->kind == EVENT_EXITED && event->status) {
        describe_exit(dialogue, event->status);
        return accept_rows(dialogue, dialogue->count - 1, VERDICT_FAILED);
    }
    dialogue->blocks |= event->reading;

    const bool never_seen_to_read = !dialogue->blocks && event->seconds >= patience;
    if (event->reading || event->kind == EVENT_EXITED || never_seen_to_read)
        return accept_rows(dialogue, dialogue->count, VERDICT_ANSWERED);
    if (event->kind != EVENT_TIMED_OUT)
        return event->seconds < SLOW_ROW ? VERDICT_WAIT : VERDICT_SLOW;
    describe_timeout(dialogue, event);
    return accept_rows(dialogue, dialogue->count - 1, VERDICT_FAILED);
}

enum verdict dialogue_hear(struct dialogue *dialogue, const struct event *event)
{
    return dialogue->lines < dialogue->count ? hear_while_answering(dialogue, event)
                                             : hear_while_returning(dialogue, event);
}

void ending_hear(struct ending *ending, const char *line)
{
    const ssize_t numbers = line_numbers(line, NULL, 0);

    if (!numbers)
        return;
    if (!ending->lines)
        snprintf(ending->first, sizeof ending->first, "%.*s", line_shown(line), line);
    ending->lines++;
    if ((numbers > 0 || *line == '?') && ending->answers < ENDLESS)
        ending->answers++;
}

void dialogue_hear_late(struct dialogue *dialogue, struct ending *ending, const char *line)
{
    if (!dialogue->copied || !line_numbers(line, NULL, 0)) {
        ending_hear(ending, line);
        return;
    }
    dialogue->copied = false;
    dialogue->echoes = true;
    dialogue->lines = dialogue->sound = 0;
    take_answer(dialogue, line);
}

enum verdict dialogue_judge_ending(struct dialogue *dialogue, const struct ending *ending,
                                   const struct ending *control)
{
    if (ending->answers > control->answers || (ending->lines && !ending->saw_end))
        return dialogue_blame(dialogue, ending->first);
    /* Failing at the end of the input, as Python's input() does, does not spoil the answer. */
    if (!ending->saw_end && ending->status) {
        describe_exit(dialogue, ending->status);
        return accept_rows(dialogue, 0, VERDICT_FAILED);
    }
    const bool has_new_words = ending->lines > ending->answers &&
                               control->lines == control->answers && control->answers < ENDLESS;
    return accept_rows(dialogue, 1, has_new_words ? VERDICT_WAIT : VERDICT_ANSWERED);
}
