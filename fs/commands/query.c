#include <math.h>
#include <string.h>

#include "fs/answers.h"
#include "fs/human.h"
#include "fs/progress.h"
#include "fs/rows/reader.h"
#include "lib/base/names.h"
#include "lib/table/mapping.h"
#include "lib/table/open.h"

enum { BATCH_ROWS = 1024, BATCH_NUMBERS = 32768 };

struct check {
    uint64_t values;
    double sum, absolute_sum, largest;
    uint64_t worst_line;
    double table_seconds, function_seconds;
};

struct query {
    struct rankfs_table *table;
    struct reader *reader;
    struct answers answers;
    enum rankfs_method method;
    struct check *check; /* NULL without --check */
    struct progress progress;
    bool from_stdin; /* which may be someone typing, or a co-process: no bar for those */
    uint64_t rows;

    /* The batch: `count` rows, each `width` long. */
    size_t count, width, most;
    double *arguments, *values, *exact;
    uint64_t lines[BATCH_ROWS];
};

static int evaluate(struct query *query, enum rankfs_method method, double *values, double *seconds,
                    struct rankfs_error *error)
{
    const double started = seconds_now();
    int status = rankfs_eval(query->table, query->count, query->arguments, query->width, values,
                             query->table->shape.outputs, method, error);

    *seconds += seconds_now() - started;
    return status;
}

static void compare(struct query *query)
{
    const size_t outputs = query->table->shape.outputs;
    struct check *check = query->check;

    for (size_t i = 0; i < query->count * outputs; i++, check->values++) {
        const double value = query->values[i], exact = query->exact[i];
        const double miss = value == exact || (isnan(value) && isnan(exact)) ? 0 : value - exact;
        const double size = isnan(miss) ? INFINITY : fabs(miss);

        check->sum += miss;
        check->absolute_sum += size;
        if (size > check->largest || !check->values) {
            check->largest = size;
            check->worst_line = query->lines[i / outputs];
        }
    }
}

static int answer_batch(struct query *query, struct rankfs_error *error)
{
    struct check *check = query->check;
    double seconds = 0;

    /* A co-process may live for weeks, and its store be damaged meanwhile. */
    table_watch(query->table, false);
    const uint64_t computed = query->table->computed, checked = query->table->checked_count;
    int status = evaluate(query, query->method, query->values, &seconds, error);
    if (query->table->computed != computed)
        table_watch(query->table, true);
    if (status || !check)
        return status;
    /* A block's first use is no lookup, so such a batch is timed again. */
    if (query->table->computed != computed || query->table->checked_count != checked)
        status = evaluate(query, query->method, query->values, &check->table_seconds, error);
    else
        check->table_seconds += seconds;
    if (status ||
        (status = evaluate(query, RANKFS_EXACT, query->exact, &check->function_seconds, error)))
        return status;
    compare(query);
    return 0;
}

/* A row that fails ends the query, but the rows before it still get their answers. */
static int flush(struct query *query, struct rankfs_error *error)
{
    int status = 0, failure;

    while (query->count && (failure = answer_batch(query, error))) {
        status = failure;
        query->count = MIN(error->row, query->count - 1);
        reader_blame(query->reader, query->lines[query->count], error);
    }
    failure = answers_write(&query->answers, query->count, query->values, status ? NULL : error);
    progress_update(&query->progress, query->rows += query->count);
    query->count = 0;
    return status ? status : failure;
}

/* Padding lets ragged rows share a batch. A built-in sees every argument, so it gets no extra. */
static size_t width_for(const struct query *query, size_t length)
{
    const size_t least = MAX(length, query->table->shape.depth);

    if (query->table->shape.tail == RANKFS_TAIL_STRICT)
        return length;
    if (query->check || query->method == RANKFS_EXACT || query->width > 4 * least)
        return least;
    return MAX(least, query->width);
}

static int add_row(struct query *query, const struct row *row, struct rankfs_error *error)
{
    const size_t width = width_for(query, row->length);
    const bool full = query->count == query->most || (query->count + 1) * width > BATCH_NUMBERS;
    int status = query->count && (full || width != query->width) ? flush(query, error) : 0;

    if (status)
        return status;
    double *arguments = query->arguments + query->count * (query->width = width);
    memcpy(arguments, row->numbers, row->length * sizeof *arguments);
    for (size_t i = row->length; i < width; i++)
        arguments[i] = layout_absent(&query->table->layout, i);
    query->lines[query->count++] = row->line;
    return 0;
}

static int answer_all(struct query *query, struct rankfs_error *error)
{
    struct rankfs_error unreadable;
    struct row row;
    int status = 0, got;

    /* All that is owed goes out before we wait for more, so a co-process is never kept waiting. */
    while (!status && (got = reader_next(query->reader, &row, !query->count, &unreadable)))
        if (got > 0)
            status = add_row(query, &row, error);
        else if (got == -EAGAIN && query->count)
            status = flush(query, error);
        else if (!(status = flush(query, error)))
            status = fail(error, -got, "%s", unreadable.message);
    return status ? status : flush(query, error);
}

