"""Stores of each format still open, and docs/store-format.md is enough to read one."""

import ctypes
import hashlib
import itertools
import json
import math
import shutil
import struct

import numpy
import pytest

import harness
import pythons

STORES = harness.SOURCE / "tests/stores"
GRIDS = ["builtin", "command", "imported"]


def xxh3(seed, data):
    function = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
    function.restype = ctypes.c_uint64
    return function(data, ctypes.c_size_t(len(data)), ctypes.c_uint64(seed))


@pytest.fixture
def config(box):
    shutil.copytree(STORES / "1", box.path / "1")
    box.shell("chmod", "-R", "go-w", "1")
    return box.path / "1/grids.ini"


def test_format_1_opens_whole_with_nothing_computed_again(box, config):
    before = {path: path.read_bytes() for path in config.parent.glob("*/values.npy")}
    for grid in GRIDS:
        assert " 0 damaged" in box.run("verify", config, grid).stdout
    with box.mount(config) as mount:
        assert mount.number("builtin/at/0,0.25,0.5") == pytest.approx(harness.luce([0, 0.25, 0.5]))
        assert mount.text("command/at/1,2,3") == "6 3\n" and mount.text("imported/at/1,2") == "7\n"
        assert math.isnan(mount.number("imported/at/2,2"))
        assert [mount.status(grid)["stored"] for grid in GRIDS] == ["35", "1", "6"]
        assert [mount.status(grid)["computed"] for grid in GRIDS] == ["0"] * 3
    assert len(before) == 3 and all(path.read_bytes() == old for path, old in before.items())


@pytest.mark.parametrize("grid, dtype, pinned, strides, points, sound", [
    ("builtin", "<f4", 1, [1, 1, 1, 1], [0, 0.25, 0.5, 0.75, 1], 35),
    ("command", "|u1", 0, [1, 1, 2], [1, 2, 3, 4, 5, 6], 1),
    ("imported", "<f8", 0, [1, 1], [0, 1, 2], 6),
])
def test_a_reader_written_from_the_specification(grid, dtype, pinned, strides, points, sound):
    store = STORES / "1" / grid
    about = json.loads((store / "description.json").read_text())
    claimed = about.pop("checksum")
    bare = json.dumps(about, separators=(",", ":"), sort_keys=True, ensure_ascii=False)
    assert int(claimed, 16) == xxh3(0, bare.encode())

    layout = 0
    for part in (dtype.encode(), struct.pack("<Q", about["outputs"]), struct.pack("<Q", pinned),
                 numpy.array(strides, "<u4").tobytes(), numpy.array(points, "<f8").tobytes()):
        layout = xxh3(layout, part)
    assert int(about["layout"], 16) == layout

    values, block = numpy.load(store / "values.npy"), about["block"]
    assert values.dtype == dtype and values.tobytes() == harness.stored_values(store)
    for number, checksum in enumerate(numpy.fromfile(store / "checksums", "<u8").tolist()):
        entries = values[number * block:][:block]
        assert checksum in (0, xxh3((layout + number) % 2 ** 64, entries.tobytes()) or 1)
        sound -= len(entries) if checksum else 0
    assert sound == 0


def copy_of(box, name):
    shutil.copytree(STORES / name, box.path, dirs_exist_ok=True)
    box.shell("chmod", "-R", "go-w", ".")
    return "grids.ini"


def description_of(store):
    return json.loads((store / "description.json").read_text())


@pytest.mark.parametrize("machine, other", [("x86-64", "aarch64"), ("aarch64", "x86-64")])
def test_a_first_store_opens_whichever_machine_made_it(box, machine, other):
    config = copy_of(box, "1-machines")
    layout = description_of(box.path / machine)["layout"]
    assert layout != description_of(box.path / other)["layout"]
    assert "20 entries sound" in box.run("verify", config, machine).stdout
    assert "; 0 were computed" in box.run("build", config, machine).stderr
    box.run("merge", config, machine, other)
    box.run("merge", box.grid(file="new.ini", columns=20, spacing="power 1.7", depth=1,
                              type="float64", store="new"), "g", other, machine)
    about = description_of(box.path / machine)
    assert about["layout"] == layout
    assert about["recipe"] == description_of(box.path / "new")["recipe"]


