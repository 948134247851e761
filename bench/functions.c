/* Tables beside the functions that they stand in for: the paper's applications, and ours. */
#include <math.h>
#include <string.h>

#include "bench/bench.h"
#include "bench/workload.h"
#include "lib/base/util.h"

#define LENGTH WORKLOAD_LENGTH

static size_t count;
static double *rows, *truths, *values;

/* The peer: Newton's method on p, with a pow() for each term, from the middle. */
static double newton(const double *x, size_t length)
{
    double p = 0.5, step = 1;

    for (int iteration = 0; iteration < 60 && fabs(step) > 1e-13; iteration++) {
        double excess = -1, slope = 0;

        for (size_t i = 0; i < length && x[i] < 1; i++) {
            double power = 1 / (1 - x[i]), term = pow(p, power);

            excess += term;
            slope += power * term;
        }
        step = excess * p / slope;
        p = fmin(fmax(p - step, 1e-12), 1);
    }
    return p;
}

static double bisection(const double *x, size_t length)
{
    double p = 0.5;

    for (int bit = 2; bit < 52; bit++) {
        double sum = 0;

        for (size_t i = 0; i < length; i++)
            sum += pow(p, 1 / (1 - x[i]));
        p += ldexp(sum < 1 ? 1 : -1, -bit);
    }
    return p;
}

static double time_solver(double (*solve)(const double *, size_t), size_t first, size_t some,
                          int rounds, double *out)
{
    double seconds;

    LEAST_TIME(seconds, rounds,
               for (size_t i = first; i < first + some; i++) out[i] =
                   solve(rows + i * LENGTH, LENGTH));
    return seconds / (double)some * 1e9;
}

static double time_eval(struct rankfs_table *table, size_t length, enum rankfs_method method,
                        int rounds, double *out)
{
    double seconds;

    LEAST_TIME(seconds, rounds,
               must(rankfs_eval(table, count, rows, length, out, 1, method, &bench_error)));
    return seconds / (double)count * 1e9;
}

struct pace {
    double ns, times_newton;
};

/* A machine's speed drifts, so Newton takes turns with us, on a twentieth of the rows each time. */
static struct pace race_newton(struct rankfs_table *table, enum rankfs_method method)
{
    enum { ROUNDS = 20 };
    const size_t share = count / ROUNDS;
    double least = INFINITY, ratios[ROUNDS];

    for (size_t round = 0; round < ROUNDS; round++) {
        const double newton_ns = time_solver(newton, round * share, share, 1, truths);
        const double ns = time_eval(table, LENGTH, method, 1, values);

        ratios[round] = newton_ns / ns;
        least = fmin(least, ns);
    }
    qsort(ratios, ROUNDS, sizeof *ratios, by_number);
    return (struct pace){least, (ratios[ROUNDS / 2 - 1] + ratios[ROUNDS / 2]) / 2};
}

struct miss {
    double mean, bias, largest;
};

static struct miss compare(size_t some)
{
    struct miss miss = {0};

    for (size_t i = 0; i < some; i++) {
        miss.mean += fabs(values[i] - truths[i]) / (double)some;
        miss.bias += (values[i] - truths[i]) / (double)some;
        miss.largest = fabs(values[i] - truths[i]) <= miss.largest ? miss.largest
                                                                   : fabs(values[i] - truths[i]);
    }
    return miss;
}

static void report_solver(const char *name, struct pace pace, size_t some)
{
    const double largest = compare(some).largest;

    if (!(largest < 1e-12))
        errx(1, "%s differs from Newton's method by %g", name, largest);
    emit("solvers",
         "'path': '%s', 'solver': '%s', 'largest error': %g, 'ns': %g, 'times Newton': %g",
         rankfs_isa(), name, largest, pace.ns, pace.times_newton);
}

static struct rankfs_table *open_luce(size_t columns, size_t depth, double power, unsigned flags)
{
    return must_open((struct rankfs_grid){.function = "plackett-luce",
                                          .columns = columns,
                                          .depth = depth,
                                          .power = power,
                                          .lead = RANKFS_LEAD_PINNED,
                                          .store = "none"},
                     flags);
}

