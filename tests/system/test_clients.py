"""The mount under any reader: every way of reading gives the same bytes, whatever signals come."""

import contextlib
import errno
import mmap
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import numpy
import pytest

import harness
from harness import wait_for

AXIS = dict(points="1 2 3", depth=2)
SUM = dict(AXIS, command="awk '{ print $1 + $2 }'")
ALL = 1 << 20


def by_read(box, path):
    return path.read_bytes()


def by_mmap(box, path):
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapping:
        return mapping[:]


def copy_with(box, path, move):
    with open(path, "rb") as source, open(box.path / "copy", "wb") as copy:
        while move(source.fileno(), copy.fileno()):
            pass
    return (box.path / "copy").read_bytes()


def by_sendfile(box, path):
    return copy_with(box, path, lambda source, copy: os.sendfile(copy, source, None, ALL))


def by_splice(box, path):
    out, into = os.pipe()
    with open(out), open(into, "w"):
        return copy_with(box, path, lambda source, copy: (
            size := os.splice(source, into, ALL)) and os.splice(out, copy, size))


def by_copy_file_range(box, path):
    def move(source, copy):
        try:
            return os.copy_file_range(source, copy, ALL)
        except OSError as failure:  # which tells a caller to fall back, as a count of 0 would not
            assert failure.errno == errno.EXDEV
            return os.write(copy, os.read(source, ALL))
    return copy_with(box, path, move)


def by_copyfile(box, path):
    return shutil.copyfile(path, box.path / "copy").read_bytes()


def by_busybox(box, path):
    return box.shell("busybox", "cat", path, text=False).stdout


def by_uutils(box, path):
    return box.shell("coreutils", "cat", path, text=False).stdout


WAYS = pytest.mark.parametrize("read", [by_read, by_mmap, by_sendfile, by_splice, by_copyfile,
                                        by_copy_file_range, by_busybox, by_uutils])


@WAYS
def test_a_first_read_gives_every_files_bytes_and_then_stat_agrees(box, read):
    values = numpy.array([2, 3, 4, 4, 5, 6], "<f4").tobytes()
    known = {"at/1,2": b"3\n", "at/2.5,3": b"5.5\n", "at/exact/1.25,2": b"3.25\n",
             "key/0,2": b"4\n", "rank/1,1": b"3\n", "slice/1": values[12:20], "values": values}
    with box.mount(box.grid(**SUM)) as mount:
        for name in [*known, "status", "README", "grid.json", "table.tsv", "values.npy"]:
            path = mount / "g" / name
            content = read(box, path)
            assert content == known.get(name, content) != b"", name
            assert path.stat().st_size == len(content) and path.read_bytes() == content, name


@WAYS
def test_a_line_may_be_longer_than_a_page(box, read):
    line = " ".join(map(str, range(1000, 4000))) + "\n"
    with box.mount(box.grid(command="while read x; do seq -s ' ' 1000 3999; done", outputs=3000,
                            **AXIS)) as mount:
        assert read(box, mount / "g/at/1,2") == read(box, mount / "g/at/exact/1,2") == line.encode()


@WAYS
def test_exact_asks_the_function_at_each_open_whatever_the_length_of_its_answer(box, read):
    box.write("f.sh", "while read x; do cat answer; done")
    with box.mount(box.grid(command="sh f.sh", **AXIS)) as mount:
        for answer in (b"123\n", b"456\n", b"7\n", b"123456\n", b"123456\n", b"12\n"):
            box.write("answer", answer)
            # The kernel tells of a close() later, and until then the old answer is shared.
            wait_for(lambda: read(box, mount / "g/at/exact/1,2") == answer)
            assert (mount / "g/at/exact/1,2").stat().st_size == len(answer)


def test_stat_has_the_size_as_soon_as_anyone_has_stored_the_value(box):
    config = box.grid(**SUM)
    with box.mount(config) as mount:
        paths = [mount / "g/at/1,2", mount / "g/at/2.5,3"]
        assert [path.stat().st_size for path in paths] == [0, 0]
        mount.text("g/key/0,1")
        assert [path.stat().st_size for path in paths] == [2, 0]
        box.run("build", config, "g")
        done = box.shell("tar", "--xattrs", "-C", mount / "g", "-cf", "all.tar", "at/2.5,3", ".")
        assert done.stderr == ""
        assert box.shell("tar", "-xOf", "all.tar", "at/2.5,3").stdout == "5.5\n"


