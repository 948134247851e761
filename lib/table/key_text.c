#include "lib/table/key_text.h"

#include <stdio.h>

#include "lib/base/number.h"

struct key_text arguments_text(const double *arguments, size_t count)
{
    struct key_text key = {""};
    size_t used = 0, shown = 0;

    for (; shown < count && used + NUMBER_SIZE + 4 < sizeof key.text; shown++) {
        key.text[used] = ' ';
        used += shown > 0;
        used += number_format(key.text + used, arguments[shown], RANKFS_FLOAT64);
    }
    snprintf(key.text + used, sizeof key.text - used, "%s", shown < count ? " ..." : "");
    return key;
}

struct key_text key_text(const struct rankfs_table *table, uint64_t rank)
{
    double points[RANKFS_MAX_DEPTH + SWEEP_SLACK];

    sweep_rows(&table->sweep, rank, 1, points);
    return arguments_text(points, table->shape.depth);
}
