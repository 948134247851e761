"""A recursion's questions on axes of whole numbers, which are ranked by a short way."""

import itertools

import pytest

# Under a first argument of 0, an entry spells its key. Under 1, it asks for its key backwards.
MIRROR = """
    #include <rankfs_plugin.h>
    #include <stdlib.h>
    static int compute(const struct rankfs_batch *b) {
        const double *x = b->arguments, slip = getenv("SLIP") ? atof(getenv("SLIP")) : 0;
        const double asked[] = {0, x[3], x[2], x[1] + slip};
        b->values[0] = 10000 * x[1] + 100 * x[2] + x[3];
        return x[0] && b->ask(b, 1, asked, 4, b->values);
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""

# Each has its settings, its test of a row, and the key of a row.
GROUPS = {
    "ordered": ("range = -1 3\nordered = yes", lambda row: True, list),
    "falling": ("range = 3 -1", lambda row: True, lambda row: sorted(row, reverse=True)),
    "sum": ("range = -1 3\nordered = yes\nsum = 0 1", lambda row: 0 <= sum(row) <= 1, list),
    "large sum": ("range = -1 3\nordered = yes\nsum = 5", lambda row: sum(row) == 5, list),
    "sorted sum": ("range = -1 3\nsum = 2", lambda row: sum(row) == 2, sorted),
    "arranged": ("range = -1 3\nordered = yes\nrepeats = 1", lambda row: len(set(row)) == 3, list),
}


def mirror(box, group):
    box.plugin("mirror", MIRROR)
    return box.write("g.ini", "[g]\nplugin = mirror.so\nrecursive = yes\nmethod = ongrid\n"
                              "block = 1\n[g/asks]\npoints = 0 1\ndepth = 1\n"
                              f"[g/key]\ncolumns = 5\ndepth = 3\n{group}\n")


@pytest.mark.parametrize("name", GROUPS)
def test_every_question_finds_its_own_key(box, name):
    group, is_key, key_of = GROUPS[name]
    rows = list(filter(is_key, itertools.product(range(-1, 4), repeat=3)))
    printed = box.run("query", mirror(box, group), "g",
                      input="".join(f"1 {a} {b} {c}\n" for a, b, c in rows)).stdout
    assert list(map(float, printed.split())) == [
        10000 * a + 100 * b + c for a, b, c in (key_of(row[::-1]) for row in rows)]


@pytest.mark.parametrize("name, slip, cause", [
    ("ordered", "0.25", "off the grid"), ("ordered", "-2", "-2 is outside the range"),
    ("ordered", "4", "4 is outside the range"),
    ("ordered", "nan", "NaN"), ("sum", "1", "add up to 2"),
    ("arranged", "-1", "more often")])
def test_a_question_that_is_no_key_is_refused(box, name, slip, cause):
    done = box.run("query", mirror(box, GROUPS[name][0]), "g", input="1 0 -1 2\n",
                   env={"SLIP": slip}, status=None)
    assert done.returncode and cause in done.stderr
