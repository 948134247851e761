"""Life among others: on a cluster's filesystem, in a cgroup, and in a host program that forks."""

import fcntl
import os
import signal
import subprocess

import pytest

import harness
from harness import BUILD, HEADERS, RANKFS, wait_for

# As Lustre without `flock`. Each step of making a store dawdles, so that processes interleave.
NO_LOCKS = """
    #define _GNU_SOURCE
    #include <errno.h>
    #include <linux/fcntl.h>
    #include <sys/syscall.h>
    #include <unistd.h>
    int fcntl(int fd, int command, long argument) {
        if (command == F_OFD_SETLK || command == F_OFD_SETLKW)
            return errno = ENOSYS, -1;
        return syscall(SYS_fcntl, fd, command, argument);
    }
    int fcntl64(int fd, int command, long argument) { return fcntl(fd, command, argument); }
    int fsync(int fd) { return usleep(getpid() * 7919 % 9000); }
"""


def without_locks(box):
    box.environment.update(LD_PRELOAD=str(box.plugin("no_locks", NO_LOCKS)),
                           ASAN_OPTIONS="verify_asan_link_order=0")


def build_together(box, jobs):
    builds = [box.start("build", *job, stderr=subprocess.PIPE, text=True) for job in jobs]
    return [(build.communicate(timeout=120)[1], build.returncode) for build in builds]


@pytest.mark.parametrize("function", ["plugin", "command"])
def test_shards_that_start_together_with_no_locks_lose_nothing(box, function):
    config, truth = harness.digits_grid(box, depth=2, block=1)
    if function == "command":
        config = box.grid(command="while read a b; do echo $((10 * a + b)); done", columns=10,
                          range="0 9", depth=2, type="uint32")
    without_locks(box)
    for attempt in range(12):
        store = box.path / f"store-{attempt}"
        ends = build_together(
            box, [(config, "g", "--shard", f"{i}/4", "--store", store) for i in range(4)])
        assert all(status == 0 and "damage" not in said and "wrong" not in said
                   for said, status in ends), ends
        assert harness.stored_values(store) == truth and not list(store.glob("*.new"))


def test_of_two_grids_that_race_for_a_store_with_no_locks_one_gets_it_whole(box):
    without_locks(box)
    for attempt in range(8):
        configs = [box.grid(file=f"{depth}.ini", function="entmax", columns=9, depth=depth,
                            store=f"store-{attempt}") for depth in (3, 6)]
        ends = build_together(box, [(config, "g") for config in configs])
        statuses = [status for _, status in ends]
        assert sorted(statuses) == [0, 1] and "layout differs" in ends[statuses.index(1)][0]
        assert " 0 damaged, 0 not" in box.run("verify", configs[statuses.index(0)], "g").stdout


def test_a_store_whose_maker_was_killed_is_finished_in_silence(box):
    config = box.grid(function="entmax", columns=5, depth=3, store="s")
    answer = box.run("query", config, "g", input="0 -1").stdout
    for path in (box.path / "s").iterdir():
        if path.name != "description.json":
            path.unlink()
    done = box.run("query", config, "g", input="0 -1")
    assert (done.stdout, done.stderr) == (answer, "")


# It forks while it holds a claim. The child reads the same entry when it is sent a line.
FORKING_HOST = r"""
    #include <pthread.h>
    #include <rankfs.h>
    #include <rankfs_plugin.h>
    #include <stdio.h>
    #include <unistd.h>
    static struct rankfs_table *table;
    static int started[2], parent;
    static int compute(const struct rankfs_batch *batch) {
        if (getpid() == parent && write(started[1], "", 1))
            pause();
        for (size_t i = 0; i < batch->count; i++)
            batch->values[i] = 7;
        return 0;
    }
    static void *ask(void *value) {
        rankfs_read(table, 0, 1, value, 1, RANKFS_FLOAT32, NULL);
        return NULL;
    }
    int main(void) {
        const struct rankfs_grid grid = {sizeof grid, .callback = compute, .revision = "1",
                                         .columns = 2, .depth = 1, .store = "s"};
        pthread_t thread;
        float value = 0;
        char byte;
        parent = getpid();
        if (pipe(started) || !(table = rankfs_open(&grid, 0, NULL)) ||
            pthread_create(&thread, NULL, ask, &value) || read(started[0], &byte, 1) != 1)
            return 1;
        if (fork())
            pause();
        alarm(30);
        dprintf(1, "forked\n");
        getchar();
        ask(&value);
        dprintf(1, "%g\n", value);
        _exit(0);
    }
"""


