/* Configuration files, clean and as people save them, and mount options. */
#include <stdio.h>

#include "lib/table/table.h"
#include "mountopts/options.h"
#include "rankfs_config.h"
#include "tests/unit/suite.h"

static struct rankfs_table *open_text(const char *text, size_t size, struct rankfs_error *error)
{
    return rankfs_open_config(scratch_file("grids.ini", text, size), NULL, RANKFS_READ_ONLY, error);
}

/* The name of the store in the cache, which covers the grid's name, layout and function. */
static char *identity(const char *text, size_t size)
{
    struct rankfs_error error;
    struct rankfs_table *table = open_text(text, size, &error);

    ck_assert_msg(table, "%s", error.message);
    char *path = strdup(table->store_path);
    rankfs_close(table);
    return path;
}

static const char clean[] = "[g]\nfunction = entmax 1.5\npoints = 0 -0.5 -1 -2\ndepth = 3\n";

static const char *const saved[] = {
    "\xef\xbb\xbf[g]\r\nfunction = entmax 1.5\r\npoints = 0 -0.5 -1 -2\r\ndepth = 3\r\n\x1a",
    "[g]\rfunction = entmax\rpoints = 0 -0.5 -1 -2\rdepth = 3",
    "[g]\nFUNCTION = Entmax 1.5\nPoints = 0 -0.5 -1 -2\nDepth = 3\nLead = SUBTRACT\n",
    "  [ g ] ; a grid\n  function = entmax 1.5\n\tpoints=0 -0.5 -1 -2\n    depth : 3\n",
    "[g]\nfunction = \"entmax 1.5\"\npoints = '0 -0.5 -1 -2' # why\ndepth = \"3\" ; so\n",
    "# note\n[g]\n\nfunction = entmax 1.5\npoints = 0, -0.5,\n  ; note\n  -1, -2\ndepth = 3.0\n",
    "[g]\nfunction = entmax 1.5\npoints = [0, -0.5,\n  -1,\n  -2]\ndepth = 3\n",
    "[g]\nfunction = entmax 1.5\npoints = 0,-0.5,\n  -1,-2\ndepth = 3\n",
    "[g]\nfunction = entmax 1.5\npoints =\n  0 -0.5\n  -1 -2\n  depth = 3\n",
    ("[g]\nfunction = \u201centmax 1.5\u201d\n"
     "points = [0,\u22120.5,\u22121,\u22122]\ndepth\u00a0= 3\n"),
};

START_TEST(a_file_as_people_save_it_gives_the_same_grid)
{
    AUTO_FREE char *wanted = identity(clean, strlen(clean));
    AUTO_FREE char *found = identity(saved[_i], strlen(saved[_i]));

    ck_assert_str_eq(found, wanted);
}
END_TEST

START_TEST(wide_text_gives_the_same_grid)
{
    const size_t unit = _i < 2 ? 2 : 4, big = _i % 2;
    char wide[4 * sizeof clean] = {0};

    for (size_t i = 0; i < sizeof clean; i++) {
        unsigned code = i ? (unsigned)clean[i - 1] : 0xfeff;

        wide[i * unit + (big ? unit - 1 : 0)] = (char)code;
        wide[i * unit + (big ? unit - 2 : 1)] = (char)(code >> 8);
    }
    AUTO_FREE char *wanted = identity(clean, strlen(clean));
    AUTO_FREE char *found = identity(wide, sizeof clean * unit);
    ck_assert_str_eq(found, wanted);
}
END_TEST

START_TEST(long_lists_names_and_commands_are_not_cut)
{
    AUTO_FREE char *text = malloc(1 << 20);
    char *at = text + sprintf(text, "[%0100d]\ndepth = 1\ncommand = a ; b # c\npoints =", 7);
    struct rankfs_error error;

    for (int v = 0; v < 65535; v++)
        at += sprintf(at, " %d.5", v);
    struct rankfs_table *table = open_text(text, at - text, &error);
    ck_assert_msg(table, "%s", error.message);
    ck_assert_uint_eq(strlen(table->shape.name), 100);
    ck_assert_double_eq(table->shape.points[65534], 65534.5);
    ck_assert_str_eq(table->function.description, "command a ; b # c");
    rankfs_close(table);

    at += sprintf(at, " 70000");
    ck_assert_ptr_null(open_text(text, at - text, &error));
    assert_says(error, "at most 65535");
}
END_TEST

