/* rankfs query: rows in, a line of values out for each, a batch at a time. */
#include <string.h>
#include <sys/stat.h>

#include "fs/answers.h"
#include "fs/human.h"
#include "fs/progress.h"
#include "fs/rows/check.h"
#include "fs/rows/row_arguments.h"
#include "lib/base/names.h"
#include "lib/design/assumptions.h"
#include "lib/smooth/lookup.h"
#include "lib/table/blocks.h"
#include "lib/table/open.h"

struct query {
    struct rankfs_table *table;
    struct reader *reader;
    struct batch *batch;
    struct answers answers;
    enum rankfs_method method;
    int order;           /* 1 for --gradient and 2 for --hessian */
    struct check *check; /* NULL without --check */
    struct progress progress;
    struct progress gathering; /* of the entries that a smooth method needs */
    bool from_stdin;           /* which may be someone typing, or a co-process: no bar for those */

    size_t longest;  /* the most arguments that the function is given */
    uint64_t cut;    /* rows that were too long for that */
    size_t most_cut; /* the length of the longest of them */
};

static int answer_batch(struct query *query, struct rankfs_error *error)
{
    struct rankfs_table *table = query->table;
    struct batch *batch = query->batch;
    struct check *check = query->check;
    double seconds = 0;

    /* A co-process may live for weeks, and its store be damaged meanwhile. */
    table_notice_writes(table, false);
    const uint64_t computed = table->computed, ready = rankfs_ready(table);
    int status = batch_eval(batch, query->method, batch->values, &seconds, error);
    if (table->computed != computed)
        table_notice_writes(table, true);
    if (status || !check)
        return status;
    /* Computing or verifying a block is not part of a lookup's time, so time such a batch again. */
    if (table->computed != computed || rankfs_ready(table) != ready)
        status = batch_eval(batch, query->method, batch->values, &check->table_seconds, error);
    else
        check->table_seconds += seconds;
    if (!status)
        status = batch_eval(batch, RANKFS_EXACT, batch->exact, &check->function_seconds, error);
    if (status)
        return status;
    check_compare(check, batch);
    return 0;
}

/* Values that were only asked for to pad a row are left out. */
static int write_batch(struct query *query, struct rankfs_error *error)
{
    const struct batch *batch = query->batch;
    const struct batch_row *row = batch->rows, *end = row + batch->count;
    int status = 0;

    for (size_t alike; !status && row < end; row += alike) {
        const size_t outputs = batch_answers(batch, row->length);

        for (alike = 1; row + alike < end && row[alike].value == row->value + alike * outputs &&
                        batch_answers(batch, row[alike].length) == outputs;)
            alike++;
        status = answers_write(&query->answers, alike, batch->values + row->value, outputs, error);
    }
    return status ? status : answers_flush(&query->answers, error);
}

/* A row that fails ends the query, but the rows before it still get their answers. */
static int flush(struct query *query, struct rankfs_error *error)
{
    struct batch *batch = query->batch;
    int status = 0;

    while (batch->count) {
        const int failure = answer_batch(query, error);

        if (!failure)
            break;
        status = failure;
        batch->count = MIN(error->row, batch->count - 1);
        reader_blame(query->reader, batch->rows[batch->count].line, error);
    }
    const int written = write_batch(query, status ? NULL : error);
    progress_update(&query->progress, query->answers.rows);
    batch->count = 0;
    return status ? status : written;
}

static int add_row(struct query *query, const struct row *row, struct rankfs_error *error)
{
    int status = 0;

    if (row->length > query->longest &&
        arguments_lose(&query->table->layout, row->numbers, row->length, query->longest)) {
        query->cut++;
        query->most_cut = MAX(query->most_cut, row->length);
    }
    while (!status && !batch_add(query->batch, row))
        status = flush(query, error);
    return status;
}

/* Derivatives are known by their places in the line, so no argument may move up into a gap. */
static int check_for_derivatives(const struct query *query, const struct row *row,
                                 struct rankfs_error *error)
{
    for (size_t cell = 1; cell < row->length; cell++)
        if (row_gap(row, cell - 1) && !row_gap(row, cell) && places_are_free(&query->table->layout))
            return fail(error, EINVAL,
                        "cell %zu is empty, so the derivatives would not line up with the cells: "
                        "put empty cells last",
                        cell);
    return answers_check_derivatives(batch_answers(query->batch, row->length), error);
}