static const struct {
    size_t columns, depth;
    double power;
    double published; /* the paper's mean error under `nearest` */
} grids[] = {
    {12, 8, 2, 1.30364e-2},  {16, 12, 2, 3.04273e-3}, {20, 12, 2, 2.64128e-3},
    {16, 16, 2, 2.65490e-3}, {5, 14, 1, 0},           {8, 16, 1, 0},
    {10, 20, 1, 0},
};

static void measure_grid(size_t g)
{
    static const char *const methods[] = {"", "nearest", "linear", "quadratic"};
    struct rankfs_table *table =
        open_luce(grids[g].columns, grids[g].depth, grids[g].power, RANKFS_PRELOAD);

    for (enum rankfs_method method = RANKFS_NEAREST; method <= RANKFS_QUADRATIC; method++) {
        const struct pace pace = race_newton(table, method);
        const struct miss miss = compare(count);
        const double published = method == RANKFS_NEAREST ? grids[g].published : 0;

        if (published && !(fabs(miss.mean / published - 1) < (is_small() ? 0.05 : 1e-5)))
            errx(1, "the paper has a mean error of %g, and we have %g", published, miss.mean);
        emit("plackett-luce",
             "'path': '%s', 'B': %zu, 'd': %zu, 'spacing': '%s', 'MB': %g, 'method': '%s', 'mean "
             "error': %g, "
             "'bias/mean': %g, 'ns': %g, 'times Newton': %g",
             rankfs_isa(), grids[g].columns, grids[g].depth,
             grids[g].power == 2 ? "power 2" : "uniform",
             4e-6 * (double)rankfs_shape_of(table)->entries, methods[method], miss.mean,
             fabs(miss.bias) / miss.mean, pace.ns, pace.times_newton);
    }
    rankfs_close(table);
}

static void measure_luce(bool every_grid)
{
    struct rankfs_table *table = open_luce(8, 16, 1, 0);
    const double newton_ns = time_solver(newton, 0, count, 3, truths);

    memcpy(values, truths, count * sizeof *values);
    report_solver("Newton", (struct pace){newton_ns, 1}, count);
    if (every_grid) {
        const double ns = time_solver(bisection, 0, count / 20, 3, values);

        report_solver("bisection", (struct pace){ns, newton_ns / ns}, count / 20);
    }
    report_solver("rankfs exact", race_newton(table, RANKFS_EXACT), count);
    rankfs_close(table);
    for (size_t g = 0; g < sizeof grids / sizeof *grids; g++)
        if (every_grid ? !is_small() || grids[g].columns * grids[g].depth < 200
                       : grids[g].columns == 8)
            measure_grid(g);
}

/* Newton is timed on keys drawn evenly from the table. */
static void measure_fill(void)
{
    enum { DEPTH = 12, SOME = 20000 };
    static uint64_t ranks[SOME];
    static uint16_t keys[SOME * DEPTH];
    static double x[SOME * DEPTH], solved[SOME];
    const struct rankfs_grid grid = {.function = "plackett-luce",
                                     .columns = is_small() ? 6 : 16,
                                     .depth = DEPTH,
                                     .lead = RANKFS_LEAD_PINNED,
                                     .store = "none",
                                     .workers = 1};
    struct rankfs_table *table = NULL;
    struct rankfs_view view;
    double ours, theirs;

    LEAST_TIME(ours, 3, rankfs_close(table); table = must_open(grid, RANKFS_PRELOAD));
    ours /= (double)rankfs_shape_of(table)->entries;
    must(rankfs_view_of(table, &view, DEPTH, 1, RANKFS_FLOAT32, &bench_error));
    draw_keys(table, SOME, 1, ranks, keys);
    for (size_t i = 0; i < SOME * DEPTH; i++)
        x[i] = rankfs_shape_of(table)->points[keys[i]];
    LEAST_TIME(theirs, 3,
               for (size_t i = 0; i < SOME; i++) solved[i] = newton(x + i * DEPTH, DEPTH));
    for (size_t i = 0; i < SOME; i++)
        if (!(fabs(((const float *)view.values)[ranks[i]] / solved[i] - 1) < 7e-8))
            errx(1, "the table differs from Newton's method at rank %zu", (size_t)ranks[i]);
    emit("fill", "'path': '%s', 'Newton ns': %g, 'rankfs ns': %g, 'times': %g", rankfs_isa(),
         theirs / SOME * 1e9, ours * 1e9, theirs / SOME / ours);
    rankfs_close(table);
}

