"""int8, int16 and int64: every bit survives each way in and out, and what does not fit fails."""

import sys

import numpy
import pytest

import harness
import pythons

P400 = 6727090051741041926  # the number of partitions of 400, from OEIS A000041
PARTITIONS = dict(columns=407, range="0 406", depth=1, type="int64", recursive="yes", block=1,
                  store="store")
# Among these are the bits of -0.0, of infinity and of NaNs, as doubles have them.
WIDE = [-2 ** 63, 2 ** 63 - 1, 2 ** 53 + 1, -1, 0, 0x7ff0000000000000, 0x7ff7dead7ff7dead, P400]
EXTREMES = [("int8", [-128, 127, -1]), ("int16", [-32768, 32767, -1]), ("int64", WIDE)]

EULER = """
def p(n):
    total = int(n == 0)
    for k in range(1, 20):
        for step in (k * (3 * k - 1) // 2, k * (3 * k + 1) // 2):
            if step <= n:
                total += p(n - step) * (1 if k % 2 else -1)
    return total
"""

EULER_IN_C = """
#include <rankfs_plugin.h>
static int compute(const struct rankfs_batch *batch)
{
    const int n = batch->arguments[0];
    SUM total = n == 0;
    for (int k = 1; k < 20; k++)
        for (int step = k * (3 * k - 1) / 2, i = 0; i < 2 && step <= n; i++, step += k) {
            TYPE value;
            if (batch->ASK(batch, 1, &(double){n - step}, 1, &value))
                return 1;
            total += k % 2 ? value : -value;
        }
    batch->OUT[0] = total;
    return total > INT64_MAX;
}
RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


def euler_plugin(box, **names):
    return box.plugin("p", "".join(f"#define {k} {v}\n" for k, v in names.items()) + EULER_IN_C)


def listing(box, kind, values, **settings):
    """A grid whose command prints these."""
    box.write("list", "".join(f"{value}\n" for value in values))
    box.write("f.sh", 'while read n; do sed -n "${n}p" list; done\n')
    return box.grid(command="sh f.sh", points=harness.csv(range(1, len(values) + 1)), depth=1,
                    type=kind, store="store", block=1, **settings)


def query(box, config, arguments, *options, **more):
    return box.run("query", config, "g", *options, input="".join(f"{n}\n" for n in arguments),
                   **more)


def test_partitions_from_a_recursive_command(box):
    box.write("p.py", EULER)
    box.environment |= pythons.environment()
    config = box.grid(command=f"{sys.executable} -m rankfs p.py:p --recursive", **PARTITIONS)
    assert query(box, config, [400]).stdout == f"{P400}\n"
    assert "`type = int64` cannot hold" in query(box, config, [406], status=1).stderr


def test_partitions_from_a_plugin(box):
    plugin = euler_plugin(box, SUM="__int128", TYPE="int64_t", ASK="ask_integers", OUT="integers")
    config = box.grid(plugin=plugin, **PARTITIONS)
    assert query(box, config, [400]).stdout == f"{P400}\n"
    assert query(box, config, [400], "--method", "exact").stdout == f"{P400}\n"


def test_a_plugin_of_doubles_stops_where_they_would_round(box):
    plugin = euler_plugin(box, SUM="double", TYPE="double", ASK="ask", OUT="values")
    config = box.grid(plugin=plugin, **PARTITIONS)
    assert query(box, config, [200]).stdout == "3972999029388\n"
    assert "may have lost digits" in query(box, config, [400], status=1).stderr


def test_python_has_ints_in_and_out(box):
    pythons.run(box, f"""
import numpy, rankfs
@rankfs.memoize(range(407), type="int64", converge=0, store="none"){EULER}
assert p(400) == p(400) == {P400} and type(p(3)) is int
assert p([400, 3]).tolist() == [{P400}, 3]
with raises(OSError, "cannot hold"):
    p(406)
keys = dict(n=range(8), type="int64", store="none")
for make in (list, numpy.array, lambda values: numpy.array(values, object)):
    table = rankfs.memoize(vectorized=True, **keys)(lambda n: make({WIDE})[:len(n)])
    assert table.values.dtype == "int64" and table.values.tolist() == {WIDE}
pair = rankfs.memoize(outputs=2, converge=0, **keys)(lambda n: (numpy.int64({P400}), 2.0))
assert pair(0) == pair(0) == ({P400}, 2)
with raises(OSError, "may have lost digits"):
    rankfs.memoize(converge=0, **keys)(lambda n: 2.0 ** 60)(0)
with raises(OSError, "cannot hold"):
    rankfs.memoize(vectorized=True, **keys)(lambda n: numpy.full(len(n), 2 ** 63, "u8"))(0)
