"""The kinds of result that a table can hold, such as an int or a pair of floats."""

from __future__ import annotations

import itertools
import sys
from typing import Any, NamedTuple

from ._arrays import is_sequence

MOST_OUTPUTS = 4096
PLAIN = {"float": float, "int": int, "bool": bool, "real": float}  # a real may arrive as an int
NUMPYS = {"float64": "f", "float32": "f", "bool_": "b", "int64": "i", "int32": "i", "int16": "i",
          "int8": "i", "uint32": "i", "uint16": "i", "uint8": "i"}
LETTERS = {**{name: name[0] for name in PLAIN}, **NUMPYS}  # as result_kind.h has them
FLOAT_TYPES = ("float32", "float64")


def name_of_class(value: object) -> str | None:
    if type(value) in (float, int, bool):
        return type(value).__name__
    numpy = sys.modules.get("numpy")
    return next((name for name in NUMPYS if numpy and type(value) is getattr(numpy, name)), None)


def class_named(name: str) -> Any:
    if name in PLAIN:
        return PLAIN[name]
    import numpy

    return getattr(numpy, name)


class ResultKind(NamedTuple):
    classes: tuple[str, ...]  # of each output
    is_tuple: bool

    @staticmethod
    def of(result: Any, asked_type: str | None) -> ResultKind | None:
        """None if no table of that type gives such a result back."""
        items = result if type(result) is tuple else (result,)
        names = [name_of_class(item) or "" for item in items]
        if not all(names) or not 1 <= len(items) <= MOST_OUTPUTS:
            return None
        if asked_type in FLOAT_TYPES:
            names = ["real" if isinstance(item, (int, float)) else name
                     for item, name in zip(items, names)]
        kind = ResultKind(tuple(names), type(result) is tuple)
        wants_integers = asked_type and asked_type not in FLOAT_TYPES
        return None if wants_integers and kind.has_floats else kind

    @property
    def has_floats(self) -> bool:
        return any(LETTERS[name] in "fr" for name in self.classes)

    @property
    def usual_type(self) -> str:
        if self.has_floats:
            return "float64"
        return "uint8" if all(LETTERS[name] == "b" for name in self.classes) else "int64"

    def plain(self) -> ResultKind:
        """With Python's own classes for NumPy's."""
        names = {"f": "float", "r": "float", "i": "int", "b": "bool"}
        return ResultKind(tuple(names[LETTERS[name]] for name in self.classes), self.is_tuple)

    def for_core(self) -> tuple[tuple[type, ...], bytes, bool]:
        letters = "".join(LETTERS[name] for name in self.classes)
        return tuple(map(class_named, self.classes)), letters.encode(), self.is_tuple

    def make(self, answer: Any) -> Any:
        """A result from what a Table answered."""
        values = answer if isinstance(answer, tuple) else (answer,)
        # With a value for each argument, a padded row has fewer and a long one has more.
        names = itertools.chain(self.classes, itertools.repeat(self.classes[-1]))
        items = tuple(class_named(name)(value) for name, value in zip(names, values))
        return items if self.is_tuple else items[0]


def kind_like(sample: Any, asked_type: str | None, needs_floats: bool) -> ResultKind:
    """The one kind for a table that the library fills, judged from a sample result."""
    items = list(sample) if is_sequence(sample) else [sample]
    if needs_floats or asked_type in FLOAT_TYPES:
        name = "float"
    elif all(type(item) is bool for item in items):
        name = "bool"
    else:
        name = "int" if asked_type or all(isinstance(item, int) for item in items) else "float"
    return ResultKind((name,) * len(items), is_sequence(sample))


FLOAT = ResultKind(("float",), False)
