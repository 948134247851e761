/* rankfs design: its options, and the order of its steps. */
#include "fs/design/conclusion.h"
#include "fs/design/report.h"
#include "fs/design/tolerance.h"
#include "fs/progress.h"
#include "fs/rows/row_arguments.h"
#include "lib/design/sample.h"

#include <math.h>
#include <string.h>

#include "fs/human.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/function/function.h"

/* The default budgets. */
enum {
    QUICK_BUILTIN_CALLS = 30000000,
    BUILTIN_CALLS = 2000000,
    PLUGIN_CALLS = 1000000,
    COMMAND_CALLS = 40000,
};

/* Calls, not seconds, so that the same input gives the same section on any machine. */
static uint64_t default_calls(const struct function *function)
{
    if (function->kind == FUNCTION_BUILTIN)
        return function->quick ? QUICK_BUILTIN_CALLS : BUILTIN_CALLS;
    return function->kind == FUNCTION_PLUGIN ? PLUGIN_CALLS : COMMAND_CALLS;
}

static int open_function(struct design *design, const struct config *config,
                         const struct section *section, struct rankfs_error *error)
{
    struct rankfs_grid *grid = &design->grid;
    const char *culprit = NULL;
    int status;

    if (!grid->function && !grid->plugin && !grid_has_command(grid))
        status = fail(error, EINVAL,
                      "design needs a `function`, `plugin`, `command` or `run` to measure");
    else if (grid->recursive)
        status = blame(&culprit, "recursive", error,
                       "a recursive function answers only with its own table, so design cannot "
                       "measure it: choose the points yourself");
    else if (grid->type == RANKFS_INT64)
        status = blame(&culprit, "type", error,
                       "design measures errors in doubles, which do not hold every `int64`: design "
                       "with `type = float64`, which takes the same room");
    else
        status = function_resolve(grid, &design->builtins_group, &culprit, error);
    if (!status)
        status = function_open(&design->oracle.function, grid, true, &culprit, error);
    if (status)
        config_blame(config, section, culprit, error);
    return status;
}

struct sample_file {
    struct reader *reader;
    struct row row;
    uint64_t given;
    struct progress progress;
};

/* The first row has been read already. */
static int next_row(void *context, const struct layout *layout, struct rows *row,
                    struct rankfs_error *error)
{
    struct sample_file *file = context;
    const int status = file->given++ ? reader_next(file->reader, &file->row, true, error) : 1;

    progress_update(&file->progress, file->given);
    if (status <= 0)
        return status;
    if (row_arguments(file->reader, layout, &file->row, error))
        return error_at_row(error, -EINVAL, file->given);
    *row = (struct rows){1, file->row.length, file->row.numbers, NULL};
    return 1;
}

static int read_sample(struct design *design, struct reader *reader, uint64_t calls,
                       struct rankfs_error *error)
{
    struct sample_file file = {.reader = reader};
    int status = reader_next(reader, &file.row, true, error);

    if (status <= 0)
        return status ? status : fail(error, EINVAL, "the sample has no rows");
    progress_start(&file.progress, "reading", "rows", 0);
    status = sample_load(
        design, &(struct row_source){file.row.length, row_count(&file.row), next_row, &file}, calls,
        error);
    progress_end(&file.progress);
    if (status && file.given && error->row == file.given)
        reader_blame(reader, file.row.line, error);
    return status;
}

/* The clock starts before the sample is read, since --seconds is for the whole command. */
static int prepare(struct design *design, struct reader *reader, uint64_t calls,
                   struct rankfs_error *error)
{
    const double seconds = design->seconds ? design->seconds : INFINITY;
    struct oracle *oracle = &design->oracle;

    design->started = seconds_now();
    design->search_deadline = design->started + 0.8 * seconds;
    if (!calls)
        calls = MAX(default_calls(&oracle->function), design->seconds ? PLUGIN_CALLS : 0);
    int status = read_sample(design, reader, calls, error);
    if (status)
        return status;