def test_a_store_is_known_by_its_spacing_whatever_its_points_came_to(box):
    axis = dict(columns=4, depth=1, spacing="power 1.5", type="float64", store="s")
    box.run("build", box.grid(command="cat", **axis), "g")
    about, values = description_of(box.path / "s"), harness.stored_values(box.path / "s")
    del about["checksum"]
    about["layout"] = f"{12345:016x}"
    bare = json.dumps(about, separators=(",", ":"), sort_keys=True)
    for name in ("s/description.json", "s/description.copy"):
        box.write(name, json.dumps(about | {"checksum": f"{xxh3(0, bare.encode()):016x}"}))
    sums = [xxh3(12345 + b, values[8 * b:][:8]) for b in range(4)]
    box.write("s/checksums", numpy.array(sums, "<u8").tobytes())
    box.run("merge", box.grid(command="cat -", **axis), "g", "s", "--adopt")
    assert "4 entries sound" in box.run("verify", "grids.ini", "g").stdout
    box.run("verify", box.grid(command="cat -", **axis | dict(spacing="power 1.6")), "g", status=1)


def test_a_store_with_groups_and_sources_is_as_specified(box):
    config = copy_of(box, "1-recorded")
    assert box.run("query", config, "g", input="3 10\n1 20").stdout == "26\n42\n"
    assert len((box.path / "calls").read_text().splitlines()) == 1  # to learn its inputs

    def chain(axis):
        hashed = 0
        pinned, stride = struct.pack("<Q", 0), struct.pack("<I", 1)
        for part in (b"|u1", struct.pack("<Q", 1), pinned, stride, *axis, pinned, stride,
                     struct.pack("<2d", 10, 20)):
            hashed = xxh3(hashed, part)
        return f"{hashed:016x}"

    about = description_of(box.path / "store")
    assert about["layout"] == chain([struct.pack("<3d", 1, 2, 3)])
    assert about["recipe"] == chain([struct.pack("<3d", 1, 3, 1), struct.pack("<Q", 3)])
    factor, calls, end = map(str.split, (box.path / "store/sources").read_text().splitlines())
    assert factor[:3] == ["read", "2", "%016x" % xxh3(0, b"2\n")] and factor[4] == "factor"
    assert (calls[0], calls[4], end) == ("written", "calls", ["end"])
    *lines, last = (box.path / "store/inputs").read_bytes().splitlines(keepends=True)
    assert last == b"end %016x\n" % xxh3(0, b"".join(lines)) and lines[0] == b"inputs\n"
    assert [b"file", b"%x" % xxh3(0, b"2\n"), b"factor"] in [
        [*line.split()[:2], line.split()[-1]] for line in lines]
    box.write("factor", "3\n")
    assert "factor has changed" in box.run("info", config, status=1).stderr


GROUPS = """
    [g]
    command = awk '{ s = 0; for (i = 1; i <= NF; i++) s = 10 * s + $i; print s }'
    store = all
    [g/hand]
    points = 1 2 3
    depth = 3
    repeats = 2
    [g/board]
    points = 4 5
    depth = 2
    ordered = yes
"""


