"""Telling numbers from rows and arrays of them, and refusing what is not a real number."""

from __future__ import annotations

import array
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray


def is_sequence(thing: object) -> bool:
    return hasattr(thing, "__len__") and getattr(thing, "ndim", 1) > 0


def sole_row(arguments: Sequence[Any]) -> Sequence[Any] | None:
    """The row in `f(1, 2)` or `f([1, 2])`, or None for `f(rows)`."""
    if len(arguments) != 1 or not is_sequence(arguments[0]):
        return arguments
    given = arguments[0]
    if isinstance(given, (str, bytes, dict)):
        raise TypeError(f"a row must hold numbers, and this is a {type(given).__name__}")
    if hasattr(given, "ndim"):
        return real_array(given, "a row").tolist() if given.ndim == 1 else None
    has_rows = not len(given) or is_sequence(next(iter(given)))
    return None if has_rows else list(given)


def is_ragged(rows: Any) -> bool:
    return isinstance(rows, (list, tuple)) and len(set(map(len, rows))) > 1


def has_masked(given: Any) -> bool:
    """Whether it is, or has within it, a masked array that hides a number."""
    if not isinstance(given, (list, tuple)):
        return hasattr(given, "recordmask") and bool(given.recordmask.any())
    if "numpy.ma" not in sys.modules or set(map(type, given)) <= {int, float}:
        return False
    return any(map(has_masked, given))


def real_array(given: Any, what: str, kinds: str = "biuf") -> NDArray[Any]:
    import numpy

    if has_masked(given):
        raise ValueError(f"{what} cannot have masked numbers: fill them in, or leave them out")
    numbers = numpy.asarray(given)
    if numbers.dtype == object and "f" in kinds:
        # NumPy's own conversion would take None for NaN, and read text.
        numbers = numpy.array(array.array("d", numbers.flat)).reshape(numbers.shape)
    if numbers.dtype.kind not in kinds and numbers.size:
        raise TypeError(f"{what} must hold {'real numbers' if 'f' in kinds else 'integers'}, "
                        f"not {numbers.dtype}")
    return numbers