def test_status_is_new_at_each_open_and_still_while_it_is_open(box):
    with box.mount(box.grid(**SUM)) as mount, open(mount / "g/status", "rb") as before:
        first = before.read()
        mount.errno("g/at/0,x")
        second = by_sendfile(box, mount / "g/status")
        assert b"refusals: 0" in first and b"refusals: 1" in second
        assert os.pread(before.fileno(), ALL, 0) == first
        assert os.fstat(before.fileno()).st_size == len(first)
        assert (mount / "g/status").stat().st_size == len(second)
        script = 'for i in $(seq 100); do busybox cat "$0" | cmp - "$1" || exit; done'
        readers = [box.start("-c", script, mount / "g/status", "copy", program="sh")
                   for _ in range(4)]
        assert [reader.wait(120) for reader in readers] == [0] * 4


def test_a_tables_time_changes_with_its_values_and_not_with_its_mount(box):
    def times(config):
        with box.mount(config) as mount:
            found = {(mount / "g" / name).stat().st_mtime_ns
                     for name in ("values", "values.npy", "table.tsv", "slice/0")}
        assert len(found) == 1
        return found

    config = box.grid(**AXIS, store="store")
    numpy.save(box.path / "six.npy", numpy.arange(6.0))
    box.run("import", config, "g", "six.npy")
    first = times(config)
    time.sleep(1.1)
    assert times(config) == first
    numpy.save(box.path / "six.npy", numpy.arange(6.0) + 1)
    box.run("import", config, "g", "six.npy", "--replace")
    assert times(config) != first


def test_an_option_may_have_commas_in_quotes(box):
    label = "" if os.path.exists("/sys/fs/selinux") else ',context="a:b:c:s0:c1,c2"'
    with box.mount(box.grid(**SUM), "-o", f'fsname="a,b"{label},noexec') as mount:
        line = next(line for line in open("/proc/self/mounts") if f"{mount.point} " in line)
        assert line.startswith('"a,b" ') and "noexec" in line


HOLDER = """
    import os, sys
    for rank in range(int(sys.argv[2]), int(sys.argv[3])):
        os.open(f"{sys.argv[1]}/{rank}", os.O_RDONLY)
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_status_says_why_one_key_path_too_many_is_refused(box):
    share = 4096
    harness.need(resource.getrlimit(resource.RLIMIT_NOFILE)[1] >= share + 9, "MORE OPEN FILES")
    script = box.write("hold.py", HOLDER)
    with box.mount(box.grid(function="plackett-luce", columns=22, depth=6)) as mount:
        with contextlib.ExitStack() as holders:
            for first in range(0, 65536, share):
                holder = holders.enter_context(box.start(
                    f"--nofile={share + 9}", sys.executable, script, mount / "g/unrank", first,
                    first + share, program="prlimit", stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE))
                assert holder.stdout.readline() == b"\n"
            assert mount.errno("g/unrank/65536") == errno.ENFILE
            assert "65536 key paths are open" in mount.status("g")["refusal"]
            assert mount.text("g/unrank/1") == "0,0,0,0,0,1\n"
        wait_for(lambda: box.shell("cat", mount / "g/unrank/65536", status=None).stdout)


# Each notes its calls in `calls`, and answers once there is a file called `go`.
GATED_COMMAND = """
    while read a b; do echo "$a $b" >>calls; until [ -e go ]; do sleep 0.01; done; echo $((a + b))
    done
