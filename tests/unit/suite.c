#include "tests/unit/suite.h"

#include <ftw.h>
#include <limits.h>
#include <stdio.h>

#include "lib/base/file.h"
#include "lib/base/isa.h"
#include "lib/base/util.h"

enum { SKIPPED = 77 };

static char scratch[] = "/tmp/rankfs-test-XXXXXX";

/* SplitMix64. */
static uint64_t random_bits(void)
{
    static uint64_t state;
    uint64_t bits = state += UINT64_C(0x9e3779b97f4a7c15);

    bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
    return bits ^ (bits >> 31);
}

uint64_t random_below(uint64_t limit)
{
    return random_bits() % limit;
}

double random_unit(void)
{
    return (double)(random_bits() >> 11) * 0x1p-53;
}

const char *scratch_path(const char *name)
{
    static char paths[64][PATH_MAX];
    static size_t used;
    char *path = paths[used++ % COUNT_OF(paths)];
    int length = snprintf(path, PATH_MAX, "%s/%d", scratch, getpid());

    ck_assert_int_eq(file_make_directories(path), 0);
    snprintf(path + length, PATH_MAX - length, "/%s", name);
    return path;
}

const char *scratch_file(const char *name, const void *bytes, size_t size)
{
    const char *path = scratch_path(name);
    FILE *file = fopen(path, "wb");

    ck_assert_ptr_nonnull(file);
    ck_assert_uint_eq(fwrite(bytes, 1, size, file), size);
    ck_assert_int_eq(fclose(file), 0);
    return path;
}

struct rankfs_table *open_grid(struct rankfs_grid grid, unsigned flags)
{
    struct rankfs_error error;

    grid.size = sizeof grid;
    struct rankfs_table *table = rankfs_open(&grid, flags, &error);
    ck_assert_msg(table, "%s", error.message);
    return table;
}

void shuffle(double *numbers, size_t count)
{
    for (; count > 1; count--) {
        size_t other = random_below(count);
        double last = numbers[count - 1];

        numbers[count - 1] = numbers[other];
        numbers[other] = last;
    }
}

void sort_numbers(double *numbers, size_t count)
{
    qsort(numbers, count, sizeof *numbers, by_number);
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

int main(int argc, char **argv)
{
    if (isa_check(NULL))
        return SKIPPED; /* RANKFS_ISA names a path that this processor lacks */
    if (!mkdtemp(scratch) || setenv("XDG_CACHE_HOME", scratch, 1)) {
        perror(scratch);
        return EXIT_FAILURE;
    }
    Suite *suite = suite_create(argc ? basename(argv[0]) : "rankfs");
    TCase *cases = tcase_create("all");

    tcase_set_timeout(cases, 120);
    test_cases(cases);
    suite_add_tcase(suite, cases);

    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_NORMAL);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    nftw(scratch, remove_one, 16, FTW_DEPTH | FTW_PHYS);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
