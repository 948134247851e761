"""The tree of files, through a real mount."""

import errno
import json
import math
import mmap
import os
import random
import struct

import numpy
import pytest

import harness
from harness import csv, keys, luce

SMALL = dict(function="plackett-luce", columns=6, depth=5, lead="pinned")
HUGE = dict(function="plackett-luce", columns=22, depth=15, lead="free")
HUGE_ENTRIES = 5567902560


def test_the_tree_has_its_files_and_lists_no_keys(box):
    with box.mount(box.grid(**HUGE)) as mount:
        assert sorted(os.listdir(mount / "g")) == [
            "README", "at", "gradient", "grid.json", "hessian", "key", "rank", "slice", "status",
            "table.tsv", "unrank", "values", "values.npy"]
        assert sorted(os.listdir(mount / "g/at")) == [
            "chebyshev", "cubic", "exact", "linear", "nearest", "ongrid", "quadratic"]
        assert len(box.shell("find", mount.point).stdout.splitlines()) == 36
        box.shell("ls", "-lR", mount.point)
        assert int(box.shell("du", "-B1", mount / "g/values").stdout.split()[0]) >= 4 * HUGE_ENTRIES
        assert mount.status("g")["computed"] == mount.status("g")["stored"] == "0"
        with pytest.raises(OSError) as failure:
            open(mount / "g/values", "r+b")
        assert failure.value.errno == errno.EROFS


def test_every_view_of_a_table_agrees_with_bisection(box):
    every = keys(6, 5, pinned=True)
    with box.mount(box.grid(**SMALL)) as mount:
        values = numpy.fromfile(mount / "g/values", "<f4")
        truth = [luce([column / 5 for column in key]) for key in every]
        numpy.testing.assert_allclose(values, truth, rtol=6e-8)
        assert (numpy.load(mount / "g/values.npy", mmap_mode="r") == values).all()

        header, *rows = mount.text("g/table.tsv").splitlines()
        assert header == "x1\tx2\tx3\tx4\tx5\tvalue" and len(set(map(len, rows))) == 1
        for rank, (key, row) in enumerate(zip(every, rows, strict=True)):
            *arguments, value = row.split()
            assert [float(a) for a in arguments] == [column / 5 for column in key]
            assert numpy.float32(value) == values[rank]
            assert mount.text(f"g/key/{csv(key[::-1])}") == value + "\n"
            assert mount.text(f"g/at/{csv(arguments)}") == value + "\n"
            assert mount.text(f"g/rank/{csv(key)}") == f"{rank}\n"
            assert mount.text(f"g/unrank/{rank}") == csv(key) + "\n"
        for prefix in [(0,), (0, 2), (0, 1, 5), (0, 3, 3, 4, 4)]:
            wanted = [v for v, key in zip(values, every) if key[:len(prefix)] == prefix]
            assert list(numpy.memmap(mount / f"g/slice/{csv(prefix[::-1])}", "<f4", "r")) == wanted
        assert mount.text("g/key/2,0") == mount.text("g/key/0,2,5,5,5")


def test_methods_are_directories(box):
    x = [0, 0.13, 0.37, 0.42]
    with box.mount(box.grid(**SMALL | dict(columns=21))) as mount:
        miss = {method: abs(mount.number(f"g/at/{method}/{csv(x)}") - luce(x))
                for method in ("nearest", "linear", "quadratic", "exact")}
        assert miss["exact"] < 1e-15 < miss["quadratic"] < miss["linear"] < miss["nearest"] < 1e-2
        assert mount.text(f"g/at/{csv(x)}") == mount.text(f"g/at/linear/{csv(x)}")
        assert mount.text("g/at/ongrid/0,1.5e-1,inf") == mount.text("g/key/0,3")
        long = [0] + [round(0.5 + i / 1000, 3) for i in range(165)]
        assert len(csv(long)) > 900
        assert mount.number(f"g/at/exact/{csv(long)}") == pytest.approx(luce(long), abs=1e-14)


def test_grid_json_ranks_a_halved_grid(box):
    config = box.grid(function="plackett-luce", columns=17, depth=5, halve_at=4)
    with box.mount(config) as mount:
        grid = json.loads(mount.text("g/grid.json"))
        assert (grid["format"], grid["entries"], grid["dtype"]) == (1, 6501, "<f4")
        assert grid["kept"] == 3 * [list(range(17))] + 2 * [list(range(0, 17, 2))]
        every = [key for key in keys(17, 5) if key[3] % 2 == key[4] % 2 == 0]
        ranks = [sum(row[c] for row, c in zip(grid["offsets"], key)) for key in every]
        assert ranks == list(range(6501))
        assert mount.text("g/rank/0,1,4,8,12") == "400\n"
        assert mount.errno("g/rank/0,1,4,7,12") == errno.EDOM
        assert mount.errno("g/at/linear/0,0.3") == errno.EINVAL


