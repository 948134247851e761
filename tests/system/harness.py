"""A directory with its own cache, in which to run rankfs and mount things, with time limits."""

import array
import contextlib
import fcntl
import itertools
import json
import math
import os
import pty
import select
import signal
import subprocess
import textwrap
import threading
import time
from pathlib import Path

import pytest

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("RANKFS_BUILD", SOURCE / "build")).resolve()
HEADERS = SOURCE / "lib" / "include"
RANKFS = BUILD / "fs" / "rankfs"
SANITIZED = bool(os.environ.get("RANKFS_SANITIZED"))
PATIENCE = 300  # seconds that a mount may live
SHORT_TIMEOUT = 5  # for a test that waits it out, and must not trip it early on a busy machine


def need(available, what):
    """Skips for a user who lacks something, but fails in CI, where a skip would hide a fault."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"THIS TEST NEEDS {what}")


def need_fuse():
    need(os.access("/dev/fuse", os.R_OK | os.W_OK), "ACCESS TO /dev/fuse")


def need_root():
    need(os.geteuid() == 0, "ROOT")


def wait_for(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)


def is_mounted(path):
    escaped = str(path).replace("\\", "\\134").replace(" ", "\\040")
    return any(line.split(" ")[1] == escaped for line in open("/proc/self/mounts"))


def keys(columns, depth, pinned=False):
    """Every key in rank order, by brute force."""
    free = itertools.combinations_with_replacement(range(columns), depth - pinned)
    return [(0,) * pinned + key for key in free]


class Mount:
    """A daemon in the foreground, so that its log and its exit status can be checked."""

    def __init__(self, box, config, options, point):
        self.point = box.path / point
        self.point.mkdir(exist_ok=True)
        self.log_path = box.path / f"daemon-{len(box.mounts)}.log"
        with open(self.log_path, "w") as log:
            self.process = box.start("mount", config, self.point, "-f", *options, stderr=log)
        # Killing the daemon is the one thing that frees a reader stuck in the kernel.
        self.watchdog = threading.Timer(PATIENCE, self.process.kill)
        self.watchdog.daemon = True
        self.watchdog.start()
        self.ended = False

    def wait_until_ready(self):
        wait_for(lambda: is_mounted(self.point) or self.process.poll() is not None, 120)
        assert self.process.poll() is None, self.log()

    def __truediv__(self, name):
        return self.point / name

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unmount()

    def log(self):
        return self.log_path.read_text(errors="replace")

    def text(self, name):
        return (self.point / name).read_text()

    def number(self, name):
        return float(self.text(name))

    def errno(self, name):
        with pytest.raises(OSError) as failure:
            (self.point / name).read_bytes()
        return failure.value.errno

    def status(self, grid):
        return dict(line.split(": ", 1) for line in self.text(f"{grid}/status").splitlines())

    def end(self, flags):
        self.ended = True
        if is_mounted(self.point):
            subprocess.run(["fusermount3", flags, self.point], timeout=20)
        try:
            return self.process.wait(20)
        finally:
            self.process.kill()
            self.watchdog.cancel()

    def unmount(self):
        if not self.ended:
            assert self.end("-u") == 0, self.log()

    def kill(self):
        self.process.send_signal(signal.SIGKILL)
        self.end("-uz")


class Sandbox:
    def __init__(self, path):
        self.path = path
        self.cache = path / "cache" / "rankfs"
        self.environment = dict(os.environ, XDG_CACHE_HOME=str(path / "cache"))
        self.environment.pop("RANKFS_CACHE", None)
        self.mounts = []
        self.processes = []

    def write(self, name, content):
        """Writes bytes as they are, and text less its indentation."""
        path = self.path / name
        if isinstance(content, str):
            content = textwrap.dedent(content).lstrip("\n").encode()
        path.write_bytes(content)
        return path

    def grid(self, name="g", file="grids.ini", **settings):
        """Writes a configuration of one grid. Most of the tests' functions expect sorted rows."""
        if "depth" in settings and settings.keys() & {"command", "plugin", "run"}:
            settings.setdefault("ordered", "no")
        lines = [f"[{name}]"] + [f"{key} = {value}" for key, value in settings.items()]
        return self.write(file, "\n".join(lines) + "\n")

    def info(self, config, grid="g"):
        return json.loads(self.run("info", config, grid, "--json").stdout)[0]

    def plugin(self, name, source):
        path = self.write(f"{name}.c", source)
        library = self.path / f"{name}.so"
        self.shell("cc", "-O1", "-shared", "-fPIC", f"-I{HEADERS}", path, "-o", library, "-lm")
        return library

    def shell(self, *words, status=0, env=None, timeout=120, **options):
        """Runs any program here, and checks its exit status unless that is None."""
        options.setdefault("text", not isinstance(options.get("input"), bytes))
        options.setdefault("cwd", self.path)
        done = subprocess.run([str(word) for word in words], capture_output=True, timeout=timeout,
                              env={**self.environment, **(env or {})}, **options)
        assert status is None or done.returncode == status, done.stderr
        return done

    def run(self, *words, **options):
        return self.shell(RANKFS, *words, **options)

    def peak_memory(self, *words, **options):
        """The most that rankfs has resident, in bytes."""
        self.shell("/usr/bin/time", "-o", "peak", "-f", "%M", RANKFS, *words, **options)
        return int((self.path / "peak").read_text().split()[-1]) * 1024

    def start(self, *words, program=RANKFS, **options):
        process = subprocess.Popen([str(word) for word in (program, *words)], cwd=self.path,
                                   env=self.environment, **options)
        self.processes.append(process)
        return process

    def signal_once_shown(self, number, text, *words):
        """Runs rankfs on a terminal, and signals it at `text`. Returns its status and what showed.

        The kernel stops it whenever it writes there, so it cannot finish while we are held up.
        """
        ours, theirs = pty.openpty()
        shown = bytearray()

        def is_held_at_text():
            assert process.poll() is None, shown
            if state_of(process.pid) != "T":
                return False
            while select.select([ours], [], [], 0)[0]:
                shown.extend(os.read(ours, 4096))
            if text not in shown:
                process.send_signal(signal.SIGCONT)
            return text in shown

        try:
            fcntl.fcntl(ours, fcntl.F_SETSIG, signal.SIGSTOP)
            process = self.start(*words, stderr=theirs, preexec_fn=lambda: claim_signals(ours))
            wait_for(is_held_at_text, 120)
            fcntl.fcntl(ours, fcntl.F_SETFL, 0)
            process.send_signal(number)
            process.send_signal(signal.SIGCONT)
            return process.wait(20), bytes(shown)
        finally:
            os.close(ours)
            os.close(theirs)

    def mount(self, config, *options, point="mnt"):
        need_fuse()
        mount = Mount(self, config, options, point)
        self.mounts.append(mount)
        mount.wait_until_ready()
        return mount

    def close(self):
        """Unmounts what is left. A daemon that crashed or leaked fails the test here."""
        daemons = [mount.process for mount in self.mounts]
        for process in self.processes:
            if process not in daemons:
                process.kill()
                process.wait(20)
        endings = [(mount.end("-uz"), mount.log()) for mount in self.mounts if not mount.ended]
        assert all(status == 0 for status, _ in endings), endings


