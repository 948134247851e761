"""rankfs pack: the room that it saves, the error that it may add, and what a stop leaves."""

import json
import math
import os
import shutil
import signal

import numpy
import pytest

import harness
import packs
from harness import csv, digits_grid
from packable import DICE, SUM, dice_pack, imported


def test_one_value_over_and_over_takes_almost_no_room(box):
    values = numpy.repeat(numpy.array([7, 9], "<u2"), 2_000_000)
    box.run("pack", imported(box, values), "g")
    assert (box.path / "g.rankfs").stat().st_size < 2000
    assert (packs.read(box.path / "g.rankfs")[0][:, 0] == values).all()
    with box.mount("g.rankfs") as mount:
        assert (mount / "g/values").read_bytes() == values.tobytes()


def test_absent_entries_take_almost_no_room(box):
    config = box.grid(function="plackett-luce", lead="pinned", columns=32, depth=12)
    row = csv([0] + [0.5] * 11)
    answer = box.run("query", config, "g", input=row).stdout
    box.run("pack", config, "g", "--partial")
    assert (box.path / "g.rankfs").stat().st_size < 50_000 and box.info(config)["entries"] > 4e9
    assert box.run("query", "g.rankfs", input=row).stdout == answer
    assert " 0 damaged" in box.run("verify", "g.rankfs").stdout


@pytest.mark.parametrize("dtype", ["<f4", "<f8"])
@pytest.mark.parametrize("error", [5e-324, 1e-44, 1e-9, 0.001, 0.25, 3, 1e38, 9e299])
def test_no_value_moves_by_more_than_the_error(box, dtype, error):
    random, limits = numpy.random.default_rng(2), numpy.finfo(dtype)
    values = numpy.sin(numpy.arange(40000) / 999).astype(dtype)
    values[-9000:] = numpy.frombuffer(random.bytes(9000 * values.itemsize), dtype)
    values[-8:] = [math.inf, -math.inf, math.nan, limits.max, limits.min, limits.tiny,
                   limits.smallest_subnormal, -0.0]
    box.run("pack", imported(box, values), "g", "--error", error)
    with box.mount("g.rankfs") as mount:
        moved = numpy.fromfile(mount / "g/values", dtype)
    assert moved.tobytes() == packs.read(box.path / "g.rankfs")[0].tobytes()
    finite = numpy.isfinite(values)
    assert abs(moved[finite].astype("g") - values[finite].astype("g")).max() <= error
    numpy.testing.assert_array_equal(moved[~finite], values[~finite])
    assert box.info("g.rankfs")["error"] == error


def test_an_error_saves_room_adds_up_and_is_never_merged(box):
    config = imported(box, numpy.sin(numpy.arange(40000) / 99))
    box.run("pack", config, "g", "-o", "exact.rankfs")
    box.run("pack", config, "g", "--error", 0.125)
    assert 20 * os.path.getsize(box.path / "g.rankfs") < os.path.getsize(box.path / "exact.rankfs")
    assert "at most 0.125" in box.run("info", "g.rankfs").stdout
    box.run("pack", "g.rankfs", "--error", 0.25, "-o", "twice.rankfs")
    assert box.info("twice.rankfs")["error"] == 0.375
    for flags in ([], ["--adopt"]):
        assert "--error" in box.run("merge", config, "g", "g.rankfs", *flags, status=1).stderr
    shutil.rmtree(box.path / "store")
    whole = imported(box, numpy.arange(4, dtype="u1"))
    assert "whole numbers" in box.run("pack", whole, "g", "--error", 1, status=1).stderr


def test_a_pack_does_not_depend_on_how_its_store_was_filled(box):
    config, _ = digits_grid(box, depth=9)
    box.run("build", config, "g", "--threads", 1)
    box.run("pack", config, "g", "--threads", 1)
    shutil.rmtree(box.path / "store")
    for shard in (2, 0, 1):
        box.run("build", config, "g", "--shard", f"{shard}/3")
    box.run("pack", config, "g", "--threads", 5, "-o", "other.rankfs")
    assert (box.path / "g.rankfs").read_bytes() == (box.path / "other.rankfs").read_bytes()