BAD_NAMES = {
    errno.EINVAL: ["at/0,,1", "at/0,0.1,", "at/,", "at/0,abc", "at/0,nan", "at/nan", "at/0x1",
                   "at/0, 1", "at/1e", "at/0;touch x", "key/0,1.5", "key/0,1e1", "unrank/1,2",
                   "slice/0,a", "at/0:0.1", "key/0:", "at/exact/0,\n1"],
    errno.EDOM: ["at/0.1,0.2", "at/0,-0.1", "at/0,-inf", "at/ongrid/0,0.11", "at/exact/0.5",
                 "key/1,2", "key/0,6", "key/0,-1", "key/0,65536", "key/0,0,0,0,0,0", "slice/1",
                 "unrank/126", "unrank/-1", "unrank/" + "9" * 400],
    errno.ENOENT: ["at/.git", "at/*", "key/HEAD", "at/info", "at/sinc/0", "nothing", "stored.npy"],
}


def test_bad_names_fail_with_their_errno_and_a_reason(box):
    with box.mount(box.grid(**SMALL)) as mount:
        for code, names in BAD_NAMES.items():
            assert {name: mount.errno(f"g/{name}") for name in names} == dict.fromkeys(names, code)
        mount.errno("g/at/0,1\nstored: 7")
        assert mount.status("g")["stored"] == "0"
        mount.errno("g/at/0.25")
        assert "at/0.25: the leading argument is 0.25" in mount.status("g")["refusal"]
        assert "`` is not a decimal number" in mount.log()
        assert mount.number("g/at/0,0") == 0.5
        for _ in range(5):  # as R does, which must not push the earlier reason out
            mount.errno("g/at/0.75")
        assert [mount.text("g/status").count(name) for name in ("at/0.25:", "at/0.75:")] == [1, 1]


@pytest.mark.parametrize("name", ["README", "grid.json", "status", "table.tsv", "at/0,0.3",
                                  "at/0,0.30", "at/exact/0,0.3", "rank/0,1", "unrank/7"])
def test_tools_agree_on_every_text_file(box, name):
    with box.mount(box.grid(**SMALL)) as mount:
        if name == "at/0,0.30":
            mount.text("g/key/0")  # this one is then at hand, and the others are not
        path = mount / "g" / name
        content = path.read_text()
        assert content.endswith("\n") and path.stat().st_size == len(content)
        assert box.shell("cat", path).stdout == content
        assert box.shell("wc", "-c", path).stdout.split()[0] == str(len(content))
        assert box.shell("tail", "-n1", path).stdout == content.splitlines(True)[-1]
        box.shell("cp", path, "copy")
        assert (box.path / "copy").read_text() == content
        script = "process.stdout.write(require('fs').readFileSync(process.argv[1]))"
        assert box.shell("node", "-e", script, path).stdout == content


def test_a_22_gb_table_is_right_at_its_end_and_stays_sparse(box):
    def truth(rank):
        return luce([c / 21 for c in harness.binomial_unrank(rank, 22, 15)])

    config = box.grid(**HUGE)
    with box.mount(config) as mount, open(mount / "g/values", "rb") as file:
        assert os.fstat(file.fileno()).st_size == 4 * HUGE_ENTRIES
        with mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapping:
            for rank in [2**31, 2**32 + 1, *range(HUGE_ENTRIES - 200, HUGE_ENTRIES - 1)]:
                assert struct.unpack_from("<f", mapping, 4 * rank)[0] == pytest.approx(truth(rank))
        assert os.pread(file.fileno(), 99, 4 * HUGE_ENTRIES - 4) == struct.pack("<f", 1)
        for rank in random.Random(1).sample(range(HUGE_ENTRIES), 1000):
            value, = struct.unpack("<f", os.pread(file.fileno(), 4, 4 * rank))
            assert value == pytest.approx(truth(rank))
        assert box.shell("tail", "-n1", mount / "g/table.tsv").stdout.split() == ["1"] * 16
    assert box.info(config)["disk_bytes"] < 20e6