def luce(x):
    """plackett-luce by bisection."""
    low, high = 0.0, 1.0
    for _ in range(60):
        p = (low + high) / 2
        low, high = (low, p) if sum(p ** (1 / (1 - v)) for v in x if v < 1) > 1 else (p, high)
    return low


def binomial_unrank(rank, columns, depth):
    """The key of a rank in a free grid, by counting the keys under each first column."""
    key, column = [], 0
    for left in reversed(range(depth)):
        while rank >= (below := math.comb(columns - column + left - 1, left)):
            rank -= below
            column += 1
        key.append(column)
    return key


def csv(numbers):
    return ",".join(map(str, numbers))


def own_memory(pid):
    """A process's resident bytes that are not a mapped file's, with its files in memory."""
    status = dict(line.split(":") for line in open(f"/proc/{pid}/status"))
    in_files = 0
    for fd in Path(f"/proc/{pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            in_files += fd.stat().st_blocks * 512 if "memfd:" in os.readlink(fd) else 0
    return sum(int(status[name].split()[0]) for name in ("RssAnon", "RssShmem")) * 1024 + in_files


def claim_signals(fd):
    """Has this process signalled whenever there is something to read from `fd`."""
    fcntl.fcntl(fd, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(fd, fcntl.F_SETFL, os.O_ASYNC)


def state_of(pid):
    return Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()[0]


def is_running(pid):
    try:
        return state_of(pid) != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


# A plugin whose value is its key's columns as decimal digits, if its points are 0, 1, 2...
DIGITS = """
    #include <rankfs_plugin.h>
    static int compute(const struct rankfs_batch *b) {
        for (size_t r = 0; r < b->count; r++) {
            double value = 0;
            for (size_t i = 0; i < b->depth; i++)
                value = 10 * value + b->arguments[r * b->depth + i];
            for (volatile int spin = 0; spin < SPIN; spin++);
            b->values[r] = value + OFFSET;
        }
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


def digits_plugin(box, spin=0, offset=0):
    return box.plugin("digits", DIGITS.replace("SPIN", str(spin)).replace("OFFSET", str(offset)))


def digits_grid(box, depth=7, spin=0, **settings):
    """Returns a configuration, and the bytes that its table must have."""
    digits_plugin(box, spin)
    settings = dict(plugin="digits.so", columns=10, range="0 9", depth=depth, type="uint32",
                    store="store") | settings
    config = box.grid(**{key: value for key, value in settings.items() if value is not None})
    truth = array.array("I", (int("".join(map(str, key))) for key in keys(10, depth)))
    return config, truth.tobytes()


def stored_values(store):
    return (store / "values.npy").read_bytes()[4096:]