static void report_check(const struct query *query)
{
    const struct check *check = query->check;
    const double rows = (double)query->rows, values = (double)check->values;

    fprintf(stderr, "rows: %llu\n", (unsigned long long)query->rows);
    if (!query->rows)
        return;
    fprintf(stderr, "mean error: %.5e\n", check->absolute_sum / values);
    fprintf(stderr, "largest error: %.5e (line %llu)\n", check->largest,
            (unsigned long long)check->worst_line);
    fprintf(stderr, "bias: %+.5e (table less function)\n", check->sum / values);
    fprintf(stderr, "table: %s a row\n", duration_text(check->table_seconds / rows).text);
    fprintf(stderr, "function: %s a row, %.3g times the table's\n",
            duration_text(check->function_seconds / rows).text,
            check->function_seconds / check->table_seconds);
}

static int run_query(struct query *query, const char *output, struct rankfs_error *error)
{
    const struct rankfs_shape *shape = &query->table->shape;
    const struct array_shape *array = reader_array(query->reader);
    const size_t most = MIN(BATCH_ROWS, BATCH_NUMBERS / shape->outputs);
    AUTO_FREE double *arguments = malloc(RANKFS_MAX_LENGTH * sizeof *arguments);
    AUTO_FREE double *values = malloc(2 * most * shape->outputs * sizeof *values);
    int status = layout_check_method(&query->table->layout, query->method, error);

    if (status)
        return status;
    if (!arguments || !values)
        return fail_memory(error);
    if (array && array->dimensions == 1 && shape->depth > 1)
        return fail(error, EINVAL,
                    "the array has one dimension: reshape it to a row for each query");
    query->most = most;
    query->arguments = arguments;
    query->values = values;
    query->exact = values + most * shape->outputs;
    if ((status = answers_open(&query->answers, output, shape, query->method, error)))
        return status;

    progress_start(&query->progress, "querying", "rows", array ? array->rows : 0);
    query->progress.visible &= output || (!query->from_stdin && !isatty(STDOUT_FILENO));
    status = answers_close(&query->answers, answer_all(query, error), error);
    progress_end(&query->progress);
    if (!status && query->check)
        report_check(query);
    return status;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"method", required_argument, NULL, 'm'},
        {"output", required_argument, NULL, 'o'},
        {"check", no_argument, NULL, 'c'},
        READER_OPTIONS,
        {0},
    };
    struct reader_options reading = {0};
    struct check check = {0};
    struct query query = {0};
    struct rankfs_error error;
    const char *output = NULL;

    for (int option; (option = cli_option(&query_command, argc, argv, "o:", options)) != -1;) {
        if (option == 'm' && names_find(method_names, optarg) < 0)
            return cli_usage(&query_command,
                             "--method takes nearest, linear, quadratic, ongrid or exact");
        if (option == 'm')
            query.method = names_find(method_names, optarg);
        else if (option == 'o')
            output = optarg;
        else if (option == 'c')
            query.check = &check;
        else if (!reader_option(&reading, &query_command, option))
            return EXIT_USAGE;
    }
    if (!cli_operands(&query_command, argc, 2, 3))
        return EXIT_USAGE;

    const unsigned flags = query.method == RANKFS_EXACT ? TABLE_NO_STORE : 0;
    AUTO_TABLE struct rankfs_table *table = query.table =
        cli_open(argv[optind], argv[optind + 1], flags);
    if (!table)
        return EXIT_FAILURE;
    if (query.check && table->function.kind == FUNCTION_NONE)
        return cli_fail("--check calls the function, and this grid has none");
    query.from_stdin = !argv[optind + 2];
    AUTO_READER struct reader *reader = query.reader =
        reader_open(argv[optind + 2], &reading, &error);
    return !reader || run_query(&query, output, &error) ? cli_report(&error) : EXIT_SUCCESS;
}

const struct command query_command = {
    "query",
    "answer rows of arguments, one line of values for each",
    "CONFIG GRID [FILE] [--method METHOD] [--output FILE] [--check]",
    "Reads rows of arguments from FILE or standard input: CSV, TSV, space-separated\n"
    "text, or a two-dimensional .npy. It answers each line before waiting for the\n"
    "next, so it can be a co-process. It stops at the first bad row.\n"
    "\n"
    "  --method METHOD    nearest, linear, quadratic, ongrid or exact\n"
    "  -o, --output FILE  write there, as an array of doubles if it ends in .npy\n"
    "  --check            call the function too; report the error and both speeds\n" READER_HELP
    "\n"
    "Example:\n"
    "  echo 0,0.1,0.4 | rankfs query grids.ini luce\n",
    run,
};
