"""Groups, ordered arguments, sets and `outputs = each` in a real mount, against brute force."""

import errno
import itertools
import json
import random
import re
import shutil

import numpy
import pytest

import harness
from harness import csv

# Affine, so that interpolation is exact, and with another weight for each position.
WEIGHTED = """awk '{ s = 0; for (i = 1; i <= NF; i++) s += 7 ^ i * $i; printf "%.17g\\n", s }'"""


def weighted(row):
    return sum(7 ** i * x for i, x in enumerate(row, 1))


def group(name, points, depth, **rest):
    return dict(name=name, points=points, depth=depth, lead="free", tail="strict", ordered=False,
                repeats=0) | rest


def configure(box, groups, **settings):
    """One group called `g` makes a grid that names none."""
    settings = dict(command=WEIGHTED) | settings
    lines = ["[g]", *(f"{key} = {value}" for key, value in settings.items())]
    for one in groups:
        lines += [f"[g/{one['name']}]"] * (one["name"] != "g")
        lines += [f"points = {' '.join(map(str, one['points']))}", f"depth = {one['depth']}",
                  f"lead = {one['lead']}", f"tail = {one['tail']}"]
        lines += ["ordered = yes"] * one["ordered"]
        lines += [f"repeats = {one['repeats']}"] * bool(one["repeats"])
    return box.write("grids.ini", "\n".join(lines) + "\n")


def ranked(one):
    columns, depth = range(len(one["points"])), one["depth"]
    if one["ordered"]:
        return list(itertools.product(columns, repeat=depth))
    if one["repeats"] == 1:
        return list(itertools.combinations(columns, depth))
    return harness.keys(len(columns), depth, one["lead"] == "pinned")


def possible(groups, key):
    return all(not one["repeats"] or max(map(part.count, part)) <= one["repeats"]
               for one, part in zip(groups, key))


def every_key(groups):
    """In rank order, each as a tuple of its groups' columns."""
    return list(itertools.product(*map(ranked, groups)))


def points_of(groups, key):
    return [[one["points"][column] for column in part] for one, part in zip(groups, key)]


def flat(parts):
    return [number for part in parts for number in part]


def shuffled(groups, parts, chance):
    return [part if one["ordered"] else chance.sample(part, len(part))
            for one, part in zip(groups, parts)]


def colons(parts):
    return ":".join(map(csv, parts))


def random_groups(seed):
    chance, groups = random.Random(seed), []
    for name in "abc"[:chance.randint(2, 3)]:
        depth = chance.randint(1, 3)
        kind = chance.choice([{}, dict(ordered=True), dict(repeats=1), dict(repeats=2)])
        points = sorted(chance.sample(range(-9, 30), max(depth, chance.randint(2, 4))),
                        reverse=chance.random() < 0.3)
        groups.append(group(name, points, depth, **kind))
    return groups if len(every_key(groups)) <= 400 else random_groups(seed + 1000)


MIXED = [group("hand", [1, 2, 3], 3, repeats=2), group("pair", [0, 10], 2, ordered=True),
         group("set", [4, 3, 2, 1], 2, repeats=1)]
GRIDS = {
    "plain": (1, [group("g", [1, 2, 4], 3)]),
    "named": (1, [group("only", [1, 2, 4], 3, lead="pinned")]),
    "limited": (1, [group("g", [1, 2, 4], 3, repeats=2)]),
    "single": (1, [group("g", [1, 2, 4], 1, ordered=True)]),
    "ordered": (2, [group("g", [1, 2, 4], 3, ordered=True)]),
    "set": (2, [group("g", [1, 2, 4, 8, 9], 3, repeats=1)]),
    "mixed": (2, MIXED),
    **{f"random {seed}": (2, random_groups(seed)) for seed in range(6)},
}
EVERY_GRID = pytest.mark.parametrize("format, groups", GRIDS.values(), ids=GRIDS)


@EVERY_GRID
def test_every_file_agrees_with_brute_force(box, format, groups):
    every, chance = every_key(groups), random.Random(1)
    truth = numpy.array([weighted(flat(points_of(groups, key))) if possible(groups, key) else None
                         for key in every], "<f8")
    with box.mount(configure(box, groups, type="float64")) as mount:
        for rank, key in enumerate(every):
            given = shuffled(groups, key, chance)
            join = chance.choice([colons, lambda parts: csv(flat(parts))])
            names = [f"g/at/{join(points_of(groups, given))}", f"g/key/{join(given)}",
                     f"g/at/exact/{join(points_of(groups, given))}", f"g/rank/{join(given)}"]
            if possible(groups, key):
                assert list(map(mount.number, names)) == [truth[rank]] * 3 + [rank]
                assert mount.text(f"g/unrank/{rank}") == csv(flat(key)) + "\n"
            else:
                assert list(map(mount.errno, names)) == [errno.EDOM] * 4
        numpy.testing.assert_array_equal(numpy.load(mount / "g/values.npy"), truth)
        assert mount.status("g")["entries"] == mount.status("g")["stored"] == str(len(every))

        rows = mount.text("g/table.tsv").splitlines()[1:]
        assert len(set(map(len, rows))) == 1
        numpy.testing.assert_array_equal(numpy.loadtxt(rows), [
            flat(points_of(groups, key)) + [value] for key, value in zip(every, truth)])

        key = chance.choice([key for key in every if possible(groups, key)])
        for length in range(1, len(flat(key)) + 1):
            under = [flat(other)[:length] == flat(key)[:length] for other in every]
            assert (mount / f"g/slice/{csv(flat(key)[:length])}").read_bytes() == (
                (mount / "g/values").read_bytes()[8 * under.index(True):][:8 * sum(under)])