"""
GATED_PLUGIN = """
    #include <rankfs_plugin.h>
    #include <stdio.h>
    #include <unistd.h>
    static int compute(const struct rankfs_batch *b) {
        FILE *calls = fopen("BOX/calls", "a");
        for (size_t r = 0; r < b->count; r++) {
            fprintf(calls, "%g %g\\n", b->arguments[2 * r], b->arguments[2 * r + 1]);
            b->values[r] = b->arguments[2 * r] + b->arguments[2 * r + 1];
        }
        fclose(calls);
        while (access("BOX/go", F_OK))
            usleep(1000);
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


def gated_grid(box, kind="command"):
    if kind == "plugin":
        box.plugin("gated", GATED_PLUGIN.replace("BOX", str(box.path)))
        return box.grid(plugin="gated.so", columns=64, range="1 64", depth=2, block=2080,
                        logs="go")
    box.write("f.sh", GATED_COMMAND)
    return box.grid(command="sh f.sh", logs="go", **AXIS)


def calls(box):
    return (box.path / "calls").read_text().splitlines() if (box.path / "calls").exists() else []


def waiting_client(box, *words, program="cat"):
    client = box.start(*words, program=program, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                       text=True)
    wait_for(lambda: calls(box))
    return client


def let_go(box):
    time.sleep(0.2)  # for the daemon to see the signals, which it would otherwise be spared
    box.write("go", "")


# It does not try again, as Python's own open() would.
ONE_TRY = """
    import ctypes, os, signal, sys
    for name in sys.argv[2:]:
        signal.signal(getattr(signal, name), lambda *_: None)
    fd = ctypes.CDLL(None, use_errno=True).open(sys.argv[1].encode(), os.O_RDONLY)
    print(os.read(fd, 99).decode() if fd >= 0 else os.strerror(ctypes.get_errno()), end="")
"""


def one_try(box, path, *handled):
    return waiting_client(box, box.write("try.py", ONE_TRY), path, *handled, program=sys.executable)


@pytest.mark.parametrize("names", ["SIGALRM", "SIGCHLD", "SIGUSR1 SIGWINCH", "SIGTSTP SIGCONT"])
def test_a_signal_that_is_not_meant_to_stop_a_client_leaves_it_waiting(box, names):
    with box.mount(gated_grid(box)) as mount:
        client = one_try(box, mount / "g/at/1,3", "SIGALRM", "SIGCHLD", "SIGUSR1")
        for name in names.split():
            client.send_signal(getattr(signal, name))
            time.sleep(0.1)
        let_go(box)
        assert client.communicate(timeout=20)[0] == "4\n"


def test_bash_reads_a_value_while_a_job_ends(box):
    script = 'until [ -e calls ]; do sleep 0.01; done & v=$(<"$0"); echo "$v"'
    with box.mount(gated_grid(box)) as mount:
        client = waiting_client(box, "-c", script, mount / "g/at/1,3", program="bash")
        let_go(box)
        assert client.communicate(timeout=20) == ("4\n", "")


@pytest.mark.parametrize("earlier", [None, signal.SIGCHLD, signal.SIGSTOP])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGUSR2", "SIGKILL"])
def test_a_signal_to_stop_ends_the_wait_even_behind_another(box, name, earlier):
    number, handled = getattr(signal, name), name in ("SIGINT", "SIGTERM")
    with box.mount(gated_grid(box)) as mount:
        client = one_try(box, mount / "g/at/1,3", "SIGCHLD", "SIGINT", "SIGTERM")
        if earlier:
            client.send_signal(earlier)
            time.sleep(0.05)
        client.send_signal(number)
        wait_for(lambda: client.send_signal(signal.SIGCONT) or client.poll() is not None)
        assert (client.returncode, client.communicate()[0]) == (
            (0, os.strerror(errno.EINTR)) if handled else (-number, ""))


@pytest.mark.parametrize("ended", [False, True], ids=["at work", "ended"])
@pytest.mark.parametrize("name", ["at/1,3", "at/exact/1,3"])
@pytest.mark.parametrize("kind", ["command", "plugin"])
def test_a_retry_gets_the_work_of_the_tries_before(box, kind, name, ended):
    with box.mount(gated_grid(box, kind)) as mount:
        for _ in range(3):
            cat = waiting_client(box, mount / "g" / name)
            time.sleep(0.05)
            cat.send_signal(signal.SIGINT)
            assert cat.wait(20) == -signal.SIGINT
        if ended:
            box.write("go", "")
            time.sleep(0.3)
        cat = waiting_client(box, mount / "g" / name)
        let_go(box)
        assert cat.communicate(timeout=20)[0] == "4\n"
        assert "1 3" in calls(box) and len(calls(box)) == len(set(calls(box)))


TIMER = """
    import mmap, signal, sys
    signal.signal(getattr(signal, sys.argv[2]), lambda *_: None)
    if sys.argv[1].endswith("values"):
        with open(sys.argv[1]) as file:
            values = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
        values.madvise(mmap.MADV_RANDOM)
        print(memoryview(values).cast("f")[2])
    else:
        print(float(open(sys.argv[1]).read()))
"""


@pytest.mark.parametrize("number", [signal.SIGALRM, signal.SIGINT], ids=lambda number: number.name)
@pytest.mark.parametrize("kind, name", [("command", "at/exact/1,3"), ("plugin", "at/1,3"),
                                        ("command", "values")])
def test_python_gets_its_value_under_a_shower_of_signals(box, kind, name, number):
    with box.mount(gated_grid(box, kind)) as mount:
        client = waiting_client(box, box.write("timer.py", TIMER), mount / "g" / name, number.name,
                                program=sys.executable)
        for _ in range(8):
            client.send_signal(number)
            time.sleep(0.05)
        box.write("go", "")
        assert client.communicate(timeout=20)[0] == "4.0\n"
        assert len(calls(box)) == len(set(calls(box)))
