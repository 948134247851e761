/* The program: it finds the command that was asked for, and runs it. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli.h"
#include "lib/base/isa.h"
#include "lib/base/names.h"

static const struct command *const commands[] = {
    &mount_command,  &info_command,  &query_command,  &build_command,
    &pack_command,   &merge_command, &import_command, &verify_command,
    &design_command, &cache_command, &prune_command,
};

static void list_commands(FILE *out)
{
    fputs("usage: rankfs COMMAND CONFIG ...\n\n"
          "Serves memo tables of costly functions as files.\n\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(out, "  %-8s%s\n", commands[i]->name, commands[i]->summary);
    fputs("\nEach command has --help. rankfs(1) and rankfs.ini(5) are the manual.\n\n"
          "Example:\n"
          "  rankfs mount grids.ini mnt && cat mnt/luce/at/0,0.1,0.4\n",
          out);
}

static const struct command *find_command(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(commands[i]->name, name) == 0)
            return commands[i];
    return NULL;
}

static bool has_flag(int argc, char **argv, const char *flag, const char *letter)
{
    for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++)
        if (strcmp(argv[i], flag) == 0 || strcmp(argv[i], letter) == 0)
            return true;
    return false;
}

static int show_help(const struct command *command)
{
    if (command)
        printf("usage: rankfs %s %s\n\n%s", command->name, command->synopsis, command->help);
    else
        list_commands(stdout);
    return EXIT_SUCCESS;
}

static int refuse_command(const char *word)
{
    const char *names[COUNT_OF(commands)];

    for (size_t i = 0; i < COUNT_OF(commands); i++)
        names[i] = commands[i]->name;
    cli_say("`%s` is no command and no file: did you mean `%s`? `rankfs --help` lists them.", word,
            names_nearest(word, names, COUNT_OF(names), sizeof *names));
    return EXIT_USAGE;
}

static int dispatch(int argc, char **argv)
{
    const struct command *command = find_command(argv[1]);
    struct rankfs_error error;

    if (strcmp(argv[1], "help") == 0)
        return show_help(argc > 2 ? find_command(argv[2]) : NULL);
    if (has_flag(argc, argv, "--help", "-h"))
        return show_help(command);
    if (isa_check(&error))
        return cli_report(&error);
    if (has_flag(argc, argv, "--version", "-V")) {
        printf("rankfs %s (%s)\n", rankfs_version(), rankfs_isa());
        return EXIT_SUCCESS;
    }
    if (command)
        return command->run(argc - 1, argv + 1);
    /* mount.fuse3 runs "rankfs CONFIG MOUNTPOINT -o ...". */
    if (*argv[1] == '-' || strpbrk(argv[1], "/.") || access(argv[1], F_OK) == 0)
        return mount_command.run(argc, argv);
    return refuse_command(argv[1]);
}

/* Otherwise a store's file could get one of their numbers, and our messages with it. */
static void fill_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDONLY) != fd)
            exit(EXIT_FAILURE);
}

int main(int argc, char **argv)
{
    fill_standard_descriptors();
    if (argc < 2) {
        list_commands(stderr);
        return EXIT_USAGE;
    }
    signal(SIGXFSZ, SIG_IGN); /* so that `ulimit -f` is an error with a message */

    int status = dispatch(argc, argv);
    if ((fflush(stdout) || ferror(stdout)) && status == EXIT_SUCCESS)
        return cli_fail("cannot write to standard output: %s", strerror(errno));
    return status;
}
