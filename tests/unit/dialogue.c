/* The verdict on each thing that a command may do, with no process involved. */
#include "lib/function/command/dialogue.h"

#include "tests/unit/suite.h"

/* `read` is how many questions the process has begun to read by then. */
// clang-format off
#define LINE(line, read) {EVENT_LINE, line, .taken = (read)}
#define ECHO(line) {EVENT_LINE, line, .taken = 1, .repeats = true}
#define READING(read) {EVENT_QUIET, "", .taken = (read), .reading = true, .seconds = 1}
#define BUSY(read) {EVENT_QUIET, "", .taken = (read), .seconds = 1}
#define EXITED(read, code) {EVENT_EXITED, "", .taken = (read), .status = (code)}
#define TIMED_OUT(read, waits) {EVENT_TIMED_OUT, "", .taken = (read), .reading = (waits)}
// clang-format on

/* A process that has answered before, and waits in read(). Its true answers are 1, 2 and 3. */
static const struct {
    size_t count;
    struct event events[6];
    enum verdict verdict; /* on the last event; none before may be final */
    size_t good_rows;
    const char *says;
} stories[] = {
    {1, {LINE("1", 1), READING(1)}, VERDICT_ANSWERED, 1, ""},
    {1, {LINE("1", 1), BUSY(1)}, VERDICT_SLOW, 0, ""},
    {1, {LINE("1", 1), EXITED(1, 0)}, VERDICT_ANSWERED, 1, ""},
    {1, {LINE("1", 1), EXITED(1, 3)}, VERDICT_FAILED, 0, "status 3"},
    {1, {LINE("1", 1), TIMED_OUT(1, false)}, VERDICT_FAILED, 0, "go back to reading"},
    {1, {LINE("7", 1), BUSY(1), LINE("1", 1)}, VERDICT_STRAY, 0, "`7` unasked"},
    {1, {LINE("1", 1), {EVENT_QUIET, "7", .reading = true}}, VERDICT_STRAY, 0, "`7` unasked"},
    {1, {LINE("7", 0)}, VERDICT_STRAY, 0, "before it had read its arguments"},
    {1, {LINE("one", 1)}, VERDICT_FAILED, 0, "not a number"},
    {1, {{EVENT_OVERFLOW, "111", .taken = 1}}, VERDICT_FAILED, 0, "too long"},
    {1, {EXITED(0, 0)}, VERDICT_LEFT, 0, ""},
    {1, {EXITED(1, 0)}, VERDICT_FAILED, 0, "no answer"},
    {1, {EXITED(1, -9)}, VERDICT_FAILED, 0, "signal 9"},
    {1, {TIMED_OUT(0, false)}, VERDICT_FAILED, 0, "did not read"},
    {1, {READING(1), TIMED_OUT(1, true)}, VERDICT_FAILED, 0, "must flush"},
    {1, {LINE("? 0", 1)}, VERDICT_ASKED, 0, ""},
    {1, {LINE("? 0", 1), LINE("1", 1), READING(1)}, VERDICT_ANSWERED, 1, ""},
    {1, {LINE("? 0", 1), LINE("1", 0)}, VERDICT_STRAY, 0, "the reply"},
    {1, {LINE("? 0", 1), EXITED(0, 1)}, VERDICT_FAILED, 0, "status 1"},
    {1, {ECHO("1\r"), READING(1)}, VERDICT_ANSWERED, 1, ""},

    {3, {LINE("1", 3), LINE("2", 3), LINE("3", 3), READING(3)}, VERDICT_ANSWERED, 3, ""},
    {3, {LINE("1", 2), BUSY(2)}, VERDICT_SLOW, 1, ""},
    {3, {LINE("1", 3), LINE("2", 3), BUSY(3)}, VERDICT_SLOW, 2, ""},
    {3, {LINE("1", 2), EXITED(2, 1)}, VERDICT_FAILED, 1, "status 1"},
    {3, {LINE("1", 1), EXITED(1, 0)}, VERDICT_LEFT, 1, ""},
    {3, {LINE("1", 3), LINE("x", 3), LINE("3", 3), READING(3)}, VERDICT_FAILED, 1, "`x`"},
    {3, {LINE("7", 1), LINE("1", 1)}, VERDICT_STRAY, 0, "unasked"},
    {2, {LINE("7", 2), LINE("1", 2), LINE("2", 2)}, VERDICT_STRAY, 0, "unasked"},
    /* These skip their first row. */
    {3, {LINE("2", 3), BUSY(3)}, VERDICT_SLOW, 0, ""},
    {3, {LINE("2", 3), EXITED(3, 1)}, VERDICT_UNSURE, 0, "batch of 3"},
    {3, {LINE("2", 3), LINE("3", 3), READING(3), TIMED_OUT(3, true)}, VERDICT_UNSURE, 0, "batch"},
};