/* The closed form that the paper times, for sorted logits: it stops at the end of the support. */
static double entmax(const double *z, size_t length)
{
    double sum = 0, squares = 0, k = 1;

    for (size_t i = 1; i < length; i++) {
        const double next = (z[i] - z[0]) / 2;

        if (squares + next * (k * next - 2 * sum) >= 1)
            break;
        sum += next;
        squares += next * next;
        k++;
    }
    return (sum - sqrt(sum * sum - k * (squares - 1))) / k;
}

static double time_singly(struct rankfs_table *table, size_t length)
{
    double seconds, value;

    LEAST_TIME(seconds, 3,
               for (size_t i = 0; i < count; i++) must(rankfs_eval(
                   table, 1, rows + i * length, length, &value, 1, RANKFS_DEFAULT, &bench_error)));
    return seconds / (double)count * 1e9;
}

/* The workload's rows, stretched over `span` of the function's own units. */
static void measure_other(struct rankfs_grid grid, size_t length, double span, double allowed)
{
    grid.store = "none";
    struct rankfs_table *table = must_open(grid, RANKFS_PRELOAD);

    workload_fill(rows, count);
    for (size_t i = 0; i < count * length; i++)
        rows[i] = span * rows[i / length * LENGTH + i % length + (length < LENGTH)];
    double function_ns = time_eval(table, length, RANKFS_EXACT, 2, truths);
    if (strcmp(grid.function, "entmax") == 0) {
        function_ns = fmin(function_ns, time_solver(entmax, 0, count, 3, values));
        if (!(compare(count).largest < 1e-12))
            errx(1, "entmax differs from its closed form");
    }
    const double ns = time_eval(table, length, RANKFS_DEFAULT, 5, values),
                 mean = compare(count).mean;

    if (!(mean < allowed))
        errx(1, "%s has a mean error of %g", grid.function, mean);
    emit("other functions",
         "'function': '%s', 'B': %zu, 'd': %zu, 'MB': %g, 'mean error': %g, 'function ns': %g, "
         "'table ns': %g, 'singly ns': %g",
         grid.function, grid.columns, grid.depth, 4e-6 * (double)rankfs_shape_of(table)->entries,
         mean, function_ns, ns, time_singly(table, length));
    rankfs_close(table);
}

/* With an argument, only what differs between vector paths. */
int main(int argc, char **argv)
{
    (void)argv;
    count = is_small() ? 4000 : WORKLOAD_ROWS;
    rows = huge_memory(count * LENGTH * sizeof *rows);
    truths = huge_memory(count * sizeof *truths);
    values = huge_memory(count * sizeof *values);
    workload_fill(rows, count);
    measure_luce(argc == 1);
    measure_fill();
    if (argc > 1)
        return 0;
    /* A span of 8 gives a support of about three logits, as attention rows have. */
    measure_other((struct rankfs_grid){.function = "entmax", .columns = 12, .depth = 8}, LENGTH, -8,
                  3e-3);
    measure_other((struct rankfs_grid){.function = "thurstone",
                                       .columns = 10,
                                       .depth = 13,
                                       .power = 1.3,
                                       .method = RANKFS_QUADRATIC},
                  LENGTH, -6, 3e-3);
    measure_other((struct rankfs_grid){.function = "bingham",
                                       .columns = 62,
                                       .depth = 3,
                                       .power = 2,
                                       .method = RANKFS_QUADRATIC},
                  3, -400, 3e-3);
    return 0;
}
