"""A scratch directory in which to describe grids, run programs and mount things."""

import contextlib
import json
import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

Row = dict[str, str | float]


class Workshop:
    def __init__(self, build: Path, path: Path, small: bool) -> None:
        self.build, self.path, self.small = build, path, small
        self.rankfs = build / "fs" / "rankfs"
        self.environment = dict(os.environ, XDG_CACHE_HOME=str(path))
        if small:
            self.environment["RANKFS_BENCH_SMALL"] = "1"

    def program(self, name: str) -> Path:
        return self.build / "bench" / name

    def grid(self, name: str, **settings: object) -> Path:
        """A configuration of one grid, `g`, whose store is the directory `name`."""
        if "depth" in settings and settings.keys() & {"command", "plugin", "run"}:
            settings.setdefault("ordered", "no")  # so that only the entries are computed
        path = self.path / f"{name}.ini"
        path.write_text(f"[g]\nstore = {name}\n"
                        + "".join(f"{key} = {value}\n" for key, value in settings.items()))
        return path

    def run(self, *words: object, feed: str | None = None, isa: str = "") -> str:
        done = subprocess.run([str(word) for word in words], input=feed, text=True, cwd=self.path,
                              capture_output=True, timeout=3600,
                              env=self.environment | ({"RANKFS_ISA": isa} if isa else {}))
        if done.returncode:
            raise SystemExit(f"{words[0]} failed: {done.stderr}")
        return done.stdout

    def timed(self, *words: object) -> float:
        started = time.perf_counter()
        self.run(*words)
        return time.perf_counter() - started

    def rows(self, name: str, *words: object, isa: str = "") -> list[Row]:
        return [json.loads(line)
                for line in self.run(self.program(name), *words, isa=isa).splitlines()]

    def paths(self) -> list[str]:
        """The vector paths that this processor runs, best first."""
        every = ["avx512", "avx2", "portable"]
        return every[every.index(self.run(self.rankfs, "--version").split("(")[1].strip(")\n")):]

    @contextlib.contextmanager
    def served(self, name: str, before: list[object],
               after: list[object]) -> Iterator[tuple[Path, "subprocess.Popen[bytes]"]]:
        """Runs a daemon in the foreground, with its mountpoint between two lists of words."""
        point = self.path / name
        point.mkdir(exist_ok=True)
        with open(self.path / f"{name}.log", "w") as log:
            daemon = subprocess.Popen([str(word) for word in (*before, point, *after)],
                                      stderr=log, env=self.environment)
        try:
            while not point.is_mount() and daemon.poll() is None:
                time.sleep(0.001)
            if daemon.poll() is None:
                yield point, daemon
        finally:
            daemon.terminate()  # which unmounts, even if something is still mapped
            try:
                status = daemon.wait(60)
            finally:
                daemon.kill()
            if status:
                raise SystemExit(f"{before[0]} failed: {Path(log.name).read_text()[-9000:]}")

    def mounted(self, config: Path, *options: str) -> contextlib.AbstractContextManager[
            tuple[Path, "subprocess.Popen[bytes]"]]:
        return self.served("mount", [self.rankfs, "mount", config], ["-f", *options])


def evict(path: Path) -> None:
    with open(path, "rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def agree(what: str, *answers: object) -> None:
    if any(answer != answers[0] for answer in answers):
        raise SystemExit(f"the contenders disagree on {what}")
