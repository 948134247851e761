"""Keys with a `sum`, arrangements and long axes, wherever keys are used, against itertools."""

import errno
import itertools
import json
import math
import random
import re
import shutil
from pathlib import Path

import numpy
import pytest

import harness
import pythons
from harness import csv

WEIGHTED = """
    #include <rankfs_plugin.h>
    static int compute(const struct rankfs_batch *b) {
        for (size_t r = 0; r < b->count; r++) {
            b->values[r] = 1;
            for (size_t i = 0; i < b->depth; i++)
                b->values[r] += (i * i + 2) * b->arguments[r * b->depth + i];
        }
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


def weighted(row):
    return 1 + sum((i * i + 2) * x for i, x in enumerate(row))


def group(points, depth=1, **keys):
    return dict(points=list(points), depth=depth, **keys)


GRIDS = {
    "counts": [group(range(6), 4, ordered="yes", sum=5)],
    "capped counts": [group(range(4), 3, ordered="yes", sum="2 6")],
    "coins in order": [group([1, 2, 5, 10], 3, ordered="yes", sum="8 16")],
    "partitions": [group(range(8, -1, -1), 5, sum=8)],
    "hands": [group(range(1, 7), 4, repeats=2, sum="9 15")],
    "sets": [group([-3, -1, 0, 2, 3, 7], 3, repeats=1, sum="0 6")],
    "arrangements": [group(range(5), 3, ordered="yes", repeats=1)],
    "arranged sums": [group(range(1, 8), 3, ordered="yes", repeats=1, sum=12)],
    "mixed": [group([0, 10], 2), group([0, 0.5, 1], 3, ordered="yes", sum=1),
              group([1, 2, 3], 2, ordered="yes", repeats=1), group(range(4), 2, sum="2 3"),
              group([7, 8])],
}
READ_PY = ["/usr/bin/python3", "read.py"]
each_grid = pytest.mark.parametrize("groups", GRIDS.values(), ids=GRIDS)


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    return harness.Sandbox(tmp_path_factory.mktemp("plugin")).plugin("weighted", WEIGHTED)


def configure(box, groups, file="grids.ini", **settings):
    def lines(keys):
        return "".join(f"{key} = {csv(value) if key == 'points' else value}\n"
                       for key, value in keys.items())

    sections = [f"[g/part{'abcde'[g]}]\n" * (len(groups) > 1) + lines({"ordered": "no"} | keys)
                for g, keys in enumerate(groups)]
    return box.write(file, "[g]\n" + lines(settings) + "".join(sections))


def candidates_of(group):
    columns = range(len(group["points"]))
    if "ordered" in group:
        return list(itertools.product(columns, repeat=group["depth"]))
    return list(itertools.combinations_with_replacement(columns, group["depth"]))


def obeys(group, key):
    ends = [float(end) for end in str(group.get("sum", "-inf inf")).split()]
    return (ends[0] <= sum(group["points"][c] for c in key) <= ends[-1]
            and max(map(key.count, key)) <= group.get("repeats", len(key)))


def keys_of(groups, valid=True):
    """Every key in rank order, or else everything that breaks a rule."""
    return [sum(parts, ()) for parts in itertools.product(*map(candidates_of, groups))
            if all(map(obeys, groups, parts)) == valid]


def row_of(groups, key):
    axes = [group["points"] for group in groups for _ in range(group["depth"])]
    return [axis[column] for axis, column in zip(axes, key)]


def rows_of(groups):
    return [row_of(groups, key) for key in keys_of(groups)]


def text_of(rows):
    return "".join(csv(row) + "\n" for row in rows)


def query(box, *table, rows):
    return list(map(float, box.run("query", *table, input=text_of(rows)).stdout.split()))


def some(things, count):
    return random.Random(1).sample(things, min(count, len(things)))


def stored(store):
    return numpy.load(store / "values.npy").ravel().tolist()


def check_readme(box, mount, least):
    commands = re.findall(r"^    (cat .*|ls .*)$", mount.text("g/README"), re.M)
    printed = [box.shell("sh", "-c", command).stdout for command in commands]
    assert len(printed) >= least and printed[0] == printed[1]
    assert printed[2].strip() == Path(commands[3].strip("'")).name


@each_grid
def test_every_file_of_the_mount_agrees_with_itertools(box, plugin, groups):
    keys, rows = keys_of(groups), rows_of(groups)
    truth = list(map(weighted, rows))
    with box.mount(configure(box, groups, plugin=plugin)) as mount:
        for rank in some(range(len(keys)), 40):
            assert mount.number(f"g/at/{csv(rows[rank])}") == truth[rank]
            assert mount.number(f"g/at/exact/{csv(rows[rank])}") == truth[rank]
            assert mount.number(f"g/key/{csv(keys[rank])}") == truth[rank]
            assert mount.number(f"g/rank/{csv(keys[rank])}") == rank
            assert mount.text(f"g/unrank/{rank}") == csv(keys[rank]) + "\n"
        assert numpy.fromfile(mount / "g/values", "<f4").tolist() == truth
        assert numpy.load(mount / "g/values.npy").ravel().tolist() == truth
        assert numpy.loadtxt(mount / "g/table.tsv", skiprows=1).tolist() == [
            row + [value] for row, value in zip(rows, truth)]
        for key, length in itertools.product(some(keys, 8), range(1, len(keys[0]) + 1)):
            assert numpy.fromfile(mount / f"g/slice/{csv(key[:length])}", "<f4").tolist() == [
                value for other, value in zip(keys, truth) if other[:length] == key[:length]]
        for key in some(keys_of(groups, valid=False), 20):
            for name in (f"key/{csv(key)}", f"rank/{csv(key)}", f"slice/{csv(key)}",
                         f"at/{csv(row_of(groups, key))}"):
                assert mount.errno(f"g/{name}") == errno.EDOM, name
        check_readme(box, mount, 6)


@each_grid
def test_shards_merge_into_a_table_that_verifies_and_packs(box, plugin, groups):
    rows = rows_of(groups)
    truth = list(map(weighted, rows))
    config = configure(box, groups, plugin=plugin, store="store", block=2)
    for shard in range(3):
        box.run("build", config, "g", "--shard", f"{shard}/3", "--store", f"shard{shard}")
    box.run("merge", config, "g", "shard0", "shard1", "shard2")
    assert stored(box.path / "store") == truth
    box.run("verify", config, "g", "--sample", 1000)
    box.run("pack", config, "g", "-o", "g.rankfs")
    box.run("verify", "g.rankfs")
    assert query(box, "g.rankfs", rows=rows) == query(box, "store", rows=rows) == truth
    info = box.info(config)
    assert info["stored"] == info["entries"] == len(rows)
    assert json.loads(box.run("info", "g.rankfs", "--json").stdout)[0]["groups"] == info["groups"]


@each_grid
def test_import_takes_rows_in_any_order_and_values_in_rank_order(box, groups):
    rows = rows_of(groups)
    config = configure(box, groups, store="store")
    numbered = [row + [rank] for rank, row in enumerate(rows)]
    box.write("rows.csv", text_of(some(numbered, len(rows))))
    box.run("import", config, "g", "rows.csv")
    assert stored(box.path / "store") == list(range(len(rows)))
    numpy.save(box.path / "values.npy", -numpy.arange(len(rows)))
    box.run("import", config, "g", "values.npy", "--replace")
    assert query(box, config, "g", rows=rows) == [-rank for rank in range(len(rows))]
    box.write("bad.csv", text_of(numbered + [row_of(groups, keys_of(groups, False)[0]) + [1]]))
    said = box.run("import", config, "g", "bad.csv", "--replace", status=1).stderr
    assert re.search("`(sum|repeats)", said)


def test_import_refuses_a_whole_cube_for_the_part_of_it_that_has_keys(box):
    numpy.save(box.path / "cube.npy", numpy.zeros((5, 5, 5)))
    config = configure(box, GRIDS["arrangements"], store="store")
    assert "rank order" in box.run("import", config, "g", "cube.npy", status=1).stderr


@pytest.mark.parametrize("settings, entries", [
    (dict(range="0 500", columns=501, depth=4, ordered="yes", sum=500), 21_084_251),
    (dict(range="0 12", columns=13, depth=12, ordered="yes", sum=12), 1_352_078),
    (dict(range="0 60", columns=61, depth=60, sum=60), 966_467),
    (dict(range="0 15", columns=16, depth=7, ordered="yes", repeats=1), 57_657_600),
    (dict(range="0 4294967295", columns=2 ** 32, depth=1), 2 ** 32),
])
def test_there_are_as_many_entries_as_keys(box, settings, entries):
    assert box.info(box.grid(command="cat", **settings))["entries"] == entries


def test_info_shows_the_sum(box):
    config = configure(box, GRIDS["hands"], command="cat")
    assert "repeats 2, sum 9 15" in box.run("info", config).stdout
    assert box.info(config)["groups"][0]["sum"] == [9, 15]


@pytest.mark.parametrize("total", ["1", "0 1", "0.5 1"])
@pytest.mark.parametrize("depth, columns", [(2, 3), (3, 11), (5, 7)])
def test_linear_on_mixtures_is_exact_for_an_affine_function(box, plugin, depth, columns, total):
    chance, rows = random.Random(depth), []
    least = float(total.split()[0])
    # Each choice of the shares that are not 0 is a corner, an edge, a face or the inside.
    for present in filter(any, itertools.product([0, 1], repeat=depth)):
        for whole in (least, 1, 1, chance.uniform(least, 1)):
            shares = [chance.random() * is_present for is_present in present]
            rows.append([whole * share / sum(shares) for share in shares] + [chance.random()])
    groups = [dict(columns=columns, depth=depth, ordered="yes", sum=total), dict(columns=3)]
    config = configure(box, groups, plugin=plugin, type="float64")
    assert query(box, config, "g", rows=rows) == pytest.approx(list(map(weighted, rows)), abs=1e-9)


def test_nearest_on_a_mixture_reads_a_key_close_by(box, plugin):
    config = box.grid(plugin=plugin, columns=11, depth=3, ordered="yes", sum=1, method="nearest")
    assert query(box, config, "g", rows=[[0.21, 0.28, 0.51]]) == pytest.approx(
        [weighted([0.2, 0.3, 0.5])])
    found, = query(box, config, "g", rows=[[1 / 3] * 3])
    assert found in [pytest.approx(weighted(row)) for row in itertools.permutations([.3, .3, .4])]


def test_padding_counts_in_the_sum(box, plugin):
    config = configure(box, GRIDS["partitions"], plugin=plugin, tail="pad")
    assert query(box, config, "g", rows=[[8], [3, 5], [1, 6, 1]]) == [
        weighted([8]), weighted([5, 3]), weighted([6, 1, 1])]
    assert "at most 5" in box.run("query", config, "g", input="3,1,1,1,1,1", status=1).stderr


def test_a_built_in_takes_a_sum(box):
    groups = [group([0, 0.25, 0.5, 0.75, 1], 4, sum="0 1")]
    rows = [row for row in rows_of(groups) if row[0] == 0]
    config = configure(box, groups, function="plackett-luce", lead="free")
    assert query(box, config, "g", rows=rows) == pytest.approx(list(map(harness.luce, rows)))


@pytest.mark.parametrize("name, row, says", [
    ("counts", "1,1,1,1", "add up to 4, and `sum` is 5"),
    ("counts", "1.5,1,1,1", "add up to 4.5, and `sum` is 5"),
    ("hands", "1,1,2,3", "add up to 7, and `sum` is from 9 to 15"),
    ("hands", "3,3,3,2", "argument 3 comes more often than `repeats = 2`"),
    ("sets", "2,0,2", "argument 2 comes more often than `repeats = 1`"),
    ("arrangements", "4,1,4", "argument 4 comes more often than `repeats = 1`"),
    ("arranged sums", "5,2,5", "argument 5 comes more often than `repeats = 1`"),
])
def test_a_row_that_breaks_a_rule_is_told_how(box, plugin, name, row, says):
    config = configure(box, GRIDS[name], plugin=plugin)
    assert says in box.run("query", config, "g", input=row, status=1).stderr


@pytest.mark.parametrize("settings, cure", [
    (dict(points="1 2 3", depth=3, sum=10), "change it, or `depth`, or the points"),
    (dict(points="0 2 4", depth=3, sum=5), "change it, or `depth`, or the points"),
    (dict(points="1 2 3", depth=3, repeats=1, sum=7), "keep to `repeats`"),
    (dict(range="0 9999", columns=10000, depth=8, sum=30000), "use fewer columns"),
    (dict(range="0 99", columns=100, depth=3, ordered="yes", repeats=1, sum=99), "fewer columns"),
    (dict(points="0 0.1 1", depth=3, sum=1), "evenly spaced, or else whole"),
    (dict(points="1 2 3", depth=3, sum="5 4"), "LOW and then HIGH"),
])
def test_a_sum_that_cannot_be_had_is_refused_with_its_line_and_a_cure(box, settings, cure):
    said = box.run("info", box.grid(command="cat", **settings), status=1).stderr
    assert f"grids.ini:{len(settings) + 2}:" in said and cure in said


def test_a_store_does_not_serve_another_sum_with_as_many_keys(box, plugin):
    settings = dict(plugin=plugin, points="0 1 2", depth=2, ordered="yes", store="store")
    box.run("build", box.grid(**settings, sum=1), "g")
    assert "sum = 1" in box.run("build", box.grid(**settings, sum=3), "g", status=1).stderr


@pytest.mark.parametrize("name", ["hands", "partitions", "mixed"])
def test_check_gives_a_function_only_rows_that_keep_to_the_rules(box, name):
    rows = rows_of(GRIDS[name])
    box.write("f.py", """
        import sys
        for line in sys.stdin:
            open("calls", "a").write(line)
            print(1, flush=True)
    """)
    padding = dict(tail="pad") if name != "mixed" else {}
    config = configure(box, GRIDS[name], command="/usr/bin/python3 f.py", workers=1, **padding)
    box.run("query", config, "g", "--check", input=text_of(rows[:3]))
    calls = [list(map(float, line.split())) for line in open(box.path / "calls")]
    assert len(calls) > 3
    for call in calls:
        padded = call + GRIDS[name][-1]["points"][-1:] * (len(rows[0]) - len(call))
        assert sorted(padded) in map(sorted, rows)


def test_design_leaves_an_arrangement_alone_and_refuses_what_it_cannot_choose(box, plugin):
    chance = random.Random(1)
    box.write("rows.csv", text_of(chance.sample(range(5), 3) + [chance.random()]
                                  for _ in range(300)))

    def design(first, **options):
        config = configure(box, [first, dict(columns=2 ** 20)], plugin=plugin)
        return box.run("design", config, "g", "--sample", "rows.csv", "--error", 1e-3, **options)

    better = box.write("better.ini", design(*GRIDS["arrangements"]).stdout)
    assert box.info(better)["entries"] == 60 * 2
    assert "`sum`" in design(*GRIDS["capped counts"], status=1).stderr
    assert "65535" in design(dict(columns=65536, method="ongrid"), status=1).stderr


@pytest.fixture(scope="module")
def readers(tmp_path_factory):
    place = harness.Sandbox(tmp_path_factory.mktemp("readers"))
    shutil.copytree(harness.SOURCE / "examples/readers", place.path, dirs_exist_ok=True)
    place.shell("cc", "-Wall", "-Werror", "read.c", "-ljansson", "-o", "read")
    return place


@each_grid
def test_the_readers_in_python_and_c_rank_keys_of_format_3(box, plugin, readers, groups):
    keys = keys_of(groups)
    with box.mount(configure(box, groups, plugin=plugin)) as mount:
        assert json.loads(mount.text("g/grid.json"))["format"] == 3
        for reader, count in ((["./read"], 20), (READ_PY, 2)):
            for key in some(keys, count):
                found = readers.shell(*reader, mount / "g", *key).stdout
                assert float(found) == weighted(row_of(groups, key))
            for key in some(keys_of(groups, valid=False), count // 2):
                assert "not a key" in readers.shell(*reader, mount / "g", *key, status=1).stderr


@pytest.mark.parametrize("reader, unknown", [
    ("node read.js", 3), ("perl read.pl", 3), ("sh read.sh", 3), ("Rscript read.R", 3),
    ("./read", 5), ("/usr/bin/python3 read.py", 5)])
def test_a_reader_refuses_a_format_that_it_does_not_know(box, plugin, readers, reader, unknown):
    with box.mount(configure(box, GRIDS["counts"], plugin=plugin)) as mount:
        box.write("grid.json", json.dumps(json.loads(mount.text("g/grid.json"))
                                          | {"format": unknown}))
    refused = readers.shell(*reader.split(), box.path, 0, 0, 0, 5, status=None)
    assert refused.returncode and "does not know the format" in refused.stderr


def test_the_longest_axis_costs_no_memory_in_the_mount(box, plugin, readers):
    last = 2 ** 32 - 1
    groups = [group([0, 1]), dict(range=f"0 {last}", columns=last + 1)]
    config = configure(box, groups, plugin=plugin, store="none", method="ongrid", type="float32")
    with box.mount(config) as mount:
        for column in (0, 65536, 2 ** 31 + 1, last):
            rank, value = last + 1 + column, numpy.float32(weighted([1, column]))
            assert mount.number(f"g/rank/1,{column}") == rank
            assert mount.text(f"g/unrank/{rank}") == f"1,{column}\n"
            for text in (mount.text(f"g/at/1,{column}"), mount.text(f"g/key/1,{column}"),
                         readers.shell("./read", mount / "g", 1, column).stdout,
                         readers.shell(*READ_PY, mount / "g", 1, column).stdout):
                assert numpy.float32(text) == value
        assert mount.errno(f"g/key/1,{last + 1}") == mount.errno("g/at/1,0.5") == errno.EDOM
        assert (mount / "g/slice/1").stat().st_size == 4 * (last + 1)
        with open(mount / "g/table.tsv", "rb") as file:
            file.seek(-100, 2)
            assert file.read().splitlines()[-1].split()[:2] == [b"1", b"%d" % last]
        assert json.loads(mount.text("g/grid.json"))["groups"][1]["range"] == [0, last]
        check_readme(box, mount, 7)
        assert harness.SANITIZED or harness.own_memory(mount.process.pid) < 100e6
    assert f"{last + 1} columns from 0 to {last}" in box.run("info", config).stdout


@pytest.mark.parametrize("near, far", [(0, 65535), (70, -65465), (0, 1)])
def test_a_long_axis_is_built_packed_shown_and_imported(box, plugin, near, far):
    points = numpy.linspace(near, far, 65536)
    axis = dict(range=f"{near} {far}", columns=65536, depth=1, type="float64")
    config = box.grid(plugin=plugin, store="store", **axis)
    for shard in range(2):
        box.run("build", config, "g", "--shard", f"{shard}/2", "--store", f"shard{shard}")
    box.run("merge", config, "g", "shard0", "shard1")
    box.run("verify", config, "g", "--sample", 100)
    box.run("pack", config, "g", "-o", "g.rankfs")
    between = [[near], [far], [(near + 2.1 * far) / 3.1]]
    assert query(box, "g.rankfs", rows=between) == pytest.approx(list(map(weighted, between)))
    box.run("query", config, "g", "--check", input=text_of(between))
    with box.mount(config) as mount:
        (box.path / "table.tsv").write_bytes((mount / "g/table.tsv").read_bytes())
    shown = numpy.loadtxt(box.path / "table.tsv", skiprows=1)
    assert numpy.allclose(shown, numpy.stack([points, 1 + 2 * points], 1), rtol=1e-12, atol=0)
    copy = box.grid(file="copy.ini", store="copy", **axis)
    box.run("import", copy, "g", "table.tsv")
    assert stored(box.path / "copy") == stored(box.path / "store")
    numpy.save(box.path / "narrow.npy", shown.astype("f4"))
    box.run("import", copy, "g", "narrow.npy", "--replace")
    assert stored(box.path / "copy") == shown.astype("f4")[:, 1].tolist()


@pytest.mark.parametrize("name, rule", [("counts", "`sum`"), ("hands", "`repeats"),
                                        ("mixed", "`sum`")])
def test_python_opens_and_memoizes_them(box, plugin, name, rule):
    groups = GRIDS[name]
    configure(box, groups, plugin=plugin)
    pythons.run(box, f"""
        def weighted(*row):
            return 1 + sum((i * i + 2) * x for i, x in enumerate(row))

        groups, keys, rows = {groups}, {keys_of(groups)}, {rows_of(groups)}
        truth, ranks = [weighted(*row) for row in rows], list(range(len(keys)))
        opened = rankfs.open("grids.ini")

        def domain(keys, group):
            make = rankfs.sequence if group.ordered else rankfs.multiset
            total = keys.get("sum")
            total = list(map(float, total.split())) if isinstance(total, str) else total
            return make(list(group.points), group.depth, total, repeats=keys.get("repeats"))

        names = ", ".join("abcde"[:len(groups)])
        function = eval(f"lambda {{names}}: weighted(*sum([{{names}}], ()))")
        memoized = rankfs.memoize(*map(domain, groups, opened.groups))(function)
        for table in opened, memoized.table:
            assert [table(*row) for row in rows] == table(rows).tolist() == truth
            assert table.values.tolist() == truth
            assert table.rank(keys).tolist() == ranks
            assert list(map(table.unrank, ranks)) == keys
            with raises(ValueError, "{rule}"):
                table(*{row_of(groups, keys_of(groups, valid=False)[1])})
    """)


def test_python_takes_a_range_of_sums_and_a_long_axis(box):
    assert pythons.run(box, """
        import math

        @rankfs.memoize(rankfs.sequence(range(9), 3, sum=(0, 8)))
        def paths(*place):
            a, b, c = place
            steps = (a - 1, b, c), (a, b - 1, c), (a, b, c - 1)
            return sum(paths(*step) for step in steps if min(step) >= 0) or 1

        @rankfs.memoize(range(2 ** 32), type="int32", store="none")
        def count_bits(mask):
            return bin(mask).count("1")

        bits = count_bits.table
        assert bits(2 ** 32 - 1) == 32 and bits([[65536], [7]]).tolist() == [1, 3]
        assert len(bits.points) == 2 ** 32 and bits.points[-2:] == (2 ** 32 - 2, 2 ** 32 - 1)
        for call in bits.rank, bits.unrank:
            with raises(ValueError, "16 bits"):
                call(70000)
        print(paths.entries, int(paths(3, 2, 3)))
    """).split() == [str(math.comb(11, 3)), str(math.comb(8, 3) * math.comb(5, 2))]


@pytest.mark.parametrize("settings, ending", [
    (dict(range="0 131071", columns=131072, depth=1), "Give each argument a row of its own"),
    (dict(points="1 2 3", depth=2),
     "drops from a long one the arguments that are closest to that point"),
    (dict(points="1 2 3", depth=2, ordered="yes"), "the `depth`"),
    (dict(points="1 2 3", depth=2, sum=4), "the `depth`"),
])
def test_padding_is_offered_only_to_a_sorted_group(box, settings, ending):
    config = box.grid(command="cat", type="uint32", **settings)
    said = box.run("query", config, "g", input="1 2 3", status=1).stderr
    assert f"3 arguments, where a row has exactly {settings['depth']}" in said
    assert said.endswith(ending + "\n") and ("tail = pad" in said) == ("drops" in ending)


@pytest.mark.parametrize("ends, row, says", [
    ("0 36", "18 18",
     "108, and `sum` is 36. `tail = pad` fills a short row with the last point, 36, which"),
    ("36 0", "18 17", "35, and `sum` is 36\n"),
])
def test_a_wrong_sum_says_when_padding_counts(box, ends, row, says):
    config = box.grid(command="cat", range=ends, columns=37, depth=4, ordered="yes", sum=36,
                      tail="pad")
    assert says in box.run("query", config, "g", input=row, status=1).stderr


@pytest.mark.parametrize("axis, row, nearest", [
    (dict(range="0 1048576", columns=1048576), "500000", [499999 * 2**20 / (2**20 - 1),
                                                          500000 * 2**20 / (2**20 - 1)]),
    (dict(points="1 2 4 8"), "1.5", [1, 2]),
    (dict(points="1 2 4 8"), "7", [4, 8]),
    (dict(points="8 4 2 1"), "3", [4, 2]),
])
def test_an_argument_off_the_grid_is_told_the_nearest_points(box, axis, row, nearest):
    config = box.grid(command="cat", depth=1, method="ongrid", **axis)
    said = box.run("query", config, "g", input=row, status=1).stderr
    points = said.split("the nearest points are ")[1].split(" and ")
    assert list(map(float, points)) == pytest.approx(nearest, rel=1e-12)