    const struct rankfs_group *last = &last_design_group(design)->described;
    const bool pads =
        last->tail == RANKFS_TAIL_PAD && !design->grid.function && !design->sample.row_layout.each;
    oracle->padding = pads ? last->range[1] : NAN;
    return oracle_init(oracle, (struct allowance){calls, design->started + seconds},
                       design->sample.answers, error);
}

struct monitor {
    const struct design *design;
    struct progress progress;
};

/* It names the best grid so far, so that the user can tell when to stop waiting. */
static void show_progress(void *context, uint64_t calls)
{
    struct monitor *monitor = context;
    struct progress *progress = &monitor->progress;
    const struct candidate *best = monitor->design->outcome.chosen;

    if (progress->visible && best)
        snprintf(progress->note, sizeof progress->note, "best: %.1e in %s",
                 candidate_errors(best)->mean, size_text(best->bytes).text);
    progress_update(progress, calls);
}

static int search_and_time(struct design *design, struct rankfs_error *error)
{
    struct oracle *oracle = &design->oracle;
    struct monitor monitor = {.design = design};
    int status;

    oracle->report = show_progress;
    oracle->context = &monitor;
    oracle->interrupt = cli_catch_signals();
    progress_start(&monitor.progress, "designing", "calls", oracle->total_budget.calls);
    monitor.progress.deadline = design->seconds ? oracle->total_budget.deadline : 0;
    snprintf(monitor.progress.note, sizeof monitor.progress.note, "no grid yet");
    status = rounds_run(design, error);
    if (!status)
        status = oracle_settle(oracle, error);
    if (!status)
        status = timing_measure(design, error);
    progress_end(&monitor.progress);
    if (status == -ECANCELED)
        return fail(
            error, ECANCELED,
            "it stopped after %s calls in %s, and to measure even one grid takes about %zu. %s",
            count_text(oracle->calls).text, duration_text(seconds_now() - design->started).text,
            LEAST_ROWS + 2 * (design->most_depth + 1), report_budget_cure(design));
    return status;
}

static void design_free(struct design *design)
{
    outcome_free(&design->outcome);
    sample_free(&design->sample);
    free(design->groups);
    oracle_close(&design->oracle);
}

/* The options that `struct design` has no place for. */
struct choices {
    const char *sample, *plot;
    uint64_t calls;
    double tolerance;
    enum rankfs_method method;
    struct reader_options reading;
};

static bool take_option(struct design *design, struct choices *choices, int option)
{
    const struct command *command = &design_command;

    switch (option) {
    case 'i':
        choices->sample = optarg;
        return true;
    case 'p':
        choices->plot = optarg;
        return true;
    case 'x':
        design->explain = true;
        return true;
    case 'e':
        return cli_positive(command, "--error", &design->wanted_error);
    case 't':
        return cli_positive(command, "--seconds", &design->seconds);
    case 'c':
        return cli_count(command, "--calls", 1, RANKFS_MAX_ENTRIES, &choices->calls);
    case 'r':
        return cli_count(command, "--seed", 0, RANKFS_MAX_ENTRIES, &design->seed);
    case 's':
        if (!cli_size(command, "--size", &design->wanted_bytes))
            return false;
        return design->wanted_bytes >= 1 || !cli_usage(command, "--size takes one byte at least");
    case 'm':
        choices->method = MAX(names_find(method_names, optarg), 0);
        if (choices->method && choices->method != RANKFS_EXACT)
            return true;
        cli_usage(command, "--method takes nearest, linear, quadratic, cubic, chebyshev or ongrid");
        return false;
    case 'T':
        return cli_positive(command, "--tolerance", &choices->tolerance);
    default:
        return reader_option(&choices->reading, command, option);
    }
}

