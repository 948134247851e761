/* rankfs import: a memo's rows or array into a store, all or nothing. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "fs/human.h"
#include "fs/progress.h"
#include "fs/rows/memo.h"
#include "fs/rows/row_arguments.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/function/command/command.h"
#include "lib/table/compute.h"
#include "lib/table/import.h"
#include "lib/table/inputs/recorded.h"
#include "lib/table/open.h"

enum { MOST_NAMED = 10 /* of each kind of fault */ };

struct import {
    struct rankfs_table *table;
    struct memo memo;
    char *values;
    uint8_t *seen; /* a bit for each entry, set from the start for an impossible one */
    uint64_t rows, distinct, impossible;
    uint64_t bad_rows, conflicts;
    uint64_t dropped; /* values that an array has for impossible keys */
    bool only_values; /* an array with no arguments */
    bool replace;
    double underflow; /* the first value that `float32` rounded to 0, or 0 if none */
    double rounded;   /* the first whole number that `float32` changed, or 0 if none */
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

/* As encode(), for values from the file, whose digits may be lost. */
static int encode_given(struct import *import, const double *numbers, void *entry,
                        struct rankfs_error *error)
{
    const struct layout *layout = &import->table->layout;
    const int status = encode(layout, numbers, entry, error);

    for (size_t k = 0; !status && layout->type == RANKFS_FLOAT32 && k < layout->outputs; k++) {
        const double number = numbers[k];

        if (import->table->lacks_type && is_spoilt_by_float32(number))
            return fail(error, EINVAL, "the value is %s, " TYPE_CURE, number_text(number).text);
        if (!import->underflow && (float)number == 0)
            import->underflow = number;
        if (!import->rounded && fabs(number) < 0x1p64 && number == floor(number) &&
            (float)number != number)
            import->rounded = number;
    }
    return status;
}

static int encode_alike(const struct layout *layout, double number, void *entry,
                        struct rankfs_error *error)
{
    double numbers[RANKFS_MAX_OUTPUTS];

