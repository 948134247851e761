/*
 * usage: disk CONFIG GRID VALUES-FILE. Queries a built store with its pages evicted: one key at a
 * time, in a batch, and along a random walk beside hashed addresses.
 */
#include <fcntl.h>
#include <unistd.h>

#include "bench/bench.h"
#include "rankfs_config.h"

enum { MOST_KEYS = 20000, DEEPEST = 16, PAGE = 4096, HEADER = 4096, BARE_AHEAD = 128 };

static char **words;
static uint64_t ranks[MOST_KEYS];
static uint16_t keys[MOST_KEYS * DEEPEST];

static struct rankfs_table *open_table(unsigned flags)
{
    struct rankfs_table *table =
        rankfs_open_config(words[1], words[2], flags | RANKFS_READ_ONLY, &bench_error);

    must(table == NULL);
    return table;
}

struct file {
    int fd;
    size_t size;
    char *mapping;
};

static struct file open_cold(void)
{
    struct file file = {open(words[3], O_RDONLY), 0, NULL};

    file.size = lseek(file.fd, 0, SEEK_END);
    if (file.fd < 0 || fdatasync(file.fd) || posix_fadvise(file.fd, 0, 0, POSIX_FADV_DONTNEED) ||
        (file.mapping = mmap(NULL, file.size, PROT_READ, MAP_SHARED, file.fd, 0)) == MAP_FAILED)
        err(1, "%s", words[3]);
    madvise(file.mapping, file.size, MADV_RANDOM);
    return file;
}

static void close_file(struct file file)
{
    munmap(file.mapping, file.size);
    close(file.fd);
}

static size_t resident_pages(const char *start, size_t pages)
{
    unsigned char flags[PAGE];
    size_t resident = 0;

    for (size_t first = 0; first < pages; first += PAGE) {
        const size_t some = pages - first < PAGE ? pages - first : PAGE;

        if (mincore((char *)start + first * PAGE, some * PAGE, flags))
            err(1, "mincore");
        for (size_t i = 0; i < some; i++)
            resident += flags[i] & 1;
    }
    return resident;
}

static void check_values(size_t count, const float *values)
{
    struct rankfs_table *table = open_table(0);
    const struct rankfs_shape *shape = rankfs_shape_of(table);
    double row[DEEPEST];

    for (size_t k = 0; k < count; k++) {
        for (size_t i = 0; i < shape->depth; i++)
            row[i] = shape->points[keys[k * shape->depth + i]];
        if (values[k] != (float)trivial(row, shape->depth))
            errx(1, "the value at rank %zu is wrong", (size_t)ranks[k]);
    }
    rankfs_close(table);
}

/* What the disk allows: as many other pages, read with no checksums and no library. */
static double time_bare(size_t count, size_t ahead)
{
    const struct file file = open_cold();
    const size_t pages = file.size / PAGE;
    const double started = now();
    float value;

    posix_fadvise(file.fd, 0, 0, POSIX_FADV_RANDOM);
    for (size_t k = 0; k < count + ahead; k++) {
        if (ahead && k < count)
            posix_fadvise(file.fd, (off_t)(mix(k + ahead * count) % pages * PAGE), PAGE,
                          POSIX_FADV_WILLNEED);
        if (k >= ahead && pread(file.fd, &value, sizeof value,
                                (off_t)(mix(k - ahead + ahead * count) % pages * PAGE)) < 0)
            err(1, "%s", words[3]);
    }
    const double seconds = now() - started;
    close_file(file);
    return seconds / (double)count;
}

static void measure_cold(size_t count, size_t batch)
{
    static float values[MOST_KEYS];
    const struct file file = open_cold();
    struct rankfs_table *table = open_table(RANKFS_NO_COMPUTE);
    const size_t depth = rankfs_shape_of(table)->depth,
                 before = resident_pages(file.mapping, file.size / PAGE);

    draw_keys(table, count, batch, ranks, keys);
    const double started = now();
    for (size_t k = 0; k < count; k += batch)
        must(rankfs_get(table, batch, keys + k * depth, depth, values + k, 1, RANKFS_FLOAT32,
                        &bench_error));
    const double seconds = now() - started;
    const double pages =
        (double)(resident_pages(file.mapping, file.size / PAGE) - before) / (double)count;

    if (pages > 1)
        errx(1, "%g pages of values were read for each key", pages);
    rankfs_close(table);
    close_file(file);
    emit("cold",
         "'GB': %g, 'keys a call': %zu, 'us a key': %g, 'pages read a key': %g, 'bare us': %g",
         (double)file.size / 1e9, batch, seconds / (double)count * 1e6, pages,
         time_bare(count, batch > 1 ? BARE_AHEAD : 0) * 1e6);
    check_values(count, values);
}

/* Moves one column by one, if the key stays sorted. */
static void take_step(uint16_t *key, const struct rankfs_shape *shape, uint64_t *state)
{
    for (;;) {
        const uint64_t chance = mix(++*state);
        const size_t i = chance / 2 % shape->depth;
        const long moved = key[i] + (chance % 2 ? 1 : -1);

        if (moved >= (i ? key[i - 1] : 0) &&
            moved <= (i + 1 < shape->depth ? key[i + 1] : (long)shape->columns - 1)) {
            key[i] = (uint16_t)moved;
            return;
        }
    }
}

static void measure_walk(size_t steps, bool hashed)
{
    const struct file file = open_cold();
    struct rankfs_table *table = open_table(RANKFS_NO_COMPUTE);
    const struct rankfs_shape *shape = rankfs_shape_of(table);
    uint64_t state = 42, rank, page = 0;
    size_t hits = 0, same = 0;
    const double started = now();

    draw_keys(table, 1, 42, &rank, keys);
    for (size_t step = 0; step < steps; step++) {
        take_step(keys, shape, &state);
        must(rankfs_rank(table, 1, keys, shape->depth, &rank, &bench_error));

        const uint64_t offset = HEADER + 4 * (hashed ? mix(rank) % shape->entries : rank);
        same += offset / PAGE == page;
        page = offset / PAGE;
        hits += resident_pages(file.mapping + page * PAGE, 1);
        (void)((volatile char *)file.mapping)[offset];
    }
    emit("walk",
         "'GB': %g, 'addresses': '%s', 'cached %%': %g, 'same page %%': %g, 'us a step': %g",
         (double)file.size / 1e9, hashed ? "hashed" : "ranks", 100 * (double)hits / (double)steps,
         100 * (double)same / (double)steps, (now() - started) / (double)steps * 1e6);
    rankfs_close(table);
    close_file(file);
}

int main(int argc, char **argv)
{
    const size_t count = is_small() ? 200 : MOST_KEYS;

    if (argc != 4)
        errx(2, "usage: disk CONFIG GRID VALUES-FILE");
    words = argv;
    measure_cold(count, 1);
    measure_cold(count, count);
    measure_walk(count, false);
    measure_walk(count, true);
    return 0;
}
