#include "fs/design/design.h"

#include <math.h>
#include <string.h>

#include "fs/human.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/function/function.h"

enum { PLUGIN_CALLS = 1000000 };

/* Calls, not seconds, so that the same input gives the same section on any machine. */
static uint64_t default_calls(const struct function *function)
{
    if (function->kind == FUNCTION_BUILTIN)
        return function->quick ? 30000000 : 2000000;
    return function->kind == FUNCTION_PLUGIN ? PLUGIN_CALLS : 40000;
}

/* "2M", "10kB", "1.5 GiB". */
static bool parse_size(const char *text, double *bytes)
{
    static const char letters[] = "kmgt";
    const char *unit = number_parse(text, strchr(text, '\0'), bytes);

    if (!unit)
        return false;
    unit += *unit == ' ';
    const char *letter = *unit ? strchr(letters, *unit | 0x20) : NULL;
    if (letter) {
        *bytes *= pow(unit[1] == 'i' ? 1024 : 1000, (double)(letter - letters + 1));
        unit += 1 + (unit[1] == 'i');
    }
    return *bytes >= 1 && *bytes <= RANKFS_MAX_BYTES && (!*unit || names_match("b", unit));
}

/*
 * Only the function and the meaning of its arguments are taken. The axis and the halving are
 * ours.
 */
static int open_function(struct design *design, const struct config *config,
                         struct rankfs_error *error)
{
    struct rankfs_grid *grid = &design->grid;
    struct oracle *oracle = &design->oracle;
    const char *culprit = NULL;
    int status =
        grid->function || grid->plugin || grid->command
            ? function_resolve(grid, &culprit, error)
            : fail(error, EINVAL, "design needs a `function`, `plugin` or `command` to measure");

    if (status || (status = function_open(&oracle->function, grid, true, &culprit, error))) {
        config_blame(config, design->section, culprit, error);
        return status;
    }
    if (grid->halvings && !grid->method)
        grid->method = RANKFS_NEAREST;
    grid->points = NULL;
    grid->power = 0;
    grid->halvings = 0;
    oracle->padding = grid->tail == RANKFS_TAIL_PAD && !grid->function ? grid->range[1] : NAN;
    oracle->deadline = design->seconds ? seconds_now() + design->seconds : INFINITY;
    oracle->limit = design->calls ? design->calls : default_calls(&oracle->function);
    if (design->seconds && !design->calls)
        oracle->limit = MAX(oracle->limit, PLUGIN_CALLS);
    design->calls = oracle->limit;
    return oracle_init(oracle, oracle->limit, error);
}

static int study(struct design *design, struct reader *reader, struct rankfs_error *error)
{
    int status;

    progress_start(&design->oracle.progress, "designing", "calls",
                   design->oracle.function.quick ? 0 : design->calls);
    if (!(status = sample_load(design, reader, error)) &&
        !(status = profile_measure(design, error)) && !(status = search_run(design, error)))
        status = timing_measure(design, error);
    progress_end(&design->oracle.progress);
    if (status == -ECANCELED)
        error_prefix(error, "the budget is too small to try and judge even one grid (raise --calls "
                            "or --seconds): ");
    return status;
}

static int check_result(const struct design *design)
{
    const struct candidate *chosen = design->chosen;
    const struct errors *errors = &chosen->held_back;
    const double wanted = design->wanted_error;

    if (!isfinite(errors->mean))
        return cli_fail("the function is not finite at some points of the best grid: narrow the "
                        "`range`, or try --method nearest");
    if (!design->met || (wanted && errors->mean - 2 * errors->standard_error > wanted))
        return cli_fail(
            "an error of %g %s. The best found is %.2e, with %zu columns at depth %zu, in %s",
            wanted,
            errors->mean <= wanted ? "cannot be confirmed on so few rows"
            : design->met          ? "is out of reach on the rows held back"
            : design->cut_short    ? "is out of reach of this budget"
                                   : "is out of reach of any table up to 1 TB",
            errors->mean, chosen->shape.columns, chosen->shape.depth,
            size_text(chosen->bytes).text);
    if (wanted && errors->mean > wanted)
        cli_say("the rows held back miss the target, though by no more than chance could");
    return EXIT_SUCCESS;
}

static int conclude(const struct design *design, const char *plot)
{
    struct rankfs_error error;

    report_print(design, stderr);
    int status = check_result(design);
    if (!status && (design->wanted_error || design->wanted_bytes) &&
        section_print(design, stdout, &error))
        status = cli_report(&error);
    return plot && plot_write(design, plot, &error) ? cli_report(&error) : status;
}

