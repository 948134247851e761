/* Files of rows, as text or as .npy, under each kind of option. */
#include "fs/rows/reader.h"
#include "lib/base/hash.h"
#include "tests/fuzz/fuzz.h"

static const struct reader_options choices[] = {
    {0},
    {.decimal = ',', .skip = 1},
    {.columns = "2,4-5"},
    {.columns = "b,a", .decimal = '.'},
};

static void read_through(const char *path, const struct reader_options *options, size_t size)
{
    struct rankfs_error error;
    AUTO_READER struct reader *reader = reader_open(path, options, &error);
    int status = reader ? 1 : error.code;
    struct row row;

    for (uint64_t line = 0; status > 0 && (status = reader_next(reader, &row, true, &error)) > 0;
         line = row.line) {
        REQUIRE(row.line > line && row.line <= size && row.length <= RANKFS_MAX_LENGTH);
        REQUIRE(row.length > 0);
        hash_bytes(0, row.numbers, row.length * sizeof *row.numbers); /* all must be readable */
    }
    REQUIRE(!status || is_explained(status, &error));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_CLOSE int fd = file_of(data, size);
    AUTO_FREE char *path = format_string("/proc/self/fd/%d", fd);

    for (size_t i = 0; i < COUNT_OF(choices); i++)
        read_through(path, &choices[i], size);
    return 0;
}