START_TEST(each_story_has_its_verdict)
{
    double values[3];
    struct dialogue dialogue = {
        stories[_i].count, 1, values, RANKFS_FLOAT64, .warm = true, .proven = true, .blocks = true};
    enum verdict verdict = VERDICT_WAIT;

    for (const struct event *event = stories[_i].events; event->text; event++) {
        ck_assert(!verdict_is_final(verdict));
        verdict = dialogue_hear(&dialogue, event);
    }
    ck_assert_int_eq(verdict, stories[_i].verdict);
    ck_assert_uint_eq(dialogue_good_rows(&dialogue), stories[_i].good_rows);
    assert_says(dialogue.error, stories[_i].says);
    for (size_t row = 0; row < stories[_i].good_rows; row++)
        ck_assert_double_eq(values[row], (double)row + 1);
    if (verdict == VERDICT_FAILED)
        ck_assert_uint_eq(dialogue.culprit, stories[_i].good_rows);
}
END_TEST

/* A first process whose true answer is 1, and then a process that is asked nothing. */
static const struct {
    struct event answer;
    const char *late, *control; /* what each prints after its input has ended */
    bool saw_end;
    int status;
    enum verdict verdict;
} trials[] = {
    {LINE("1", 1), "", "", true, 0, VERDICT_ANSWERED},
    {LINE("1", 1), "", "", true, 1, VERDICT_ANSWERED},
    {LINE("1", 1), "", "", false, 1, VERDICT_FAILED},
    {LINE("7", 1), "1", "", true, 0, VERDICT_STRAY},
    {LINE("1", 1), "1", "0", true, 0, VERDICT_ANSWERED},
    {LINE("1", 1), "done", "done", true, 0, VERDICT_ANSWERED},
    {LINE("1", 1), "done", "", true, 0, VERDICT_WAIT},
    {LINE("1", 1), "done", "", false, 0, VERDICT_STRAY},
    {ECHO("4 5\r"), "1", "", true, 0, VERDICT_ANSWERED},
    {ECHO("4 5\r"), "", "", true, 0, VERDICT_FAILED},
};

START_TEST(each_trial_has_its_verdict)
{
    double value;
    struct dialogue dialogue = {1, 1, &value, .type = RANKFS_FLOAT64};
    struct ending ending = {.saw_end = trials[_i].saw_end, .status = trials[_i].status};
    struct ending control = {0};

    if (dialogue_hear(&dialogue, &trials[_i].answer) == VERDICT_WAIT)
        ck_assert_int_eq(dialogue_hear(&dialogue, &(struct event)BUSY(1)), VERDICT_ANSWERED);
    dialogue_hear_late(&dialogue, &ending, trials[_i].late);
    ending_hear(&control, trials[_i].control);
    ck_assert_int_eq(dialogue_judge_ending(&dialogue, &ending, &control), trials[_i].verdict);
    if (trials[_i].verdict == VERDICT_ANSWERED)
        ck_assert_double_eq(value, 1);
}
END_TEST

static const struct {
    const char *line, *rounded;
} wholes[] = {
    {"1 9007199254740992", ""},
    {"1 9007199254740993", "9007199254740993"},
    {"-9007199254740993.0 1", "-9007199254740993.0"},
    {"+018446744073709551616 1\r", ""},
    {"9007199254740993e3 9007199254740993.5", ""},
    {"1e23 inf", ""},
};

START_TEST(a_whole_number_that_is_rounded_is_noted)
{
    double values[2];
    struct dialogue dialogue = {1, 2, values, .type = RANKFS_FLOAT64};

    dialogue_hear(&dialogue, &(struct event)LINE(wholes[_i].line, 1));
    ck_assert_uint_eq(dialogue.sound, 1);
    ck_assert_str_eq(dialogue.rounded, wholes[_i].rounded);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, each_story_has_its_verdict, 0, COUNT_OF(stories));
    tcase_add_loop_test(cases, each_trial_has_its_verdict, 0, COUNT_OF(trials));
    tcase_add_loop_test(cases, a_whole_number_that_is_rounded_is_noted, 0, COUNT_OF(wholes));
}
