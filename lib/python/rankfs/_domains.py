"""The values that a parameter takes, and the group of a grid that stands for them."""

from __future__ import annotations

import enum
import math
import numbers
import operator
from collections.abc import Iterable, Sequence
from typing import Any

FIXED, RANGE, LIST, INTERVAL = range(4)  # as in parameters.h
EXACT_WHOLE = 2 ** 53  # up to here, a double holds every whole number
MOST_PLACES = 256
MOST_SHOWN = 12  # of the values of a list, in a message

# For each kind of tuple: whether its order matters, and whether a value may come twice.
TUPLES = {"multiset": (False, True), "subset": (False, False), "arrangement": (True, False),
          "sequence": (True, True)}


class Domain:
    """What between(), multiset() and the like return."""

    style = FIXED
    values: Sequence[Any] = ()
    as_written: Sequence[Any] = ()  # numbers, before they were put in ascending order
    is_numeric = False  # the axis has the values themselves, and not their places in the list
    low = high = 0.0
    length = 0  # of the tuple that the parameter takes, or 0 for a single value
    is_sorted = False
    has_rule = False  # so some tuples of valid values are not in it
    is_loose = False  # so only the library can tell which entries answer a tuple
    is_padded = False
    is_downward = False

    @property
    def item(self) -> Domain:
        """The domain of each single value."""
        return self

    @property
    def places(self) -> int:
        """How many columns it has in a key."""
        return 0 if self.style == FIXED else max(self.length, 1)

    def as_given(self) -> Any:
        """What a user would write for it: a range, a list, or this object."""
        return self.values if isinstance(self.values, range) else list(self.values)

    def describe_outsider(self, name: str, argument: Any) -> str:
        """Says that the argument of this parameter is not in the domain."""
        return f"{name}={argument!r:.80} is not in {self!r}"

    def __repr__(self) -> str:
        if isinstance(self.values, range):
            return repr(self.values)
        shown = list(map(repr, self.values[:MOST_SHOWN]))
        if len(self.values) > MOST_SHOWN:
            shown[-2:] = "...", repr(self.values[-1])
        return f"[{', '.join(shown)}]"

    def group(self, columns: int | None = None) -> dict[str, Any]:
        """The keys of its group. `columns` is for an interval that names none."""
        raise NotImplementedError

    def value_at(self, point: float) -> Any:
        raise NotImplementedError

    def point_of(self, value: Any) -> float:
        """NaN for a value that is not plainly in the domain."""
        raise NotImplementedError


class Fixed(Domain):
    """One value, such as the default of a parameter that was given no domain."""

    def __init__(self, value: object) -> None:
        self.values = (value,)


class Whole(Domain):
    style = RANGE
    values: range

    def __init__(self, values: range) -> None:
        self.values = values if values.step > 0 else values[::-1]
        self.as_written, self.is_downward = values, values.step < 0
        largest = max(abs(values[0]), abs(values[-1]))
        if largest >= 2 ** 62:
            raise ValueError(f"{values!r} goes past 2^62: give a list of the values instead")
        self.is_numeric = largest <= EXACT_WHOLE

    def group(self, columns: int | None = None) -> dict[str, Any]:
        count = len(self.values)
        ends = (self.values[0], self.values[-1]) if self.is_numeric else (0, count - 1)
        return {"range": ends, "columns": count, "method": "ongrid"}

    def value_at(self, point: float) -> int:
        return round(point) if self.is_numeric else self.values[round(point)]

    def point_of(self, value: Any) -> float:
        if type(value) not in (int, float) or value % 1 or int(value) not in self.values:
            return math.nan
        return float(value if self.is_numeric else self.values.index(int(value)))


def is_point(value: object) -> bool:
    if isinstance(value, enum.Enum) or not isinstance(value, numbers.Real):
        return False
    return abs(value) <= EXACT_WHOLE and float(value) == value


class Listed(Domain):
    style = LIST

    def __init__(self, values: Sequence[Any]) -> None:
        for value in values:
            is_plain = value is None or isinstance(value, (str, int, float, enum.Enum))
            if not (is_plain or is_point(value)) or value != value:  # the last is NaN
                raise TypeError("a list of values may hold numbers, strings, None and members of "
                                f"an Enum, but not {value!r}")
        self.is_numeric = all(map(is_point, values))
        self.values = tuple(sorted(values) if self.is_numeric else values)
        self.as_written = values if self.is_numeric else ()
        self.is_downward = self.is_numeric and values[0] > values[-1]
        self.column_of = {value: column for column, value in enumerate(self.values)}
        if len(self.column_of) < len(values):
            raise ValueError(f"two of the values {list(values)!r:.200} are equal")

    def group(self, columns: int | None = None) -> dict[str, Any]:
        points = map(float, self.values) if self.is_numeric else range(len(self.values))
        return {"points": list(points), "method": "ongrid"}

    def value_at(self, point: float) -> Any:
        return self.values[self.column_of[point] if self.is_numeric else round(point)]

    def point_of(self, value: Any) -> float:
        if value not in self.column_of:
            return math.nan
        column = self.column_of[value]
        classes = {type(value), type(self.values[column])}
        if len(classes) > 1 and classes != {int, float}:
            return math.nan
        return float(value if self.is_numeric else column)