@EVERY_GRID
def test_grid_json_is_of_format_1_only_where_sorting_a_key_finds_its_entry(box, format, groups):
    with box.mount(configure(box, groups)) as mount:
        grid = json.loads(mount.text("g/grid.json"))
    assert (grid["format"], grid["groups"]) == (format, groups)
    assert ("points" in grid, "columns" in grid) == (format == 1, format == 1)
    assert list(map(len, grid["offsets"])) == [
        len(one["points"]) for one in groups for _ in range(one["depth"])]
    for rank, key in enumerate(map(flat, every_key(groups))):
        assert sum(row[c] for row, c in zip(grid["offsets"], key, strict=True)) == rank
        assert all(c in row for row, c in zip(grid["kept"], key, strict=True))
    if format == 1:
        assert (grid["points"], grid["columns"]) == (groups[0]["points"], len(groups[0]["points"]))
        assert [key for key in itertools.product(*grid["kept"]) if list(key) == sorted(key)] == [
            key for key, in every_key(groups)]


@EVERY_GRID
def test_the_readmes_commands_work(box, format, groups):
    with box.mount(configure(box, groups, type="float64")) as mount:
        readme = mount.text("g/README")
        printed = {re.search(r"/g/([\w.]+)", command)[1]:
                   box.shell("sh", "-c", command, env={"PATH": "/usr/bin:/bin"}).stdout
                   for command in re.findall(r"^    (\S.*)", readme, re.M)}
    key = every_key(groups)[int(printed["rank"])]
    assert possible(groups, key) and printed["unrank"] == csv(flat(key)) + "\n"
    assert {float(printed[name]) for name in ("at", "key", "values.npy")} == {
        weighted(flat(points_of(groups, key)))}
    assert ("slice" in printed) == (len(groups) > 1)


def test_the_readme_finds_a_possible_key_where_few_are(box):
    with box.mount(configure(box, [group("g", list(range(13)), 52, repeats=4)], store="none")) as m:
        assert f"g/rank/{csv(sorted(list(range(13)) * 4))}\n" in m.text("g/README")


def test_table_tsv_names_its_columns_by_group(box):
    with box.mount(configure(box, MIXED)) as mount:
        assert mount.text("g/table.tsv").split("\n")[0].split("\t") == [
            "hand_1", "hand_2", "hand_3", "pair_1", "pair_2", "set_1", "set_2", "value"]


PADDED = [group("a", [0, 1, 2, 3], 2, tail="pad"), group("b", [0, 10, 20], 2, tail="pad"),
          group("c", [0, 100], 1)]


def test_a_colon_ends_a_group(box):
    rows = {
        "1,0.5,12,4,30": [0.5, 1, 4, 12, 30], "1,0.5:12,4:30": [0.5, 1, 4, 12, 30],
        "1:4:30": [1, 3, 4, 20, 30], "2,1,0.5:12,15,4,19:30": [0.5, 1, 4, 12, 30],
        "1:12,4,30": [1, 3, 4, 12, 30], "1,0.5,12:30": [0.5, 1, 12, 20, 30],
        "1,0.5,12,4:30": [0.5, 1, 4, 12, 30], "2,1,0.5:12,4,30": [0.5, 1, 4, 12, 30],
        ":4:30": [3, 3, 4, 20, 30], "1::30": [1, 3, 20, 20, 30],
    }
    with box.mount(configure(box, PADDED, type="float64")) as mount:
        for name, row in rows.items():
            assert mount.number(f"g/at/{name}") == pytest.approx(weighted(row)), name
            assert mount.number(f"g/at/exact/{name}") == weighted(row), name
        assert mount.text("g/rank/1:0:1") == mount.text("g/rank/3,1,2,0,1")
        assert mount.text("g/key/1,0,1:1") == mount.text("g/key/0,1:1,2:1")
        whole = numpy.load(mount / "g/values.npy").reshape(10, 6, 2)
        for name, part in {"1,0": whole[1], "1,0:": whole[1], "0:": whole[3], "0": whole[:4],
                           "1,0:1": whole[1, 3:5], "0:1:": whole[3, 4]}.items():
            assert (mount / f"g/slice/{name}").read_bytes() == part.tobytes(), name
        for code, names in {
            errno.EINVAL: ["at/1:2:3:4", "at/1,:2:3", "at/1:,2:3", "at/1:x:3", "at/1:2:3:"],
            errno.EDOM: ["at/1:2:", "at/1:2:3,4", "at/-1:2:3", "key/0,0,0:0:0", "key/0:3:0",
                         "key/0:0:", "slice/0:3", "slice/0,0,0,0,0,0"],
        }.items():
            assert {name: mount.errno(f"g/{name}") for name in names} == dict.fromkeys(names, code)