def test_a_child_does_not_keep_the_claim_of_its_killed_parent(box):
    sanitizer = ["-fsanitize=address,undefined"] if harness.SANITIZED else []
    box.shell("cc", *sanitizer, f"-I{HEADERS}", box.write("host.c", FORKING_HOST), "-o", "host",
              "-pthread", f"-L{BUILD}", f"-Wl,-rpath,{BUILD}", "-lrankfs")
    host = box.start(program="./host", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert host.stdout.readline() == "forked\n"
    with open(box.path / "s/lock", "r+") as lock:
        with pytest.raises(OSError):
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, 2)
        host.send_signal(signal.SIGKILL)
        host.wait(20)
        fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, 2)
        with pytest.raises(OSError):  # the child still has the store open
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, 1)
    assert host.communicate("\n", timeout=40)[0] == "7\n"


def in_cgroup(box, membership, files, *words, **options):
    """Runs rankfs where its cgroups seem to be these. The real ones are left alone."""
    harness.need_root()
    (box.path / "groups").mkdir(exist_ok=True)
    for name, text in files.items():
        (box.path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
        box.write(f"groups/{name}", f"{text}\n")
    box.write("membership", membership + "\n")
    script = 'mount -B groups /sys/fs/cgroup; mount -B membership /proc/$$/cgroup; exec "$@"'
    return box.shell("unshare", "--mount", "sh", "-ec", script, "sh", RANKFS, *words, **options)


@pytest.mark.parametrize("membership, files", [
    ("0::/", {"memory.max": 10 ** 7}),
    ("0::/job/step", {"job/memory.max": 10 ** 7, "job/step/memory.max": "max"}),
    ("0::/job", {"job/memory.max": 10 ** 12, "job/memory.high": 10 ** 7}),
    ("5:cpu:/\n4:memory:/job/step\n0::/", {"memory/job/memory.limit_in_bytes": 10 ** 7,
                                           "memory/memory.limit_in_bytes": 2 ** 63 - 4096}),
    ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 10 ** 7}),
])
def test_preloading_goes_by_the_memory_limit(box, membership, files):
    config = box.grid(function="entmax", columns=16, depth=12, preload="yes", store="none")
    done = in_cgroup(box, membership, files, "query", config, "g", input="0", status=1)
    assert "too large to preload in the 0.01 GB" in done.stderr


# Its first three rounds of calls go in step, so a thread that is held up misses none of them.
THREADS = """
    #define _GNU_SOURCE
    #include <rankfs_plugin.h>
    #include <unistd.h>
    static _Atomic int begun;
    static int compute(const struct rankfs_batch *b) {
        int round = begun++ / MOST + 1;
        for (int waits = 0; round <= 3 && begun < round * MOST && waits < 10000; waits++)
            usleep(1000);
        usleep(20000);
        for (size_t i = 0; i < b->count; i++)
            b->values[i] = gettid();
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


@pytest.mark.parametrize("membership, files, cores", [
    ("0::/job/step", {"job/cpu.max": "100000 100000", "job/step/cpu.max": "max 100000"}, 1),
    ("0::/", {"cpu.max": "150000 100000"}, 2),
    ("3:cpuset:/a\n2:cpu,cpuacct:/b",
     {"cpu/b/cpu.cfs_quota_us": 30000, "cpu/b/cpu.cfs_period_us": 100000}, 1),
    ("2:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 1024),
])
def test_threads_go_by_the_processor_limit(box, membership, files, cores):
    most = min(cores, len(os.sched_getaffinity(0)))
    box.plugin("threads", THREADS.replace("MOST", str(most)))
    config = box.grid(plugin="threads.so", columns=16 * most, depth=1, block=1, type="uint32",
                      store="s")
    in_cgroup(box, membership, files, "build", config, "g")
    # Each thread's first call is watched, on a thread that is made for it.
    threads = set(memoryview(harness.stored_values(box.path / "s")).cast("I")[2 * most:])
    assert min(most, 2) <= len(threads) <= most


def test_a_grid_in_use_takes_four_descriptors(box):
    def descriptors(grids):
        config = box.write("grids.ini", "".join(
            f"[g{i}]\nfunction = entmax\ncolumns = 5\ndepth = 3\n" for i in range(grids)))
        with box.mount(config) as mount:
            assert all(mount.number(f"g{i}/at/0") == -1 for i in range(grids))
            wait_for(lambda: mount.status(f"g{grids - 1}")["stored"] == "15")
            return len(os.listdir(f"/proc/{mount.process.pid}/fd"))

    assert descriptors(41) - descriptors(1) < 40 * 4.5
