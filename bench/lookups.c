/*
 * usage: lookups THIS.so [FIRST.so]
 *        lookups --last THIS.so LAST.so
 * Lookups beside the first release's, and grids of groups or of many outputs beside plain ones.
 * With --last, lookups beside the last release's: preloaded, and mapped from stores made here.
 * Both libraries are loaded into this process, and the two contenders take turns.
 */
#include <dlfcn.h>
#include <math.h>
#include <string.h>

#include "bench/bench.h"
#include "bench/workload.h"

enum { ROWS = 4096, DEPTH = 8 };

struct library {
    __typeof__(rankfs_open) *open;
    __typeof__(rankfs_close) *close;
    __typeof__(rankfs_build) *build;
    __typeof__(rankfs_eval) *eval;
    __typeof__(rankfs_rank) *rank;
    __typeof__(rankfs_get) *get;
    __typeof__(rankfs_unrank) *unrank;
    __typeof__(rankfs_shape_of) *shape_of;
    __typeof__(rankfs_isa) *isa;
    size_t grid_size;
};

static struct library this, earlier;
static const char *comparison; /* the title of the figures beside the earlier release */
static bool mapped;            /* whether tables are read from a store, and not preloaded */
static const char *const methods[] = {"", "nearest", "linear", "quadratic", "ongrid", "exact"};

static struct library load(const char *path, size_t grid_size)
{
    void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL);

    if (!handle)
        errx(1, "%s", dlerror());
    return (struct library){dlsym(handle, "rankfs_open"),   dlsym(handle, "rankfs_close"),
                            dlsym(handle, "rankfs_build"),  dlsym(handle, "rankfs_eval"),
                            dlsym(handle, "rankfs_rank"),   dlsym(handle, "rankfs_get"),
                            dlsym(handle, "rankfs_unrank"), dlsym(handle, "rankfs_shape_of"),
                            dlsym(handle, "rankfs_isa"),    grid_size};
}

enum task { BATCH, SINGLY, RANK, GET };

struct contender {
    const struct library *library;
    struct rankfs_table *table;
    size_t length, outputs;
    double rows[ROWS * WORKLOAD_LENGTH], values[ROWS * DEPTH];
    uint16_t keys[ROWS * WORKLOAD_LENGTH];
    uint64_t ranks[ROWS], wanted[ROWS];
    double ns;
};

static struct contender ours, peer;

/* Fills a new store, and opens it again as a reader would find it. */
static struct rankfs_table *open_mapped(const struct library *library, struct rankfs_grid grid)
{
    static int stores;
    char store[32];

    snprintf(store, sizeof store, "store-%d", stores++);
    grid.store = store;
    grid.revision = "1";

    struct rankfs_table *table = library->open(&grid, 0, &bench_error);

    must(table == NULL);
    must(library->build(table, 0, &bench_error));
    library->close(table);
    return library->open(&grid, RANKFS_NO_PRELOAD, &bench_error);
}

static void enter(struct contender *it, const struct library *library, struct rankfs_grid grid,
                  size_t length)
{
    if (it->table)
        it->library->close(it->table);
    grid.size = library->grid_size;
    grid.store = "none";
    it->library = library;
    it->table =
        mapped ? open_mapped(library, grid) : library->open(&grid, RANKFS_PRELOAD, &bench_error);
    must(it->table == NULL);
    it->length = length;
    it->outputs = grid.outputs == RANKFS_EACH ? length : 1;

    const struct rankfs_shape *shape = library->shape_of(it->table);
    for (size_t i = 0; i < ROWS; i++)
        it->wanted[i] = mix(i + 1) % shape->entries;
    must(library->unrank(it->table, ROWS, it->wanted, it->keys, shape->depth, &bench_error));
    for (size_t i = 0; i < ROWS * length; i++)
        it->rows[i] = (double)(mix(i + 1) >> 11) * 0x1p-53;
}

