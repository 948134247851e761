"""A pack, or a store opened by its path, answers just as its configuration does."""

import errno
import itertools
import json
import math
import mmap
import os
import pty
import select
import shutil
import signal

import numpy
import pytest

import harness
import packs
import pythons
from harness import BUILD, SOURCE, csv, digits_grid, stored_values
from test_admin import privately

SUM = "command = awk '{ s = 0; for (i = 1; i <= NF; i++) s += i * $i; print s }'\nbatch = yes\n"
EACH = "command = awk '{ print 2 * $1, 3 * $2, 4 * $3 }'\noutputs = each\n"
DICE = "points = 1 2 3 4 5 6\ndepth = 3\n"
STAKES = "range = 1 0\ncolumns = 7\ndepth = 3\nlead = divide\ntail = pad\n"
SMALL = "columns = 7\ndepth = 3\n"
KINDS = {
    "groups": (SUM + "[g/hand]\n" + DICE + "repeats = 2\n[g/pot]\nrange = 1 9\ncolumns = 4\n"
               "spacing = power 1.7", "1,2,2,3.3 6,1,4,9"),
    "exact group": (SUM + "[g/a]\npoints = 1 2\nmethod = ongrid\n[g/b]\n" + STAKES, "2,5,3 1,7"),
    "ordered": (SUM + DICE + "ordered = yes", "3,1.5,2 1,2,3"),
    "sets": (SUM + DICE + "repeats = 1", "3,1,2 6,5,1"),
    "repeats": (SUM + DICE + "repeats = 2", "3,1,1"),
    "halved": (SUM + DICE + "halve_at = 2 3", "1,2.2,4.4"),
    "quadratic": (SUM + DICE + "method = quadratic\nbounds = 9 inf", "1,1,1 2.2,3.3,4.4"),
    "divide": (SUM + STAKES + "restore = yes\nbounds = -inf 99", "30,20,7 50,50,50 4 9,8,7,6"),
    "subtract": (SUM + SMALL + "range = 0 -9\nlead = subtract\nrestore = yes", "5,3.3,4"),
    "each": (EACH + STAKES + "longest = 5", "2,9,4 1,2 1,4,2,3"),
    "luce": (SMALL + "function = plackett-luce\nlead = pinned", "0,0.3,0.55 0,0.1"),
    "luce each": (STAKES + "function = plackett-luce\noutputs = each", "1,4,2,3 5,6"),
    "entmax": (SMALL + "function = entmax 2\nrestore = yes", "3,2.7,2.9"),
    "thurstone": (SMALL + "function = thurstone", "1,0.5,0.2"),
    "bingham": (SMALL + "function = bingham", "-1,-20,-300"),
    "recursive": ("command = sh choose.sh\nrecursive = yes\nordered = yes\nrange = 0 5\n"
                  "columns = 6\ndepth = 2", "5,2 4,4"),
    "imported": (DICE + "outputs = 3", "1,2.5,6"),
    **{name: (f"{SUM}{DICE}type = {name}", "6,1,3")
       for name in ("float32", "float64", "uint8", "uint16", "uint32", "int32")},
}

READER = r"""
    #include <rankfs_config.h>
    #include <stdio.h>
    #include <stdlib.h>

    /* Packs a configuration's grid, and answers a row from the pack. */
    int main(int argc, char **argv)
    {
        struct rankfs_error error;
        struct rankfs_table *table = rankfs_open_config(argv[1], "g", 0, &error);
        double row[9], answer[9];
        size_t length = argc - 3, width = atoi(argv[2]);

        for (size_t i = 0; i < length; i++)
            row[i] = atof(argv[3 + i]);
        if (!table || rankfs_pack(table, "c.rankfs", 0, 0, &error))
            return fputs(error.message, stderr), 1;
        rankfs_close(table);
        table = rankfs_open_path("c.rankfs", 0, &error);
        if (!table || rankfs_eval(table, 1, row, length, answer, width, RANKFS_DEFAULT, &error))
            return fputs(error.message, stderr), 1;
        for (size_t i = 0; i < width; i++)
            printf("%.17g\n", answer[i]);
        rankfs_close(table);
    }
"""


@pytest.fixture(scope="module")
def c_reader(tmp_path_factory):
    box = harness.Sandbox(tmp_path_factory.mktemp("c"))
    sanitizers = ["-fsanitize=address,undefined"] if harness.SANITIZED else []
    box.shell("cc", *sanitizers, f"-I{harness.HEADERS}", box.write("main.c", READER), f"-L{BUILD}",
              f"-Wl,-rpath,{BUILD}", "-lrankfs")
    return box.path / "a.out"


