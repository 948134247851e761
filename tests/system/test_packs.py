"""A pack, or a store opened by its path, answers just as its configuration does."""

import errno
import itertools
import math
import mmap
import os
import shutil

import numpy
import pytest

import harness
import packs
import pythons
from harness import BUILD, SOURCE, digits_grid, stored_values
from packable import DICE, EACH, STAKES, SUM, dice_pack, imported
from test_admin import privately

SMALL = "columns = 7\ndepth = 3\n"
KINDS = {
    "groups": (SUM + "[g/hand]\n" + DICE + "repeats = 2\n[g/pot]\nrange = 1 9\ncolumns = 4\n"
               "spacing = power 1.7", "1,2,2,3.3 6,1,4,9"),
    "exact group": (SUM + "[g/a]\npoints = 1 2\nmethod = ongrid\n[g/b]\n" + STAKES, "2,5,3 1,7"),
    "ordered": (SUM + DICE + "ordered = yes", "3,1.5,2 1,2,3"),
    "sets": (SUM + DICE + "repeats = 1", "3,1,2 6,5,1"),
    "repeats": (SUM + DICE + "repeats = 2", "3,1,1"),
    "halved": (SUM + DICE + "halve_at = 2 3", "1,2.2,4.4"),
    "quadratic": (SUM + DICE + "ordered = no\nmethod = quadratic\nbounds = 9 inf",
                  "1,1,1 2.2,3.3,4.4"),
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
    **{name: (f"{SUM}{DICE}ordered = no\ntype = {name}", "6,1,3")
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
        @rankfs.memoize(range(30), range(9), type="uint32", store="store")
        def choose(n, k):
            return choose(n - 1, k - 1) + choose(n - 1, k) if n and k else int(k == 0)
        choose.build()
    """)
    box.run("pack", "store")
    truth = [math.comb(n, k) for n in range(30) for k in range(9)]
    for table in ("store", "choose.rankfs"):
        with box.mount(table) as mount:
            assert numpy.fromfile(mount / "choose/values", "<u4").tolist() == truth
            assert mount.text("choose/at/20,5") == "15504\n"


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


def test_a_store_that_is_being_filled_shows_its_new_entries(box):
    config, truth = digits_grid(box)
    box.run("build", config, "g", "--shard", "0/2")
    with box.mount("store") as mount:
        assert mount.errno("g/at/9,9,9,9,9,9,9") == mount.errno("g/values") == errno.EIO
        box.run("build", config, "g")
        assert mount.text("g/at/9,9,9,9,9,9,9") == "9999999\n"
        assert (mount / "g/values").read_bytes() == truth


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


def test_a_table_among_the_wrong_operands_is_told_the_cure(box):
    box.run("build", box.write("grids.ini", f"[g]\nstore = s\n{SUM}{DICE}ordered = no"), "g")
    box.run("pack", "s")
    for words in ("query g.rankfs g", "query s g rows", "verify g.rankfs g", "pack s g"):
        assert "leave out `g`" in box.run(*words.split(), input="", status=2).stderr
    box.write("g", "1 2 3")
    assert box.run("query", "g.rankfs", "g").stdout == "14\n"
    for words in ("s g.rankfs", "s g g.rankfs", "new g.rankfs"):
        assert "with --store DIR" in box.run("merge", *words.split(), status=2).stderr
    box.run("merge", box.write("bare.ini", f"[g]\nstore = new\n{DICE}"), "g", "g.rankfs")
    assert box.run("query", "new", "g").stdout == "14\n"