def test_a_remount_computes_nothing_and_stored_npy_outlives_it(box):
    config = box.grid(function="plackett-luce", columns=12, depth=9, lead="pinned")
    with box.mount(config) as mount:
        first = mount.text("g/at/0,0.1,0.4")
        stored = mount.status("g")["stored"]
        assert stored == mount.status("g")["computed"] != "0"
    with box.mount(config) as mount:
        assert mount.text("g/at/0,0.1,0.4") == first
        assert (mount.status("g")["stored"], mount.status("g")["computed"]) == (stored, "0")
        assert not os.path.lexists(mount / "g/stored.npy")
        box.shell("cp", mount / "g/values", "copy")
        assert int(mount.status("g")["computed"]) == math.comb(19, 8) - int(stored)
        box.shell("cmp", "-i", "0:4096", mount / "g/values", mount / "g/stored.npy")
        box.shell("cmp", mount / "g/values.npy", mount / "g/stored.npy")
        target = os.readlink(mount / "g/stored.npy")
    assert numpy.load(target).tobytes() == (box.path / "copy").read_bytes()


def test_a_path_outlives_the_daemons_memory_of_it(box):
    with box.mount(box.grid(**HUGE)) as mount:
        before = os.stat(mount / "g/unrank/0")
        with open(mount / "g/unrank/1") as held:
            for rank in range(2, 70000):
                os.stat(f"{mount.point}/g/unrank/{rank}")
            assert held.read() == csv([0] * 14 + [1]) + "\n"
        box.shell("cp", mount / "g/unrank/0", "copy")
        assert (box.path / "copy").read_text() == csv([0] * 15) + "\n"
        assert os.stat(mount / "g/unrank/0").st_ino == before.st_ino


@pytest.mark.skipif(harness.SANITIZED, reason="a sanitizer's own memory would be counted")
@pytest.mark.slow
def test_memory_stays_small_under_many_paths_and_gigabytes(box):
    with box.mount(box.grid(**HUGE, store="none")) as mount:
        directory = os.open(mount / "g/at", os.O_RDONLY)
        for n in range(1000000):
            os.stat(f"0,0.{n:07}", dir_fd=directory)
        os.close(directory)
        most = harness.own_memory(mount.process.pid)
        with open(mount / "g/values", "rb") as file:
            for _ in range(130):
                assert len(file.read(1 << 24)) == 1 << 24
                most = max(most, harness.own_memory(mount.process.pid))
        assert most < 64e6
    assert not box.cache.exists()


def test_mount_returns_once_it_answers_even_without_the_word(box):
    harness.need_fuse()
    (box.path / "mnt").mkdir()
    box.run(box.grid(**SMALL).name, "mnt", "-o", "rw,nofail,_netdev,dev,suid,x-systemd.automount")
    try:
        assert (box.path / "mnt/g/at/0,0").read_text() == "0.5\n"
        pid = int((box.path / "mnt/g/status").read_text().split("pid: ")[1].split()[0])
        line = next(line for line in open("/proc/self/mounts") if f"{box.path}/mnt " in line)
        assert " fuse.rankfs ro," in line and "default_permissions" in line
    finally:
        box.shell("fusermount3", "-uz", "mnt")
    harness.wait_for(lambda: not harness.is_running(pid))


def test_a_bad_configuration_never_mounts_and_makes_no_store(box):
    harness.need_fuse()
    (box.path / "mnt").mkdir()
    config = box.write("grids.ini", """
        [good]
        function = bingham
        columns = 3
        depth = 2
        [bad]
        function = bingham
        columns = 3
        depth = 2
        tail = pad
    """)
    assert "grids.ini:9: [bad]" in box.run("mount", config, "mnt", status=1).stderr
    assert not harness.is_mounted(box.path / "mnt") and not box.cache.exists()


def test_real_races(box, shared_data):
    rows = (shared_data / "races.csv").read_text().split()
    expected = numpy.loadtxt(shared_data / "races-expected.txt")
    with box.mount(box.grid(**SMALL | dict(columns=12, depth=16))) as mount:
        exact = [mount.number(f"g/at/exact/{row}") for row in rows]
        linear = [mount.number(f"g/at/{row}") for row in rows]
    assert len(rows) == 4486 and abs(exact - expected).max() < 1e-6
    assert abs(linear - expected).mean() < 5e-4


def test_readahead_is_one_page_for_a_slow_grid_unless_asked(box):
    def readahead(mount):
        os.statvfs(mount.point)
        device = os.stat(mount.point).st_dev
        path = f"/sys/class/bdi/{os.major(device)}:{os.minor(device)}/read_ahead_kb"
        return int(open(path).read())

    slow = box.grid(command="awk '{ print $1 }'", columns=3, depth=2)
    with box.mount(slow) as mount:
        assert readahead(mount) * 1024 <= mmap.PAGESIZE
    with box.mount(slow, "-o", "readahead=64") as mount:
        assert readahead(mount) == 64
    with box.mount(box.grid(**SMALL), "-o", "readahead=1024") as mount:
        assert readahead(mount) == 1024 or "root can write 1024" in mount.log()