def mounted_files(box, table, rows):
    """Each file's bytes, or its errno."""
    def content(path):
        try:
            return path.read_bytes()
        except OSError as failure:
            return failure.errno

    with box.mount(table) as mount:
        keys = [mount.text(f"g/unrank/{rank}").strip().replace(" ", ",") for rank in (1, 7)]
        names = ["values", "values.npy", "table.tsv", "grid.json", "slice/0", "slice/1", "at/-999"]
        names += [f"{kind}/{key}" for kind in ("key", "rank") for key in keys]
        names += [f"at/{method}{row}" for row in rows
                  for method in ("", "nearest/", "linear/", "quadratic/", "ongrid/")]
        files = {name: content(mount / "g" / name) for name in names}
        with open(mount / "g/values") as file:
            with mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapped:
                assert mapped[:] == files["values"]
        assert "values" in mount.text("g/README") and mount.status("g")["computed"] == "0"
    return files


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_grid_is_the_same_from_its_pack(box, c_reader, kind):
    settings, rows = KINDS[kind][0], KINDS[kind][1].split()
    config = box.write("grids.ini", f"[g]\nstore = store\n{settings}\n")
    shutil.copy(SOURCE / "tests/stores/1-8971e40/choose.sh", box.path)
    if kind == "imported":
        numpy.save(box.path / "v.npy", numpy.random.default_rng(1).random((56, 3)))
        box.run("import", config, "g", "v.npy")
    else:
        box.run("build", config, "g")
    box.run("pack", config, "g")
    assert packs.read(box.path / "g.rankfs")[0].tobytes() == stored_values(box.path / "store")

    files = mounted_files(box, config, rows)
    answers = box.run("query", config, "g", input="\n".join(rows)).stdout
    assert files["values"] == stored_values(box.path / "store")
    for table in ("store", "g.rankfs"):
        assert mounted_files(box, table, rows) == files
        assert box.run("query", table, input="\n".join(rows)).stdout == answers
        assert " 0 damaged, 0 not stored" in box.run("verify", table).stdout

    first = [float(word) for word in answers.splitlines()[0].split()]
    printed = box.shell(c_reader, config, len(first), *rows[0].split(",")).stdout
    assert [float(word) for word in printed.split()] == pytest.approx(first, rel=2e-7)
    box.run("pack", "store", "-o", "by-path.rankfs", "--threads", 1)
    box.run("pack", "g.rankfs", "-o", "again.rankfs")
    assert len({path.read_bytes() for path in box.path.glob("*.rankfs")}) == 1


def test_python_opens_every_kind_of_pack(box):
    shutil.copy(SOURCE / "tests/stores/1-8971e40/choose.sh", box.path)
    kinds = [(settings, rows) for name, (settings, rows) in KINDS.items() if name != "imported"]
    for number, (settings, _) in enumerate(kinds):
        box.run("build", box.write(f"{number}.ini", f"[g]\nstore = {number}\n{settings}\n"), "g")
        box.run("pack", number, "-o", f"{number}.rankfs")
    pythons.run(box, f"""
        import pickle
        for number, rows in enumerate({[rows for _, rows in kinds]}):
            own = rankfs.open(f"{{number}}.ini")
            for path in (str(number), f"{{number}}.rankfs"):
                table = pickle.loads(pickle.dumps(rankfs.open(path)))
                assert table.values.tobytes() == own.values.tobytes()
                assert (table.points, table.entries) == (own.points, own.entries)
                for row in rows.split():
                    row = [float(word) for word in row.split(",")]
                    assert repr(table(*row)) == repr(own(*row)), (path, row)
    """)


def test_a_memoized_function_is_mounted_without_its_grid(box):
    pythons.run(box, """
        @rankfs.memoize(groups=[dict(points=range(30)), dict(points=range(9))], recursive=True,
                        type="uint32", store="store")
        def choose(n, k):
            return choose(n - 1, k - 1) + choose(n - 1, k) if n and k else k == 0
        choose.build()
    """)
    box.run("pack", "store")
    truth = [math.comb(n, k) for n in range(30) for k in range(9)]
    for table in ("store", "choose.rankfs"):
        with box.mount(table) as mount:
            assert numpy.fromfile(mount / "choose/values", "<u4").tolist() == truth
            assert mount.text("choose/at/20,5") == "15504\n"


def dice_pack(box, name="g"):
    box.run("build", box.write("dice.ini", f"[{name}]\n{SUM}{DICE}"), name)
    box.run("pack", "dice.ini", name)
    return box.path / f"{name}.rankfs"


def test_several_tables_share_a_mount(box):
    harness.need_fuse()
    first, second = dice_pack(box, "a"), dice_pack(box, "b")
    (box.path / "mnt").mkdir()
    try:
        assert "`a`" in box.run("mount", first, first, "mnt", status=1).stderr
        box.run("mount", first, second, "mnt")
        assert box.shell("cat", "mnt/a/at/1,1,1", "mnt/b/at/1,2,3").stdout == "6\n14\n"
        assert "stored.npy" not in os.listdir(box.path / "mnt/a")
        box.shell("cat", "mnt/a/at/exact/1,1,1", status=1)
    finally:
        box.shell("fusermount3", "-uzq", "mnt", status=None)


