"""build, merge, verify, info and prune."""

import os
import shutil
import signal

import pytest

import harness
from harness import digits_grid, stored_values, wait_for


def test_build_fills_seals_and_then_has_nothing_to_do(box):
    config, truth = digits_grid(box, depth=9)
    assert "48,620 were computed" in box.run("build", config, "g", "--threads", 3).stderr
    assert stored_values(box.path / "store") == truth
    assert "; 0 were computed" in box.run("build", config, "g").stderr
    info = box.info(config)
    assert info["complete"] and info["stored"] == info["entries"] == 48620
    assert (box.path / "store/checksums").stat().st_size < 0.005 * len(truth)
    assert "48,620 entries sound, 0 damaged" in box.run("verify", config, "g").stdout


def test_build_shows_progress_and_resumes_after_ctrl_c(box):
    config, truth = digits_grid(box, depth=9, spin=100000, block=50)
    status, shown = box.signal_once_shown(signal.SIGINT, b"s left", "build", config, "g",
                                          "--threads", 1)
    assert status == 1 and b"entries/s" in shown
    stored = box.info(config)["stored"]
    assert 0 < stored < 48620
    assert f"{48620 - stored:,} were computed" in box.run("build", config, "g").stderr
    assert stored_values(box.path / "store") == truth


def test_ctrl_c_ends_a_build_whose_command_hangs(box):
    config = box.grid(command="echo $$ >pid; sleep 999", columns=3, depth=2)
    build = box.start("build", config, "g", "--threads", 1)
    wait_for(lambda: (box.path / "pid").exists() and (box.path / "pid").read_text())
    build.send_signal(signal.SIGINT)
    assert build.wait(20) == 1 and not harness.is_running(int((box.path / "pid").read_text()))


def test_a_mount_sees_a_build_beside_it(box):
    config, truth = digits_grid(box)
    with box.mount(config) as mount:
        box.run("build", config, "g")
        assert (mount / "g/stored.npy").read_bytes()[4096:] == truth
        assert (mount / "g/values").read_bytes() == truth and mount.status("g")["computed"] == "0"


def test_shards_merge_to_the_bytes_of_one_build(box):
    config = box.grid(function="plackett-luce", columns=9, depth=10, store="store")
    box.run("build", config, "g", "--store", "whole")
    for place in range(5):
        box.run("build", config, "g", "--shard", f"{place}/5", "--store", "parts/{shard}")
    first = box.run("merge", config, "g", "parts/4", "parts/0", "parts/2", status=1).stderr
    assert "shard 1/5 is missing" in first and "shard 3/5 is missing" in first
    assert "shard 0/5" not in first
    box.run("merge", config, "g", "parts/1", "parts/3")
    for name in ("values.npy", "checksums", "complete"):
        assert (box.path / "store" / name).read_bytes() == (box.path / "whole" / name).read_bytes()


def test_merge_joins_other_block_sizes_and_leaves_out_damage(box):
    for place, block in enumerate((1, 100)):
        config, truth = digits_grid(box, block=block)
        box.run("build", config, "g", "--store", f"part{place}")
    with open(box.path / "part0/values.npy", "r+b") as file:
        file.seek(4096 + 4 * 5000)
        file.write(b"oops")
    config, _ = digits_grid(box, block=777)
    assert "777 entries are damaged" in box.run("merge", config, "g", "part0").stderr
    assert "777 entries copied" in box.run("merge", config, "g", "part1").stderr
    assert stored_values(box.path / "store") == truth and box.info(config)["complete"]


def test_foreign_stores_are_refused_until_adopted(box):
    config, truth = digits_grid(box)
    box.run("build", config, "g", "--store", "old")
    box.run("build", digits_grid(box, depth=3)[0], "g", "--store", "small")
    config, _ = digits_grid(box, spin=1)
    refusal = box.run("merge", config, "g", "old", "small", "absent", status=1).stderr
    assert "function has changed" in refusal and "depth 3" in refusal and "absent" in refusal
    assert "depth 3" in box.run("merge", config, "g", "old", "small", "--adopt", status=1).stderr
    assert not (box.path / "store").exists()
    box.run("merge", config, "g", "old", "--adopt")

    config, _ = digits_grid(box, spin=2)
    assert "--adopt" in box.run("build", config, "g", status=1).stderr
    box.run("merge", config, "g", "store", "--adopt")
    assert "; 0 were computed" in box.run("build", config, "g").stderr
    assert stored_values(box.path / "store") == truth


def test_a_users_own_values_npy_is_never_overwritten(box):
    config, _ = digits_grid(box)
    (box.path / "store").mkdir()
    box.write("store/values.npy", b"weeks of work")
    for _ in range(2):
        assert "left as it is" in box.run("build", config, "g", status=1).stderr
    assert (box.path / "store/values.npy").read_bytes() == b"weeks of work"


def array(id, least, most, step, count):
    names = ("ID", "MIN", "MAX", "STEP", "COUNT")
    return {f"SLURM_ARRAY_TASK_{n}": str(v) for n, v in zip(names, (id, least, most, step, count))}


@pytest.mark.parametrize("environment, says", [
    (array(3, 1, 4, 1, 4) | dict(SLURM_PROCID="0", SLURM_NTASKS="8"), "shard 2/4"),
    (array(20, 10, 30, 10, 3), "shard 1/3"), (array(4, 0, 4, 1, 3), "shard 2/3"),
    (dict(SLURM_PROCID="2", SLURM_STEP_NUM_TASKS="3"), "shard 2/3"),
    (array(1, 0, 1, 1, 2) | dict(SLURM_PROCID="1", SLURM_STEP_NUM_TASKS="3"), "shard 4/6"),
    (dict(PMI_RANK="1", PMI_SIZE="2", SLURM_PROCID="0", SLURM_STEP_NUM_TASKS="1"), "shard 1/2"),
    (array(5, 1, 7, 1, 3), "evenly spaced"),
    (array(5, 5, 5, 1, 1), "--shard $SLURM_ARRAY_TASK_ID/N"),
    ({}, "found no Slurm array"),
])
def test_shard_auto_reads_its_place(box, environment, says):
    config, _ = digits_grid(box)
    done = box.run("build", config, "g", "--shard", "auto", env=environment,
                   status=0 if says.startswith("shard") else 1)
    assert says in done.stderr


