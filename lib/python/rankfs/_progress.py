"""A line on the terminal that shows how a build is getting on."""

from __future__ import annotations

import collections
import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TextIO

from ._core import Handle

BAR = 20
SECONDS_BETWEEN = 0.1


def describe(label: str, done: int, total: int, rate: float) -> str:
    left = "?"
    if rate > 0:
        minutes, seconds = divmod(int((total - done) / rate) + 1, 60)
        left = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return (f"{label} [{'#' * (BAR * done // total):{BAR}}] {100 * done // total:3}%  "
            f"{rate:,.{0 if rate >= 10 else 2}f} entries/s  {left} left")


def draw(terminal: TextIO, label: str, source: Handle | Callable[[], int], total: int | None,
         over: threading.Event) -> None:
    # The rate is that of the latest changes, since what was stored before goes by in a rush.
    recent: collections.deque[tuple[float, int]] = collections.deque(maxlen=50)
    with contextlib.suppress(OSError):
        while not over.wait(SECONDS_BETWEEN):
            now = time.monotonic()
            count, (size, sweeps, change), (calls, expected, error) = (
                (source(), (0, 0, 0.0), (0, 0, 0.0)) if callable(source) else source.progress)
            if not (size or total or calls):
                continue
            if not recent or count != recent[-1][1]:
                recent.append((now, count))
            then, before = recent[0]
            line = f"{label}: a circle of {size:,}, sweep {sweeps}, change {change:.2g}"
            if calls:
                line = f"{label}: choosing columns, {calls:,} calls" + (
                    f", error {error:.1g}, about {expected:,} in all" if expected else "")
            elif total and not size:
                line = describe(label, count, total, (count - before) / max(now - then, 1e-9))
            width = os.get_terminal_size(terminal.fileno()).columns or 80
            print(f"\r{line[:width - 1]}\033[K", end="", file=terminal, flush=True)
        if recent:
            print("\r\033[K", end="", file=terminal, flush=True)


@contextlib.contextmanager
def progress(label: str, source: Handle | Callable[[], int], total: int | None) -> Iterator[None]:
    """Draws on a terminal, from its own thread. With no total, it shows circles or a search."""
    if not (hasattr(sys.stderr, "isatty") and sys.stderr.isatty()):
        yield
        return
    over = threading.Event()
    thread = threading.Thread(target=draw, args=(sys.stderr, label, source, total, over),
                              daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