def test_shards_of_groups_merge_and_verify(box):
    config = box.write("grids.ini", GROUPS)
    for shard in range(3):
        box.run("build", config, "g", "--shard", f"{shard}/3", "--store", f"part-{shard}")
    assert "1/3 is missing" in box.run("merge", config, "g", "part-0", "part-2", status=1).stderr
    box.run("merge", config, "g", "part-1")
    truth = [float("".join(hand + board)) if len(set(hand)) > 1 else math.nan
             for hand in itertools.combinations_with_replacement("123", 3)
             for board in itertools.product("45", repeat=2)]
    numpy.testing.assert_array_equal(numpy.load(box.path / "all/values.npy"), truth)
    assert "40 entries recomputed, 0 d" in box.run("verify", config, "g", "--sample", 99).stdout
    with open(box.path / "all/values.npy", "r+b") as values:
        values.seek(4096 + 4 * 17)
        values.write(b"oops")
    assert "ranks 17 to 17" in box.run("verify", config, "g", status=1).stdout


@pytest.mark.parametrize("old, new, says", [
    ("repeats = 2", "", "3 columns at depth 3 with `repeats = 2` + 2 columns at depth 2 in order, "
                        "not 3 columns at depth 3 + 2"),
    ("ordered = yes", "", "in order, not"), ("4 5", "4 6", "an axis has other points"),
])
def test_a_store_of_other_groups_says_how_they_differ(box, old, new, says):
    box.run("build", box.write("grids.ini", GROUPS), "g")
    config = box.write("grids.ini", GROUPS.replace(old, new))
    assert says in box.run("build", config, "g", status=1).stderr


def expected_entries(grid):
    """What the scripts in tests/stores/1-8971e40 compute, by brute force."""
    if grid == "groups":
        return [int("".join(hand + board)) for hand in itertools.combinations("1234", 2)
                for board in itertools.product("56", repeat=2)]
    if grid == "recursive":
        return [math.comb(n, k) for n in range(8) for k in range(8)]
    points = {"logged": (1, 2, 3), "cached": (4, 5, 6)}[grid]
    return [2 * sum(key) for key in itertools.combinations_with_replacement(points, 2)]


def all_values(box):
    return {path: path.read_bytes() for path in box.path.rglob("values.npy")}


@pytest.mark.parametrize("grid, dtype", [("groups", "<u4"), ("recursive", "<u2"),
                                         ("logged", "<f4"), ("cached", "<f4")])
def test_a_store_of_8971e40_opens_whole_and_computes_nothing(box, grid, dtype):
    config, truth = copy_of(box, "1-8971e40"), expected_entries(grid)
    before = all_values(box)
    assert f"{len(truth)} entries sound" in box.run("verify", config, grid).stdout
    with box.mount(config) as mount:
        assert numpy.frombuffer((mount / grid / "values").read_bytes(), dtype).tolist() == truth
    (box.path / "computed").unlink()  # by the one call that learnt its inputs
    assert "; 0 were computed" in box.run("build", config, grid).stderr
    assert not (box.path / "computed").exists() and all_values(box) == before


def test_a_recursive_store_of_8971e40_with_gaps_is_finished_to_the_same_bytes(box):
    config = copy_of(box, "1-8971e40")
    before = all_values(box)
    (box.path / "recursive/complete").unlink(missing_ok=True)
    for name in "checksums", "values.npy":
        path = box.path / "recursive" / name
        path.write_bytes(path.read_bytes()[:-40] + bytes(40))
    assert "; 0 were computed" not in box.run("build", config, "recursive").stderr
    assert all_values(box) == before


def test_a_record_of_8971e40_still_tells_its_log_from_its_input(box):
    config = copy_of(box, "1-8971e40")
    with open(box.path / "calls", "a") as log:
        log.write("1 1\n")
    assert box.run("query", config, "logged", input="1 3").stdout == "8\n"
    assert box.run("query", config, "cached", input="4 6").stdout == "20\n"
    assert [box.info(config, grid)["stored"] for grid in ("logged", "cached")] == [6, 6]
    box.write("factor", "3\n")
    assert "factor has changed" in box.run("query", config, "logged", input="1 3", status=1).stderr
    assert box.run("query", config, "cached", input="4 6").stdout == "30\n"