class Interval(Domain):
    style = INTERVAL

    def __init__(self, low: float, high: float, columns: int | None, log: bool,
                 points: Iterable[float] | None, spacing: str | None = None) -> None:
        self.ends, self.log, self.spacing = [float(low), float(high)], bool(log), spacing
        self.low, self.high = sorted(self.ends)
        self.is_downward = low > high
        self.columns = None if columns is None else operator.index(columns)
        self.as_written = [] if points is None else list(map(float, points))
        self.points = None if points is None else sorted(self.as_written, reverse=self.is_downward)
        if not -math.inf < self.low < self.high < math.inf:
            raise ValueError(f"between({low}, {high}) needs two different finite numbers")
        if log and self.low <= 0:
            raise ValueError(f"between({low}, {high}, log=True) needs positive numbers")
        if self.points is None:
            return
        if self.points[:1] + self.points[-1:] != self.ends:
            raise ValueError(f"the `points` of between({low}, {high}) must run from one end to the "
                             "other")
        if columns not in (None, len(self.points)):
            raise ValueError(f"there are {len(self.points)} `points`, but `columns` is {columns}")
        self.columns = len(self.points)

    def as_given(self) -> Domain:
        return self

    def __repr__(self) -> str:
        columns = f", columns={self.columns}" if self.columns else ""
        spacing = f", spacing={self.spacing!r}" if self.spacing else ""
        return f"between({self.ends[0]}, {self.ends[1]}{columns}{', log=True' * self.log}{spacing})"

    def group(self, columns: int | None = None) -> dict[str, Any]:
        axis: dict[str, Any] = {"log_axis": self.log or None, "spacing": self.spacing}
        if self.points:
            return {**axis, "points": self.points}
        return {**axis, "range": self.ends, "columns": self.columns or columns}

    def value_at(self, point: float) -> float:
        return float(point)


class Tuples(Domain):
    def __init__(self, kind: str, values: object, n: int, total: Any = None,
                 **rules: Any) -> None:
        item = as_domain(values, f"the values of {kind}()")
        self.kind, self._item, self.length = kind, item, operator.index(n)
        self.is_ordered, self.may_repeat = TUPLES[kind]
        self.sum = list(total) if isinstance(total, (tuple, list)) else total
        self.style, self.values, self.is_numeric = item.style, item.values, item.is_numeric
        self.low, self.high, self.is_sorted = item.low, item.high, not self.is_ordered
        self.rules = {key: rule if isinstance(rule, (str, int)) else list(map(operator.index, rule))
                      for key, rule in rules.items()
                      if rule is not None and str(rule) not in ("free", "strict")}
        self.has_rule = total is not None or not self.may_repeat or bool(self.rules)
        self.is_loose = bool(self.rules.keys() - {"repeats"}) or (
            item.style == INTERVAL and self.has_rule)
        self.is_padded = "tail" in self.rules
        if not 1 <= self.length <= MOST_PLACES:
            raise ValueError(f"{kind}() takes from 1 to {MOST_PLACES} values at a time, not {n}")
        if item.length or item.style == FIXED:
            raise ValueError(f"{kind}() needs two or more single values to choose from")
        if item.style == INTERVAL and (not self.may_repeat or "repeats" in self.rules):
            raise ValueError(f"{kind}() cannot take a between()"
                             + " and `repeats`" * self.may_repeat)
        if item.style == INTERVAL and total is not None and self.is_sorted:
            raise ValueError(f"{kind}() cannot take a between() and a `sum`, but sequence() can")
        for key in self.rules.keys() - {"repeats"} | ({"sum"} if total is not None else set()):
            if not item.is_numeric and item.style != INTERVAL:
                raise ValueError(f"{kind}() can have a `{key}` only of numbers")

    @property
    def item(self) -> Domain:
        return self._item

    def as_given(self) -> Domain:
        return self

    def describe_outsider(self, name: str, argument: Any) -> str:
        text = super().describe_outsider(name, argument)
        if self.sum is None or not isinstance(argument, tuple) or not all(map(is_point, argument)):
            return text
        low, high = self.sum if isinstance(self.sum, list) else (self.sum, self.sum)
        total = sum(argument)
        return text if low <= total <= high else f"{text}, since it adds up to {total}"

    def __repr__(self) -> str:
        total = tuple(self.sum) if isinstance(self.sum, list) else self.sum
        rule = "" if total is None else f", sum={total!r}"
        rule += "".join(f", {key}={value!r}" for key, value in self.rules.items())
        return f"{self.kind}({self._item!r}, {self.length}{rule})"

    def group(self, columns: int | None = None) -> dict[str, Any]:
        axis = self._item.group(columns)
        if self.is_loose and self.is_numeric and self._item.is_downward:
            axis = {key: value[::-1] if key in ("range", "points") else value
                    for key, value in axis.items()}
        return {**axis, "depth": self.length, "sum": self.sum, "ordered": self.is_ordered,
                "repeats": None if self.may_repeat else 1, **self.rules}


