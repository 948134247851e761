"""Stores of each released format still open, and docs/store.md is enough to read one."""

import ctypes
import json
import math
import shutil
import struct

import numpy
import pytest

import harness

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
