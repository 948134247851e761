/* Recursive callbacks on random graphs, from several threads at once, against a plain solver. */
#include <math.h>
#include <pthread.h>

#include "lib/table/recursion/workspace.h"
#include "tests/unit/suite.h"

enum { NODES = 1500, THREADS = 4, NO_EDGE = -1 };
enum shape { NO_CIRCLES, SMALL_CIRCLES, ONE_LARGE_CIRCLE, SHAPES };

static struct node {
    double reward;
    double gate; /* the second edge is followed only if the first leads to more than this */
    int edges[3];
} nodes[NODES];

/* Edges lead to nearby places in a hidden order, which has nothing to do with the ranks. */
static void make_graph(enum shape shape, bool gated)
{
    static const int back[SHAPES] = {30, 12, NODES}, forward[SHAPES] = {0, 3, NODES};
    double order[NODES];

    for (int i = 0; i < NODES; i++)
        order[i] = i;
    shuffle(order, NODES);
    for (int i = 0; i < NODES; i++) {
        struct node *node = &nodes[(int)order[i]];

        node->reward = random_unit();
        node->gate = gated ? 0.7 : -1;
        for (int k = 0; k < 3; k++) {
            const int to = i - back[shape] + (int)random_below(back[shape] + forward[shape]);

            node->edges[k] = to >= 0 && to < NODES && random_below(8) ? (int)order[to] : NO_EDGE;
        }
    }
}

typedef double value_of(void *context, int node);

/* A contraction, so there is just one solution. */
static double rule(const struct node *node, value_of *value, void *context)
{
    const double first = value(context, node->edges[0]);
    const double weight = fmin(first - node->gate, 1);
    const double second = weight > 0 ? weight * value(context, node->edges[1]) : 0;

    return node->reward + 0.3 * first + 0.15 * second + 0.1 * value(context, node->edges[2]);
}

static double from_array(void *context, int node)
{
    return node == NO_EDGE ? 0 : ((double *)context)[node];
}

static double from_table(void *context, int node)
{
    const struct rankfs_batch *batch = context;
    double value = 0;

    return node == NO_EDGE || batch->ask(batch, 1, &(double){node}, 1, &value) ? 0 : value;
}

static int compute_node(const struct rankfs_batch *batch)
{
    batch->values[0] = rule(&nodes[(int)batch->arguments[0]], from_table, (void *)batch);
    return 0;
}

static struct rankfs_grid line_of(size_t entries, rankfs_compute *callback)
{
    return (struct rankfs_grid){.callback = callback,
                                .columns = entries,
                                .depth = 1,
                                .range = {0, (double)entries - 1},
                                .type = RANKFS_FLOAT64,
                                .recursive = true};
}

static int read_one(struct rankfs_table *table, double key, double *value,
                    struct rankfs_error *error)
{
    return rankfs_eval(table, 1, &key, 1, value, 1, RANKFS_ONGRID, error);
}

struct reader {
    pthread_t thread;
    struct rankfs_table *table;
    double keys[NODES], values[NODES];
    int status;
    struct rankfs_error error;
};

static void *read_all(void *context)
{
    struct reader *reader = context;

    for (int i = 0; !reader->status && i < NODES; i++)
        reader->status = read_one(reader->table, reader->keys[i],
                                  &reader->values[(int)reader->keys[i]], &reader->error);
    return NULL;
}

/* Each thread reads every entry, in an order of its own. */
static void read_at_once(struct rankfs_grid grid, struct reader *readers, int count)
{
    struct rankfs_table *table = open_grid(grid, 0);

    for (int t = 0; t < count; t++) {
        readers[t] = (struct reader){.table = table};
        for (int i = 0; i < NODES; i++)
            readers[t].keys[i] = i;
        shuffle(readers[t].keys, NODES);
    }
    for (int t = 0; t < count; t++)
        ck_assert_int_eq(pthread_create(&readers[t].thread, NULL, read_all, &readers[t]), 0);
    for (int t = 0; t < count; t++)
        pthread_join(readers[t].thread, NULL);
    for (int t = 0; t < count; t++)
        assert_ok(readers[t].status, readers[t].error);
    rankfs_close(table);
}

static void check_graph(enum shape shape, bool gated)
{
    static const size_t nestings[] = {0, 3, 200};
    static struct reader alone, readers[THREADS];
    struct rankfs_grid grid = line_of(NODES, compute_node);
    double truth[NODES] = {0}, worst = 0;

    make_graph(shape, gated);
    for (int sweep = 0; sweep < 300; sweep++)
        for (int i = 0; i < NODES; i++)
            truth[i] = rule(&nodes[i], from_array, truth);
    grid.has_converge = shape != NO_CIRCLES;
    grid.converge = grid.has_converge ? 1e-9 : 0;
    read_at_once(grid, &alone, 1);
    for (int i = 0; i < NODES; i++)
        worst = fmax(worst, fabs(alone.values[i] - truth[i]));
    ck_assert_double_le(worst, 10 * grid.converge);

    for (size_t n = 0; n < COUNT_OF(nestings); n++) {
        grid.nesting = nestings[n];
        grid.block = 1 + 6 * n;
        read_at_once(grid, readers, THREADS);
        for (int t = 0; t < THREADS; t++)
            ck_assert_mem_eq(readers[t].values, alone.values, sizeof alone.values);
    }
}

START_TEST(threads_agree_with_a_plain_solver_and_to_the_bit_with_each_other)
{
    for (int graphs = 0; graphs < 4; graphs++)
        check_graph(_i % SHAPES, _i / SHAPES);
}
END_TEST

static int count_down(const struct rankfs_batch *batch)
{
    batch->values[0] = 1 + from_table((void *)batch, (int)batch->arguments[0] - 1);
    return 0;
}

START_TEST(running_out_of_memory_is_an_error_that_smaller_steps_avoid)
{
    enum { LENGTH = 200000, STEP = 5000 };
    struct rankfs_table *table = open_grid(line_of(LENGTH + 1, count_down), 0);
    struct rankfs_error error;
    double value;

    table->workspace->most_bytes = 2 << 20;
    ck_assert_int_eq(read_one(table, LENGTH, &value, &error), -ENOMEM);
    assert_says(error, "while they are unfinished");
    for (int key = 0; key <= LENGTH; key += STEP)
        assert_ok(read_one(table, key, &value, &error), error);
    ck_assert_double_eq(value, LENGTH + 1);
    rankfs_close(table);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, threads_agree_with_a_plain_solver_and_to_the_bit_with_each_other, 0,
                        2 * SHAPES);
    tcase_add_test(cases, running_out_of_memory_is_an_error_that_smaller_steps_avoid);
}
