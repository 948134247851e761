/* Each unit test is one file that defines test_cases(), linked with suite.c. */
#ifndef TESTS_SUITE_H
#define TESTS_SUITE_H

#include <check.h>
#undef fail /* an old name for ck_abort(), and ours for returning an error */
#include <stdint.h>
#include <string.h>

#include "lib/base/error.h"
#include "lib/base/util.h"

void test_cases(TCase *cases);

/* Seeded alike for every test, since each runs in a process of its own. */
uint64_t random_below(uint64_t limit);
double random_unit(void); /* in [0, 1) */

/* A path in a directory that is removed at the end. Each test has its own. Do not free it. */
const char *scratch_path(const char *name);
const char *scratch_file(const char *name, const void *bytes, size_t size);

void shuffle(double *numbers, size_t count);
void sort_numbers(double *numbers, size_t count);

/* rankfs_open(), which must succeed. It fills in `size`. */
struct rankfs_table *open_grid(struct rankfs_grid grid, unsigned flags);

#define assert_ok(call, error) ck_assert_msg((call) == 0, "%s", (error).message)

#define assert_says(error, words) \
    ck_assert_msg(strstr((error).message, words), "\"%s\" lacks \"%s\"", (error).message, words)

#endif
