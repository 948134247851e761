#include "fs/answers.h"

#include <string.h>
#include <sys/stat.h>

#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/store/npy.h"

enum { HEADER_SIZE = 128 };

enum rankfs_type answer_type(const struct rankfs_shape *shape, enum rankfs_method method)
{
    return shape->type == RANKFS_FLOAT32 && method != RANKFS_EXACT ? RANKFS_FLOAT32
                                                                   : RANKFS_FLOAT64;
}

size_t answer_line(char *line, const double *values, size_t outputs, enum rankfs_type type)
{
    size_t used = 0;

    for (size_t k = 0; k < outputs; k++) {
        used += number_format(line + used, values[k], type);
        line[used++] = k + 1 < outputs ? ' ' : '\n';
    }
    return used;
}

static int cannot_write(const struct answers *answers, struct rankfs_error *error)
{
    return fail_errno(error, "cannot write to %s",
                      answers->path ? answers->path : "standard output");
}

static bool write_header(const struct answers *answers)
{
    char header[HEADER_SIZE];

    npy_header(header, sizeof header, RANKFS_FLOAT64, answers->rows, answers->outputs);
    return fseek(answers->file, 0, SEEK_SET) == 0 &&
           fwrite(header, sizeof header, 1, answers->file);
}

int answers_open(struct answers *answers, const char *path, const struct rankfs_shape *shape,
                 enum rankfs_method method, struct rankfs_error *error)
{
    const char *extension = path ? strrchr(path, '.') : NULL;
    struct stat status;

    *answers =
        (struct answers){stdout, .type = answer_type(shape, method), .outputs = shape->outputs};
    if (!path || strcmp(path, "-") == 0)
        return 0;
    answers->path = path;
    answers->as_array = extension && names_match(extension, ".npy");
    if ((lstat(path, &status) || S_ISREG(status.st_mode)) &&
        !(answers->draft = format_string("%s.%d.part", path, getpid())))
        return fail_memory(error);
    answers->file = answers->draft ? fopen(answers->draft, "wxe") : fopen(path, "we");
    if (!answers->file || (answers->as_array && !write_header(answers)))
        return answers_close(answers, cannot_write(answers, error), error);
    return 0;
}

int answers_write(struct answers *answers, size_t count, const double *values,
                  struct rankfs_error *error)
{
    const size_t outputs = answers->outputs;
    char text[2 * RANKFS_MAX_OUTPUTS * NUMBER_SIZE];

    answers->rows += count;
    if (answers->as_array)
        fwrite(values, outputs * sizeof *values, count, answers->file);
    for (size_t row = 0, used = 0; !answers->as_array && row < count; row++) {
        used += answer_line(text + used, values + row * outputs, outputs, answers->type);
        if (used > sizeof text / 2 || row + 1 == count) {
            fwrite(text, 1, used, answers->file);
            used = 0;
        }
    }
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
    free(answers->draft);
    return status;
}