static int next_row(struct query *query, struct row *row, struct rankfs_error *error)
{
    int status = reader_next(query->reader, row, !query->batch->count, error);

    if (status <= 0)
        return status;
    status = query->order ? check_for_derivatives(query, row, error) : 0;
    if (!status)
        status = row_arguments(query->reader, &query->table->layout, row, error);
    if (status)
        reader_blame(query->reader, row->line, error);
    return status ? status : 1;
}

static int answer_all(struct query *query, struct rankfs_error *error)
{
    struct rankfs_error unreadable;
    struct row row;
    int status = 0;

    /* Answer every row read so far before waiting for more, since a co-process waits for those. */
    while (!status) {
        const int got = next_row(query, &row, &unreadable);

        if (!got)
            break;
        if (got > 0) {
            status = add_row(query, &row, error);
            continue;
        }
        const bool would_wait = got == -EAGAIN && query->batch->count;
        status = flush(query, error);
        if (!status && !would_wait)
            status = fail(error, -got, "%s", unreadable.message);
    }
    if (!status)
        status = flush(query, error);
    if (status)
        return status;
    /* A command's stray line may show only when its input ends. */
    return function_settle(&query->table->function, NULL, error);
}

/* What comparing the table with `exact` cannot show, because both treat a row alike. */
static void tell_blind_spots(struct query *query)
{
    struct broken_assumptions found = {0};

    if (query->cut)
        cli_say("%s of %s rows %s cut to %zu arguments for the function%s. If it takes longer "
                "rows, set `longest = %zu`",
                count_text(query->cut).text, count_text(query->answers.rows).text,
                query->cut == 1 ? "was" : "were", query->longest,
                query->check ? " too, so what that costs is not measured" : "", query->most_cut);
    if (query->check && query->check->rows)
        check_assumptions(&query->table->function, &query->table->layout, &found);
    for (size_t i = 0; i < found.count; i++)
        cli_say("%s", found.notices[i]);
}

static void show_gathering(void *context, uint64_t done, uint64_t total)
{
    struct progress *progress = context;

    if (!progress->total)
        progress_start(progress, "computing", "entries", total);
    progress_update(progress, done);
    if (done == total) {
        progress_end(progress);
        progress->total = 0;
    }
}

static int run_query(struct query *query, const char *output, struct rankfs_error *error)
{
    const struct rankfs_shape *shape = &query->table->shape;
    const struct array_shape *array = reader_array(query->reader);
    const bool for_function = query->check || query->method == RANKFS_EXACT;
    AUTO_FREE struct batch *batch = query->batch =
        batch_new(query->table, for_function, query->order);
    int status = layout_check_method(&query->table->layout, query->method, error);

    if (!status && query->order)
        status = smooth_check_derivatives(&query->table->layout,
                                          query->method ? query->method : shape->method,
                                          query->order, error);
    if (status)
        return status;
    if (!batch)
        return fail_memory(error);
    if (array && array->dimensions == 1 && shape->depth > 1)
        return fail(error, EINVAL,
                    "the array has one dimension: reshape it to a row for each query");
    query->longest = for_function && query->table->function.kind != FUNCTION_BUILTIN
                         ? shape->longest
                         : RANKFS_MAX_LENGTH;
    const enum rankfs_type type = query->order ? RANKFS_FLOAT64 : answer_type(shape, query->method);
    status = answers_open(&query->answers, output, type, batch_answers(batch, shape->depth), error);
    if (status)
        return status;

    rankfs_on_progress(query->table, show_gathering, &query->gathering);
    progress_start(&query->progress, "querying", "rows", array ? array->rows : 0);
    query->progress.visible &= output || (!query->from_stdin && !isatty(STDOUT_FILENO));
    status = answers_close(&query->answers, answer_all(query, error), error);
    progress_end(&query->progress);
    if (status)
        return status;
    if (query->check)
        check_report(query->check);
    tell_blind_spots(query);
    return 0;
}

