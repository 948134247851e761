"""Keeping a circle's estimates out of other functions' tables and caches."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import Any

from ._fingerprint import Fingerprinter
from ._options import Options


class Solving(threading.local):
    """The functions with `converge` that this thread is computing."""

    def __init__(self) -> None:
        self.functions: list[object] = []


solving = Solving()


class Company:
    """What one version of a memoized function has to do with circles."""

    def __init__(self, owner: object, function: Callable[..., object], options: Options) -> None:
        self.owner, self.function, self.options = owner, function, options

    @functools.cached_property
    def reached(self) -> set[int]:
        return set(map(id, Fingerprinter(self.function, self.options).take().memoized))

    @functools.cached_property
    def caches(self) -> list[Any]:
        """The helpers under functools.cache that call the function back. It may be one itself."""
        return [helper for helper in Fingerprinter(self.function, self.options).take().caches
                if hasattr(helper, "cache_clear")
                and (helper is self.function
                     or id(self.owner) in Company(helper, helper, self.options).reached)]

    def would_store_estimates(self) -> bool:
        """Whether the function calls another that is in the middle of a circle."""
        return any(other is not self.owner and id(other) in self.reached
                   for other in solving.functions)

    def call_rule(self, rule: Callable[..., object], *arguments: object) -> object:
        caches = self.caches
        solving.functions.append(self.owner)
        try:
            return rule(*arguments)
        finally:
            solving.functions.pop()
            for helper in caches:
                helper.cache_clear()
