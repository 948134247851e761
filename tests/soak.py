"""Many clients on one mount for a long time, while its pages are dropped and its processes killed.

It fails on a wrong value, on a client that stops, or if the daemon's memory or descriptors grow.
"""

import argparse
import contextlib
import errno
import json
import mmap
import multiprocessing
import os
import random
import signal
import struct
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "bench"))
import episodes  # noqa: E402
from workshop import Row, Workshop  # noqa: E402

CLIENTS = 32
PATIENCE = 60  # seconds for one operation
CONFIG = """
[quick]
function = plackett-luce
columns  = 16
depth    = 14
lead     = pinned
store    = quick

[slow]
command = awk '{ s = 0; for (i = 1; i <= NF; i++) s += i * $i; print s }'
ordered = no
columns = 41
range   = 0 40
depth   = 6
store   = slow

[teams]
command = cat
outputs = each
store   = teams

[teams/mine]
columns = 9
range   = 0 8
depth   = 3
tail    = pad

[teams/cards]
columns = 12
range   = 0 11
depth   = 2
repeats = 1

[teams/terms]
points  = 0 2 4
depth   = 2
ordered = yes
"""
BAD_NAMES = {
    "quick/at/0,,1": errno.EINVAL, "quick/at/0,nan": errno.EINVAL, "quick/at/0,-1": errno.EDOM,
    "slow/key/1,2": errno.EDOM, "quick/unrank/99999999999": errno.EDOM,
    "slow/at/.git": errno.ENOENT, "absent": errno.ENOENT,
    "teams/at/1:5,5:0,0": errno.EDOM, "teams/at/1:2,3:0:0": errno.EINVAL,
}


def expect(what: object, holds: bool) -> None:
    if not holds:
        raise SystemExit(f"the soak failed: {what}")


class Client:
    def __init__(self, mount: Path, seed: int) -> None:
        self.mount, self.chance = mount, random.Random(seed)
        self.offsets = json.loads((mount / "quick/grid.json").read_text())["offsets"]

    def draw(self) -> tuple[list[int], int]:
        key = [0] + sorted(self.chance.choices(range(16), k=13))
        return key, sum(offsets[column] for offsets, column in zip(self.offsets, key))

    def check(self, key: list[int], value: float) -> None:
        """The value must solve the equation that defines it."""
        total = sum(value ** (15 / (15 - column)) for column in key if column < 15)
        expect(f"{value} at {key}", abs(total - 1) < 2e-6)

    def cat(self) -> None:
        key, _ = self.draw()
        self.check(key, float((self.mount / "quick/key" / ",".join(map(str, key))).read_text()))

    def expect_line(self, name: str, wanted: list[float]) -> None:
        """Reads it as busybox would, which believes the file's size."""
        try:
            with open(self.mount / name, "rb") as file:
                line = file.read(os.fstat(file.fileno()).st_size)
        except OSError as failure:
            expect(failure, failure.errno == errno.EIO)  # its process was killed
            return
        expect(f"{line!r} in {name}", [float(word) for word in line.split()] == wanted)

    def cat_slowly(self) -> None:
        row = sorted(self.chance.randrange(81) / 2 for _ in range(6))
        method = self.chance.choices(["linear", "exact"], [4, 1])[0]
        self.expect_line(f"slow/at/{method}/" + ",".join(map(str, row)),
                         [sum(i * x for i, x in enumerate(row, 1))])

    def cat_groups(self) -> None:
        """The function gives back its arguments, so the answer is the question."""
        groups = [[self.chance.randrange(17) / 2 for _ in range(self.chance.randint(1, 3))],
                  [float(card) for card in self.chance.sample(range(12), 2)],
                  [self.chance.randrange(9) / 2 for _ in range(2)]]
        self.expect_line("teams/at/" + ":".join(",".join(map(str, group)) for group in groups),
                         sum(groups, []))

    def watch(self) -> None:
        text = (self.mount / "teams/status").read_text()
        expect(text, text.startswith("entries: 98010\n") and "\nrefusals: " in text)

    def map(self) -> None:
        with open(self.mount / "quick/values", "rb") as file:
            with mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as values:
                for key, rank in (self.draw() for _ in range(4)):
                    self.check(key, struct.unpack_from("<f", values, 4 * rank)[0])

    def stream(self) -> None:
        key, rank = self.draw()
        with open(self.mount / "quick/values", "rb", buffering=0) as file:
            file.seek(max(4 * rank - (1 << 20), 0))
            while (left := 4 * rank - file.tell()) > 0:
                file.read(min(left, 1 << 16))
            self.check(key, struct.unpack("<f", file.read(4))[0])

    def misspell(self) -> None:
        name, wanted = self.chance.choice(list(BAD_NAMES.items()))
        try:
            expect(f"{name} holds {(self.mount / name).read_text()}", False)
        except OSError as failure:
            expect(failure, failure.errno == wanted)

    def run(self, until: float, counts: "multiprocessing.SimpleQueue[int]") -> None:
        mix = {self.cat: 16, self.cat_slowly: 8, self.cat_groups: 6, self.map: 4, self.stream: 2,
               self.misspell: 8, self.watch: 1}
        done = 0
        while time.monotonic() < until:
            signal.alarm(PATIENCE)
            self.chance.choices(list(mix), list(mix.values()))[0]()
            done += 1
        counts.put(done)