    for (size_t k = 0; k < layout->outputs; k++)
        numbers[k] = number;
    return encode(layout, numbers, entry, error);
}

static bool is_seen(const struct import *import, uint64_t rank)
{
    return import->seen[rank / 8] >> rank % 8 & 1;
}

static void put_entry(struct import *import, uint64_t rank, const void *entry)
{
    const size_t size = import->table->layout.entry_size;

    memcpy(import->values + rank * size, entry, size);
    import->seen[rank / 8] |= 1 << rank % 8;
}

static uint64_t count_missing(const struct import *import)
{
    return import->table->shape.entries - import->distinct - import->impossible;
}

static void put_impossible(struct import *import)
{
    const struct layout *layout = &import->table->layout;
    const struct index *index = &layout->index;
    double entry[RANKFS_MAX_OUTPUTS];
    uint32_t key[RANKFS_MAX_DEPTH];

    if (!index->limited)
        return;
    encode_alike(layout, memo_placeholder(layout), entry, NULL);
    index_unrank(index, 0, key);
    for (uint64_t rank = 0; rank < index->entries; rank++, index_next(index, key, index->depth))
        if (!index_possible(index, key)) {
            put_entry(import, rank, entry);
            import->impossible++;
        }
}

/* Undoing `restore` rounds, so two rows that agree may then differ in the last digit. */
static bool agree(const struct layout *layout, double old, double new, double offset)
{
    const double slack = 1e-14 * (fabs(new) + fabs(offset)) +
                         (layout->type == RANKFS_FLOAT32 ? 0x1p-23 * fabs(new) : 0);

    return carrier_difference(layout->type, old, new) == 0 ||
           (layout->restore && fabs(old - new) < slack);
}

/* The end of a message about two rows with one key: the likely reason that they share it. */
static const char *duplicate_hint(const struct layout *layout)
{
    const struct group *first = layout->groups;

    if (layout->restore)
        return ", once `restore` is undone";
    if (layout->group_count == 1 && first->lead >= RANKFS_LEAD_SUBTRACT)
        return ". If values follow the leading argument, set `restore = yes`";
    if (!first->ordered && first->depth > 1)
        return ". Arguments are sorted, so if their order matters, set `ordered = yes`";
    return "";
}

static int check_duplicate(const struct layout *layout, const void *earlier, const void *entry,
                           double offset, struct rankfs_error *error)
{
    double old[RANKFS_MAX_OUTPUTS], new[RANKFS_MAX_OUTPUTS];

    type_decode(layout->type, layout->outputs, earlier, old);
    type_decode(layout->type, layout->outputs, entry, new);
    for (size_t k = 0; k < layout->outputs; k++) {
        char was[NUMBER_SIZE], is[NUMBER_SIZE];

        if (agree(layout, old[k], new[k], offset))
            continue;
        number_format(was, old[k], layout->type);
        number_format(is, new[k], layout->type);
        return fail(error, EEXIST,
                    "a conflicting duplicate: this has %s, and an earlier row with the same key "
                    "has %s%s",
                    is, was, duplicate_hint(layout));
    }
    return 0;
}

static int place_row(struct import *import, struct row *row, struct rankfs_error *error)
{
    const struct layout *layout = &import->table->layout;
    double encoded[RANKFS_MAX_OUTPUTS];
    struct memo_entry entry;
    int status = memo_read_row(&import->memo, row, &entry, error);

    if (status <= 0)
        return status;
    status = encode_given(import, entry.values, encoded, error);
    if (status)
        return status;
    if (is_seen(import, entry.rank))
        return check_duplicate(layout, import->values + entry.rank * layout->entry_size, encoded,
                               entry.offset, error);
    put_entry(import, entry.rank, encoded);
    import->distinct++;
    return 0;
}

static int place_values(struct import *import, const struct row *row, struct rankfs_error *error)
{
    const struct layout *layout = &import->table->layout;
    uint64_t rank = memo_array_rank(&import->memo, reader_array(import->memo.reader), import->rows);
    double encoded[RANKFS_MAX_OUTPUTS];

    for (size_t at = 0; at < row->length; at += layout->outputs, rank++) {
        if (is_seen(import, rank)) {
            import->dropped += !memo_is_placeholder(layout, row->numbers + at);
            continue;
        }
        if (memo_carry(&import->memo, row, at, layout->outputs, row->numbers + at, error) ||
            encode_given(import, row->numbers + at, encoded, error))
            return -EINVAL;
        put_entry(import, rank, encoded);
        import->distinct++;
    }
    return 0;
}

static int read_rows(struct import *import, struct rankfs_error *error)
{
    struct reader *reader = import->memo.reader;
    const struct array_shape *array = reader_array(reader);
    struct progress progress;
    struct row row;
    int status;

    progress_start(&progress, "importing", "rows", array ? array->rows : 0);
    for (; (status = reader_next(reader, &row, true, error)) > 0; import->rows++) {
        status = import->only_values ? place_values(import, &row, error)
                                     : place_row(import, &row, error);
        uint64_t *faults = status == -EEXIST ? &import->conflicts : &import->bad_rows;

        if (status && ++*faults <= MOST_NAMED) {
            reader_blame(reader, row.line, error);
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
    uint32_t key[RANKFS_MAX_DEPTH];

    for (uint64_t rank = 0, named = 0; rank < shape->entries && named < MOST_NAMED; rank++) {
        size_t used = 0;

        if (is_seen(import, rank))
            continue;
        index_unrank(&import->table->layout.index, rank, key);
        for (size_t i = 0; i < shape->depth; i++) {
            used += number_format(arguments + used, layout_point(&import->table->layout, i, key[i]),
                                  RANKFS_FLOAT64);
            arguments[used++] = ',';
        }
        cli_say("missing: the key of rank %" PRIu64 ", with arguments %.*s", rank, (int)used - 1,
                arguments);
        named++;
    }
}

static const char *missing_hint(const struct rankfs_table *table)
{
    if (table->function.kind == FUNCTION_NONE)
        return " If those keys cannot occur, `repeats` may say so, or --fill VALUE stands in for "
               "them.";
    return " --fill VALUE is only for keys that cannot occur: the function would never be asked "
           "for them.";
}

static int check_complete(const struct import *import, struct rankfs_error *error)
{
    const uint64_t missing = import->memo.fill ? 0 : count_missing(import);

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
            count_text(missing).text, missing ? missing_hint(import->table) : "");
    return 0;
}

static int stage(struct import *import, struct staging *staging, struct rankfs_error *error)
{
    const struct layout *layout = &import->table->layout;
    const uint64_t entries = layout->index.entries;
    AUTO_FREE uint8_t *seen = import->seen = calloc(entries / 8 + 1, 1);
    double fill[RANKFS_MAX_OUTPUTS];
    int status = seen
                     ? encode_alike(layout, import->memo.fill ? *import->memo.fill : 0, fill, error)
                     : fail_memory(error);

    if (status)
        return status;
    import->values = staging_values(staging);
    put_impossible(import);
    status = read_rows(import, error);
    if (!status)
        status = check_complete(import, error);
    if (status)
        return status;
    for (uint64_t rank = 0; count_missing(import) && rank < entries; rank++)
        if (!is_seen(import, rank))
            put_entry(import, rank, fill);
    status = staging_commit(staging, import->replace, error);
    if (status == -EEXIST)
        error_prefix(error, "nothing was imported, for want of --replace: ");
    return status;
}

static int open_memo(struct import *import, const char *path, struct reader_options *reading,
                     struct rankfs_error *error)
{
    const struct layout *layout = import->memo.layout = &import->table->layout;

    reading->any_dimensions = true;
    reading->names = (struct column_names){layout->described, layout->group_count, layout->outputs,
                                           layout->each};
    /*
     * In rows of just this width, a column of labels would cause an error later: rows off the grid,
     * or missing keys. So the reader need not suspect one.
     */
    if (last_group(layout)->tail == RANKFS_TAIL_STRICT || !import->memo.fill)
        reading->whole_width = layout->index.depth + layout->outputs;
    import->memo.reader = reader_open(path, reading, error);
    if (!import->memo.reader)
        return error->code;

    const struct array_shape *array = reader_array(import->memo.reader);
    int status =
        array ? memo_check_array(&import->memo, array, reading->columns || reading->skip, error)
              : 0;
    import->only_values = status > 0;
    if (import->only_values && reading->empty)
        return fail(error, EINVAL, "--empty is for rows, and this array has only values");
    return MIN(status, 0);
}

static int import_file(struct import *import, const char *path, struct reader_options *reading,
                       struct rankfs_error *error)
{
    struct staging *staging =
        open_memo(import, path, reading, error) ? NULL : staging_open(import->table, error);
    int status = staging ? stage(import, staging, error) : error->code;

    staging_close(staging);
    reader_close(import->memo.reader);
    /* An empty store would only be in the way of the next try, perhaps with another axis. */
    if (status && import->table->store && import->table->store->created &&
        !table_stored(import->table))
        store_remove(import->table->store, NULL);
    return status;
}

static void report(const struct import *import)
{
    const struct rankfs_table *table = import->table;

    cli_say("imported %s entries into %s, and filled %s more", count_text(import->distinct).text,
            table->store_path, count_text(count_missing(import)).text);
    if (import->underflow)
        cli_say("the value %s is stored as 0, since it is too small for `float32`: set `type = "
                "float64`",
                number_text(import->underflow).text);
    if (import->rounded)
        cli_say("the value %.0f is stored as %.0f, since `float32` keeps seven digits: for all of "
                "them, set `type = int64`",
                import->rounded, (double)(float)import->rounded);
    if (import->dropped)
        cli_say("left out the values of %s keys that `repeats` forbids",
                count_text(import->dropped).text);
    if (table->function.kind != FUNCTION_NONE)
        cli_say("they now count as the function's own: `rankfs verify --sample` compares some");
}

/* No call stands behind imported values, so they belong to the programs that the command names. */
static int record_program(struct rankfs_table *table, struct rankfs_error *error)
{
    struct inputs *inputs = table->function.inputs;

    if (!records_inputs(table) || !table->store)
        return 0;
    const int status = command_add_words(inputs, error);
    inputs_note_call(inputs);
    return status ? status : recorded_inputs_save(table, error);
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
    const char *fill_text = NULL;
    double fill = 0;

    for (int option; (option = cli_option(&import_command, argc, argv, "", options)) != -1;) {
        if (option == 'f' &&
            number_parse(optarg, strchr(optarg, '\0'), &fill) != strchr(optarg, '\0'))
            return cli_usage(&import_command, "--fill takes a number, or nan or inf");
        if (option == 'f')
            fill_text = optarg;
        else if (option == 'r')
            import.replace = true;
        else if (!reader_option(&reading, &import_command, option))
            return EXIT_USAGE;
    }
    if (!cli_operands(&import_command, argc, 3, 3))
        return EXIT_USAGE;

    const unsigned flags =
        TABLE_CREATE | RANKFS_NO_COMPUTE | RANKFS_NO_PRELOAD | (import.replace ? TABLE_REPLACE : 0);
    AUTO_CONFIG struct config *config = NULL;
    const struct section *section = cli_find(&config, argv[optind], argv[optind + 1]);
    AUTO_TABLE struct rankfs_table *table = import.table = cli_open_section(config, section, flags);
    if (!table)
        return EXIT_FAILURE;
    if (fill_text && table->shape.type == RANKFS_INT64) {
        int64_t integer;

        if (!number_parse_int64(fill_text, strchr(fill_text, '\0'), &integer))
            return cli_fail("--fill is %s, %s", fill_text, int64_objection(fill));
        fill = int64_to_carrier(integer);
    }
    import.memo.fill = fill_text ? &fill : NULL;
    if (record_program(table, &error) || import_file(&import, argv[optind + 2], &reading, &error))
        return cli_report(&error);
    report(&import);
    return EXIT_SUCCESS;
}

const struct command import_command = {
    "import",
    "make an existing memo into a table",
    "CONFIG GRID FILE [--fill VALUE] [--replace]",
    "FILE has rows of arguments and then values, in any order. Or it is a .npy of the\n"
    "values alone: in rank order, or with an axis for each ordered argument. It is\n"
    "all or nothing: rows off the grid, conflicting duplicates and missing keys are\n"
    "named, and the store is left as it was.\n"
    "\n"
    "  --fill VALUE       the value of every key that FILE lacks, such as nan\n"
    "  --replace          overwrite other values that the store holds\n" READER_HELP "\n"
    "Example:\n"
    "  rankfs import grids.ini constants memo.tsv\n",
    run,
};