def test_a_path_that_can_be_read_in_two_ways_is_refused(box):
    groups = [*PADDED[:2], group("c", [0, 100], 1, tail="pad")]
    with box.mount(configure(box, groups)) as mount:
        assert mount.errno("g/at/2,1,0:12,4,30") == errno.EINVAL
        assert "a colon after each group" in mount.status("g")["refusal"]


def test_too_many_repeats_are_edom_with_a_reason(box):
    with box.mount(configure(box, MIXED)) as mount:
        for name in ("at/2,2,2:0,0:1,2", "at/1,2,3:0,0:2,2", "key/0,0,1:0,0:3,3", "slice/1,1,1"):
            assert mount.errno(f"g/{name}") == errno.EDOM
            assert "repeats" in mount.status("g")["refusal"]
        assert mount.status("g")["computed"] == "0"


@pytest.mark.parametrize("method", ["linear", "quadratic", "exact"])
def test_each_answers_in_the_callers_order(box, method):
    groups = [group("a", [0, 0.3, 0.5, 1], 3, tail="pad"), group("b", [9, 5, 1], 2, tail="pad")]
    chance = random.Random(1)
    with box.mount(configure(box, groups, command="cat", outputs="each", type="float64")) as mount:
        for _ in range(40):
            parts = [[chance.randint(0, 10) / 10 for _ in range(chance.randint(1, 4))],
                     [chance.randint(2, 18) / 2 for _ in range(chance.randint(1, 2))]]
            answers = list(map(float, mount.text(f"g/at/{method}/{colons(parts)}").split()))
            cut = [x for x, answer in zip(flat(parts), answers, strict=True) if numpy.isnan(answer)]
            assert cut == sorted(parts[0])[3:]
            assert all(numpy.isnan(answer) or answer == pytest.approx(x, abs=1e-6)
                       for x, answer in zip(flat(parts), answers))
        assert mount.text("g/key/3,0,1:2,0") == "0 0.3 1 9 1\n"
        assert json.loads(mount.text("g/grid.json"))["each"] is True


def test_restore_is_for_arguments_and_not_for_entries(box):
    config = box.grid(command="awk '{ print $1 + $2 }'", points="1 0.5 0", depth=2, lead="divide",
                      restore="yes")
    with box.mount(config) as mount:
        assert (mount.number("g/at/10,20"), mount.number("g/key/0,1")) == (30, 1.5)
        grid = json.loads(mount.text("g/grid.json"))
        assert (grid["format"], grid["restore"]) == (1, True)


READERS = [["/usr/bin/python3", "read.py"], ["node", "read.js"], ["perl", "read.pl"],
           ["sh", "read.sh"], ["Rscript", "read.R"], ["./read"]]


@pytest.fixture(params=READERS, ids=lambda words: words[-1])
def reader(box, request):
    shutil.copytree(harness.SOURCE / "examples/readers", box.path, dirs_exist_ok=True)
    if request.param == ["./read"]:
        box.shell("cc", "read.c", "-ljansson", "-o", "read")
    return lambda mount, key: box.shell(*request.param, mount / "g", *key, status=None)


def test_each_example_reader_finds_an_entry_of_format_1(box, reader):
    key = [12, 13, 13, 14, 15, 15, 16, 17, 17, 18, 20, 20, 20, 20, 21]
    with box.mount(box.grid(function="plackett-luce", columns=22, depth=15, lead="free",
                            halve_at=13)) as mount:
        found = float(reader(mount, key[::-1]).stdout)
        assert found == pytest.approx(harness.luce([c / 21 for c in key]), rel=2e-7)
        refused = reader(mount, [0] * 14 + [1])
        assert refused.returncode and "not a key" in refused.stderr


def test_each_example_reader_finds_an_entry_of_format_2(box, reader):
    with box.mount(configure(box, MIXED)) as mount:
        found = float(reader(mount, [2, 0, 2, 1, 0, 3, 1]).stdout)
        assert found == weighted([1, 3, 3, 10, 0, 3, 1])
        for key in ([2, 2, 2, 1, 0, 3, 1], [2, 0, 2, 1, 0, 1, 1], [2, 0, 2, 2, 0, 3, 1]):
            refused = reader(mount, key)
            assert refused.returncode and "not a key" in refused.stderr


def test_the_manuals_r_prints_what_it_shows(box):
    page = (harness.SOURCE / "docs/mount.md").read_text()
    script = box.write("page.R", re.search(r"```r\n(.*?)```", page, re.S)[1])
    with box.mount(harness.SOURCE / "examples/grids.ini"):
        printed = box.shell("Rscript", script).stdout.splitlines()
    assert printed == re.findall(r"# (\[1\].*)", script.read_text()) != []
