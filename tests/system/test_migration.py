"""Stores of earlier releases get a record of their inputs, in place."""

import itertools
import shutil
import signal

import pytest

import harness
from projects import Project
from scripts import put

# The fixture, its grid, a row that is stored, its value, and an edit that multiplies that by 3.5.
FACTOR, MODULE = ("factor", "7\n"), ("pkg/inner.py", "K = 7\n")
STORES = [
    *(("1-unrecorded", grid, "1 2", 6, FACTOR) for grid in ("cached", "named")),
    *(("1-unrecorded", f"{grid}-module", "1 2", 6, ("model.py", "K = 7\n"))
      for grid in ("cached", "named")),
    ("1-8971e40", "cached", "4 6", 20, FACTOR), ("1-8971e40", "logged", "1 2", 6, FACTOR),
    *(("1-05a0d7c", f"{place}-{name}", "1 2", 6, edit) for place in ("cached", "named")
      for name, edit in (("file", FACTOR), ("module", MODULE), ("unseen", ("unnamed", "7\n")))),
]


def copy_of(box, fixture):
    shutil.copytree(harness.SOURCE / "tests/stores" / fixture, box.path, dirs_exist_ok=True)
    box.shell("chmod", "-R", "go-w", ".")
    (box.path / "calls").unlink(missing_ok=True)
    box.environment["PATH"] = "/usr/bin:/bin"


def calls(box):
    log = box.path / "calls"
    return len(log.read_text().splitlines()) if log.exists() else 0


def query(box, grid, row, **options):
    return box.run("query", "grids.ini", grid, input=row, **options)


@pytest.mark.parametrize("fixture, grid, row, value, edit", STORES)
def test_a_store_is_migrated_in_place_by_one_call(box, fixture, grid, row, value, edit):
    copy_of(box, fixture)
    before = box.info("grids.ini", grid)
    assert before["stored"] and not calls(box)
    for _ in range(2):
        assert query(box, grid, row).stdout == f"{value}\n" and calls(box) == 1
    after = box.info("grids.ini", grid)
    assert (after["store"], after["stored"]) == (before["store"], before["stored"])

    original = (box.path / edit[0]).read_bytes()
    put(box, *edit)
    done = query(box, grid, row, status=None)
    assert done.stdout == f"{value * 7 // 2}\n" if "cached" in grid else edit[0] in done.stderr
    put(box, edit[0], original)
    assert box.info("grids.ini", grid)["store"] == before["store"]


@pytest.mark.parametrize("fixture, grid, row, value, edit", STORES)
def test_a_store_that_is_already_out_of_date_is_left_alone(box, fixture, grid, row, value, edit):
    copy_of(box, fixture)
    store = harness.Path(box.info("grids.ini", grid)["store"])
    original = (box.path / edit[0]).read_bytes()
    put(box, *edit)
    done = query(box, grid, row, status=None)
    assert done.stdout == f"{value * 7 // 2}\n" if "cached" in grid else "--adopt" in done.stderr
    assert not (store / "inputs").exists()
    put(box, edit[0], original)
    assert query(box, grid, row).stdout == f"{value}\n" and (store / "inputs").exists()


DIE = """
    #define _GNU_SOURCE
    #include <signal.h>
    #include <stdlib.h>
    #include <sys/syscall.h>
    #include <unistd.h>
    __attribute__((constructor)) static void spare_the_command(void) { unsetenv("LD_PRELOAD"); }
    int fsync(int fd) {
        static int count;
        if (++count == atoi(getenv("DIE_AT"))) raise(SIGKILL);
        return syscall(SYS_fsync, fd);
    }
"""


@pytest.mark.parametrize("grid", ["cached-file", "named-module"])
def test_a_kill_at_any_step_loses_nothing(box, grid):
    dying = {"LD_PRELOAD": str(box.plugin("die", DIE)), "ASAN_OPTIONS": "verify_asan_link_order=0"}
    for step in itertools.count(1):
        box.shell("rm", "-rf", "cache", "named-module")
        copy_of(box, "1-05a0d7c")
        status = query(box, grid, "1 2", status=None, env=dying | {"DIE_AT": str(step)}).returncode
        assert box.info("grids.ini", grid)["stored"] == 6
        assert "; 0 were computed" in box.run("build", "grids.ini", grid).stderr and calls(box) <= 2
        put(box, *(FACTOR if "file" in grid else MODULE))
        assert query(box, grid, "1 2", status=None).stdout != "6\n"
        if status != -signal.SIGKILL:
            break
    assert step > 6


def test_shards_and_packs_of_an_earlier_release_merge(box):
    copy_of(box, "1-05a0d7c")
    for source in ("named-file", "file.rankfs"):
        box.shell("rm", "-rf", "cache")
        box.run("merge", "grids.ini", "cached-file", source)
        assert box.info("grids.ini", "cached-file")["stored"] == 6
    put(box, *FACTOR)
    assert box.info("grids.ini", "cached-file")["stored"] == 0
    refused = box.run("merge", "grids.ini", "cached-file", "file.rankfs", status=1)
    assert "`factor`" in refused.stderr


def test_a_store_that_cannot_be_written_is_served_as_it_is(box):
    copy_of(box, "1-05a0d7c")
    config = box.grid(command="sh scale.sh factor calls", points="1 2 3", depth=2,
                      store="file.rankfs")
    assert box.run("query", config, "g", input="1 2").stdout == "6\n" and not calls(box)


def test_a_plugins_store_learns_its_data_file(box):
    """Its files are as they always were, but for `inputs`."""
    project = Project(box, "plugin")
    project.ask()
    next(box.cache.glob("*/inputs")).unlink()
    assert project.ask() == (22, True) and project.ask() == (22, False)
    project.set_data(20)
    assert project.ask() == (42, True)