def test_shards_under_mpirun(box):
    harness.need(shutil.which("mpirun"), "mpirun")
    config, truth = digits_grid(box)
    box.shell("mpirun", "--allow-run-as-root", "--oversubscribe", "-n", 3, harness.RANKFS, "build",
              config, "g", "--shard", "auto", "--store", "parts/{shard}")
    assert sorted(os.listdir(box.path / "parts")) == ["0", "1", "2"]
    box.run("merge", config, "g", "parts/0", "parts/1", "parts/2")
    assert stored_values(box.path / "store") == truth


def test_verify_names_damaged_ranks_and_changes_nothing(box):
    config, _ = digits_grid(box)
    box.run("build", config, "g")
    with open(box.path / "store/values.npy", "r+b") as file:
        for rank in (1030, 2100, 11439):
            file.seek(4096 + 4 * rank)
            file.write(b"oops")
    before = {path: path.read_bytes() for path in (box.path / "store").iterdir()}
    assert box.run("verify", config, "g", status=1).stdout.splitlines()[:2] == [
        "damaged: ranks 1024 to 3071", "damaged: ranks 11264 to 11439"]
    assert before == {path: path.read_bytes() for path in (box.path / "store").iterdir()}


def test_verify_catches_a_function_that_drifted(box):
    config = box.grid(command="awk '{ print $1 + ENVIRON[\"DRIFT\"] }'", columns=9, depth=3,
                      environment="")
    box.run("build", config, "g", "--shard", "1/2")
    steady = box.run("verify", config, "g", "--sample", 20)
    assert "20 entries recomputed, 0 differ" in steady.stdout
    drifted = box.run("verify", config, "g", "--sample", 999, env={"DRIFT": "0.001"}, status=1)
    assert "83 entries recomputed, 83 differ" in drifted.stdout and "rank 82 " in drifted.stdout


@pytest.mark.skipif(harness.SANITIZED, reason="a sanitizer's own memory would be counted")
def test_a_builds_memory_does_not_grow_with_the_table(box):
    def peak(depth):
        config = box.grid(function="plackett-luce", columns=16, depth=depth)
        return box.peak_memory("build", config, "g", "--threads", 2)

    assert peak(12) < peak(9) + 4e6


@pytest.fixture
def build(box):
    """Builds a small grid in the cache, and returns its store."""
    def store_of(file, columns):
        config = box.grid(file=file, function="entmax", columns=columns, depth=2)
        box.run("build", config, "g")
        return box.info(config)["store"]
    return store_of


def test_prune_removes_only_what_nobody_wants(box, build):
    unwanted, shared, busy = build("a.ini", 3), build("a.ini", 4), build("a.ini", 5)
    assert build("b.ini", 4) == shared
    with box.mount("a.ini"):
        current = build("a.ini", 6)
        assert {old["store"] for old in box.info("a.ini")["earlier"]} == {unwanted, busy}
        assert unwanted in box.run("info", "a.ini").stdout
        assert unwanted in box.run("prune", "a.ini").stdout and os.path.exists(unwanted)
        assert "in use" in box.run("prune", "a.ini", "--yes", status=1).stderr
    assert {str(path) for path in box.cache.iterdir()} == {shared, busy, current}


def test_prune_spares_a_named_store_and_a_moved_configuration(box, build):
    named, moved = build("a.ini", 3), build("b.ini", 4)
    os.rename(box.path / "b.ini", box.path / "c.ini")
    current = build("a.ini", 5)
    with open(box.path / "a.ini", "a") as config:
        config.write(f"[old]\nfunction = entmax\ncolumns = 3\ndepth = 2\nstore = {named}\n")
    box.run("prune", "a.ini", "--yes")
    assert {str(path) for path in box.cache.iterdir()} == {named, moved, current}


def test_two_functions_are_not_mixed_by_two_merges(box):
    for n in range(2):
        config = box.grid(command=f"awk '{{ print {n} }}'", columns=4, depth=2)
        box.run("build", config, "g", "--shard", f"{n}/2", "--store", f"p{n}")
    config = box.grid(columns=4, depth=2, store="all")
    assert "1/2 is missing" in box.run("merge", config, "g", "p0", status=1).stderr
    assert "--adopt" in box.run("merge", config, "g", "p1", status=1).stderr
    box.run("merge", config, "g", "p1", "--adopt")


def test_a_merge_that_meets_damage_does_not_call_the_store_whole(box):
    config, _ = digits_grid(box)
    box.run("build", config, "g")
    with open(box.path / "store/values.npy", "r+b") as file:
        file.seek(5000)
        file.write(b"oops")
    shutil.copytree(box.path / "store", box.path / "copy")
    assert "no source could mend" in box.run("merge", config, "g", "copy", status=1).stderr
    assert not box.info(config)["complete"]


def test_builds_that_finish_together_all_succeed(box):
    config, _ = digits_grid(box)
    for _ in range(10):
        builds = [box.start("build", config, "g") for _ in range(3)]
        assert [build.wait(60) for build in builds] == [0, 0, 0]
        shutil.rmtree(box.path / "store")