static void play(struct contender *it, enum task task, enum rankfs_method method)
{
    const struct library *library = it->library;
    const size_t depth = library->shape_of(it->table)->depth, batch = task == SINGLY ? 1 : ROWS;
    const double started = now();

    if (task == RANK)
        must(library->rank(it->table, ROWS, it->keys, depth, it->ranks, &bench_error));
    else if (task == GET)
        must(library->get(it->table, ROWS, it->keys, depth, it->values, 1, RANKFS_FLOAT32,
                          &bench_error));
    else
        for (size_t row = 0; row < ROWS; row += batch)
            must(library->eval(it->table, batch, it->rows + row * it->length, it->length,
                               it->values + row * it->outputs, it->outputs, method, &bench_error));
    it->ns = fmin(it->ns, (now() - started) / ROWS * 1e9);
    if (task == RANK && memcmp(it->ranks, it->wanted, sizeof it->ranks) != 0)
        errx(1, "the ranks are wrong");
}

static void race(const char *table, const char *name, enum task task, enum rankfs_method method)
{
    ours.ns = peer.ns = INFINITY;
    for (double until = now() + (is_small() ? 0 : 0.4); isinf(ours.ns) || now() < until;) {
        play(&peer, task, method);
        play(&ours, task, method);
    }
    emit(table, "'path': '%s', 'case': '%s%s%s', 'peer ns': %g, 'ns': %g, 'ratio': %g", this.isa(),
         name, method ? ", " : "", methods[method], peer.ns, ours.ns, ours.ns / peer.ns);
}

static void race_earlier(const char *name, enum task task, enum rankfs_method method)
{
    race(comparison, name, task, method);
    for (size_t i = 0; task < RANK && i < ROWS; i++)
        if (!(fabs(ours.values[i] - peer.values[i]) <= 1e-6 * fabs(peer.values[i])))
            errx(1, "%s: the releases give %g and %g", name, ours.values[i], peer.values[i]);
    if (task == GET && memcmp((char *)ours.values, (char *)peer.values, ROWS * sizeof(float)) != 0)
        errx(1, "the releases hold different entries");
}

static int compute_sum(const struct rankfs_batch *batch)
{
    for (size_t row = 0; row < batch->count; row++) {
        batch->values[row] = 0;
        for (size_t i = 0; i < batch->depth; i++)
            batch->values[row] += batch->arguments[row * batch->depth + i];
    }
    return 0;
}

static int compute_copy(const struct rankfs_batch *batch)
{
    memcpy(batch->values, batch->arguments, batch->count * batch->depth * sizeof *batch->values);
    return 0;
}

static const struct rankfs_grid plain = {.callback = compute_sum, .columns = 12, .depth = DEPTH};

static void enter_both(struct rankfs_grid grid, size_t length)
{
    enter(&ours, &this, grid, length);
    enter(&peer, &earlier, grid, length);
}

/* The rows that the contenders hold, in a batch and then one at a time. */
static void race_rows(const char *name)
{
    static double batch[ROWS];
    char title[64];

    snprintf(title, sizeof title, "%s, one row", name);
    for (enum rankfs_method method = RANKFS_NEAREST; method <= RANKFS_QUADRATIC; method++) {
        race_earlier(name, BATCH, method);
        memcpy(batch, ours.values, sizeof batch);
        race_earlier(title, SINGLY, method);
        if (memcmp((char *)batch, (char *)ours.values, sizeof batch) != 0)
            errx(1, "a row alone has other bits than in a batch");
    }
}

static void race_workload(const char *name, size_t columns, size_t depth, double power)
{
    enter_both((struct rankfs_grid){.function = "plackett-luce",
                                    .columns = columns,
                                    .depth = depth,
                                    .power = power,
                                    .lead = RANKFS_LEAD_PINNED},
               WORKLOAD_LENGTH);
    workload_fill(ours.rows, ROWS);
    workload_fill(peer.rows, ROWS);
    race_rows(name);
}

