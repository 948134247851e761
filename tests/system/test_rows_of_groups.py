"""query, import and info on groups, ordered arguments, sets, and a value for each argument."""

import itertools
import math
import random

import numpy
import pytest

from harness import csv, keys
from test_rows import npy

NAN = math.nan


def groups(box, grid, **sections):
    sections = {"g": grid} | {f"g/{name}": section for name, section in sections.items()}
    return box.write("grids.ini", "".join(
        f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in section.items())
        for name, section in sections.items()))


def query(box, rows, *options):
    lines = box.run("query", "grids.ini", "g", box.write("rows", rows), *options).stdout
    return [[round(float(x), 9) for x in line.split()] for line in lines.splitlines()]


def refusal(box, command, rows, *options):
    return box.run(command, "grids.ini", "g", box.write("rows", rows), *options, status=1).stderr


def load(box, memo, *options):
    box.run("import", "grids.ini", "g", box.write("memo", memo), "--replace", *options)
    return numpy.load(box.path / "store/values.npy")


def lines(rows):
    return "".join(csv(row) + "\n" for row in rows)


ECHO = dict(command="cat", type="float64")


def echo_groups(box, first="pad", last="pad", outputs=4):
    groups(box, ECHO | dict(outputs=outputs), a=dict(range="9 0", columns=4, depth=2, tail=first),
           b=dict(range="10 50", columns=3, depth=2, tail=last))


def test_a_flat_row_fills_the_groups_in_order(box):
    echo_groups(box)
    assert query(box, "1,2,30,20\n1,2,30\n1,2,40,30,20\n") == [
        [2, 1, 20, 30], [2, 1, 30, 50], [2, 1, 20, 30]]


@pytest.mark.parametrize("rows, options", [
    (",2,30,\n", []), ("2\t\t\t30\n", []), ("2,NA,30,NA\n", []), (",w,x,y,z\n,,2,,30\n", []),
    ("30,2\n", ["--columns", "2-3,1"]), ("30,2\n", ["--columns", "3,2,1,4-9"]),
    (npy(numpy.array([[2, NAN, 30, NAN]], "f4")), []), ("-1 2 -1 30\n", ["--empty", "-1"]),
], ids=range(8))
def test_an_empty_cell_is_far_and_shifts_nothing(box, rows, options):
    echo_groups(box)
    assert query(box, rows, *options) == [[2, 0, 30, 50]]


def test_an_empty_cell_is_refused_where_it_cannot_be_far(box):
    echo_groups(box, first="strict")
    assert "rows:1: cell 2 is empty" in refusal(box, "query", "1,,2,30,20\n")
    echo_groups(box, last="strict")
    assert "rows:1: cell 3 is empty" in refusal(box, "query", "1,2,,30,20\n")
    assert query(box, "1,2,30,20,\n") == [[2, 1, 20, 30]]
    box.grid(**ECHO, outputs=2, columns=2, depth=2, ordered="yes")
    assert "rows:1: cell 1 is empty" in refusal(box, "query", ",1,0\n")
    box.grid(**ECHO, outputs=2, columns=2, depth=2)
    assert query(box, ",1,0\n") == [[0, 1]]


def test_each_gives_the_callers_values_in_the_callers_order(box):
    box.grid(**ECHO, outputs="each", range="9 0", columns=4, depth=3, tail="pad")
    numpy.testing.assert_equal(query(box, "1,5\n7\n2,8,1,4\n3,,6\n1,2\n"),
                               [[1, 5], [7], [2, 8, NAN, 4], [3, 0, 6], [1, 2]])
    assert query(box, "id,a,b,\n7,1,2,\n", "--columns", "b,a") == [[2, 1]]
    assert query(box, "a,b,\n1,2,\n") == [[1, 2]]
    echo_groups(box, outputs="each")
    assert query(box, "1,2,30,20\n,2,30\n") == [[1, 2, 30, 20], [0, 2, 30]]


