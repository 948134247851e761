"""Processes share a command's store while things go wrong, and each value is checked by a model.

An episode is a seeded series of steps in a directory of its own. A reader may fail while there is
trouble, but a value that it gives must be that of the function as it has been at some time since
the reader opened its table. A mount must catch up with an edit. With no trouble about, a new
process must succeed. The tests run a few episodes, and the soak runs many.
"""

import collections
import contextlib
import os
import random
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

ENTRIES = 240
LATE = 120  # the first entry for which the command reads the file `shift`
BONUS = 1000000  # if the file `bonus` is there
STEPS = 14
PATIENCE = 60  # seconds for any one thing
TROUBLES = ("stray", "stray and missing", "edit", "edit in a build", "edit in a call", "damage",
            "kill", "unnamed file", "new file", "variable", "scratch file", "live mount")
# `batch = yes` is a promise to answer every line in order, which stray lines would break.
TROUBLES_IN_BATCHES = tuple(name for name in TROUBLES if "stray" not in name)
READERS = ("python", "query", "mount")

# The files in control/ make it misbehave. They are listed in `logs`, so they are no inputs.
# It stops at a gate by the number of lines that it has read, whichever entries those are.
SCRIPT = f"""\
gate() {{
    [ -e "control/$1" ] || return 0
    echo $$ >"control/reached-$1"
    while [ -e "control/$1" ]; do sleep 0.002; done
}}
read -r scale <"$1"
. ./helper
lines=0 silent_line=0 late=
while read -r x; do
    lines=$((lines + 1))
    gate "before-$lines"
    value=$((scale * (x + 1) + base + ${{RATE:-0}}))
    [ ! -e bonus ] || value=$((value + {BONUS}))
    if [ -e control/scratch ]; then
        echo $value >scratch
        sleep 0.002
        read -r value <scratch
    fi
    if [ "$x" -ge {LATE} ]; then
        [ -n "$late" ] || read -r late <"$2"
        value=$((value + late))
    fi
    gate "after-$lines"
    if [ -e "control/stray-$x" ]; then
        read -r gap <"control/stray-$x"
        [ "$gap" = 0 ] || silent_line=$((lines + gap))
        echo 7
    fi
    [ $lines = $silent_line ] || echo $value
done
"""
PYTHON_READER = """\
import sys, rankfs
table = rankfs.open("grids.ini", "g")
for line in sys.stdin:
    try:
        print(table(int(line)), flush=True)
    except OSError as failure:
        print("failed", flush=True)
        print(failure, file=sys.stderr)
"""


class Inputs(NamedTuple):
    """The numbers in the command's files, and in the variable RATE."""

    scale: int
    shift: int
    helper: int = 0
    bonus: bool = False
    rate: int = 0

    def value(self, x: int) -> int:
        return (self.scale * (x + 1) + (self.shift if x >= LATE else 0) + self.helper +
                BONUS * self.bonus + self.rate)

    def files(self) -> dict[str, str | None]:
        return {"scale": f"{self.scale}\n", "shift": f"{self.shift}\n",
                "helper": f"base={self.helper}\n", "bonus": "" if self.bonus else None}


ORIGINAL = Inputs(scale=10, shift=10000)
EDITS = {"scale": (11, 13), "shift": (20000, 30000)}


class Failure(Exception):
    """The product did not do as the model says."""


class WrongValue(Failure):
    """A reader was given a value that is not the function's."""


def wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"gave up waiting for {what}")
        time.sleep(0.001)


class Reader:
    """A long-lived process that answers a line with a line."""

    def __init__(self, name: str, process: "subprocess.Popen[bytes]", inputs: Inputs) -> None:
        self.name, self.process = name, process
        self.versions = [inputs]  # that it may be answering for, the latest last

    def read(self, x: int) -> float | None:
        """None if the read failed."""
        assert self.process.stdin and self.process.stdout
        with contextlib.suppress(BrokenPipeError):
            self.process.stdin.write(b"%d\n" % x)
        if not select.select([self.process.stdout], [], [], PATIENCE)[0]:
            raise Failure(f"{self.name} hangs at {x}")
        line = self.process.stdout.readline()
        if not line:
            self.process.wait(PATIENCE)
        return None if line in (b"", b"failed\n") else float(line)

    def ask_to_end(self) -> None:
        assert self.process.stdin
        self.process.stdin.close()

    def release(self) -> None:
        """Frees what the process leaves behind."""
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            pipe.close()


