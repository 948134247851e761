#include <inttypes.h>
#include <string.h>

#include "fs/human.h"
#include "fs/progress.h"
#include "fs/rows/reader.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/grid/interpolate.h"
#include "lib/table/import.h"
#include "lib/table/open.h"

enum { MOST_NAMED = 10 /* of each kind of fault */ };

struct import {
    struct rankfs_table *table;
    struct reader *reader;
    char *values;
    uint8_t *seen; /* a bit for each entry */
    uint64_t rows, distinct;
    uint64_t bad_rows, conflicts;
    bool in_rank_order;
    const double *fill; /* or NULL */
    bool replace;
};

static int encode(const struct layout *layout, const double *numbers, void *entry,
                  struct rankfs_error *error)
{
    size_t done = type_encode(layout->type, layout->outputs, numbers, entry);

    if (done < layout->outputs)
        return fail(error, EINVAL, "`type = %s` cannot hold %s", type_names[layout->type],
                    number_text(numbers[done]).text);
    return 0;
}

static int rank_row(const struct import *import, const struct row *row, uint64_t *rank,
                    struct rankfs_error *error)
{
    const struct layout *layout = &import->table->layout;
    const size_t depth = layout->index.depth, full = depth + layout->outputs;

    *rank = import->rows;
    if (import->in_rank_order)
        return 0;
    if (row->length > full || row->length <= layout->outputs ||
        (row->length < full && layout->groups->tail == RANKFS_TAIL_STRICT))
        return fail(error, EINVAL, "%zu numbers, where %zu arguments and %zu value%s make %zu",
                    row->length, depth, layout->outputs, layout->outputs > 1 ? "s" : "", full);
    if (row->length < full && row->ends_empty)
        return fail(error, EINVAL,
                    "a short row that ends in an empty cell is ambiguous: its value may "
                    "be missing. Put the value in the last column");
    return lookup_ranks(layout, RANKFS_ONGRID,
                        &(struct rows){1, row->length - layout->outputs, row->numbers, NULL}, rank,
                        error);
}

static bool is_seen(const struct import *import, uint64_t rank)
{
    return import->seen[rank / 8] >> rank % 8 & 1;
}

static int check_duplicate(const struct layout *layout, const void *earlier, const void *entry,
                           struct rankfs_error *error)
{
    double old[RANKFS_MAX_OUTPUTS], new[RANKFS_MAX_OUTPUTS];

    type_decode(layout->type, layout->outputs, earlier, old);
    type_decode(layout->type, layout->outputs, entry, new);
    for (size_t k = 0; k < layout->outputs; k++) {
        char was[NUMBER_SIZE], is[NUMBER_SIZE];

        number_format(was, old[k], layout->type);
        number_format(is, new[k], layout->type);
        if (old[k] != new[k] && strcmp(was, is) != 0)
            return fail(error, EEXIST,
                        "a conflicting duplicate: this has %s, and an earlier row with "
                        "the same arguments has %s",
                        is, was);
    }
    return 0;
}

static int place_row(struct import *import, const struct row *row, struct rankfs_error *error)
{
    const struct layout *layout = &import->table->layout;
    double entry[RANKFS_MAX_OUTPUTS];
    uint64_t rank;
    int status = rank_row(import, row, &rank, error);

    if (status ||
        (status = encode(layout, row->numbers + row->length - layout->outputs, entry, error)))
        return status;
    char *place = import->values + rank * layout->entry_size;
    if (is_seen(import, rank))
        return check_duplicate(layout, place, entry, error);
    memcpy(place, entry, layout->entry_size);
    import->seen[rank / 8] |= 1 << rank % 8;
    import->distinct++;
    return 0;
}

static int read_rows(struct import *import, struct rankfs_error *error)
{
    const struct array_shape *array = reader_array(import->reader);
    struct progress progress;
    struct row row;
    int status;

    progress_start(&progress, "importing", "rows", array ? array->rows : 0);
    for (; (status = reader_next(import->reader, &row, true, error)) > 0; import->rows++) {
        if ((status = place_row(import, &row, error)) &&
            ++*(status == -EEXIST ? &import->conflicts : &import->bad_rows) <= MOST_NAMED) {
            reader_blame(import->reader, row.line, error);
            cli_report(error);
        }
        if (import->rows % 4096 == 0)
            progress_update(&progress, import->rows);
    }
    progress_end(&progress);
    return status;
}

static void name_missing(const struct import *import)
{
    const struct rankfs_shape *shape = &import->table->shape;
    char arguments[RANKFS_MAX_DEPTH * NUMBER_SIZE];
    uint16_t key[RANKFS_MAX_DEPTH];

    for (uint64_t rank = 0, named = 0; rank < shape->entries && named < MOST_NAMED; rank++) {
        size_t used = 0;

        if (is_seen(import, rank))
            continue;
        index_unrank(&import->table->layout.index, rank, key);
        for (size_t i = 0; i < shape->depth; i++) {
            used += number_format(arguments + used, shape->points[key[i]], RANKFS_FLOAT64);
            arguments[used++] = ',';
        }
        cli_say("missing: the key of rank %" PRIu64 ", with arguments %.*s", rank, (int)used - 1,
                arguments);
        named++;
    }
}