static void beside_the_earlier_release(const char *title)
{
    comparison = title;
    race_workload("the workload, tapered", 12, 8, 2);
    race_workload("the workload", 8, 16, 1);
    race_earlier("the workload", BATCH, RANKFS_EXACT);

    enter_both(plain, DEPTH);
    race_earlier("rank", RANK, 0);
    race_earlier("get", GET, 0);
    race_rows("unsorted");
    enter_both((struct rankfs_grid){.callback = compute_sum, .columns = 62, .depth = 3, .power = 2},
               3);
    race_rows("a long uneven axis");
}

/* Both functions are affine, so interpolation must give them back. */
static void check_affine(const struct contender *it)
{
    for (size_t row = 0; row < ROWS; row++) {
        const double *x = it->rows + row * it->length, *values = it->values + row * it->outputs;
        double sum = 0, miss = 0;

        for (size_t i = 0; i < it->length; sum += x[i++])
            miss += it->outputs > 1 ? fabs(values[i] - x[i]) : 0;
        if (!((it->outputs > 1 ? miss : fabs(values[0] - sum)) < 1e-4))
            errx(1, "an affine function is not interpolated exactly");
    }
}

static void race_methods(const char *table, const char *name)
{
    for (enum rankfs_method method = RANKFS_NEAREST; method <= RANKFS_QUADRATIC; method++) {
        race(table, name, BATCH, method);
        if (method != RANKFS_NEAREST)
            check_affine(&ours);
    }
}

/*
 * The first group has `depth` arguments, and the others `later` each. At one depth and one length
 * of axis, groups make the larger table, so the axes are short enough for both to stay in cache.
 */
static void groups_beside_plain(const char *name, size_t columns, size_t depth, size_t later)
{
    const size_t count = 1 + (DEPTH - depth) / later;
    struct rankfs_group groups[DEPTH];
    struct rankfs_grid grid = plain;
    char title[64];

    for (size_t g = 0; g < count; g++)
        groups[g] =
            (struct rankfs_group){sizeof *groups, .columns = columns, .depth = g ? later : depth};
    grid.columns = columns;
    enter(&peer, &this, grid, DEPTH);
    enter(&ours, &this,
          (struct rankfs_grid){.callback = compute_sum, .groups = groups, .group_count = count},
          DEPTH);
    race_methods("groups beside a plain grid", name);
    snprintf(title, sizeof title, "%s, get", name);
    race("groups beside a plain grid", title, GET, 0);
}

int main(int argc, char **argv)
{
    struct rankfs_grid each = plain;

    if (argc < 2)
        errx(2, "usage: lookups THIS.so [FIRST.so], or lookups --last THIS.so LAST.so");
    if (argc == 4 && strcmp(argv[1], "--last") == 0) {
        this = load(argv[2], sizeof(struct rankfs_grid));
        earlier = load(argv[3], offsetof(struct rankfs_grid, recursive) + sizeof(size_t));
        beside_the_earlier_release("preloaded, beside the last release");
        mapped = true;
        beside_the_earlier_release("mapped, beside the last release");
        return 0;
    }
    this = load(argv[1], sizeof(struct rankfs_grid));
    if (argc > 2) {
        earlier = load(argv[2], offsetof(struct rankfs_grid, timeout) + sizeof(double));
        beside_the_earlier_release("beside the first release");
    }
    groups_beside_plain("7 and 1", 8, 7, 1);
    groups_beside_plain("4 and 4", 6, 4, 4);
    groups_beside_plain("four pairs", 4, 2, 2);
    groups_beside_plain("8 ordered", 3, 1, 1);

    each.callback = compute_copy;
    each.outputs = RANKFS_EACH;
    enter(&peer, &this, plain, DEPTH);
    enter(&ours, &this, each, DEPTH);
    race_methods("each beside one output", "depth 8");
    return 0;
}