def test_a_pack_mounts_from_fstab_whoever_owns_it(box):
    done = privately(box, f"""
        install -m 666 -o nobody '{dice_pack(box)}' g.rankfs
        mount --bind bin /usr/local/bin
        echo /srv/g.rankfs /srv/mnt fuse.rankfs allow_other,nofail 0 0 >fstab
        mount --fstab fstab /srv/mnt
        as_nobody cat mnt/g/at/3,2,1
    """)
    assert done.stdout == "14\n"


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
    assert "`factor`" in box.run("merge", config, "g", "g.rankfs", status=1).stderr


def imported(box, values):
    """A square table of these values."""
    side = math.isqrt(len(values))
    numpy.save(box.path / "values.npy", values)
    config = box.grid(columns=side, depth=2, ordered="yes", type=values.dtype.name, store="store")
    box.run("import", config, "g", "values.npy", "--replace")
    return config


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


def test_a_damaged_store_is_packed_only_in_part(box):
    config, _ = digits_grid(box, block=10)
    box.run("build", config, "g")
    with open(box.path / "store/values.npy", "r+b") as values:
        values.seek(4096 + 4 * 25)
        values.write(b"oops")
    assert "damage at rank 20" in box.run("pack", "store", status=1).stderr
    assert "10 entries are damaged" in box.run("pack", "store", "--partial").stderr
    assert numpy.flatnonzero(~packs.read(box.path / "g.rankfs")[1]).tolist() == [*range(20, 30)]


def test_a_store_that_is_being_filled_shows_its_new_entries(box):
    config, truth = digits_grid(box)
    box.run("build", config, "g", "--shard", "0/2")
    with box.mount("store") as mount:
        assert mount.errno("g/at/9,9,9,9,9,9,9") == mount.errno("g/values") == errno.EIO
        box.run("build", config, "g")
        assert mount.text("g/at/9,9,9,9,9,9,9") == "9999999\n"
        assert (mount / "g/values").read_bytes() == truth


def test_an_older_store_gains_its_grid_when_opened_for_writing(box):
    shutil.copytree(SOURCE / "tests/stores/1-8971e40", box.path, dirs_exist_ok=True)
    box.shell("chmod", "-R", "go-w", ".")
    box.run("verify", "grids.ini", "groups")
    assert "rankfs build" in box.run("info", "groups", status=1).stderr
    assert "; 0 were computed" in box.run("build", "grids.ini", "groups").stderr
    assert box.run("query", "groups", input="3 1 6 5").stdout == "1365\n"
    text = (box.path / "groups/layout.json").read_text()
    assert json.loads(packs.resealed(text, len)) == json.loads(text)
    box.write("groups/layout.json", text.replace('"ordered": true', '"ordered": false'))
    assert "damaged" in box.run("info", "groups", status=1).stderr
    box.run("build", "grids.ini", "groups")
    assert (box.path / "groups/layout.json").read_text() == text


@pytest.mark.parametrize("made, remembered, says", [
    (SUM + STAKES + "restore = yes", STAKES, "restore = yes"),
    (SUM + STAKES, STAKES + "restore = yes", "restore = no"),
    (SUM + STAKES, STAKES.replace("divide", "pinned"), "lead = divide"),
    (EACH + STAKES, STAKES + "outputs = 3", "outputs = each"),
])
def test_a_grid_from_memory_cannot_change_what_values_mean(box, made, remembered, says):
    box.run("build", box.write("own.ini", f"[g]\nstore = store\n{made}\n"), "g")
    box.run("pack", "store")
    record = (box.path / "store/layout.json").read_bytes()
    for table in ("store", "g.rankfs"):
        config = box.write("copy.ini", f"[g]\nstore = {table}\n{remembered}\n")
        assert says in box.run("query", config, "g", input="1 1 1", status=1).stderr
        config = box.write("copy.ini", f"[g]\nstore = new\n{remembered}\n")
        assert says in box.run("merge", config, "g", table, status=1).stderr
    assert (box.path / "store/layout.json").read_bytes() == record

    config = box.write("copy.ini", f"[g]\nstore = store\n{remembered}\n")
    box.run("merge", config, "g", "store", "--adopt")
    assert (box.path / "store/layout.json").read_bytes() != record
    assert (box.run("query", config, "g", input="1 1 1").stdout
            == box.run("query", "store", input="1 1 1").stdout != "")


