/* README: what this grid is, with commands that work as typed. */
#include <inttypes.h>
#include <string.h>

#include "fs/daemon/files/files.h"
#include "fs/human.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"

/* Every kernel takes a file name of this length, so no example has a longer one. */
enum { LONGEST_NAME = 1024 };

/* One entry, named by its rank, by its arguments and by its key. */
struct example {
    uint64_t rank;
    char arguments[RANKFS_MAX_DEPTH * NUMBER_SIZE];
    char columns[RANKFS_MAX_DEPTH * sizeof "4294967295"];
};

/* Moves columns as little as it takes for none to come more often than `repeats` allows. */
static void make_possible(const struct group *group, uint32_t *columns)
{
    for (size_t i = 0, repeats = group->repeats; repeats && i < group->depth; i++) {
        const size_t most = group->axis.columns - 1 - (group->depth - 1 - i) / repeats;
        const size_t least =
            MAX(i ? columns[i - 1] : 0, i < repeats ? 0 : columns[i - repeats] + 1);

        columns[i] = MAX(MIN(columns[i], most), least);
    }
}

/* What comes before a position in a key path. */
static const char *separator(const struct layout *layout, size_t position)
{
    if (position == 0)
        return "";
    return position == layout_group_at(layout, position)->first ? ":" : ",";
}

static void make_example(struct example *example, const struct layout *layout, uint64_t near_rank)
{
    char *arguments = example->arguments, *columns = example->columns;
    uint32_t key[RANKFS_MAX_DEPTH];

    index_unrank(&layout->index, near_rank, key);
    for (size_t g = 0; g < layout->group_count; g++)
        if (!layout->groups[g].rule) /* under a rule, every rank has a possible key */
            make_possible(&layout->groups[g], key + layout->groups[g].first);
    example->rank = index_rank(&layout->index, key);
    for (size_t i = 0; i < layout->index.depth; i++) {
        const char *before = separator(layout, i);

        arguments +=
            sprintf(arguments, "%s%s", before, number_text(layout_point(layout, i, key[i])).text);
        columns += sprintf(columns, "%s%u", before, key[i]);
    }
}

static void print_command(FILE *out, const struct served *grid, const char *purpose,
                          const char *program, const char *file, const char *name)
{
    AUTO_FREE char *path = format_string("%s/%s%s", grid->path, file, name);

    if (!path || strlen(name) > LONGEST_NAME)
        return;
    fprintf(out, "\n%s\n\n    %s ", purpose, program);
    print_quoted(out, path);
    fputc('\n', out);
}

static void print_arguments(FILE *out, const struct layout *layout)
{
    fputs("Arguments: ", out);
    if (layout->group_count > 1)
        fprintf(out, "%zu groups, in this order. A colon may end each but the last.\n",
                layout->group_count);
    for (size_t g = 0; g < layout->group_count; g++) {
        if (layout->group_count > 1)
            fprintf(out, "  %s: ", layout->groups[g].name);
        print_group_summary(out, &layout->groups[g]);
        fputs(layout->groups[g].on_grid ? ", method ongrid\n" : "\n", out);
    }
    fputs("A group has `depth` numbers, which may come in any order unless it is ordered.\n", out);
    if (layout->each)
        fputs("Answers: at/ gives one for each argument, in the order in which you give them.\n",
              out);
    if (layout->restore)
        fputs("Scale: at/ undoes `lead` on its answers. The other files hold them as stored.\n",
              out);
}

static void print_summary(FILE *out, const struct rankfs_table *table)
{
    const struct rankfs_shape *shape = &table->shape;

    fprintf(out, "%s is a memo table, served by rankfs.\n\n", shape->name);
    fprintf(out, "Function: %s\n", table->function.description);
    if (shape->recursive)
        fputs("It is recursive: reading an entry first computes those that it needs.\n", out);
    print_arguments(out, &table->layout);
    fprintf(out, "Entries: %s, each of %zu %s value%s, %s in all\n",
            count_text(shape->entries).text, shape->outputs, type_names[shape->type],
            shape->outputs == 1 ? "" : "s", size_text((double)table_bytes(table)).text);
    if (store_error(table->store))
        fprintf(out, "Error: to save room, each stored value was moved by at most %s.\n",
                number_text(store_error(table->store)).text);
    fprintf(out, "Between points: %s. at/METHOD/ has the other methods.\n",
            method_names[shape->method]);
    if (shape->log_values)
        fputs("It is the logarithm of the values that is interpolated.\n", out);
    if (shape->tolerance)
        fprintf(out, "Tolerance: %s%s. Where the table misses it, a read fails.\n",
                number_text(shape->tolerance).text, shape->log_values ? ", relative" : "");
}

static int print(const struct node *node, const struct request *request, FILE *out,
                 struct rankfs_error *error)
{
    const struct served *grid = node->grid;
    struct example example;
    char rank[24], python[160];

    (void)request, (void)error;
    make_example(&example, &grid->table->layout, grid->table->shape.entries / 2);
    if (strlen(example.arguments) > LONGEST_NAME)
        make_example(&example, &grid->table->layout, 0);
    snprintf(rank, sizeof rank, "%" PRIu64, example.rank);
    snprintf(python, sizeof python,
             "python3 -c 'import sys, numpy; print(numpy.load(sys.argv[1], mmap_mode=\"r\")[%s])'",
             rank);

    print_summary(out, grid->table);
    print_command(out, grid, "The value at some arguments:", "cat", "at/", example.arguments);
    if (method_is_smooth(grid->table->shape.method)) {
        print_command(out, grid, "Its derivative by each argument:", "cat", "gradient/",
                      example.arguments);
        print_command(out, grid, "Its second derivatives, row by row:", "cat", "hessian/",
                      example.arguments);
    }
    print_command(out, grid, "The same entry by its key, whose columns count from 0:", "cat",
                  "key/", example.columns);
    print_command(out, grid, "That key's rank, which is its index in `values`:", "cat", "rank/",
                  example.columns);
    print_command(out, grid, "The key of that rank:", "cat", "unrank/", rank);
    if (grid->table->layout.group_count > 1) {
        example.columns[strcspn(example.columns, ":")] = '\0';
        print_command(out, grid, "The part of `values` under that key's first group:", "ls -l",
                      "slice/", example.columns);
    }
    print_command(out, grid,
                  "That entry through mmap, which computes the page that it is on:", python,
                  "values.npy", "");
    print_command(out, grid,
                  grid->table->layout.index.is_plain
                      ? "For other languages, rank = the sum of offsets[i][key[i]], from:"
                      : "For other languages, all that it takes to count the keys before one:",
                  "cat", "grid.json", "");
    print_command(out, grid, "How much is stored, and why a read failed:", "cat", "status", "");
    return 0;
}

const struct kind readme_file = {FILE_MODE, node_cache_text, .text = print};
