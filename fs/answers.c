#include "fs/answers.h"

#include <float.h>
#include <math.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/store/npy.h"

enum { HEADER_SIZE = 128, AT_ONCE_NUMBERS = 32768 };

enum rankfs_type answer_type(const struct rankfs_shape *shape, enum rankfs_method method)
{
    /* A large leading argument, added back, would crowd out the table's digits. */
    const bool shifted = shape->restore && shape->lead == RANKFS_LEAD_SUBTRACT;

    if (shape->type == RANKFS_INT64)
        return RANKFS_INT64;
    return shape->type == RANKFS_FLOAT32 && method != RANKFS_EXACT && !shifted ? RANKFS_FLOAT32
                                                                               : RANKFS_FLOAT64;
}

/* `restore` may scale a value out of the range of the table's type. */
static size_t format_answer(char *text, double value, enum rankfs_type type)
{
    const bool fits = (fabs(value) >= FLT_MIN && fabs(value) <= FLT_MAX) || (float)value == value;

    return number_format(text, value, type == RANKFS_FLOAT32 && !fits ? RANKFS_FLOAT64 : type);
}

void answers_print(FILE *out, size_t count, const double *values, size_t outputs,
                   enum rankfs_type type)
{
    char text[1024 * NUMBER_SIZE];
    size_t used = 0;

    for (size_t row = 0; row < count; row++)
        for (size_t k = 0; k < outputs; k++) {
            if (used > sizeof text - NUMBER_SIZE) {
                fwrite(text, 1, used, out);
                used = 0;
            }
            used += format_answer(text + used, *values++, type);
            text[used++] = k + 1 < outputs ? ' ' : '\n';
        }
    fwrite(text, 1, used, out);
}

int answers_check_derivatives(size_t count, struct rankfs_error *error)
{
    if (count <= RANKFS_MAX_LENGTH)
        return 0;
    return fail(error, EINVAL, "the row has %zu derivatives, and a line holds at most %d", count,
                RANKFS_MAX_LENGTH);
}

static int cannot_write(const struct answers *answers, struct rankfs_error *error)
{
    return fail_errno(error, "cannot write to %s",
                      answers->path ? answers->path : "standard output");
}

static bool write_header(const struct answers *answers)
{
    char header[HEADER_SIZE];

    npy_header(header, sizeof header, answers->type == RANKFS_INT64 ? RANKFS_INT64 : RANKFS_FLOAT64,
               answers->rows, answers->width);
    return fseek(answers->file, 0, SEEK_SET) == 0 &&
           fwrite(header, sizeof header, 1, answers->file);
}

int answers_open(struct answers *answers, const char *path, enum rankfs_type type, size_t width,
                 struct rankfs_error *error)
{
    const char *extension = path ? strrchr(path, '.') : NULL;
    struct stat status;
    sigset_t all, before;

    *answers = (struct answers){stdout, .type = type, .width = width};
    if (!path || strcmp(path, "-") == 0)
        return 0;
    answers->path = path;
    answers->as_array = extension && names_match(extension, ".npy");
    if (lstat(path, &status) || S_ISREG(status.st_mode)) {
        /* A signal must wait until its handler knows of the draft. */
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &before);
        answers->file = file_open_draft(path, &answers->draft);
        if (answers->file && answers->draft)
            cli_guard_draft(answers->draft);
        pthread_sigmask(SIG_SETMASK, &before, NULL);
    } else {
        answers->file = fopen(path, answers->as_array ? "w+e" : "we");
    }
    if (!answers->file || (answers->as_array && !write_header(answers)))
        return answers_close(answers, cannot_write(answers, error), error);
    return 0;
}

/* Spreads out the rows written so far, from the last back, so that none is overwritten unread. */
static int widen(struct answers *answers, size_t width, struct rankfs_error *error)
{
    const size_t old = answers->width, most = AT_ONCE_NUMBERS / width + 1, size = sizeof(double);
    const int fd = fileno(answers->file);
    AUTO_FREE double *chunk = malloc(most * width * size);

    if (!chunk)
        return fail_memory(error);
    if (fflush(answers->file))
        return cannot_write(answers, error);
    for (uint64_t first = answers->rows; first;) {
        const size_t count = MIN(most, first);

        first -= count;
        if (file_read_at(fd, chunk, count * old * size, HEADER_SIZE + first * old * size) !=
            (ssize_t)(count * old * size))
            return cannot_write(answers, error);
        for (size_t row = count; row--;) {
            memmove(chunk + row * width, chunk + row * old, old * size);
            for (size_t k = old; k < width; k++)
                chunk[row * width + k] = NAN;
        }
        if (file_write_at(fd, chunk, count * width * size, HEADER_SIZE + first * width * size))
            return cannot_write(answers, error);
    }
    answers->width = width;
    return fseek(answers->file, 0, SEEK_END) ? cannot_write(answers, error) : 0;
}

static void write_array(struct answers *answers, size_t count, const double *values, size_t outputs)
{
    static const double absent = NAN;

    if (outputs == answers->width) {
        fwrite(values, outputs * sizeof *values, count, answers->file);
        return;
    }
    for (size_t row = 0; row < count; row++) {
        fwrite(values + row * outputs, sizeof *values, outputs, answers->file);
        for (size_t k = outputs; k < answers->width; k++)
            fwrite(&absent, sizeof absent, 1, answers->file);
    }
}

int answers_write(struct answers *answers, size_t count, const double *values, size_t outputs,
                  struct rankfs_error *error)
{
    if (!answers->rows)
        answers->width = outputs;
    int status = answers->as_array && outputs > answers->width ? widen(answers, outputs, error) : 0;

    if (status)
        return status;
    if (answers->as_array)
        write_array(answers, count, values, outputs);
    else
        answers_print(answers->file, count, values, outputs, answers->type);
    answers->rows += count;
    return 0;
}

int answers_flush(struct answers *answers, struct rankfs_error *error)
{
    return fflush(answers->file) || ferror(answers->file) ? cannot_write(answers, error) : 0;
}

int answers_close(struct answers *answers, int status, struct rankfs_error *error)
{
    if (!answers->path)
        return status;
    if (!status && answers->as_array && !write_header(answers))
        status = cannot_write(answers, error);
    if (answers->file && fclose(answers->file) && !status)
        status = cannot_write(answers, error);
    if (!status && answers->draft && rename(answers->draft, answers->path))
        status = cannot_write(answers, error);
    if (status && answers->draft && answers->file)
        unlink(answers->draft);
    cli_guard_draft(NULL);
    free(answers->draft);
    return status;
}
