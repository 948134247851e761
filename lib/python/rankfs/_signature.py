"""Looking at a function before it is memoized, to choose defaults and warn of likely mistakes."""

from __future__ import annotations

import inspect
import types
from collections.abc import Callable, Sequence

from . import _source
from ._columns import Group
from ._long_axis import LongAxis
from ._options import Settings

ANY_ORDER, RISING, FALLING = range(3)  # of an argument against the one before, as in caller.c


def parameters_of(function: Callable[..., object]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some builtins have none
        return []


def positional_names(parameters: Sequence[inspect.Parameter]) -> list[str]:
    return [each.name for each in parameters
            if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]


def refuse_method(function: Callable[..., object], names: Sequence[str]) -> None:
    *owners, own_name = str(getattr(function, "__qualname__", "")).split(".")
    if owners and owners[-1] != "<locals>" and names and names[0] in ("self", "cls"):
        raise TypeError(
            f"{own_name} is a method, and a table cannot take `{names[0]}` as an argument. Memoize "
            f"the bound method, as in `self.{own_name} = rankfs.memoize(...)(self.{own_name})`, or "
            "make it a static method")


def names_itself(function: Callable[..., object]) -> bool:
    code = getattr(function, "__code__", None)
    return isinstance(code, types.CodeType) and any(
        code.co_name in part.co_names + part.co_freevars for part in _source.nested(code))


def setting_of(settings: Settings, group: Group, key: str) -> str | None:
    return settings.get((group.name, key), settings.get((None, key)))


def expected_order(groups: Sequence[Group], settings: Settings, named: int) -> bytes:
    """For each argument, how it must compare with the one before, if sorting is not to move it.

    `named` counts the function's named parameters. The result is empty if no order matters.
    """
    order: list[int] = []
    for group in groups:
        is_unasked = setting_of(settings, group, "ordered") is None and named - len(order) > 1
        if is_unasked and group.depth > 1 and len(group.points) > 1:
            direction = RISING if group.points[0] < group.points[-1] else FALLING
        else:
            direction = ANY_ORDER
        order += [ANY_ORDER] + [direction] * (group.depth - 1)
    return bytes(order) if any(order) else b""


def interpolates_whole_numbers(groups: Sequence[Group], settings: Settings) -> bool:
    """Whether every point is whole, though an axis is there to be read between its points."""
    def has_gaps(group: Group) -> bool:
        return abs(group.points[-1] - group.points[0]) >= len(group.points)

    def is_whole(points: Sequence[float]) -> bool:
        telling = points[:2] if isinstance(points, LongAxis) else points
        return all(float(point).is_integer() for point in telling)

    return (any(has_gaps(group) and setting_of(settings, group, "method") != "ongrid"
                and not group.repeats for group in groups)
            and all(is_whole(group.points) for group in groups))
