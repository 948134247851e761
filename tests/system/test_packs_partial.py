"""Packs that lack entries, and merging a pack into a store."""

import errno
import shutil

import numpy
import pytest

import harness
import packs
from harness import csv, digits_grid, stored_values


def test_a_colleague_goes_on_filling_a_partial_pack(box):
    config, truth = digits_grid(box, block=7)
    box.run("build", config, "g", "--shard", "1/3")
    stored = box.info(config)["stored"]
    assert "rankfs build" in box.run("pack", config, "g", status=1).stderr
    assert not list(box.path.glob("g.rankfs*"))
    box.run("pack", config, "g", "--partial")
    values, present = packs.read(box.path / "g.rankfs")
    assert present.sum() == stored == box.info("g.rankfs")["stored"]
    assert (values[present, 0] == numpy.frombuffer(truth, "<u4")[present]).all()

    keys, (first, *_, last) = harness.keys(10, 7), numpy.flatnonzero(present)
    with box.mount("g.rankfs") as mount:
        for rank in (first, last):
            assert mount.number(f"g/key/{csv(keys[rank])}") == values[rank, 0]
        for rank in (0, first - 1, last + 1):
            assert mount.errno(f"g/key/{csv(keys[rank])}") == errno.EIO
    assert f"{stored:,} entries sound, 0 damaged" in box.run("verify", "g.rankfs").stdout

    shutil.rmtree(box.path / "store")
    box.run("merge", config, "g", "g.rankfs")
    assert f"{len(keys) - stored:,} were computed" in box.run("build", config, "g").stderr
    assert stored_values(box.path / "store") == truth


def test_merge_takes_a_whole_pack_of_its_own_function_alone(box):
    config, truth = digits_grid(box, block=7)
    box.run("build", config, "g")
    box.run("pack", config, "g")
    shutil.rmtree(box.path / "store")
    box.run("merge", config, "g", "g.rankfs")
    assert stored_values(box.path / "store") == truth
    shutil.rmtree(box.path / "store")
    harness.digits_plugin(box, offset=1)
    assert "function" in box.run("merge", config, "g", "g.rankfs", status=1).stderr


def test_a_pack_remembers_its_commands_inputs(box):
    box.write("factor", "2\n")
    config = box.grid(command="while read x; do cat factor; done", columns=2, depth=1)
    box.run("build", config, "g")
    box.run("pack", config, "g")
    box.write("factor", "3\n")
    assert "factor has changed" in box.run("merge", config, "g", "g.rankfs", status=1).stderr


def test_a_damaged_store_is_packed_only_in_part(box):
    config, _ = digits_grid(box, block=10)
    box.run("build", config, "g")
    with open(box.path / "store/values.npy", "r+b") as values:
        values.seek(4096 + 4 * 25)
        values.write(b"oops")
    assert "damage at rank 20" in box.run("pack", "store", status=1).stderr
    assert "10 entries are damaged" in box.run("pack", "store", "--partial").stderr
    assert numpy.flatnonzero(~packs.read(box.path / "g.rankfs")[1]).tolist() == [*range(20, 30)]


@pytest.mark.parametrize("shard", ["0/1", "1/2"])
def test_a_pack_that_is_cut_short_counts_only_what_is_left(box, shard):
    config, _ = digits_grid(box, depth=9, type="float64", block=1)
    box.run("build", config, "g", "--shard", shard)
    box.run("pack", "store", "--partial")
    whole, counts = (box.path / "g.rankfs").read_bytes(), []
    for size in (len(whole) // 2, len(whole) - 1):
        info = box.info(box.write("cut.rankfs", whole[:size]))
        assert not info["complete"] and info["stored"] < box.info("g.rankfs")["stored"]
        assert f" {info['stored']:,} entries sound" in box.run("verify", "cut.rankfs",
                                                               status=1).stdout
        assert "100%" not in box.run("info", "cut.rankfs").stdout
        counts.append(info["stored"])
    assert counts[-1] > 0
    said = box.run("pack", "cut.rankfs", "-o", "again.rankfs", status=1).stderr
    assert ("has damage at rank" in said) == (shard == "0/1")
    assert "another copy" in said and "rankfs build" not in said
