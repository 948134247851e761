#include "lib/grid/entry_check.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/names.h"
#include "lib/base/number.h"

/* Starts the message with which value it is about. */
static int at_value(const struct layout *layout, const uint64_t *ranks, const double *values,
                    size_t at, int status, struct rankfs_error *error)
{
    const size_t entry = at / layout->outputs;
    char columns[96] = "", points[192] = "";
    uint32_t key[RANKFS_MAX_DEPTH];

    index_unrank(&layout->index, ranks[entry], key);
    for (size_t i = 0; i < layout->index.depth; i++) {
        const char *gap = i ? " " : "";

        snprintf(strchr(columns, '\0'), sizeof columns - strlen(columns), "%s%u", gap, key[i]);
        snprintf(strchr(points, '\0'), sizeof points - strlen(points), "%s%s", gap,
                 number_text(layout_point(layout, i, key[i])).text);
    }
    error_prefix(error, "the key `%s`, whose arguments are `%s`, has the value %s: ", columns,
                 points, number_text(values[at]).text);
    return error_at_row(error, status, entry);
}

int entries_check_finite(const struct layout *layout, enum rankfs_method method, size_t count,
                         const uint64_t *ranks, const double *values, struct rankfs_error *error)
{
    for (size_t at = 0; at < count * layout->outputs; at++)
        if (!isfinite(values[at]))
            return at_value(layout, ranks, values, at,
                            fail(error, EDOM,
                                 "`%s` needs every value to be finite. Narrow the range, or use "
                                 "`linear`",
                                 method_names[method]),
                            error);
    return 0;
}

int entries_take_logarithms(const struct layout *layout, size_t count, const uint64_t *ranks,
                            double *values, struct rankfs_error *error)
{
    for (size_t at = 0; at < count * layout->outputs; at++) {
        if (values[at] <= 0)
            return at_value(layout, ranks, values, at,
                            fail(error, EDOM, "`log_values` needs every value to be positive"),
                            error);
        values[at] = log(values[at]);
    }
    return 0;
}