#define LUCE "[g]\nfunction = plackett-luce\ncolumns = 4\ndepth = 3\n"
#define TWO "[g]\ncommand = cat\n[g/a]\ncolumns = 3\n[g/b]\ncolumns = 4\n"
#define OWN "[g]\ncommand = cat\ndepth = 3\n"

static const struct {
    const char *text, *says;
} refused[] = {
    {"", ":1: there is no grid"},
    {"depth = 3\n", ":1: `depth` comes before"},
    {"[g]\n", ":1: [g] the section is empty"},
    {"[g\n", ":1: a section starts"},
    {LUCE "colums = 3\n", ":5: unknown key `colums`: did you mean `columns`?"},
    {LUCE "depth = 4\n", ":5: `depth` is repeated: it is on line 4"},
    {LUCE "[g]\n", ":5: [g] is repeated"},
    {LUCE "  5\n", ":5: this is not `KEY = VALUE`"},
    {LUCE "lead =\n", ":5: [g] `lead` has no value"},
    {LUCE "lead = first\n", "one of free, pinned, subtract, divide"},
    {LUCE "range = 0 2\n", ":5: [g] plackett-luce runs from 0 to 1"},
    {LUCE "range = 0 0\n", "two different numbers"},
    {LUCE "points = 0 1\n", ":3: [g] `points` replaces `columns`"},
    {LUCE "command = cat\n", "at most one of"},
    {LUCE "outputs = 2\n", "one output"},
    {LUCE "type = uint8\n", "needs float32 or float64"},
    {LUCE "method = exact\n", "one of nearest, linear, quadratic, ongrid"},
    {LUCE "halve_at = 4\n", ":5: [g] `halve_at` takes depths from 1 to 3"},
    {LUCE "halve_at = 2\nmethod = linear\n", ":6: [g] `linear` needs keys"},
    {LUCE "spacing = power 1,5\n", "`power G`"},
    {LUCE "spacing = power 9000\n", ":5: [g] the points must be distinct"},
    {LUCE "timeout = 0\n", "positive number of seconds"},
    {LUCE "block = 9999999\n", "`block` is at most"},
    {LUCE "depends = absent\n", ":5: [g] cannot read"},
    {OWN, ":1: [g] it needs `columns`"},
    {OWN "columns = 1\n", "from 2 to 4294967296"},
    {OWN "columns = 1.000\n", "from 2 to 4294967296"},
    {OWN "points = 0 0,5 1\n", "ambiguous"},
    {OWN "points = 0, 0,5, 1\n", "ambiguous"},
    {OWN "points = 0 2 1\n", ":4: [g] the points must be distinct"},
    {OWN "points = 0 nan\n", "not a finite number"},
    {OWN "points = 1 2\nlead = subtract\n", "the range must start at 0"},
    {"[g]\nfunction = luce\n", "They are plackett-luce, entmax"},
    {"[g]\nfunction = entmax 1\n", "ALPHA"},
    {"[g]\nfunction = thurstone\nrange = 0 6\n", "fall from 0"},
    {"[g]\nfunction = thurstone\nrange = 0 -1\n", "must end at -3 or less"},
    {"[g]\nfunction = entmax\nrange = 0 -1\n", "counts until -2"},
    {"[g]\npoints = 0 1 ; 2 ; 3\n", "starts a comment"},
    {"[g]\nfunction = bingham\ntail = pad\n", "`tail = strict`"},
    {"[g]\ncolumns = 3\ndepth = 2\n", "`store` directory of its own"},
    {"[g]\nfunction = bingham\ncolumns = 999\ndepth = 99\n", "more than 2^53"},
    {"[..]\n", "cannot start with `.`"},
    {"[a/b]\n", ":1: [a/b] is a group of the grid [a]: put that section"},
    {TWO "[g/c/d]\n", ":7: a group starts with [GRID/GROUP]"},
    {TWO "[g/]\n", ":7: a group starts with [GRID/GROUP]"},
    {TWO "[g/a]\n", ":7: [g/a] is repeated: it is on line 3"},
    {TWO "[g/c]\n", ":7: [g/c] the section is empty"},
    {TWO "[g/c]\ndepth = 2\n", ":7: [g/c] it needs `columns`"},
    {TWO "type = uint8\n", ":7: [g/b] `type` belongs to the whole grid: move it up"},
    {TWO "method = linear\n", ":7: [g/b] a group's `method` can only be `ongrid`"},
    {TWO "depth = 5\nrepeats = 1\n", ":8: [g/b] 4 columns, at most 1 of each, cannot make"},
    {TWO "ordered = yes\nrepeats = 2\n", ":8: [g/b] with `ordered`, `repeats` can only be 1"},
    {TWO "ordered = yes\nrepeats = 1\ndepth = 5\n", ":8: [g/b] 4 columns, at most 1 of each"},
    {OWN "columns = 4294967297\n", ":4: [g] `columns` must be a whole number from 2 to 4294967296"},
    {OWN "columns = 65536\n", ":4: [g] `columns` is 2 to 65535. Only an evenly spaced axis"},
    {OWN "columns = 65536\nordered = yes\nsum = 1\n", ":4: [g] `columns` is 2 to 65535. Only"},
    {OWN "columns = 65536\nordered = yes\nspacing = power 2\n", ":4: [g] `columns` is 2 to 65535"},
    {OWN "columns = 1000000\nordered = yes\n", "more than 2^53 entries: lower one"},
    {OWN "points = 0 1 2\nsum = 3 2\n", ":5: [g] `sum` must be one number, or LOW and then HIGH"},
    {OWN "points = 0 1 2\nsum = 1 2 3\n", ":5: [g] `sum` must be one number, or LOW and then HIGH"},
    {OWN "points = 0 1 2\nsum = 7\n",
     ":5: [g] no 3 of these points, which run from 0 to 2, add up to this `sum`: change it"},
    {OWN "points = 0 1 2\nsum = 2.5\n", ":5: [g] no 3 of these points"},
    {OWN "points = 0 1 10\nsum = 5\n", ":5: [g] no 3 of these points"},
    {OWN "points = 0 1 2 3\nsum = 2\nrepeats = 1\n", "keep to `repeats` and add up to this `sum`"},
    {TWO "sum = 2\n", ":7: [g/b] no 1 of these points"},
    {OWN "points = 0 0.5 2\nsum = 1\n",
     ":5: [g] `sum` needs points that are evenly spaced, or else whole"},
    {OWN "columns = 60001\nrange = 0 60000\nsum = 60000\n",
     ":6: [g] the index of this `sum` would take"},
    {OWN "columns = 2000\nrange = 1 2000\nsum = 99\nordered = yes\nrepeats = 1\n",
     "use fewer columns, a smaller `depth` or coarser points"},
    {OWN "points = 0 1 2\nsum = 2\nlead = pinned\n",
     ":6: [g] `lead` does not combine with `sum`: remove one"},
    {OWN "points = 0 1 2\nsum = 2\nhalve_at = 2\n",
     ":6: [g] `halve_at` does not combine with `sum`: remove one"},
    {OWN "points = 0 1 2\nsum = 2\nordered = yes\nmethod = quadratic\n", ":7: [g] `quadratic`"},
    {OWN "points = 0 1 2\nsum = 2\ntail = pad\nlongest = 5\n",
     ":7: [g] `longest` needs `tail = pad` in a last group that is not ordered and has no `sum`"},
    {TWO "ordered = yes\nlead = pinned\n", ":8: [g/b] `lead` is for sorted arguments"},
    {TWO "depth = 2\nrepeats = 1\nhalve_at = 2\n", ":9: [g/b] `repeats` needs every column"},
    {TWO "depth = 256\n", ":7: [g/b] the groups' depths add up to at most 256"},
    {TWO "range = 1 2\nlead = subtract\n", ":8: [g/b] `lead = subtract` makes"},
    {OWN "[g/a]\ncolumns = 3\n", ":3: [g] a grid with groups has no `depth` of its own"},
    {"[g]\nfunction = entmax\n[g/a]\ncolumns = 3\n[g/b]\ncolumns = 3\n",
     ":2: [g] a built-in function takes one group"},
    {"[g]\nfunction = entmax\n[g/a]\ncolumns = 3\nrange = 0 1\n", ":5: [g/a] entmax takes scores"},
    {"[g]\ncommand = cat\nrestore = yes\n[g/a]\ncolumns = 3\n[g/b]\ncolumns = 3\n",
     ":3: [g] `restore` is for a grid of one group"},
    {OWN "columns = 3\nrestore = yes\n", ":5: [g] `restore` undoes `lead = subtract`"},
    {OWN "columns = 3\nlongest = 9\n", ":5: [g] `longest` needs `tail = pad`"},
    {OWN "columns = 3\nlongest = 2\ntail = pad\n",
     ":5: [g] `longest` cannot be less than the depth"},
    {OWN "bounds = 1 0\n", ":4: [g] `bounds` must be LOW and then a greater HIGH"},
    {OWN "outputs = all\n", "`outputs` must be `each`, or a whole number"},
    {LUCE "ordered = yes\n", ":5: [g] plackett-luce takes sorted arguments"},
    {LUCE "recursive = yes\n", ":5: [g] `recursive` needs a `command` or a `plugin`"},
    {LUCE "range = 1 0\nrestore = yes\n",
     ":6: [g] `restore` would make the values of plackett-luce wrong"},
    {"[g]\nscript = f.py\n", "did you mean `command`?"},
    {"[\xe9]\n", "UTF-8"},
};

