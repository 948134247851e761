"""Measuring a table's answers against its function's own, for check()."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ._arrays import is_sequence


class Errors(NamedTuple):
    calls: int
    mean: float
    largest: float
    largest_relative: float
    worst: tuple[Any, ...]  # where the error is largest


def errors_between(found: Any, wanted: Any) -> list[tuple[float, float]]:
    """The absolute and the relative error of each output."""
    if is_sequence(found) and not isinstance(found, str) and len(found) == len(wanted):
        return [error for pair in zip(found, wanted) for error in errors_between(*pair)]
    if found == wanted or (found != found and wanted != wanted):  # both NaN
        return [(0.0, 0.0)]
    with contextlib.suppress(TypeError, OverflowError):
        error = float(abs(found - wanted))
        if math.isfinite(error):
            return [(error, error / abs(wanted) if wanted else math.inf)]
    return [(math.inf, math.inf)]


def measure(calls: Sequence[Any], table: Callable[[Any], Any],
            function: Callable[[Any], Any]) -> Errors:
    """The error of a call is the largest among its outputs."""
    absolute, relative = [], []
    for call in calls:
        errors = errors_between(table(call), function(call))
        absolute.append(max((error for error, _ in errors), default=0.0))
        relative.append(max((error for _, error in errors), default=0.0))
    largest = max(absolute)
    return Errors(len(calls), sum(absolute) / len(calls), largest, max(relative),
                  calls[absolute.index(largest)])