class MountReader(Reader):
    def __init__(self, name: str, process: "subprocess.Popen[bytes]", inputs: Inputs,
                 point: Path) -> None:
        super().__init__(name, process, inputs)
        self.point = point

    def read(self, x: int) -> float | None:
        done = subprocess.run(["cat", self.point / f"g/at/{x}"], capture_output=True,
                              timeout=PATIENCE)
        return None if done.returncode else float(done.stdout)

    def ask_to_end(self) -> None:
        self.process.terminate()

    def release(self) -> None:
        super().release()
        # A daemon that was killed leaves its mount. Otherwise there is nothing to unmount.
        subprocess.run(["fusermount3", "-uzq", self.point], capture_output=True, timeout=PATIENCE)


class Episode:
    def __init__(self, build: Path, path: Path, seed: int, troubles: Collection[str] = TROUBLES,
                 kinds: Sequence[str] = READERS, batch: bool = False,
                 python_environment: Mapping[str, str] | None = None,
                 has_logs: bool = True) -> None:
        self.rankfs, self.path, self.seed = build / "fs/rankfs", path, seed
        self.has_logs = has_logs  # whether this release knows that key
        self.troubles, self.kinds, self.batch = troubles, kinds, batch
        self.environment = dict(os.environ, RANKFS_CACHE=str(path / "cache"))
        self.python_environment = self.environment | {
            "PYTHONPATH": str(build / "lib/python"), **(python_environment or {})}
        self.chance = random.Random(seed)
        self.named = self.chance.random() < 0.4  # else the store is in the cache
        # Everyday steps stay below this. While they do, `shift` may be a file that none has read.
        self.horizon = self.chance.choice([LATE, ENTRIES])
        self.inputs = ORIGINAL
        self.readers: list[Reader] = []
        self.processes: list["subprocess.Popen[bytes]"] = []
        self.asked: list[int] = [0]
        self.story: list[str] = []
        self.counts: collections.Counter[str] = collections.Counter()

    def run(self) -> collections.Counter[str]:
        """Returns how often each thing happened. A Failure tells the steps that led to it."""
        troubles = {"stray": self.stray, "stray and missing": self.stray_and_missing,
                    "edit": self.edit, "edit in a build": self.edit_in_a_build,
                    "edit in a call": self.edit_in_a_call, "damage": self.damage,
                    "kill": self.kill, "unnamed file": self.edit_unnamed_file,
                    "new file": self.add_or_remove_file, "variable": self.change_variable,
                    "scratch file": self.share_a_scratch_file,
                    "live mount": self.edit_under_a_mount}
        chosen = [troubles[name] for name in self.troubles]
        everyday: list[Callable[[], None]] = [
            self.read, self.read, self.read, self.query, self.build_a_part, self.undo]
        self.prepare()
        try:
            # So a named store belongs to the original inputs.
            self.query([0, LATE] if self.named else [0])
            for _ in range(STEPS):
                self.open_readers()
                steps_of_a_kind = self.chance.choice([chosen, everyday])
                self.chance.choice(steps_of_a_kind)()
                self.read_again()
            self.finish()
        except Failure as failure:
            steps = "\n  ".join(self.story)
            log = (self.path / "log").read_text(errors="replace")[-1500:]
            raise type(failure)(f"{failure}\nin episode {self.seed}, after:\n  {steps}\n"
                                f"The log ends:\n{log}") from None
        finally:
            self.clean_up()
        return self.counts

    def prepare(self) -> None:
        (self.path / "control").mkdir(parents=True)
        (self.path / "f.sh").write_text(SCRIPT)
        (self.path / "grids.ini").write_text(
            f"[g]\ncommand = sh f.sh scale shift\nrange = 0 {ENTRIES - 1}\ncolumns = {ENTRIES}\n"
            "depth = 1\nmethod = ongrid\n"
            + ("logs = control\n" if self.has_logs else "")
            + ("store = store\n" if self.named else "") + ("batch = yes\n" if self.batch else ""))
        for name, text in ORIGINAL.files().items():
            if text is not None:
                (self.path / name).write_text(text)

    def finish(self) -> None:
        """Whatever has happened, the original table can be finished, and is right."""
        self.undo()
        self.expect_success(self.start_short("build"))
        for reader in self.readers:
            self.ask(reader, self.chance.sample(range(ENTRIES), 20))
        self.query(range(ENTRIES))
        self.close_readers()
        self.expect_success(self.start_short("verify"))

    def clean_up(self) -> None:
        for control in (self.path / "control").iterdir():
            control.unlink()
        for process in self.processes:
            process.kill()
            process.wait(PATIENCE)
        for reader in self.readers:
            reader.release()

    # Processes, and the checks on what they give.

    def start(self, *words: object, **options: Any) -> "subprocess.Popen[bytes]":
        options["env"] = options.get("env", self.environment) | (
            {"RATE": str(self.inputs.rate)} if self.inputs.rate else {})
        with open(self.path / "log", "a") as log:
            self.processes.append(subprocess.Popen([str(word) for word in words], cwd=self.path,
                                                   stderr=log, bufsize=0, **options))
        return self.processes[-1]

    def start_short(self, command: str, *options: object) -> "subprocess.Popen[bytes]":
        self.story.append(" ".join(map(str, (command, *options))))
        with open(self.path / "output", "w") as output:
            return self.start(self.rankfs, command, "grids.ini", "g", *options, stdout=output)

    def start_query(self, rows: Sequence[int]) -> "subprocess.Popen[bytes]":
        (self.path / "rows").write_text("".join(f"{x}\n" for x in rows))
        return self.start_short("query", "rows")

    def status_of(self, process: "subprocess.Popen[bytes]", killed: bool = False) -> int:
        wait_until(lambda: process.poll() is not None, f"{process.args!r} to end")
        if process.returncode not in (0, 1) and not killed:
            raise Failure(f"{process.args!r} ended with {process.returncode}")
        return process.returncode

    def expect_success(self, process: "subprocess.Popen[bytes]") -> bool:
        """It may fail only if the store is named and the inputs are not its own."""
        succeeded = self.status_of(process) == 0
        may_be_refused = self.named and self.inputs != ORIGINAL
        if not succeeded and not may_be_refused:
            raise Failure(f"{process.args!r} failed with nothing in its way")
        return succeeded

    def check(self, who: str, versions: Sequence[Inputs], x: int, value: float) -> None:
        self.counts["values checked"] += 1
        if all(value != inputs.value(x) for inputs in versions):
            raise WrongValue(f"{who} gave {value:.0f} at {x}, and not {versions[-1].value(x)}")

    def check_query(self, inputs: Inputs, rows: Sequence[int]) -> None:
        lines = (self.path / "output").read_text().splitlines()
        if len(lines) != len(rows):
            raise Failure(f"query gave {len(lines)} lines for {len(rows)} rows")
        for x, line in zip(rows, lines):
            self.check("query", [inputs], x, float(line))

    def ask(self, reader: Reader, rows: Sequence[int]) -> None:
        for x in rows:
            if reader not in self.readers:
                return
            value = reader.read(x)
            if value is not None:
                self.check(reader.name, reader.versions, x, value)
                continue
            self.counts["reads refused"] += 1
            if reader.process.poll() is not None:
                self.retire(reader)

    def start_reader(self, kind: str) -> Reader:
        name = f"{kind}-{len(self.processes)}"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        if kind == "python":
            process = self.start(sys.executable, "-BS", "-c", PYTHON_READER,
                                 env=self.python_environment, **pipes)
        elif kind == "query":
            process = self.start(self.rankfs, "query", "grids.ini", "g", **pipes)
        else:
            (self.path / name).mkdir()
            process = self.start(self.rankfs, "mount", "grids.ini", name, "-f")
            return MountReader(name, process, self.inputs, self.path / name)
        return Reader(name, process, self.inputs)

    def open_readers(self) -> None:
        """Brings their number up to three. A first answer shows that the table is open."""
        if self.named and self.inputs != ORIGINAL and self.readers:
            return
        for _ in range(3 - len(self.readers)):
            reader = self.start_reader(self.chance.choice(self.kinds))
            self.readers.append(reader)
            self.story.append(f"open {reader.name}")
            if isinstance(reader, MountReader):
                point, daemon = reader.point, reader.process
                wait_until(lambda: daemon.poll() is not None or point.is_mount(), "the mount")
            value = reader.read(0)
            if value is not None:
                self.check(reader.name, reader.versions, 0, value)
                self.counts[f"{reader.name.partition('-')[0]} readers"] += 1
            elif self.named and self.inputs != ORIGINAL:
                self.retire(reader)
                return
            else:
                raise Failure(f"{reader.name} failed with nothing in its way")

    def retire(self, reader: Reader, killed: bool = False) -> None:
        if killed:
            reader.process.kill()
        else:
            reader.ask_to_end()
        self.status_of(reader.process, killed)
        reader.release()
        self.readers.remove(reader)

    def close_readers(self) -> None:
        for reader in list(self.readers):
            self.retire(reader)

    def read_again(self) -> None:
        """Each reader asks for what any has had, which is where stale knowledge would show."""
        for reader in list(self.readers):
            self.ask(reader, self.asked[-3:] + self.chance.choices(self.asked, k=2))

    # Everyday steps.

    def read(self) -> None:
        rows = self.chance.sample(range(self.horizon), 3)
        for reader in self.chance.sample(self.readers, min(1, len(self.readers))):
            self.story.append(f"{reader.name} reads {rows}")
            self.ask(reader, rows)
            self.asked += rows

    def query(self, rows: Sequence[int] = ()) -> None:
        rows = rows or self.chance.sample(range(self.horizon), 8)
        if self.expect_success(self.start_query(rows)):
            self.check_query(self.inputs, rows)

    def build_a_part(self) -> None:
        part = self.chance.randrange(6 * self.horizon // ENTRIES)
        self.expect_success(self.start_short("build", "--shard", f"{part}/6",
                                             "--threads", self.chance.randint(1, 3)))

    def undo(self) -> None:
        self.write_inputs(ORIGINAL)

    # Troubles.

    def write_inputs(self, inputs: Inputs) -> None:
        """Saves as editors do: in place, or by renaming a new file over the old."""
        for name, new in inputs.files().items():
            if new == self.inputs.files()[name]:
                continue
            draft = self.path / self.chance.choice([name, "draft"])
            self.story.append(f"write {new!r} to {name}, by way of {draft.name}")
            if new is None:
                (self.path / name).unlink()
            else:
                draft.write_text(new)
                draft.rename(self.path / name)
        self.inputs = inputs
        for reader in self.readers:  # a process keeps its environment
            reader.versions.append(inputs._replace(rate=reader.versions[0].rate))

    def edit_unnamed_file(self) -> None:
        self.write_inputs(self.inputs._replace(helper=(self.inputs.helper + 100000) % 300000))
        self.counts["unnamed files edited"] += 1
        self.query(self.asked[-3:])

    def add_or_remove_file(self) -> None:
        self.write_inputs(self.inputs._replace(bonus=not self.inputs.bonus))
        self.counts["files added or removed"] += 1
        self.query(self.asked[-3:])

    def change_variable(self) -> None:
        self.story.append("change RATE")
        self.write_inputs(self.inputs._replace(rate=(self.inputs.rate + 2000000) % 6000000))
        self.counts["variables changed"] += 1
        self.query(self.asked[-3:])

    def share_a_scratch_file(self) -> None:
        """Two builds of two workers each pass every value through one file."""
        parts = self.chance.sample(range(12), 2)
        with self.control("scratch"):
            builds = [self.start_short("build", "--threads", 2, "--shard", f"{part}/12")
                      for part in parts]
            for build in builds:
                self.expect_success(build)
        self.counts["scratch files shared"] += 1
        self.query([part * ENTRIES // 12 + x for part in parts for x in range(ENTRIES // 12)])

    def edit_under_a_mount(self) -> None:
        """After a second, a mount has only the function as it is."""
        mounts = [reader for reader in self.readers if isinstance(reader, MountReader)]
        if not mounts:
            return
        self.edit()
        time.sleep(0.6)
        for mount in mounts:
            del mount.versions[:-1]
            self.story.append(f"{mount.name} has had time to follow")
            if not self.named and mount.read(0) is None:
                raise Failure(f"{mount.name} failed with nothing in its way")
            self.ask(mount, [0, LATE])
        self.counts["edits followed"] += 1

    def edit(self) -> None:
        name = self.chance.choice(["scale", "shift", "shift"])
        numbers = [number for number in EDITS[name] if number != getattr(self.inputs, name)]
        change: dict[str, Any] = {name: self.chance.choice(numbers)}
        self.write_inputs(self.inputs._replace(**change))
        self.counts["edits"] += 1

    @contextlib.contextmanager
    def control(self, name: str, text: object = "") -> Iterator[None]:
        path = self.path / "control" / name
        path.write_text(f"{text}\n")
        yield
        path.unlink()
        path.with_name(f"reached-{name}").unlink(missing_ok=True)

    def reaches(self, process: "subprocess.Popen[bytes]", gate: str) -> int | None:
        """The id of the command that waits at the gate, or None if `process` ends first."""
        note = self.path / "control" / f"reached-{gate}"

        def is_there() -> bool:
            return note.exists() and note.read_text().endswith("\n")

        wait_until(lambda: is_there() or process.poll() is not None, f"the gate {gate}")
        return int(note.read_text()) if is_there() else None

    @contextlib.contextmanager
    def building(self, third: int) -> Iterator["subprocess.Popen[bytes]"]:
        """A build that may fail. It has one worker, so that a gate stops all of it.

        It takes a third of the table, to leave work for later steps. LATE is in the middle one.
        """
        process = self.start_short("build", "--threads", 1, "--shard", f"{third}/3")
        yield process
        self.status_of(process, killed=process.returncode == -signal.SIGKILL)

    def some_line(self) -> int:
        """Never the first, after which the first process is ended."""
        return self.chance.randint(2, ENTRIES // 4)

    def stray(self) -> None:
        """A reader's command prints a line too many, after it has given good answers."""
        for reader in self.chance.sample(self.readers, min(1, len(self.readers))):
            *good, bad = self.chance.sample(range(self.horizon), 4)
            self.story.append(f"{reader.name} reads {good}, and meets a stray line at {bad}")
            self.ask(reader, good)
            self.asked += good
            self.read_again()
            with self.control(f"stray-{bad}", 0):
                self.ask(reader, [bad])
            self.asked.insert(0, bad)
            self.counts["stray lines"] += 1

    def stray_and_missing(self) -> None:
        """The command makes up for its stray line by a missing one, so the count is right."""
        third, gap = self.chance.randrange(3), self.chance.randint(1, 6)
        x = third * ENTRIES // 3 + self.some_line()
        self.story.append(f"a stray line at {x}, and no answer {gap} lines later")
        with self.control(f"stray-{x}", gap), self.building(third):
            self.counts["stray lines"] += 1
        self.query(range(x - 2, x + gap + 2))

    def edit_between(self, first: int, last: int) -> None:
        """Edits an input as a build's command begins one line, and undoes that as it ends one."""
        before = self.inputs
        self.story.append(f"gates before line {first} and after line {last}")
        with contextlib.ExitStack() as first_gate, contextlib.ExitStack() as last_gate:
            first_gate.enter_context(self.control(f"before-{first}"))
            last_gate.enter_context(self.control(f"after-{last}"))
            with self.building(self.chance.choice([0, 1, 1, 2])) as process:
                if self.reaches(process, f"before-{first}"):
                    self.edit()
                    self.counts["edits at a gate"] += 1
                first_gate.close()
                self.reaches(process, f"after-{last}")
                self.write_inputs(before)
                last_gate.close()
        self.query(self.chance.sample(range(LATE, LATE + 40), 12))

    def edit_in_a_build(self) -> None:
        first = self.some_line()
        self.edit_between(first, first + self.chance.choice([3, 30, ENTRIES]))

    def edit_in_a_call(self) -> None:
        """The file is as it was by the time that the command answers."""
        line = self.some_line()
        self.edit_between(line, line)

    def kill(self) -> None:
        """Kills a reader, a build in mid-call, or that build's command."""
        victim = self.chance.choice(["reader", "build", "command"])
        if victim == "reader" and self.readers:
            reader = self.chance.choice(self.readers)
            self.story.append(f"kill {reader.name}")
            self.retire(reader, killed=True)
            self.counts["kills"] += 1
            return
        gate = f"after-{self.some_line()}"
        self.story.append(f"kill the {victim} at the gate {gate}")
        with contextlib.ExitStack() as closed:
            closed.enter_context(self.control(gate))
            with self.building(self.chance.randrange(3)) as process:
                command = self.reaches(process, gate)
                if command and victim == "command":
                    os.kill(command, signal.SIGKILL)
                elif command:
                    process.kill()
                    process.wait(PATIENCE)
                self.counts["kills"] += bool(command)
                closed.close()

    def damage(self) -> None:
        """Overwrites part of a file in every store, once nobody has it open."""
        self.close_readers()
        name, start, size = self.chance.choice([("values.npy", 4096, 4), ("checksums", 0, 8)])
        count = self.chance.choice([1, 10, ENTRIES // 2])
        first = min(self.chance.choice(self.asked), ENTRIES - count)
        noise = self.chance.choice([bytes(count * size), self.chance.randbytes(count * size)])
        self.story.append(f"damage {name} for {count} entries from {first}")
        for path in [*self.path.glob(f"store/{name}"), *self.path.glob(f"cache/*/{name}")]:
            with open(path, "r+b") as file:
                file.seek(start + first * size)
                file.write(noise)
            self.counts["files damaged"] += 1