START_TEST(a_bad_file_is_refused_with_its_line_and_cause)
{
    struct rankfs_error error;

    ck_assert_ptr_null(open_text(refused[_i].text, strlen(refused[_i].text), &error));
    assert_says(error, "grids.ini:");
    assert_says(error, refused[_i].says);
}
END_TEST

START_TEST(mount_options_are_sorted_out)
{
    struct mount_options options = {0};
    struct rankfs_error error;

    assert_ok(mount_options_parse(&options,
                                  "rw,nofail,_netdev,relatime,dev,suid,x-systemd.automount,"
                                  "allow_other,readahead=1024,cache=/c,fsname=n",
                                  false, &error),
              error);
    ck_assert_str_eq(options.fuse, "allow_other,fsname=n");
    ck_assert_str_eq(options.cache, "/c");
    ck_assert_uint_eq(options.readahead, 1 << 20);
    ck_assert_int_eq(mount_options_parse(&options, "readahead=much", false, &error), -EINVAL);
    ck_assert_int_eq(mount_options_parse(&options, "alow_other", true, &error), 0);
    ck_assert_int_eq(mount_options_parse(&options, "alow_other", false, &error), -EINVAL);
    assert_says(error, "`allow_other`");
    mount_options_free(&options);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, a_file_as_people_save_it_gives_the_same_grid, 0, COUNT_OF(saved));
    tcase_add_loop_test(cases, wide_text_gives_the_same_grid, 0, 4);
    tcase_add_test(cases, long_lists_names_and_commands_are_not_cut);
    tcase_add_loop_test(cases, a_bad_file_is_refused_with_its_line_and_cause, 0, COUNT_OF(refused));
    tcase_add_test(cases, mount_options_are_sorted_out);
}
