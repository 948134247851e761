"""Sharing out the ranks of a table among forked processes."""

from __future__ import annotations

import contextlib
import multiprocessing
import signal
import threading
from collections.abc import Callable
from typing import Any

from ._progress import progress

PIECES_EACH = 64  # so that the processes finish at about the same time
LARGEST_PIECE = 1 << 14
STACK = 64 << 20


def work(*arguments: Any) -> None:
    """On a new thread, since OpenMP would wait for the helpers that this one had in the parent."""
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, signal.SIG_DFL)
    threading.stack_size(STACK)
    thread = threading.Thread(target=work_through, args=arguments)
    thread.start()
    thread.join()


def work_through(entries: int, piece: int, taken: Any, compute: Callable[[int, int], None]) -> None:
    """A failure only ends this worker. The parent meets it again, and raises it to the caller."""
    with contextlib.suppress(Exception):
        while True:
            with taken.get_lock():
                first = taken.value
                taken.value = min(first + piece, entries)
            if first == entries:
                return
            compute(first, min(piece, entries - first))


def share_out(label: str, entries: int, processes: int,
              compute: Callable[[int, int], None]) -> None:
    """Has `compute(first, count)` called for pieces that cover the ranks, unless one fails."""
    context = multiprocessing.get_context("fork")  # so the function need not be pickled
    piece = max(min(entries // (processes * PIECES_EACH), LARGEST_PIECE), 1)
    taken: Any = context.Value("q", 0)
    workers = [context.Process(target=work, args=(entries, piece, taken, compute))
               for _ in range(processes)]
    try:
        for worker in workers:
            worker.start()
        with progress(label, lambda: int(taken.get_obj().value), entries):
            for worker in workers:
                worker.join()
    finally:
        for worker in workers:
            if worker.is_alive():
                worker.terminate()
                worker.join()
