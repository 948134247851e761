"""A store whose `sources` file is missing or damaged."""

import os
import shutil

import pytest

import harness
from scripts import AXIS, ask, put, scaled


def test_a_store_that_records_its_files_beats_one_that_does_not(box):
    edit = scaled(box, "./scale f.bc", "f.bc")
    config = box.grid(command="./scale f.bc", range="0 60", columns=61, depth=2)
    box.run("build", config, "g")
    other = box.info(config)["store"]
    edit(2)
    assert ask(box, config) == ["6"]
    os.unlink(f"{other}/sources")
    assert ask(box, config) == ["6"]


def test_a_damaged_record_vouches_for_nothing(box):
    scaled(box, "./scale f.bc", "f.bc")
    config = box.grid(command="./scale f.bc", store="s", **AXIS)
    ask(box, config)
    put(box, "s/sources", "")
    assert "sources is damaged" in box.run("info", config, status=1).stderr
    box.run("merge", config, "g", "s", "--adopt")
    assert box.info(config)["stored"] == 1


@pytest.fixture
def old(box):
    """A project and its cache, whose stores have no `sources`."""
    shutil.copytree(harness.SOURCE / "tests/stores/1-unrecorded", box.path, dirs_exist_ok=True)
    box.shell("chmod", "-R", "go-w", ".")
    return "grids.ini"


@pytest.mark.parametrize("grid, edited, text", [
    ("cached", "factor", "7\n"), ("named", "factor", "7\n"),
    ("cached-module", "model.py", "K = 7\n"), ("named-module", "model.py", "K = 7\n"),
])
def test_a_store_with_no_record_opens_whole_and_then_has_one(box, old, grid, edited, text):
    assert box.info(old, grid)["stored"] == 2
    assert box.run("query", old, grid, input="1 2\n2 2").stdout == "6\n8\n"
    assert not (box.path / "calls").exists()
    put(box, edited, text)
    done = box.run("query", old, grid, input="1 2", status=None)
    assert done.stdout == "21\n" if "cached" in grid else edited in done.stderr


def test_stores_with_no_record_outlast_the_log_that_they_share(box, old):
    grids = ["cached", "named", "cached-module", "named-module"]
    put(box, "calls", "1 2\n")
    for grid in grids:
        box.run("query", old, grid, input="1 2")
    for grid in grids:
        assert box.run("query", old, grid, input="3 3").stdout == "12\n"
    assert [box.info(old, grid)["stored"] for grid in grids] == [3] * 4
