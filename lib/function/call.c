#include "lib/function/call.h"

#include <stdarg.h>
#include <stdio.h>

#include "lib/base/error.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"

int function_check_cancel(const struct function *function, const atomic_bool *cancel,
                          struct rankfs_error *error)
{
    return function->aborted || (cancel && *cancel) ? fail(error, EINTR, "interrupted") : 0;
}

int function_compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    if (!function->compute)
        return fail(error, EINVAL, "this grid has no function to call");

    uint64_t ticket;
    int status = function_check_cancel(function, call->cancel, error);

    if (status || (status = sources_begin(&function->sources, &ticket, error)))
        return status;
    return sources_end(&function->sources, ticket, function->compute(function, call, error), error);
}

int function_encode(const struct function *function, const struct call *call, void *entries,
                    struct rankfs_error *error)
{
    const size_t total = call->count * call->outputs;
    const size_t done = type_encode(function->type, total, call->values, entries);

    if (done == total)
        return 0;
    return function_fail(call, done / call->outputs, error,
                         "the result is %s, which `type = %s` cannot hold",
                         number_text(call->values[done]).text, type_names[function->type]);
}

int function_fail(const struct call *call, size_t row, struct rankfs_error *error,
                  const char *format, ...)
{
    char reason[sizeof error->message], arguments[160 + NUMBER_SIZE];
    size_t used = 0, shown = 0;
    va_list list;

    for (; shown < call->length && used < sizeof arguments - NUMBER_SIZE - 1; shown++) {
        arguments[used++] = ' ';
        used +=
            number_format(arguments + used, call->rows[row * call->length + shown], RANKFS_FLOAT64);
    }
    va_start(list, format);
    vsnprintf(reason, sizeof reason, format, list);
    va_end(list);
    error_set(error, EIO, "at arguments%.*s%s: %s", (int)used, arguments,
              shown < call->length ? " ..." : "", reason);
    return error_at_row(error, -EIO, row);
}