def test_the_stores_of_memoizes_older_form_open_and_are_adopted(box):
    copy_of(box, "1-8971e40")
    (old_score,) = box.cache.glob("score-*")
    functions = f"""
        import itertools

        @rankfs.memoize(rankfs.multiset(range(1, 4), 3), type="float32")
        def score(*dice):
            return 10 * sum(dice) + 25 * (len(set(dice)) == 1)

        @rankfs.memoize(range(1, 4), range(4), type="float64")
        def power(die, times):
            return (10 * die) ** times

        for function, old, calls in [
                (score, "{old_score}", itertools.product((1, 2, 3), repeat=3)),
                (power, "memoized", itertools.product((1, 2, 3), range(4)))]:
    """.rstrip(" ")
    paths = pythons.run(box, functions + "            print(old, function.store)")
    for old, new in map(str.split, paths.splitlines()):
        box.run("merge", old, "--store", new, "--adopt")
    pythons.run(box, functions + """\
            for call in calls:
                assert function(*call) == function.__wrapped__(*call)
            assert function.cache_info().misses == 0
    """)
    config = box.write("old.ini", f"[g]\nstore = {old_score}\npoints = 1 2 3\ndepth = 3\n")
    assert box.run("query", config, "g", input="2 2 2").stdout == "85\n"


def test_grid_json_of_format_2_has_all_that_8971e40_wrote(box):
    """Members may be added, since a reader passes over those that it does not know."""
    def known_part(new, old):
        if isinstance(old, dict):
            return {name: known_part(new[name], member) for name, member in old.items()}
        if isinstance(old, list):
            return [known_part(*pair) for pair in zip(new, old, strict=True)]
        return new

    with box.mount(copy_of(box, "1-8971e40")) as mount:
        new = json.loads(mount.text("groups/grid.json"))
    old = json.loads((box.path / "groups.grid.json").read_text())
    assert old["format"] == 2 and json.dumps(known_part(new, old)) == json.dumps(old)


@pytest.mark.parametrize("name, settings, grid_json, layout", [
    ("plain", dict(columns=9, depth=3, spacing="power 2", lead="pinned", halve_at=3),
     "6c819553262b00cf", "e734c5b2f16d5d6e"),
    ("set", dict(points="1 2 3 5", depth=2, repeats=1), "e15c2f9cc62c2c30", "2c8117e57646a393"),
    ("widest", dict(range="0 65534", columns=65535, depth=1),
     "7a96ef5442ec22e9", "bbfc4c577a958b54"),
])
def test_grid_json_and_the_fingerprint_are_those_of_8971e40(box, name, settings, grid_json, layout):
    with box.mount(box.grid(name, command="cat", store="store", **settings)) as mount:
        text = (mount / name / "grid.json").read_bytes()
    assert hashlib.sha256(text).hexdigest().startswith(grid_json)
    assert description_of(box.path / "store")["layout"] == layout


POSITION = [struct.pack("<Q", 0), struct.pack("<I", 1)]
POINTS = [struct.pack("<3d", 1, 2, 3)]


@pytest.mark.parametrize("settings, parts", [
    (dict(points="1 2 3", depth=2, ordered="yes", sum="3 4"),
     2 * (POSITION + POINTS) + [struct.pack("<5Q", 2, 0, 1, 1, 2)]),
    (dict(points="1 2 3", depth=2, ordered="yes", repeats=1),
     2 * (POSITION + POINTS) + [struct.pack("<5Q", 2, 1, 0, 0, 0)]),
    (dict(range="0 65535", columns=65536, depth=1),
     POSITION + [struct.pack("<3d", 0, 65535, 1), struct.pack("<Q", 65536)]),
])
def test_the_fingerprint_of_a_rule_or_a_long_axis_is_as_the_manual_says(box, settings, parts):
    box.run("query", box.grid(command="cat", store="store", **settings), "g", input="")
    hashed = 0
    for part in (b"<f4", struct.pack("<Q", 1), *parts):
        hashed = xxh3(hashed, part)
    assert description_of(box.path / "store")["layout"] == f"{hashed:016x}"