""")


@pytest.mark.parametrize("kind, values", EXTREMES)
def test_every_way_out(box, kind, values):
    harness.need_fuse()
    config, arguments = listing(box, kind, values), range(1, len(values) + 1)
    words = list(map(str, values))
    checked = query(box, config, arguments, "--check")
    assert checked.stdout.split() == words and "largest error: 0.0" in checked.stderr
    query(box, config, arguments, "-o", "out.npy")
    assert numpy.load(box.path / "out.npy").tolist() == values
    box.run("verify", config, "g", "--sample", 100)
    box.run("pack", config, "g", "-o", "g.rankfs")
    for source in (config, "g.rankfs"):
        with box.mount(source) as mount:
            stored = numpy.load(mount / "g/values.npy")
            assert stored.dtype == kind and stored.tolist() == values
            assert mount.text("g/table.tsv").split()[3::2] == words
            assert [mount.text(f"g/key/{n - 1}").strip() for n in arguments] == words
            assert [mount.text(f"g/at/nearest/{n}").strip() for n in arguments] == words


@pytest.mark.parametrize("kind, value", [
    ("int8", 128), ("int8", -129), ("int16", 32768), ("int64", 2 ** 63), ("int64", -2 ** 63 - 1),
    ("int64", 0.5), ("int64", "nan"), ("int64", "9007199254740992.0"), ("int64", "1e18")])
def test_what_does_not_fit_is_an_error(box, kind, value):
    config = listing(box, kind, [value, 0])
    said = query(box, config, [1], status=1).stderr
    assert "cannot hold" in said or "lost digits" in said
    box.write("memo", f"1 {value}\n2 0\n")
    said = box.run("import", config, "g", "memo", status=1).stderr
    assert "cannot hold" in said or "lost digits" in said


@pytest.mark.parametrize("form", ["text", "values", "rows"])
def test_import_keeps_every_bit(box, form):
    config, rows = listing(box, "int64", WIDE), list(enumerate(WIDE, 1))
    if form == "text":
        memo = box.write("memo", "".join(f"{n},{value}\n" for n, value in rows))
    else:
        memo = box.path / "memo.npy"
        numpy.save(memo, numpy.array(rows if form == "rows" else WIDE, ">i8"))
    assert "rounded" not in box.run("import", config, "g", memo).stderr
    assert numpy.load(box.path / "store/values.npy").tolist() == WIDE


def test_a_difference_in_the_last_bit_is_seen(box):
    config = listing(box, "int64", [P400, P400])
    box.write("memo", f"1 {P400}\n1 {P400 + 1}\n2 0\n")
    assert "conflicting duplicate" in box.run("import", config, "g", "memo", status=1).stderr
    box.write("memo", f"1 {P400}\n")
    box.run("import", config, "g", "memo", "--fill", P400 + 1)
    assert f"holds {P400 + 1}" in box.run("verify", config, "g", "--sample", 9, status=1).stdout
    assert "largest error: 1.0" in query(box, config, [1, 2], "--check").stderr


@pytest.mark.parametrize("settings", [dict(method="linear"), dict(bounds="0 1")])
def test_what_works_in_doubles_is_refused(box, settings):
    assert "would round" in query(box, listing(box, "int64", WIDE, **settings), [1],
                                  status=1).stderr


def test_the_c_library_fails_rather_than_round(box):
    source = box.write("main.c", """
        #include <assert.h>
        #include <errno.h>
        #include <rankfs.h>
        static int f(const struct rankfs_batch *batch)
        {
            for (size_t i = 0; i < batch->count; i++)
                batch->integers[i] = batch->arguments[i] ? INT64_MAX : -7;
            return 0;
        }
        int main(void)
        {
            struct rankfs_grid grid = {sizeof grid, .callback = f, .columns = 2, .depth = 1,
                                       .type = RANKFS_INT64};
            struct rankfs_table *table = rankfs_open(&grid, 0, NULL);
            struct rankfs_error error;
            double rows[] = {0, 1}, doubles[2];
            int64_t integers[2];

            assert(!rankfs_eval_integers(table, 2, rows, 1, integers, 1, 0, NULL));
            assert(integers[0] == -7 && integers[1] == INT64_MAX);
            assert(!rankfs_peek(table, 1, rows, 1, doubles, 1, 0, NULL) && doubles[0] == -7);
            assert(rankfs_eval(table, 2, rows, 1, doubles, 1, 0, &error) == -ERANGE);
            assert(error.row == 1);
            rankfs_close(table);
        }
        """)
    library = next(harness.BUILD.glob("**/librankfs.so")).parent
    box.shell("cc", source, f"-I{harness.HEADERS}", f"-L{library}", f"-Wl,-rpath,{library}",
              "-lrankfs", *["-fsanitize=address,undefined"] * harness.SANITIZED, "-o", "main")
    box.shell("./main")


def test_float32_tells_of_a_whole_number_that_it_rounds(box):
    config = listing(box, "float32", [10 ** 17, 0])
    assert "rounded" in query(box, config, [1]).stderr
    box.write("memo", "1 16777217\n2 0\n")
    assert "stored as 16777216" in box.run("import", config, "g", "memo", "--replace").stderr