def drop_pages(paths: list[Path]) -> None:
    for path in paths:
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def kill_a_function(daemon: int) -> int:
    """Returns how many it killed."""
    for thread in Path(f"/proc/{daemon}/task").iterdir():
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            for child in (thread / "children").read_text().split():
                os.killpg(int(child), signal.SIGKILL)
                return 1
    return 0


def weigh(daemon: int) -> tuple[float, int]:
    """Its own memory in MB, and its descriptors."""
    kib = Path(f"/proc/{daemon}/status").read_text().split("RssAnon:")[1].split()[0]
    return int(kib) * 1024 / 1e6, len(os.listdir(f"/proc/{daemon}/fd"))


def peaks(weights: list[tuple[float, int]]) -> tuple[float, int]:
    return max(memory for memory, _ in weights), max(files for _, files in weights)


def soak(shop: Workshop) -> Iterator[Row]:
    seconds = 15 if shop.small else 600
    config = shop.path / "soak.ini"
    config.write_text(CONFIG)
    counts: "multiprocessing.SimpleQueue[int]" = multiprocessing.SimpleQueue()

    with shop.mounted(config, "-o", "readahead=128") as (mount, daemon):
        until, kills, weights = time.monotonic() + seconds, 0, []
        clients = [multiprocessing.Process(target=Client(mount, seed).run, args=(until, counts),
                                           daemon=True) for seed in range(CLIENTS)]
        for client in clients:
            client.start()
        while time.monotonic() < until and not any(client.exitcode for client in clients):
            time.sleep(0.5)
            drop_pages([mount / "quick/values", *shop.path.glob("*/values.npy")])
            kills += kill_a_function(daemon.pid)
            weights.append(weigh(daemon.pid))
        for client in clients:
            client.join(2 * PATIENCE)
            expect(f"a client ended with {client.exitcode}", client.exitcode == 0)
    for grid in ("quick", "slow", "teams"):
        shop.run(shop.rankfs, "verify", config, grid, "--sample", 1000)

    third = len(weights) // 3
    memory, files = peaks(weights[third:2 * third])
    last_memory, last_files = peaks(weights[2 * third:])
    expect("no process was killed", kills > 0)
    expect(f"descriptors grew from {files} to {last_files}", last_files <= files + 8)
    # A short run ends before the daemon's caches are full.
    expect(f"memory grew from {memory} to {last_memory} MB",
           shop.small or last_memory < min(1.2 * memory, 64))
    yield {"table": "soak", "seconds": seconds, "operations": sum(counts.get() for _ in clients),
           "kills": kills, "MB, middle third": memory, "MB, last third": last_memory,
           "descriptors, middle": files, "descriptors, last": last_files}


def main() -> None:
    parts = {"mount": soak, "episodes": lambda shop: [episodes.soak(shop)],
             "known-faults": episodes.find_known_faults}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["mount", "episodes"], help=", ".join(parts))
    parser.add_argument("--small", action="store_true", help="run for a few seconds")
    parser.add_argument("--build", type=Path, default=Path("build"))
    options = parser.parse_args()
    for name in options.parts:
        with tempfile.TemporaryDirectory(prefix="rankfs-", dir="/var/tmp") as scratch:
            for row in parts[name](Workshop(options.build.resolve(), Path(scratch), options.small)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