def is_domain(thing: object) -> bool:
    """A bare pair counts, so that as_domain() can say what is wrong with it."""
    return (isinstance(thing, (Domain, range, list, tuple, enum.EnumMeta)) or thing is bool
            or getattr(thing, "ndim", None) == 1)


def not_a_domain(given: object, whose: str) -> TypeError:
    """Says how to spell what was probably meant."""
    shown = given.__name__ if isinstance(given, type) else f"{given!r:.80}"
    if type(given) is int and given > 1:
        cure = f"range({given}) for the numbers below it, or [{given}] for that one value"
    elif given is int:
        cure = "a range, such as range(100)"
    elif given is float:
        cure = "an interval, such as rankfs.between(0, 1)"
    elif isinstance(given, (set, frozenset)):
        cure = f"a list, which has an order: {sorted(given, key=repr)!r:.80}"
    elif isinstance(given, str):
        cure = f"[{shown}] for that one value, or list({shown}) for its characters"
    else:
        cure = "a range, a list, bool, an Enum class or the likes of rankfs.between(0, 1)"
    return TypeError(f"{whose} cannot be {shown}. Write {cure}")


def as_domain(given: Any, whose: str) -> Domain:
    if isinstance(given, Domain):
        return given
    if isinstance(given, tuple) and len(given) == 2:
        raise TypeError(f"{whose} is {given!r}, which could mean two values or an interval. Write "
                        f"{list(given)!r} or rankfs.between{given!r}")
    if not is_domain(given):
        raise not_a_domain(given, whose)
    if given is bool:
        given = [False, True]
    elif not isinstance(given, range):
        given = given.tolist() if hasattr(given, "ndim") else list(given)
    if not given:
        raise ValueError(f"{whose} is empty")
    if not given[1:]:
        return Fixed(given[0])
    return Whole(given) if isinstance(given, range) else Listed(given)


def between(low: float, high: float, columns: int | None = None, log: bool = False,
            points: Iterable[float] | None = None, spacing: str | None = None) -> Domain:
    """Any float from `low` to `high`, answered by interpolation. It may run downward.

    With neither `columns` nor `points`, the columns are chosen to meet the table's `tolerance`.
    With `log`, the points are spaced, and the values interpolated, in the logarithm.
    """
    return Interval(low, high, columns, log, points, spacing)


def multiset(values: object, n: int, sum: float | Sequence[float] | None = None, *,
             lead: str | None = None, tail: str | None = None, repeats: int | None = None,
             halve_at: int | Iterable[int] | None = None) -> Domain:
    """A tuple of `n` values whose order does not matter. `sum` is a total, or (low, high).

    The other keywords are a group's settings in rankfs.ini(5).
    """
    return Tuples("multiset", values, n, sum, lead=lead, tail=tail, repeats=repeats,
                  halve_at=halve_at)


def subset(values: object, n: int, sum: float | Sequence[float] | None = None) -> Domain:
    """A tuple of `n` different values whose order does not matter."""
    return Tuples("subset", values, n, sum)


def arrangement(values: object, n: int) -> Domain:
    """A tuple of `n` different values whose order matters."""
    return Tuples("arrangement", values, n)


def sequence(values: object, n: int, sum: float | Sequence[float] | None = None, *,
             lead: str | None = None, tail: str | None = None, repeats: int | None = None,
             halve_at: int | Iterable[int] | None = None) -> Domain:
    """A tuple of `n` values whose order matters. The other arguments are as for multiset()."""
    return Tuples("sequence", values, n, sum, lead=lead, tail=tail, repeats=repeats,
                  halve_at=halve_at)
