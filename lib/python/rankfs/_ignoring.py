"""Which of the things that have a name in `ignore` are meant by it.

It means the function's own variable of that name. If there is none, it means any other variable,
and if there is none of those, any attribute. A name with a dot, such as `self.lock`, means that
attribute too.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from ._objects import PLAIN

OWN_VARIABLE, OTHER_VARIABLE, ATTRIBUTE = range(3)


class Ignoring:
    def __init__(self, names: frozenset[str]) -> None:
        self.names: frozenset[str] = frozenset()
        self.dotted: set[str] = set()
        self.places: dict[str, int] = {}  # for the names that have been found in several
        self.met: dict[str, dict[int, object]] = {}  # by name and place, in the latest walk
        self.add(names)

    def add(self, names: frozenset[str]) -> None:
        self.names |= {name.rpartition(".")[2] for name in names}
        self.dotted |= {name.rpartition(".")[2] for name in names if "." in name}

    @contextlib.contextmanager
    def also(self, names: frozenset[str]) -> Iterator[None]:
        outer = self.names
        self.add(names)
        try:
            yield
        finally:
            self.names = outer

    def covers(self, name: str, place: int, thing: object) -> bool:
        if name not in self.names:
            return False
        meant = self.places.get(name, place)
        if place == meant:
            self.met.setdefault(name, {})[place] = thing
        is_the_same = type(thing) not in PLAIN and self.met.get(name, {}).get(meant) is thing
        return place == meant or is_the_same or name in self.dotted

    def attributes(self) -> frozenset[str]:
        return self.names.difference(self.places.keys() - self.dotted)

    def narrow(self) -> bool:
        """After a walk. Returns whether that ignored too much, and so must be made again."""
        several = {name: min(places) for name, places in self.met.items()
                   if len(places) > 1 and name not in self.places}
        self.places.update(several)
        return bool(several)
