"""The one warning, for a program that spends most of its time in checking for changes."""

from __future__ import annotations

import math
import time
import warnings

from ._core import Binding, bindings_hold
from ._checks import Bindings, Checks

WORTH_TIMING = 5e-6  # seconds for one check; timing a quicker one would add much to it
WORTH_A_WARNING = 0.2  # seconds in all


class Stopwatch:
    def __init__(self) -> None:
        self.quickest = math.inf  # the seconds of a check; any one may be slow by chance
        self.wasted = 0.0  # by how much checking has outweighed all else
        self.started = self.stopped = 0.0
        self.has_warned = False

    def around(self, bindings: Bindings) -> Bindings:
        """The same bindings, which stop holding when it is time to warn."""
        for _ in range(0 if self.has_warned else 3):  # a first try is often slow by chance
            started = time.perf_counter()
            bindings_hold(bindings)
            seconds = time.perf_counter() - started
            if not WORTH_TIMING < seconds < 100 * WORTH_TIMING:
                break
        if self.has_warned or seconds < WORTH_TIMING:
            return bindings
        return Binding(self.start, NotImplemented), *bindings, Binding(self.stop, NotImplemented)

    def start(self) -> None:
        self.started = time.perf_counter()

    def stop(self) -> bool:
        now = time.perf_counter()
        self.wasted = max(self.wasted - (self.started - self.stopped), 0) + now - self.started
        self.quickest = min(self.quickest, now - self.started)
        self.stopped = now
        return self.wasted > WORTH_A_WARNING

    def warn_if_due(self, function: str, checks: Checks) -> None:
        if self.has_warned or self.wasted <= WORTH_A_WARNING:
            return
        self.has_warned = True
        name, seconds = checks.costliest()
        if seconds > self.quickest / 4:
            text = (f"`{name}` has not changed takes most of the time. If it never changes during "
                    f"a run, say constant=[{name!r}]")
        else:
            text = "its files have not changed takes most of the time. Pass many rows in one call"
        warnings.warn(f"{function}: checking that {text}", RuntimeWarning, stacklevel=5)