static int check_complete(const struct import *import, struct rankfs_error *error)
{
    const uint64_t missing = import->fill ? 0 : import->table->shape.entries - import->distinct;

    if (!import->rows)
        return fail(error, EINVAL, "nothing was imported: the file has no rows");
    if (missing)
        name_missing(import);
    if (missing || import->bad_rows || import->conflicts)
        return fail(
            error, EINVAL,
            "nothing was imported. Rows off the grid or malformed: %s. Conflicting duplicates: "
            "%s. Missing keys: %s.%s",
            count_text(import->bad_rows).text, count_text(import->conflicts).text,
            count_text(missing).text,
            !missing ? ""
            : import->table->function.kind == FUNCTION_NONE
                ? " If those keys cannot occur, --fill VALUE stands in for them."
                : " --fill VALUE is only for keys that cannot occur: the function would never be "
                  "asked for them.");
    return 0;
}

static int encode_fill(const struct import *import, void *entry, struct rankfs_error *error)
{
    double numbers[RANKFS_MAX_OUTPUTS];

    for (size_t k = 0; k < import->table->shape.outputs; k++)
        numbers[k] = import->fill ? *import->fill : 0;
    return encode(&import->table->layout, numbers, entry, error);
}

/* An array is the values in rank order, unless it is wide enough to have arguments too. */
static int check_array(struct import *import, const struct reader_options *reading,
                       struct rankfs_error *error)
{
    const struct array_shape *array = reader_array(import->reader);
    const struct rankfs_shape *shape = &import->table->shape;

    if (!array || reading->columns || reading->skip ||
        array->width == shape->depth + shape->outputs)
        return 0;
    import->in_rank_order = true;
    if (array->rows != shape->entries || array->width != shape->outputs)
        return fail(error, EINVAL,
                    "the array has %" PRIu64 " rows of %zu, and the grid has %" PRIu64
                    " entries of %zu",
                    array->rows, array->width, shape->entries, shape->outputs);
    return 0;
}

static int stage(struct import *import, struct staging *staging, struct rankfs_error *error)
{
    const size_t size = import->table->layout.entry_size;
    const uint64_t entries = import->table->shape.entries;
    AUTO_FREE uint8_t *seen = import->seen = calloc(entries / 8 + 1, 1);
    double fill[RANKFS_MAX_OUTPUTS];
    int status = seen ? encode_fill(import, fill, error) : fail_memory(error);

    import->values = staging_values(staging);
    if (status || (status = read_rows(import, error)) || (status = check_complete(import, error)))
        return status;
    for (uint64_t rank = 0; import->distinct < entries && rank < entries; rank++)
        if (!is_seen(import, rank))
            memcpy(import->values + rank * size, fill, size);
    if ((status = staging_commit(staging, import->replace, error)) == -EEXIST)
        error_prefix(error, "nothing was imported, for want of --replace: ");
    return status;
}

static int import_file(struct import *import, const char *path,
                       const struct reader_options *reading, struct rankfs_error *error)
{
    AUTO_READER struct reader *reader = import->reader = reader_open(path, reading, error);
    struct staging *staging =
        reader && !check_array(import, reading, error) ? staging_open(import->table, error) : NULL;
    int status = staging ? stage(import, staging, error) : error->code;

    staging_close(staging);
    /* An empty store would only be in the way of the next try, perhaps with another axis. */
    if (status && import->table->store && import->table->store->created &&
        !table_stored(import->table))
        store_remove(import->table->store, NULL);
    return status;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"fill", required_argument, NULL, 'f'},
        {"replace", no_argument, NULL, 'r'},
        READER_OPTIONS,
        {0},
    };
    struct reader_options reading = {0};
    struct import import = {0};
    struct rankfs_error error;
    double fill;

    for (int option; (option = cli_option(&import_command, argc, argv, "", options)) != -1;) {
        if (option == 'f' &&
            number_parse(optarg, strchr(optarg, '\0'), &fill) != strchr(optarg, '\0'))
            return cli_usage(&import_command, "--fill takes a number, or nan or inf");
        if (option == 'f')
            import.fill = &fill;
        else if (option == 'r')
            import.replace = true;
        else if (!reader_option(&reading, &import_command, option))
            return EXIT_USAGE;
    }
    if (!cli_operands(&import_command, argc, 3, 3))
        return EXIT_USAGE;

    AUTO_TABLE struct rankfs_table *table = import.table = cli_open(
        argv[optind], argv[optind + 1], TABLE_CREATE | RANKFS_NO_COMPUTE | RANKFS_NO_PRELOAD);
    if (!table)
        return EXIT_FAILURE;
    if (import_file(&import, argv[optind + 2], &reading, &error))
        return cli_report(&error);
    cli_say("imported %s entries into %s, and filled %s more", count_text(import.distinct).text,
            table->store_path, count_text(table->shape.entries - import.distinct).text);
    if (table->function.kind != FUNCTION_NONE)
        cli_say("they now count as the function's own: `rankfs verify --sample` compares some");
    return EXIT_SUCCESS;
}

const struct command import_command = {
    "import",
    "make an existing memo into a table",
    "CONFIG GRID FILE [--fill VALUE] [--replace]",
    "FILE has rows of arguments and then values, in any order, or is a .npy of the\n"
    "values in rank order. It is all or nothing: rows off the grid, conflicting\n"
    "duplicates and missing keys are named, and the store is left as it was.\n"
    "\n"
    "  --fill VALUE       the value of every key that FILE lacks, such as nan\n"
    "  --replace          overwrite other values that the store holds\n" READER_HELP "\n"
    "Example:\n"
    "  rankfs import grids.ini constants memo.tsv\n",
    run,
};
