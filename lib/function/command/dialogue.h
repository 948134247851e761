/*
 * What a command's output means: a state machine that does no I/O. A dialogue covers one question,
 * or one batch of them. It is told each thing that the process does, and gives a verdict.
 *
 *   answering --the last answer--> returning --back to reading--> VERDICT_ANSWERED
 *
 * What a process prints after its input has ended goes into a `struct ending`.
 */
#ifndef LIB_DIALOGUE_H
#define LIB_DIALOGUE_H

#include "lib/base/error.h"
#include "lib/base/util.h"

enum event_kind {
    EVENT_LINE,
    EVENT_QUIET, /* the process is alive, and has printed no new line */
    EVENT_EXITED,
    EVENT_TIMED_OUT,
    EVENT_OVERFLOW, /* a line is longer than any answer could be */
};

struct event {
    enum event_kind kind;
    const char *text; /* the line; for the other kinds, the start of an unfinished line, or "" */
    size_t taken;     /* questions that it has begun to read; 0 while a reply to `?` is unread */
    bool reading;     /* it is waiting in read(), with nothing left to read */
    bool repeats;     /* the line is the last one sent, as a line editor would echo it */
    int status;       /* of an exit, as in struct child */
    double seconds;   /* since its last answer, or since the question */
};

enum verdict {
    VERDICT_WAIT,     /* nothing is decided yet */
    VERDICT_SLOW,     /* the same, but the good rows should be stored meanwhile */
    VERDICT_ASKED,    /* the line is a `?` question, and the process waits for the reply */
    VERDICT_ANSWERED, /* every row is good */
    VERDICT_LEFT,     /* it exited between two questions, and another process may go on */
    VERDICT_FAILED,   /* row `culprit` has failed */
    VERDICT_UNSURE,   /* some row of the batch has failed, and the count does not show which */
    VERDICT_STRAY,    /* it printed a line too many, so none of its answers can be trusted */
    VERDICT_STOPPED,  /* rankfs gave up, for a reason that is not the row's */
};

struct dialogue {
    /* The caller sets these, and the rest start at zero. */
    size_t count, outputs;
    double *values; /* `count` rows of `outputs` */
    enum rankfs_type type;
    double timeout; /* for messages */
    bool warm;      /* the process has answered before */
    bool proven;    /* this and the next two are as in struct command_traits */
    bool blocks, echoes;

    size_t lines;   /* taken as answers */
    size_t sound;   /* of those, how many came before the first that is not `outputs` numbers */
    size_t sure;    /* of those, how many are known to belong to their questions */
    size_t culprit; /* the row that an error names */
    bool replied;   /* it has been sent a reply to a `?` */
    bool echoed;    /* the last line sent has been echoed */
    bool copied;    /* the answer is a copy of its question, and may yet prove to be an echo */
    char latest[64], rounded[64]; /* the last answer; a whole number that float64 had to round */
    struct rankfs_error flaw;     /* in line `sound` */
    struct rankfs_error error;    /* for VERDICT_FAILED and those after it */
};

enum verdict dialogue_hear(struct dialogue *dialogue, const struct event *event);

/* How many rows, from the first on, may be stored. None may after VERDICT_STRAY. */
static inline size_t dialogue_good_rows(const struct dialogue *dialogue)
{
    return MIN(dialogue->sure, dialogue->sound);
}

static inline bool verdict_is_final(enum verdict verdict)
{
    return verdict >= VERDICT_ANSWERED;
}

/* As many answers as this, after the end of the input, are a loop that takes no notice of it. */
enum { ENDLESS = 16 };

/* What a process did after its last answer. */
struct ending {
    size_t lines;   /* that are not blank */
    size_t answers; /* those that could be answers, up to ENDLESS */
    char first[64];
    bool saw_end; /* it read the end of its input */
    bool exited;
    int status;
};

void ending_hear(struct ending *ending, const char *line);

/* As ending_hear(), for the process of `dialogue`: the line may show that `copied` was an echo. */
void dialogue_hear_late(struct dialogue *dialogue, struct ending *ending, const char *line);

/*
 * Judges the first process of a command, whose input was ended after one question. `control` is
 * the ending of a process that was asked nothing, or zero. VERDICT_WAIT means that the first
 * printed words which the control did not: a summary, unless they also come with the input open.
 */
enum verdict dialogue_judge_ending(struct dialogue *dialogue, const struct ending *ending,
                                   const struct ending *control);

/* Gives VERDICT_STRAY, for a `line` that came after the last answer. */
enum verdict dialogue_blame(struct dialogue *dialogue, const char *line);

/* Sets the dialogue's error, and gives the verdict. */
#define dialogue_fail(dialogue, verdict, ...) \
    (error_set(&(dialogue)->error, EIO, __VA_ARGS__), (verdict))

#define STRAY_CURE "It must print one line for each that it reads, and all else to standard error"

#endif