static void design_free(struct design *design)
{
    for (size_t i = 0; i < design->candidate_count; i++)
        free(design->candidates[i]);
    free(design->candidates);
    free(design->sample.rows);
    free(design->sample.truths);
    oracle_close(&design->oracle);
}

struct wishes {
    const char *sample, *plot;
    enum rankfs_method method;
    struct reader_options reading;
};

static bool take_option(struct design *design, struct wishes *wishes, int option)
{
    const struct command *command = &design_command;

    switch (option) {
    case 'i':
        return (wishes->sample = optarg);
    case 'p':
        return (wishes->plot = optarg);
    case 'e':
        return cli_positive(command, "--error", &design->wanted_error);
    case 't':
        return cli_positive(command, "--seconds", &design->seconds);
    case 'c':
        return cli_count(command, "--calls", 1, RANKFS_MAX_ENTRIES, &design->calls);
    case 'r':
        return cli_count(command, "--seed", 0, RANKFS_MAX_ENTRIES, &design->seed);
    case 's':
        return parse_size(optarg, &design->wanted_bytes) ||
               !cli_usage(command, "--size takes bytes, such as 500k, 2M or 1GiB, not `%s`",
                          optarg);
    case 'm':
        wishes->method = MAX(names_find(method_names, optarg), 0) % RANKFS_EXACT;
        return wishes->method ||
               !cli_usage(command, "--method takes nearest, linear, quadratic or ongrid");
    default:
        return reader_option(&wishes->reading, command, option);
    }
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"sample", required_argument, NULL, 'i'},
        {"error", required_argument, NULL, 'e'},
        {"size", required_argument, NULL, 's'},
        {"method", required_argument, NULL, 'm'},
        {"calls", required_argument, NULL, 'c'},
        {"seconds", required_argument, NULL, 't'},
        {"seed", required_argument, NULL, 'r'},
        {"plot", required_argument, NULL, 'p'},
        READER_OPTIONS,
        {0},
    };
    __attribute__((cleanup(design_free))) struct design design = {0};
    struct wishes wishes = {0};
    struct rankfs_error error;

    for (int option; (option = cli_option(&design_command, argc, argv, "", options)) != -1;)
        if (!take_option(&design, &wishes, option))
            return EXIT_USAGE;
    if (!cli_operands(&design_command, argc, 2, 2))
        return EXIT_USAGE;
    if (!wishes.sample)
        return cli_usage(&design_command, "--sample must name a file of typical queries");
    if (design.wanted_error && design.wanted_bytes)
        return cli_usage(&design_command, "give --error or --size, not both");

    AUTO_CONFIG struct config *config = NULL;
    if (!(design.section = cli_find(&config, argv[optind], argv[optind + 1])))
        return EXIT_FAILURE;
    design.grid = design.section->grid;
    if (wishes.method)
        design.grid.method = wishes.method;
    AUTO_READER struct reader *reader = reader_open(wishes.sample, &wishes.reading, &error);
    if (!reader || open_function(&design, config, &error) || study(&design, reader, &error))
        return cli_report(&error);
    return conclude(&design, wishes.plot);
}

const struct command design_command = {
    "design",
    "choose a grid from a sample of real queries",
    "CONFIG GRID --sample FILE [--error E | --size BYTES] [--plot FILE.svg]",
    "Takes the section's function, range, lead, tail, type and outputs, and its\n"
    "method if it names one. Prints a complete section on standard output, and a\n"
    "report on standard error. It builds no table. With neither --error nor --size,\n"
    "it only reports the trade-off.\n"
    "\n"
    "  --sample FILE      typical queries, one to a row; thousands if you can\n"
    "  --error E          the smallest table whose mean absolute error is at most E\n"
    "  --size BYTES       the most accurate table within a size, such as 2M\n"
    "  --method METHOD    only this one; `nearest` also tries halving\n"
    "  --calls N          the most calls of the function; 40,000 for a command\n"
    "  --seconds S        the most time; the result then depends on the machine\n"
    "  --seed N           for the choice of rows to hold back\n"
    "  --plot FILE.svg    draw the trade-off\n" READER_HELP "\n"
    "Example:\n"
    "  rankfs design grids.ini luce --sample rows.csv --error 2e-4 > better.ini\n",
    run,
};
