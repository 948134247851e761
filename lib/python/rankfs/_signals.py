"""Letting Python run its handlers of signals while the library fills a table."""

from __future__ import annotations

import threading
from collections.abc import Callable

from . import _core

SECONDS_BETWEEN_SIGNALS = 0.05  # a signal that comes to another thread does not end the wait


def run_beside(work: Callable[[], None], handle: _core.Handle) -> None:
    """Runs `work` on another thread and waits. If a handler raises, `handle` is interrupted."""
    failures: list[BaseException] = []
    over = threading.Event()
    # A handler may raise while the thread is starting. Whoever takes this first decides whether the
    # work begins at all.
    decision = threading.Lock()

    def run() -> None:
        try:
            if decision.acquire(blocking=False):
                work()
        except BaseException as failure:
            failures.append(failure)
        over.set()

    try:
        threading.Thread(target=run, daemon=True).start()
        while not over.wait(SECONDS_BETWEEN_SIGNALS):
            pass
    except BaseException:
        if decision.acquire(blocking=False):
            raise
        handle.interrupt(True)
        try:
            over.wait()
        finally:
            handle.interrupt(False)
        raise
    if failures:
        raise failures[0]
