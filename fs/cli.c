#include "fs/cli.h"

#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/table/open.h"

static atomic_bool use_syslog;

void cli_use_syslog(void)
{
    openlog("rankfs", LOG_PID, LOG_DAEMON);
    use_syslog = true;
}

void cli_log(int priority, const char *format, ...)
{
    char line[2 * RANKFS_MAX_DEPTH * NUMBER_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    make_printable(line);
    fflush(stdout);
    if (use_syslog)
        syslog(priority, "%s", line);
    else /* on a terminal, a progress bar may be on this line */
        fprintf(stderr, "%srankfs: %s\n", isatty(STDERR_FILENO) ? "\r\033[K" : "", line);
}

int cli_report(const struct rankfs_error *error)
{
    return cli_fail("%s", error->message);
}

int cli_show_usage(const struct command *command)
{
    fprintf(stderr, "usage: rankfs %s %s\n`rankfs %s --help` says more.\n", command->name,
            command->synopsis, command->name);
    return EXIT_USAGE;
}

int cli_option(const struct command *command, int argc, char **argv, const char *letters,
               const struct option *options)
{
    char quiet[32];

    snprintf(quiet, sizeof quiet, ":%s", letters);
    int option = getopt_long(argc, argv, quiet, options, NULL);
    if (option == ':')
        exit(cli_usage(command, "%s needs a value", argv[optind - 1]));
    if (option == '?' && optopt && strncmp(argv[optind - 1], "--", 2) != 0)
        exit(cli_usage(command, "unknown option -%c", optopt));
    if (option == '?')
        exit(cli_usage(command, "unknown option %s", argv[optind - 1]));
    return option;
}

bool cli_operands(const struct command *command, int argc, int least, int most)
{
    if (argc - optind < least || argc - optind > most)
        cli_usage(command, "too %s arguments", argc - optind < least ? "few" : "many");
    return argc - optind >= least && argc - optind <= most;
}

/* Whether a table's path is followed by a grid's name, as a configuration's would be. */
static bool has_needless_grid(int count, char **operands, int more)
{
    struct stat status;

    if (count < 2 || (count <= 1 + more && !stat(operands[1], &status) && !S_ISDIR(status.st_mode)))
        return false;
    AUTO_CONFIG struct config *config = config_read_or_table(operands[0], NULL);
    return config && strcmp(config->sections->grid.name, operands[1]) == 0;
}

bool cli_table_operands(const struct command *command, int argc, char **argv, int more)
{
    /* One operand that is not there may be a table's name mistyped, and is reported as that. */
    const bool is_table = optind < argc && (table_is_at(argv[optind]) ||
                                            (optind + 1 == argc && access(argv[optind], F_OK)));
    const int least = is_table ? 1 : 2;

    if (is_table && has_needless_grid(argc - optind, argv + optind, more)) {
        cli_usage(command, "%s is a table, which needs no GRID: leave out `%s`", argv[optind],
                  argv[optind + 1]);
        return false;
    }
    return cli_operands(command, argc, least, least + more);
}

bool cli_count(const struct command *command, const char *option, uint64_t least, uint64_t most,
               uint64_t *count)
{
    if (number_parse_count(optarg, least, most, count))
        return true;
    cli_usage(command, "%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not `%s`", option,
              least, most, optarg);
    return false;
}

bool cli_positive(const struct command *command, const char *option, double *number)
{
    const char *end = strchr(optarg, '\0');

    if (number_parse(optarg, end, number) == end && *number > 0 && *number < 1e300)
        return true;
    cli_usage(command, "%s takes a positive number, not `%s`", option, optarg);
    return false;
}

static void notice(void *context, const char *message)
{
    (void)context;
    cli_say("%s", message);
}

struct section *cli_find(struct config **config, const char *path, const char *grid)
{
    struct rankfs_error error;
    struct section *section =
        (*config = config_read(path, &error)) ? config_find(*config, grid, &error) : NULL;

    if (!section)
        cli_report(&error);
    return section;
}

struct section *cli_find_table(struct config **config, char **argv)
{
    struct rankfs_error error;
    struct section *section = NULL;

    *config = config_read_or_table(argv[optind++], &error);
    if (*config)
        section = config_find(*config, (*config)->is_table ? NULL : argv[optind++], &error);
    if (!section)
        cli_report(&error);
    return section;
}

struct rankfs_table *cli_open_section(const struct config *config, const struct section *section,
                                      unsigned flags)
{
    struct rankfs_error error;
    struct rankfs_table *table = section ? config_open(config, section, flags, &error) : NULL;

    if (table)
        rankfs_on_notice(table, notice, NULL);
    else if (section)
        cli_report(&error);
    return table;
}

static atomic_bool signalled;
static const char *_Atomic unfinished;

static void on_signal(int number)
{
    const char *draft = unfinished;

    signalled = true;
    if (!draft)
        return;
    unlink(draft);
    raise(number); /* a shell's loop needs to see the process die of it */
}

static void catch_signals(size_t count)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGXCPU};
    const struct sigaction action = {.sa_handler = on_signal,
                                     .sa_flags = SA_RESETHAND | SA_RESTART};

    for (size_t i = 0; i < count; i++) {
        struct sigaction before;

        /* Under nohup, a hangup is to be ignored. */
        sigaction(numbers[i], NULL, &before);
        if (i < 2 || before.sa_handler != SIG_IGN)
            sigaction(numbers[i], &action, NULL);
    }
}

const atomic_bool *cli_catch_signals(void)
{
    catch_signals(3);
    return &signalled;
}

void cli_guard_draft(const char *draft)
{
    unfinished = draft;
    if (draft)
        catch_signals(6);
}

static bool parse_size(const char *text, double *bytes)
{
    static const char letters[] = "kmgt";
    const char *unit = number_parse(text, strchr(text, '\0'), bytes);

    if (!unit)
        return false;
    if (*unit == ' ')
        unit++;
    const char lower_case = (char)(*unit | 0x20);
    const char *letter = *unit ? strchr(letters, lower_case) : NULL;
    if (letter) {
        const bool is_binary = unit[1] == 'i';

        *bytes *= pow(is_binary ? 1024 : 1000, (double)(letter - letters + 1));
        unit += is_binary ? 2 : 1;
    }
    return *bytes >= 0 && *bytes <= RANKFS_MAX_BYTES && (!*unit || names_match("b", unit));
}

bool cli_size(const struct command *command, const char *name, double *bytes)
{
    if (parse_size(optarg, bytes))
        return true;
    cli_usage(command, "%s takes bytes, such as 500k, 2M or 1GiB, not `%s`", name, optarg);
    return false;
}

json_t *json_text(const char *text)
{
    char fit[4096];

    description_set_text(fit, sizeof fit, text);
    return text ? json_string(fit) : json_null();
}