@pytest.mark.parametrize("method", ["linear", "exact"])
def test_ragged_answers_make_an_array_as_wide_as_the_longest(box, method):
    box.grid(**ECHO, outputs="each", range="9 0", columns=2, depth=8, tail="pad")
    chance = random.Random(1)
    rows = [[chance.randint(1, 9) for _ in range(chance.randint(1, 2 + n // 900))]
            for n in range(5400 if method == "linear" else 1000)]
    padded = numpy.array(list(itertools.zip_longest(*rows, fillvalue=NAN))).T
    query(box, lines(rows), "-o", "out.npy", "--method", method)
    numpy.testing.assert_allclose(numpy.load(box.path / "out.npy"), padded)
    query(box, npy(padded), "-o", "out.npy", "--method", method)
    numpy.testing.assert_allclose(numpy.load(box.path / "out.npy"), numpy.nan_to_num(padded))


@pytest.mark.parametrize("method, largest, mean", [("exact", 1e-6, 1e-6), ("quadratic", 1, 1e-3)])
def test_every_runner_gets_its_own_share_of_the_pool(box, shared_data, method, largest, mean):
    box.grid(function="plackett-luce", outputs="each", columns=10, depth=16, lead="pinned")
    races = [[float(x) for x in line.split(",")] for line in open(shared_data / "races.csv")]
    for race in races:
        random.Random(race[1]).shuffle(race)
    favourites = numpy.loadtxt(shared_data / "races-expected.txt")
    shares = query(box, lines(races), "--method", method)
    assert [len(row) for row in shares] == [len(race) for race in races]
    misses = [abs(share - q ** (1 / (1 - x)))
              for race, q, row in zip(races, favourites, shares) for x, share in zip(race, row)]
    assert max(misses) < largest and numpy.mean(misses) < mean


STORE = dict(store="store", type="float64")


def test_rows_of_groups_import_in_any_order(box):
    groups(box, STORE, a=dict(points="1 2 3", depth=2), b=dict(points="7 5", depth=2, tail="pad"))
    rows = [(*a, *b) for a in itertools.combinations_with_replacement((1, 2, 3), 2)
            for b in itertools.combinations_with_replacement((7, 5), 2)]
    truth = [int("".join(map(str, row))) for row in rows]
    memo = [(b, a, "" if d == 5 else d, c, value) for (a, b, c, d), value in zip(rows, truth)]
    assert list(load(box, lines(reversed(memo)))) == truth
    assert "arguments 1,1,7,7" in refusal(box, "import", lines(memo[1:]))
    assert "cell 1 is empty" in refusal(box, "import", ",1,7,7,0\n")


@pytest.mark.parametrize("kind, nothing", [("float32", NAN), ("uint8", 0)])
def test_impossible_keys_need_no_rows_and_take_no_values(box, kind, nothing):
    box.grid(store="store", type=kind, points="0 1 2", depth=3, repeats=2)
    table = [(*key, nothing if len(set(key)) == 1 else 1 + sum(key)) for key in keys(3, 3)]
    truth = [row[-1] for row in table]
    possible = [row for row in table if len(set(row[:3])) > 1]
    for memo, options in [(lines(possible), []), (lines(possible), ["--fill", 99]),
                          (lines(table), []), (npy(numpy.nan_to_num(truth, nan=5.0)), []),
                          (npy(numpy.array([value or NAN for value in truth])), [])]:
        numpy.testing.assert_equal(load(box, memo, *options), truth)
    assert "rows:1: " in refusal(box, "import", "1,1,1,7\n" + lines(possible))
    assert "Missing keys: 1." in refusal(box, "import", lines(possible[1:]))


def test_the_poker_table_imports_with_no_fill(box, shared_data):
    box.grid(store="store", type="uint16", range="0 12", columns=13, depth=7, repeats=4)
    done = box.run("import", "grids.ini", "g", shared_data / "poker7.csv")
    assert "49,205 entries" in done.stderr
    assert query(box, "7,2,7,7,2,0,4\n") == [[236]]
    assert "repeats" in refusal(box, "query", "12,12,12,12,12,0,1\n")
    table = numpy.loadtxt(shared_data / "poker7.csv", delimiter=",")
    assert query(box, npy(table[:, 6::-1])) == table[:, 7:].tolist()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("last", [(), (1,), (2,)])
def test_an_array_imports_with_an_axis_for_each_ordered_argument(box, order, last):
    groups(box, STORE | dict(outputs=math.prod(last)), a=dict(points="0 1 2 3 4"),
           b=dict(points="0 1 2", depth=2, ordered="yes"), c=dict(points="0 1 2 3"))
    table = numpy.random.default_rng(1).integers(0, 999, (5, 3, 3, 4, *last))
    assert list(load(box, npy(numpy.asarray(table, order=order))).flat) == list(table.flat)
    assert query(box, "4,2,0,1\n") == [list(table[4, 2, 0, 1].flat)]
    assert "must be (5, 3, 3, 4" in refusal(box, "import", npy(table.T.copy()))


def test_an_array_that_could_be_rows_is_told_by_its_shape(box):
    box.grid(**STORE, points="0 1 2", depth=2, ordered="yes")
    square = npy(numpy.array([[0, 0, 5], [0, 1, 6], [2, 2, 7]]))
    assert list(load(box, square)) == [0, 0, 5, 0, 1, 6, 2, 2, 7]
    assert "--columns 1-" in refusal(box, "import", square, "--fill", 0)
    assert list(load(box, square, "--fill", 0, "--columns", "1-")) == [5, 6, 0, 0, 0, 0, 0, 0, 7]
    box.grid(**STORE | dict(store="other"), points="0 1 2", depth=3)
    assert "ordered = yes" in refusal(box, "import", npy(numpy.zeros((3, 3, 3))))


def test_imported_values_are_sorted_with_their_arguments(box):
    groups(box, STORE | dict(outputs="each"), a=dict(points="3 2 1", depth=3),
           b=dict(points="5 6", depth=2, ordered="yes"))
    rows = list(itertools.product(*[(1, 2, 3)] * 3, (5, 6), (5, 6)))
    answers = [[100 * x + sum(row) for x in row] for row in rows]
    table = load(box, lines(list(row) + values for row, values in zip(rows, answers)))
    assert list(table[-2]) == [114, 114, 114, 614, 514] and query(box, lines(rows)) == answers


def test_an_absent_argument_needs_a_value_under_each(box):
    box.grid(**STORE, outputs="each", points="2 1 0", depth=3, tail="pad")
    for row in ("1,2,10,20\n", "1,,2,10,,20\n"):
        assert "needs a value too" in refusal(box, "import", row)
        assert list(load(box, row, "--fill", -1)[keys(3, 3).index((0, 1, 2))]) == [20, 10, -1]
    assert "is empty" in refusal(box, "import", "1,2,0,10,,0\n", "--fill", 0)
    assert "5 numbers" in refusal(box, "import", "1,2,0,10,20\n", "--fill", 0)


@pytest.mark.parametrize("settings, rows", [
    (dict(lead="divide", points="1 0.5"), [(7, 7), (1.5, 3), (0.7, 0.35), (1, 1)]),
    (dict(lead="subtract", points="0 -1"), [(7, 7), (2, 3), (1000.1, 999.1), (0, 0)]),
])
def test_under_restore_a_row_reads_back_as_it_was_imported(box, settings, rows):
    box.grid(**STORE, depth=2, restore="yes", **settings)
    load(box, lines((a, b, a / 3 + max(a, b) / 3 + b / 3) for a, b in rows))
    assert [value for value, in query(box, lines(rows))] == pytest.approx(
        [(a + b + max(a, b)) / 3 for a, b in rows])


def test_tied_arguments_are_imported_in_the_rows_order(box):
    box.grid(**STORE, outputs="each", points="1 2", depth=5)
    assert list(load(box, "2,1,2,1,1,10,20,30,40,50\n", "--fill", 0)[2]) == [20, 40, 50, 10, 30]


@pytest.mark.parametrize("settings, row, answer", [
    (dict(lead="subtract", points="0 -1"), "1e9,999999999", "1000000000.5"),
    (dict(lead="divide", points="1 0"), "1e300,0", "5e+299"),
    (dict(lead="divide", points="1 0"), "0.1,0", "0.05"),
])
def test_a_restored_answer_keeps_its_digits(box, settings, row, answer):
    config = box.grid(command="awk '{ print 0.5 }'", depth=2, restore="yes", **settings)
    assert box.run("query", config, "g", input=row).stdout == answer + "\n"


def test_info_describes_each_group(box):
    config = groups(box, ECHO | dict(outputs="each"), hand=dict(points="1 2 3", depth=2, repeats=1),
                    pot=dict(range="5 9", columns=2, depth=2, ordered="yes", tail="pad"))
    info = box.info(config)
    assert (info["entries"], info["depth"], info["each"]) == (12, 4, True) and "columns" not in info
    assert [(group["name"], group["points"], group["tail"], group["ordered"], group["repeats"])
            for group in info["groups"]] == [("hand", [1, 2, 3], "strict", False, 1),
                                             ("pot", [5, 9], "pad", True, 0)]
    text = box.run("info", config).stdout
    assert "hand: 3 columns from 1 to 3, depth 2" in text and "repeats 1" in text

    plain = box.info(box.grid(**ECHO, columns=3, depth=1))
    assert (plain["columns"], plain["lead"], plain["tail"]) == (3, "free", "strict")
    assert len(plain["groups"]) == 1


def test_shards_of_groups_build_and_merge(box):
    groups(box, dict(command="awk '{ print $1 $2 $3 $4 $5 $6 }'", type="uint32", store="store"),
           a=dict(points="1 2 3 4", depth=2, repeats=1), b=dict(points="5 6", depth=3, repeats=2),
           c=dict(points="9 8 7"))
    for shard in range(3):
        box.run("build", "grids.ini", "g", "--shard", f"{shard}/3", "--store", "part{shard}")
    box.run("merge", "grids.ini", "g", "part0", "part1", "part2")
    box.run("verify", "grids.ini", "g", "--sample", 72)
    assert list(numpy.load(box.path / "store/values.npy")) == [
        int("".join(a + b + (c,))) * (len(set(b)) > 1) for a in itertools.combinations("1234", 2)
        for b in itertools.combinations_with_replacement("56", 3) for c in "987"]