def test_a_grid_from_memory_is_refused_before_the_store_has_values(box):
    with box.mount(box.write("own.ini", f"[g]\nstore = s\n{SUM}{STAKES}restore = yes\n")):
        config = box.write("copy.ini", f"[g]\nstore = s\n{STAKES}")
        assert "restore = yes" in box.run("query", config, "g", input="", status=1).stderr


def test_an_import_cannot_change_what_values_mean_unasked(box):
    numpy.save(box.path / "v.npy", numpy.full(28, 5.0))
    box.run("import", box.write("grids.ini", f"[g]\nstore = s\n{STAKES}"), "g", "v.npy")
    config = box.write("grids.ini", f"[g]\nstore = s\n{STAKES}restore = yes\n")
    assert "--adopt" in box.run("import", config, "g", "v.npy", status=1).stderr
    box.run("import", config, "g", box.write("few", "1 1 1 7"), "--replace", status=1)
    assert box.run("query", "s", input="30 30 30").stdout == "5\n"
    numpy.save(box.path / "v.npy", numpy.full(28, 7.0))
    box.run("import", config, "g", "v.npy", "--replace")
    for table in (["s"], [config, "g"]):
        assert box.run("query", *table, input="30 30 30").stdout == "210\n"


def test_a_faithful_grid_with_no_function_reads_a_copy_and_leaves_its_record(box):
    box.run("build", box.write("own.ini", f"[g]\nstore = s\n{SUM}{STAKES}restore = yes\n"), "g")
    config = box.write("copy.ini", f"[mine]\nstore = s\n{STAKES}restore = yes\nmethod = nearest\n")
    assert box.run("query", config, "mine", input="30 30 30").stdout == "180\n"
    assert float(box.run("query", "s", "-", input="60 31 0").stdout) == pytest.approx(122, 1e-5)
    assert box.info("s")["name"] == "g"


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
    terminal, theirs = pty.openpty()
    process = box.start("pack", "store", "--threads", 1, stderr=theirs)
    shown = b""
    while b"left" not in shown:
        assert select.select([terminal], [], [], 60)[0]
        shown += os.read(terminal, 999)
    process.send_signal(ending)
    assert process.wait(20) != 0 and b"packing [" in shown
    os.close(terminal), os.close(theirs)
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


@pytest.mark.parametrize("name, error", [("whole", 0), ("partial", 0), ("lossy", 0.01)])
def test_packs_of_format_1_still_open(box, name, error):
    path = SOURCE / f"tests/stores/pack-1/{name}.rankfs"
    keys = numpy.array(list(itertools.combinations_with_replacement(range(100), 2)))
    truth = numpy.array([[(a * a + 3 * b) / 1024, b - a] for a, b in keys])
    values, present = packs.read(path)
    assert present.sum() == (1683 if name == "partial" else 5050)
    assert abs(values - truth)[present].max() <= error
    numpy.save(box.path / "rows.npy", keys[present])
    box.run("query", path, "rows.npy", "--method", "ongrid", "-o", "answers.npy")
    assert (numpy.load(box.path / "answers.npy") == values[present]).all()


def test_opening_reads_little_and_a_cold_key_reads_one_chunk(box):
    values = numpy.random.default_rng(3).integers(256, size=3000 ** 2, dtype="u1")
    box.run("pack", imported(box, values), "g")
    assert (packs.read(box.path / "g.rankfs")[0][:, 0] == values).all()
    with box.mount("g.rankfs") as mount:
        def read_so_far():
            counts = dict(line.split(":") for line in open(f"/proc/{mount.process.pid}/io"))
            return int(counts["rchar"])

        assert read_so_far() < 200_000
        for a, b in ((2999, 2999), (1500, 7), (0, 0)):
            before = read_so_far()
            assert mount.number(f"g/key/{a},{b}") == values[3000 * a + b]
            assert read_so_far() - before < 50_000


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


def test_a_mounted_pack_discloses_its_error(box):
    box.run("build", box.write("grids.ini", f"[g]\nstore = s\n{SUM}{DICE}"), "g")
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


def test_a_table_among_the_wrong_operands_is_told_the_cure(box):
    box.run("build", box.write("grids.ini", f"[g]\nstore = s\n{SUM}{DICE}"), "g")
    box.run("pack", "s")
    for words in ("query g.rankfs g", "query s g rows", "verify g.rankfs g", "pack s g"):
        assert "leave out `g`" in box.run(*words.split(), input="", status=2).stderr
    box.write("g", "1 2 3")
    assert box.run("query", "g.rankfs", "g").stdout == "14\n"
    for words in ("s g.rankfs", "s g g.rankfs", "new g.rankfs"):
        assert "with --store DIR" in box.run("merge", *words.split(), status=2).stderr
    box.run("merge", box.write("bare.ini", f"[g]\nstore = new\n{DICE}"), "g", "g.rankfs")
    assert box.run("query", "new", "g").stdout == "14\n"
