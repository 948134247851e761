"""Whatever happens to a process or to a store's files, no read gives a wrong value."""

import contextlib
import errno
import os
import random
import shutil
import subprocess
import time

import numpy
import pytest

import harness
from harness import digits_grid, stored_values

PAGE = 4096


def test_kill_9_at_100_moments_of_building_and_serving(box):
    config, truth = digits_grid(box, depth=9, spin=3000, block=37)
    chance, partial = random.Random(1), 0
    for moment in range(100):
        if moment % 4 == 0:
            shutil.rmtree(box.path / "store", ignore_errors=True)
        before = box.info(config)["stored"]
        if moment % 2:
            mount = box.mount(config)
            with open(box.path / "copy", "wb") as copy:
                cat = box.start(mount / "g/values", program="cat", stdout=copy,
                                stderr=subprocess.DEVNULL)
            if moment % 8 == 1:  # on a slow machine, every sleep may end before the work begins
                harness.wait_for(lambda: mount.status("g")["stored"] != "0")
            time.sleep(chance.uniform(0, 0.03))
            mount.kill()
            cat.wait(20)
            assert truth.startswith((box.path / "copy").read_bytes())
        else:
            build = box.start("build", config, "g", stderr=subprocess.DEVNULL)
            time.sleep(0.04 * chance.random() ** 2)
            build.kill()
            build.wait(20)
        after = box.info(config)["stored"]
        assert after >= before
        partial += 0 < after < 48620
        if moment % 4 == 3:
            box.run("verify", config, "g")
            assert f"{48620 - after:,} were computed" in box.run("build", config, "g").stderr
            assert stored_values(box.path / "store") == truth
    assert partial, "no kill fell in the middle of the work"


def flip(file, size, chance):
    file.seek(place := chance.randrange(size))
    byte = file.read(1)[0]
    file.seek(place)
    file.write(bytes([byte ^ 1 << chance.randrange(8)]))


def flip_first(file, size, chance):
    flip(file, 20, chance)