static bool needs_a_sample(const struct design *design, const struct choices *choices)
{
    return choices->sample || choices->plot || design->wanted_error || design->wanted_bytes ||
           design->seconds || design->explain ||
           (choices->method && choices->method != RANKFS_CHEBYSHEV);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"sample", required_argument, NULL, 'i'},
        {"error", required_argument, NULL, 'e'},
        {"tolerance", required_argument, NULL, 'T'},
        {"size", required_argument, NULL, 's'},
        {"method", required_argument, NULL, 'm'},
        {"calls", required_argument, NULL, 'c'},
        {"seconds", required_argument, NULL, 't'},
        {"seed", required_argument, NULL, 'r'},
        {"plot", required_argument, NULL, 'p'},
        {"explain", no_argument, NULL, 'x'},
        READER_OPTIONS,
        {0},
    };
    __attribute__((cleanup(design_free))) struct design design = {0};
    struct choices choices = {0};
    struct rankfs_error error;

    for (int option; (option = cli_option(&design_command, argc, argv, "", options)) != -1;)
        if (!take_option(&design, &choices, option))
            return EXIT_USAGE;
    if (!cli_operands(&design_command, argc, 2, 2))
        return EXIT_USAGE;
    if (!choices.sample && !choices.tolerance)
        return cli_usage(
            &design_command,
            "--sample must name a file of typical queries, unless you give --tolerance");
    if (choices.tolerance && needs_a_sample(&design, &choices))
        return cli_usage(&design_command,
                         "--tolerance finds a `chebyshev` grid for the whole of each range, so it "
                         "combines only with --calls and --seed");
    if (design.wanted_error && design.wanted_bytes)
        return cli_usage(&design_command, "give --error or --size, not both");

    AUTO_CONFIG struct config *config = NULL;
    const struct section *section = cli_find(&config, argv[optind], argv[optind + 1]);
    if (!section)
        return EXIT_FAILURE;
    if (choices.tolerance)
        return tolerance_design(
            config, section,
            (struct rankfs_column_search){sizeof(struct rankfs_column_search), choices.tolerance,
                                          .most_calls = choices.calls, .seed = design.seed});
    design.lead_is_given = section->group.lead;
    design.grid = section->grid;
    if (choices.method)
        design.grid.method = choices.method;
    choices.reading.names.groups = design.grid.groups;
    choices.reading.names.group_count = design.grid.group_count;
    AUTO_READER struct reader *reader = reader_open(choices.sample, &choices.reading, &error);
    if (!reader || open_function(&design, config, section, &error) ||
        prepare(&design, reader, choices.calls, &error) || search_and_time(&design, &error))
        return cli_report(&error);
    return design_conclude(&design, section, choices.plot);
}

const struct command design_command = {
    "design",
    "choose a grid, from a sample of real queries or for a tolerance",
    "CONFIG GRID --sample FILE [--error E | --size BYTES] | --tolerance T",
    "Finds the points, depth and method that suit the section's function and your\n"
    "queries. Prints a complete section on standard output, and a report on standard\n"
    "error. With neither --error nor --size, it only reports the trade-off. Ctrl-C\n"
    "ends the search, and prints the best grid so far. --tolerance keeps its calls,\n"
    "so it can be resumed, and leaves the table full.\n"
    "\n"
    "  --sample FILE      typical queries, one to a row; thousands if you can\n"
    "  --error E          the smallest table whose mean absolute error is at most E\n"
    "  --size BYTES       the most accurate table within a size, such as 2M\n"
    "  --tolerance T      with no sample: a `chebyshev` grid whose largest error is T\n"
    "  --method METHOD    only this one; `nearest` also tries halving\n"
    "  --calls N          the most calls of the function; 40,000 for a command\n"
    "  --seconds S        the most time; the result then depends on the machine\n"
    "  --seed N           for the choice of rows to hold back\n"
    "  --plot FILE.svg    draw the trade-off\n"
    "  --explain          add the theory: influence, water-filling and halving\n" READER_HELP "\n"
    "Example:\n"
    "  rankfs design grids.ini luce --sample rows.csv --error 2e-4 > better.ini\n"
    "  rankfs design grids.ini option --tolerance 1e-5 > smooth.ini\n",
    run,
};