static bool is_same_file(const char *input, const char *output)
{
    struct stat in, out;

    return output && !(input ? stat(input, &in) : fstat(STDIN_FILENO, &in)) &&
           !stat(output, &out) && S_ISREG(in.st_mode) && in.st_dev == out.st_dev &&
           in.st_ino == out.st_ino;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"method", required_argument, NULL, 'm'},
        {"output", required_argument, NULL, 'o'},
        {"check", no_argument, NULL, 'c'},
        {"gradient", no_argument, NULL, 'g'},
        {"hessian", no_argument, NULL, 'H'},
        READER_OPTIONS,
        {0},
    };
    struct reader_options reading = {.answered = true};
    struct check check = {0};
    struct query query = {0};
    struct rankfs_error error;
    const char *output = NULL;
    bool gradient = false, hessian = false;

    for (int option; (option = cli_option(&query_command, argc, argv, "o:", options)) != -1;) {
        if (option == 'm' && names_find(method_names, optarg) < 0)
            return cli_usage(
                &query_command,
                "--method takes nearest, linear, quadratic, cubic, chebyshev, ongrid or exact");
        if (option == 'm')
            query.method = names_find(method_names, optarg);
        else if (option == 'o')
            output = optarg;
        else if (option == 'c')
            query.check = &check;
        else if (option == 'g')
            gradient = true;
        else if (option == 'H')
            hessian = true;
        else if (!reader_option(&reading, &query_command, option))
            return EXIT_USAGE;
    }
    if (gradient + hessian + (query.check != NULL) > 1)
        return cli_usage(&query_command, "give only one of --gradient, --hessian and --check");
    query.order = hessian ? 2 : gradient;
    if (!cli_table_operands(&query_command, argc, argv, 1))
        return EXIT_USAGE;
    const char *file = argv[optind + (table_is_at(argv[optind]) || optind + 1 == argc ? 1 : 2)];
    if (is_same_file(file, output))
        return cli_fail("the answers would replace the rows in %s: give --output another name",
                        output);
    if (output && pack_is_at(output))
        return cli_fail("the answers would replace the pack %s: give --output another name",
                        output);
    if (file && *file && !file[strspn(file, "0123456789+-.,e")] && strchr(file, ',') &&
        access(file, F_OK))
        return cli_usage(
            &query_command,
            "rows come from a file or standard input: try `echo %s | rankfs query ...`", file);

    AUTO_CONFIG struct config *config = NULL;
    const struct section *section = cli_find_table(&config, argv);
    /* `exact` has no use for a store, unless the function asks its own table. */
    const bool needs_none = section && query.method == RANKFS_EXACT && !section->grid.recursive;
    AUTO_TABLE struct rankfs_table *table = query.table =
        cli_open_section(config, section, needs_none ? TABLE_NO_STORE : 0);
    if (!table)
        return EXIT_FAILURE;
    if (query.check && table->function.kind == FUNCTION_NONE)
        return cli_fail("--check calls the function, and this grid has none");
    query.from_stdin = !file;
    reading.names = (struct column_names){table->layout.described, table->layout.group_count, 0,
                                          table->layout.each || query.order};
    AUTO_READER struct reader *reader = query.reader = reader_open(file, &reading, &error);
    return !reader || run_query(&query, output, &error) ? cli_report(&error) : EXIT_SUCCESS;
}

const struct command query_command = {
    "query",
    "answer rows of arguments, one line of values for each",
    "CONFIG GRID|TABLE [FILE] [--method METHOD] [--output FILE] [--check]",
    "Reads rows of arguments from FILE or standard input: CSV, TSV, space-separated\n"
    "text, or a two-dimensional .npy. It answers each line before waiting for the\n"
    "next, so it can be a co-process. It stops at the first bad row.\n"
    "\n"
    "  --method METHOD    nearest, linear, quadratic, cubic, chebyshev, ongrid, exact\n"
    "  --gradient         answer with the derivative by each argument\n"
    "  --hessian          answer with the second derivatives, row by row\n"
    "  -o, --output FILE  write there; a .npy gets doubles, or int64 for that type\n"
    "  --check            call the function too; report the error and both speeds\n" READER_HELP
    "\n"
    "Example:\n"
    "  echo 0,0.1,0.4 | rankfs query grids.ini luce\n"
    "  rankfs query grids.ini luce X.npy -o Y.npy\n",
    run,
};