def test_pack_replaces_only_a_pack(box):
    pack = dice_pack(box)
    before = (box.path / "dice.ini").read_bytes(), pack.read_bytes()
    assert "left alone" in box.run("pack", pack, "-o", "dice.ini", status=1).stderr
    assert "would replace" in box.run("pack", pack, status=1).stderr
    box.run("pack", "dice.ini", "g")
    assert ((box.path / "dice.ini").read_bytes(), pack.read_bytes()) == before


def large_store(box, side):
    """A table of side^2 float64 values that compress little."""
    box.plugin("noise", """
        #include <rankfs_plugin.h>
        static int compute(const struct rankfs_batch *b) {
            for (size_t r = 0; r < b->count; r++)
                b->values[r] = b->arguments[2 * r] / (1 + b->arguments[2 * r + 1]);
            return 0;
        }
        RANKFS_PLUGIN(rankfs_plugin, compute, 0);
    """)
    shutil.rmtree(box.path / "store", ignore_errors=True)
    box.run("build", box.grid(plugin="noise.so", columns=side, depth=2, ordered="yes",
                              type="float64", store="store"), "g")


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_pack_shows_progress_and_leaves_nothing_if_it_is_stopped(box, ending):
    large_store(box, 2800)
    earlier = dice_pack(box).read_bytes()
    status, shown = box.signal_once_shown(ending, b"left", "pack", "store", "--threads", 1)
    assert status != 0 and b"packing [" in shown
    assert [path.read_bytes() for path in box.path.glob("g.rankfs*")] == [earlier]


def test_a_pack_that_is_cut_off_in_its_last_step_is_no_pack(box):
    """The limit lets the chunks be gathered, and kills the writer of the whole file."""
    whole = dice_pack(box)
    box.shell("prlimit", f"--fsize={whole.stat().st_size - 1}", "--core=0", harness.RANKFS, "pack",
              whole, "-o", "new.rankfs", status=None)
    assert not (box.path / "new.rankfs").exists()
    assert not any(b"RANKFS" in draft.read_bytes() for draft in box.path.glob("new.rankfs*"))


@pytest.mark.skipif(harness.SANITIZED, reason="a sanitizer holds on to freed memory")
@pytest.mark.parametrize("sides", [(3000, 5000),
                                   pytest.param((5000, 15812), marks=pytest.mark.slow)])
def test_memory_stays_flat(box, sides):
    peaks = []
    for side in sides:
        large_store(box, side)
        peak = [box.peak_memory("pack", "store", "--threads", 2),
                box.peak_memory("verify", "g.rankfs", "--threads", 2)]
        with box.mount("g.rankfs") as mount:
            box.shell("cmp", "-i", "0:4096", mount / "g/values", "store/values.npy")
            peaks.append(peak + [harness.own_memory(mount.process.pid)])
    shutil.rmtree(box.path / "store")
    (box.path / "g.rankfs").unlink()
    assert all(large < small + 12e6 for small, large in zip(*peaks)), peaks


def test_a_mounted_pack_discloses_its_error(box):
    box.run("build", box.write("grids.ini", f"[g]\nstore = s\n{SUM}{DICE}ordered = no"), "g")
    box.run("pack", "s")
    box.run("pack", "s", "--error", "0.01", "-o", "lossy.rankfs")
    with box.mount("g.rankfs") as mount:
        exact = json.loads(mount.text("g/grid.json"))
        assert "error" not in exact
        assert "moved" not in mount.text("g/README") + mount.text("g/status")
    with box.mount("lossy.rankfs") as mount:
        assert json.loads(mount.text("g/grid.json")) == exact | {"error": 0.01}
        assert mount.status("g")["moved by at most"] == "0.01"
        assert "moved by at most 0.01" in mount.text("g/README")
