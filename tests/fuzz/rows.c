/* Files of rows, as text or as .npy, under each kind of option and for each kind of grid. */
#include <math.h>

#include "fs/rows/memo.h"
#include "fs/rows/row_arguments.h"
#include "lib/base/hash.h"
#include "lib/table/table.h"
#include "tests/fuzz/fuzz.h"

static const struct rankfs_group groups[] = {
    {sizeof *groups, "set", .columns = 3, .depth = 2, .range = {0, 2}, .repeats = 1},
    {sizeof *groups, "rest", .columns = 2, .depth = 2, .tail = RANKFS_TAIL_PAD},
};

static const struct {
    struct reader_options options;
    struct rankfs_grid grid;
} choices[] = {
    {{.answered = true}, {.columns = 3, .depth = 3, .tail = RANKFS_TAIL_PAD}},
    {{.decimal = ',', .skip = 1}, {.columns = 3, .depth = 2, .outputs = 2}},
    {{.columns = "2,4-5,1-"}, {.groups = groups, .group_count = COUNT_OF(groups)}},
    {{.columns = "b,a", .decimal = '.', .empty = "-1"}, {.columns = 2, .depth = 1}},
    {{.any_dimensions = true}, {.columns = 2, .depth = 3, .ordered = true}},
    {{.empty = "null"},
     {.columns = 3,
      .depth = 3,
      .range = {1, 0},
      .lead = RANKFS_LEAD_DIVIDE,
      .tail = RANKFS_TAIL_PAD,
      .outputs = RANKFS_EACH,
      .restore = true}},
};

static int never_called(const struct rankfs_batch *batch)
{
    REQUIRE(!batch);
    return 1;
}

static const struct layout *layout_of(size_t which)
{
    static struct rankfs_table *tables[COUNT_OF(choices)];
    struct rankfs_grid grid = choices[which].grid;
    struct rankfs_error error;

    grid.size = sizeof grid;
    grid.store = "none";
    grid.callback = never_called;
    if (!tables[which])
        tables[which] = rankfs_open(&grid, 0, &error);
    REQUIRE(tables[which]);
    return &tables[which]->layout;
}

/* No gap is left, no number is lost, and none moves where its place has a meaning. */
static void try_as_query(const struct memo *memo, const struct row *read)
{
    AUTO_FREE double *numbers = malloc(read->length * sizeof *numbers);
    struct rankfs_error error;
    struct row row = *read;

    row.numbers = memcpy(numbers, read->numbers, read->length * sizeof *numbers);
    const int status = row_arguments(memo->reader, memo->layout, &row, &error);
    if (status) {
        REQUIRE(is_explained(status, &error));
        return;
    }
    REQUIRE(row_count(&row) == row.length && row.length <= read->length);
    REQUIRE(row.length >= row_count(read));
    for (size_t i = 0; !places_are_free(memo->layout) && !row.rounding && i < read->length; i++)
        REQUIRE(isnan(read->numbers[i]) || (i < row.length && numbers[i] == read->numbers[i]));
}

static void try_as_memo(const struct memo *memo, struct row *row)
{
    const struct array_shape *array = reader_array(memo->reader);
    const struct layout *layout = memo->layout;
    struct rankfs_error error;
    struct memo_entry entry;
    int status = array ? memo_check_array(memo, array, false, &error) : 0;

    if (status > 0)
        REQUIRE(memo_array_rank(memo, array, row->line - 1) + array->width / layout->outputs <=
                layout->index.entries);
    else if (!status && (status = memo_read_row(memo, row, &entry, &error)) > 0)
        REQUIRE(entry.rank < layout->index.entries);
    REQUIRE(status >= 0 || is_explained(status, &error));
}

static void read_through(const char *path, size_t which, size_t size)
{
    struct rankfs_error error;
    AUTO_READER struct reader *reader = reader_open(path, &choices[which].options, &error);
    const struct memo memo = {reader, layout_of(which), size % 2 ? &(double){0} : NULL};
    int status = reader ? 1 : error.code;
    struct row row;

    for (uint64_t line = 0; status > 0 && (status = reader_next(reader, &row, true, &error)) > 0;
         line = row.line) {
        REQUIRE(row.line > line && row.line <= size && row.length <= RANKFS_MAX_LENGTH);
        REQUIRE(row.length > 0);
        hash_bytes(0, row.numbers, row.length * sizeof *row.numbers); /* all must be readable */
        try_as_query(&memo, &row);
        try_as_memo(&memo, &row);
    }
    REQUIRE(!status || is_explained(status, &error));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_CLOSE int fd = file_of(data, size);
    AUTO_FREE char *path = format_string("/proc/self/fd/%d", fd);

    for (size_t i = 0; i < COUNT_OF(choices); i++)
        read_through(path, i, size);
    return 0;
}