def zero(file, size, chance):
    file.seek(place := chance.randrange(size) // PAGE * PAGE)
    file.write(bytes(min(PAGE, size - place)))


def cut(file, size, chance):
    file.truncate(chance.randrange(size - 1))


def remove(file, size, chance):
    os.remove(file.name)


def injure(path, injury):
    with open(path, "r+b") as file:
        injury(file, path.stat().st_size, random.Random(path.name))


def read_pages(mount, truth):
    """Returns how many pages failed. Every other must be right."""
    failed = 0
    with open(mount / "g/values", "rb", buffering=0) as file:
        for offset in range(0, len(truth), PAGE):
            try:
                assert os.pread(file.fileno(), PAGE, offset) == truth[offset:offset + PAGE]
            except OSError as failure:
                assert failure.errno == errno.EIO
                failed += 1
    return failed


INJURIES = pytest.mark.parametrize("injury", [flip, flip_first, zero, cut, remove])
FILES = pytest.mark.parametrize("name", ["values.npy", "checksums", "description.json",
                                         "description.copy"])


@INJURIES
@FILES
def test_damage_is_found_and_recomputed(box, name, injury):
    config, truth = digits_grid(box)
    box.run("build", config, "g")
    injure(box.path / "store" / name, injury)
    assert "damaged: " in box.run("verify", config, "g", status=1).stdout
    with box.mount(config) as mount:
        assert read_pages(mount, truth) == 0
        assert numpy.load(mount / "g/stored.npy").tobytes() == truth
        assert "description" not in name or mount.status("g")["computed"] == "0"
    box.run("verify", config, "g")


@INJURIES
@FILES
def test_damage_with_no_function_is_eio(box, name, injury):
    config, truth = digits_grid(box)
    box.run("build", config, "g")
    config, _ = digits_grid(box, plugin=None)
    injure(box.path / "store" / name, injury)
    lost = name == "checksums" or name == "values.npy" and (
        injury is remove or stored_values(box.path / "store") != truth)
    with box.mount(config) as mount:
        assert (read_pages(mount, truth) > 0) == lost
        assert not lost or ("damage" in mount.status("g")["error"]
                            and not os.path.lexists(mount / "g/stored.npy"))
    box.run("verify", config, "g", status=int(lost))


@pytest.mark.parametrize("injury", [flip, zero, cut])
@pytest.mark.parametrize("name", ["values.npy", "checksums"])
def test_damage_under_a_live_mount_is_caught(box, name, injury):
    config, truth = digits_grid(box)
    with box.mount(config) as mount:
        assert (mount / "g/values").read_bytes() == truth
        injure(box.path / "store" / name, injury)
        assert (mount / "g/values.npy").read_bytes()[PAGE:] == truth


def test_the_other_files_of_a_store_hold_nothing_that_matters(box):
    config, truth = digits_grid(box)
    box.run("build", config, "g", "--shard", "0/2")
    for name in ("lock", "shards", "complete", "damaged", "users"):
        box.write(f"store/{name}", random.Random(1).randbytes(99))
    with box.mount(config) as mount:
        assert read_pages(mount, truth) == 0


def test_a_store_with_no_sound_description_is_refused_and_kept(box):
    config, truth = digits_grid(box)
    box.run("build", config, "g")
    for injury, says in ((flip, "damaged"), (remove, "left as it is")):
        for name in ("description.json", "description.copy"):
            injure(box.path / "store" / name, injury)
        assert says in box.run("build", config, "g", status=1).stderr
    assert stored_values(box.path / "store") == truth


@contextlib.contextmanager
def small_disk(box, size):
    harness.need_root()
    (box.path / "disk").mkdir()
    box.shell("mount", "-t", "tmpfs", "-o", f"size={size},mode=755", "tmpfs", "disk")
    try:
        yield
    finally:
        box.shell("umount", "-l", "disk")


def test_what_a_full_disk_could_not_take_is_stored_at_unmounting(box):
    config, truth = digits_grid(box, depth=9, store="disk/store")
    with small_disk(box, "96k"):
        with box.mount(config) as mount:
            assert (mount / "g/values").read_bytes() == truth
            box.shell("mount", "-o", "remount,size=1m", "disk")
        harness.wait_for(lambda: box.info(config)["stored"] == 48620)
        assert stored_values(box.path / "disk/store") == truth


def test_a_full_disk_says_so_and_loses_nothing(box):
    config, truth = digits_grid(box, depth=9, store="disk/store")
    with small_disk(box, "96k"):
        assert "has space for" in box.run("build", config, "g", status=1).stderr
        with box.mount(config) as mount:
            assert (mount / "g/values").read_bytes() == truth
            assert (mount / "g/values.npy").read_bytes()[PAGE:] == truth
            status = mount.status("g")
            assert "No space left" in status["notice"] and status["computed"] == "48620"
            assert 0 < int(status["stored"]) < 48620
        box.run("verify", config, "g")
        numpy.save(box.path / "all.npy", numpy.frombuffer(truth, "<u4"))
        assert "space" in box.run("import", config, "g", "all.npy", status=1).stderr
        other = box.run("build", config, "g", "--store", "disk/other", status=1)
        assert "No space left" in other.stderr
        box.shell("mount", "-o", "remount,size=1m", "disk")
        box.run("build", config, "g")
        assert stored_values(box.path / "disk/store") == truth


def test_a_disk_that_fills_during_a_build_stops_it(box):
    command = "head -c 1M /dev/zero >>disk/hog 2>&-; awk '{ print $1 }'"
    config = box.grid(command=command, columns=9, depth=3, store="disk/store")
    with small_disk(box, "96k"):
        assert "No space left" in box.run("build", config, "g", status=1).stderr


def test_a_read_only_store_serves_and_says_so(box):
    config, truth = digits_grid(box, store="disk/store")
    with small_disk(box, "1m"):
        box.run("build", config, "g", "--shard", "0/2")
        box.shell("mount", "-o", "remount,ro", "disk")
        with box.mount(config) as mount:
            assert read_pages(mount, truth) == 0
            status = mount.status("g")
            assert "Read-only" in status["notice"]
            assert int(status["computed"]) + int(status["stored"]) == 11440
        assert "Read-only" in box.run("build", config, "g", status=1).stderr
        box.run("verify", config, "g")


def test_a_table_too_large_for_its_filesystem_says_so(box):
    config = box.grid(function="plackett-luce", columns=22, depth=15, store="store")
    done = box.shell("prlimit", "--fsize=1000000", harness.RANKFS, "query", config, "g",
                     input="0", status=1)
    assert "too large" in done.stderr and os.listdir(box.path / "store") == []


@pytest.mark.parametrize("renamed, answer", [([], "1"), (["values.npy"], "2")])
def test_an_import_killed_at_its_renames_leaves_the_old_table_or_the_new(box, renamed, answer):
    for name, value in (("new", 2), ("store", 1)):
        config = box.grid(columns=2, depth=1, store=name)
        box.run("import", config, "g", "-", input=f"0 {value}\n1 {value}\n")
    for name in ("values.npy", "checksums"):
        ending = "" if name in renamed else ".new"
        (box.path / "new" / name).rename(box.path / "store" / (name + ending))
    box.run("verify", config, "g")
    assert box.run("query", config, "g", input="0").stdout == answer + "\n"


def test_with_its_standard_files_closed_it_writes_nothing_into_a_store(box):
    config, _ = digits_grid(box)
    box.run("build", config, "g")
    box.write("rows", "a title\n0 0 0 0 0 0 0\n")
    box.shell("sh", "-c", '"$0" query "$1" g rows <&- >&- 2>&-', harness.RANKFS, config, status=1)
    box.run("verify", config, "g")
