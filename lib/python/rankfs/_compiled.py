"""A table as a function that numba's compiled code can call.

The function is written as text and compiled, so that its bounds and strides are constants. Where
a rank is a short sum, it reads the value itself. Otherwise it calls the library.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from ctypes import CFUNCTYPE, POINTER, c_double, c_int, c_int64, c_size_t, c_ssize_t
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy

from ._domains import EXACT_WHOLE, FIXED, INTERVAL, RANGE, Domain, Whole
from ._handles import Group, Shape, shape_of
from ._numba import TOOLS, compile_function
from ._parameters import Parameters
from ._results import ResultKind

if TYPE_CHECKING:
    from ._table import Table

MOST_SORTED_INLINE = 16
LONGEST_COMPARED = 16  # of a list of values; a longer one is searched by halves
PASSABLE = (int, float, str)  # by compiled code
CLASSES = {"float": "float64", "int": "int64", "bool": "bool"}

kept: list[object] = []  # compiled code has their addresses, and is never unloaded


class Place(NamedTuple):
    """One place in a row. Its `domain` is None where only the library can judge the argument."""

    argument: str
    domain: Domain | None
    refusal: str


class Writer:
    """Writes the function's body. At place i, `_c{i}` is the column and `_x{i}` is the point."""

    def __init__(self, note_refusal: int) -> None:
        """`note_refusal` is the address of a function in compiled.c."""
        self.lines: list[str] = []
        self.constants: dict[str, Any] = {"_note_refusal": CFUNCTYPE(None)(note_refusal)}

    def constant(self, value: Any) -> str:
        name = f"_k{len(self.constants)}"
        self.constants[name] = value
        return name

    def require(self, condition: str, refusal: str) -> None:
        self.lines += [f"if not ({condition}):", "    _note_refusal()",
                       f"    raise ValueError({refusal!r})"]

    def tell_apart(self, given: str, domain: Domain, refusal: str) -> None:
        """A function may treat True and 1 differently, or -0.0 and 0, though they are equal."""
        for number in 0, 1:
            if number in domain.values:
                own = domain.value_at(number)
                self.require(f"{given} != {number} or (_is_bool({given}) == {type(own) is bool} "
                             f"and _copysign(1, _float64({given})) == {math.copysign(1, own)})",
                             refusal)

    def take(self, i: int, place: Place) -> None:
        given, domain = place.argument, place.domain
        if domain is None or domain.style == INTERVAL:
            if domain:
                self.require(f"{domain.low!r} <= {given} <= {domain.high!r}", place.refusal)
            self.lines.append(f"_x{i} = _float64({given})")
            return
        values: Any = domain.values
        if domain.is_numeric and EXACT_WHOLE in (-values[0], values[-1]):  # 2^53 + 1 rounds to it
            self.require(f"abs({given}) <= {EXACT_WHOLE}", place.refusal)
        if domain.style == RANGE:
            self.require(f"{values[0]} <= {given} <= {values[-1]}", place.refusal)
            self.lines.append(f"_c{i} = (_int64({given}) - {values[0]}) // {values.step}")
            self.require(f"{values[0]} + _c{i} * {values.step} == {given}", place.refusal)
        elif domain.is_numeric and len(values) > LONGEST_COMPARED:
            points = self.constant(numpy.array(values, float))
            self.lines.append(f"_c{i} = min(_search({points}, {given}), {len(values) - 1})")
            self.require(f"{points}[_c{i}] == {given}", place.refusal)
        else:
            if not (domain.is_numeric or all(type(value) is str for value in values)):
                raise TypeError(f"compiled code can pass only numbers or strings, not {domain!r}")
            self.lines.append(f"_c{i} = -1")
            self.lines += [f"if {given} == {(float if domain.is_numeric else str)(value)!r}: "
                           f"_c{i} = {column}" for column, value in enumerate(values)]
            self.require(f"_c{i} >= 0", place.refusal)
        self.lines.append(f"_x{i} = _float64({given if domain.is_numeric else f'_c{i}'})")

    def rank_in(self, group: Group, first: int, refusal: str) -> str:
        """Sorts a group's columns. A sorted key's rank is the last, less the keys after it."""
        columns, places = len(group.points), range(first, first + group.depth)
        if group.ordered or group.depth == 1:
            return " + ".join(f"_c{i} * {columns ** (places[-1] - i)}" for i in places)
        self.lines += [f"_c{j - 1}, _c{j} = min(_c{j - 1}, _c{j}), max(_c{j - 1}, _c{j})"
                       for i in places for j in range(i, first, -1)]
        for i in places[1:] if group.repeats else ():
            self.require(f"_c{i - 1} != _c{i}", refusal)
        after = [[keys_of(columns - 1 - column, places.stop - i, group.repeats)
                  for column in range(columns)] for i in places]
        return f"{count_keys(group) - 1}" + "".join(
            f" - {self.constant(numpy.array(counts, 'int64'))}[_uint64(_c{i})]"
            for i, counts in zip(places, after))

    def read_inline(self, shape: Shape, values: Any, refusal: str) -> list[str]:
        rank, first = "0", 0
        for group in shape.groups:
            rank = f"({rank}) * {count_keys(group)} + {self.rank_in(group, first, refusal)}"
            first += group.depth
        self.lines.append(f"_rank = {rank}")
        self.lines.append(f"_values = _at({values.ctypes.data}, _{values.dtype})")
        return [f"_values[_rank * {shape.outputs} + {k}]" for k in range(shape.outputs)]

    def call_library(self, function: int, table: int, shape: Shape, count: int, is_whole: bool,
                     refusal: str) -> list[str]:
        """Takes the address of rankfs_peek(), or of another function with its parameters."""
        number: Any = c_int64 if is_whole else c_double
        look_up = self.constant(CFUNCTYPE(c_int, c_ssize_t, c_size_t, POINTER(c_double), c_size_t,
                                          POINTER(number), c_size_t, c_int, c_ssize_t)(function))
        self.lines.append(f"_row = _on_stack({shape.depth}, _float64)")
        self.lines.append(f"_out = _on_stack({count}, {'_int64' if is_whole else '_float64'})")
        self.lines += [f"_row[{i}] = _x{i}" for i in range(shape.depth)]
        self.require(f"not {look_up}({table}, 1, _row, {shape.depth}, _out, {shape.outputs}, 0, 0)",
                     refusal)
        return [f"_out[{k}]" for k in range(count)]


def keys_of(columns: int, depth: int, is_set: int) -> int:
    return math.comb(columns if is_set else columns + depth - 1, depth)


def count_keys(group: Group) -> int:
    if group.ordered:
        return int(len(group.points) ** group.depth)
    return keys_of(len(group.points), group.depth, group.repeats)


def suits_inline(shape: Shape, places: Sequence[Place]) -> bool:
    """Any rule but a set's leaves fewer keys than count_keys() has."""
    return (not shape.each and math.prod(map(count_keys, shape.groups)) == shape.entries
            and all(place.domain and place.domain.style != INTERVAL for place in places)
            and all(group.repeats <= 1 and (group.ordered or group.depth <= MOST_SORTED_INLINE)
                    for group in shape.groups))


def places_of_parameters(name: str, parameters: Parameters, has_function: bool,
                         writer: Writer) -> tuple[list[str], list[Place]]:
    """The function's own parameters, and the places that they fill."""
    spelt: list[str] = []
    places: list[Place] = []
    left_out = None  # a parameter that has a position, and a value that compiled code cannot pass
    for parameter, domain in zip(parameters.all, parameters.domains):
        own, item = parameter.name, None if domain.is_loose else domain.item
        refusal = f"{name}: `{own}` is not in {domain!r}"
        if domain.style == FIXED and (left_out or not isinstance(domain.values[0], PASSABLE)):
            if parameter.kind != parameter.KEYWORD_ONLY:
                left_out = left_out or own
            continue
        if left_out:
            raise TypeError(f"{name}: compiled code cannot pass `{left_out}`, so `{own}` would "
                            f"take its place. Put `{left_out}` last, or make it keyword-only")
        if parameter.kind == parameter.VAR_POSITIONAL:
            arguments = [f"{own}_{i}" for i in range(domain.length)]
            spelt += arguments
        else:
            arguments = [f"{own}[{i}]" for i in range(domain.length)] or [own]
            has_default = isinstance(parameter.default, PASSABLE)
            spelt.append(f"{own}={writer.constant(parameter.default)}" if has_default else own)
            if domain.length:
                writer.require(f"len({own}) == {domain.length}", refusal)
        if domain.style == FIXED:
            writer.require(f"{own} == {writer.constant(domain.values[0])}", refusal)
        else:
            places += [Place(argument, item, refusal) for argument in arguments]
            if has_function and domain.item.style != INTERVAL and domain.item.is_numeric:
                for argument in arguments:
                    writer.tell_apart(argument, domain.item, refusal)
    # A default may not come before a parameter that has none, as a keyword's could.
    needed = max((i for i, word in enumerate(spelt) if "=" not in word), default=0)
    return [word.partition("=")[0] for word in spelt[:needed]] + spelt[needed:], places


def whole_points(group: Group) -> Domain | None:
    points = group.points
    first, last, step = points[0], points[-1], points[1] - points[0]
    if first % 1 or step % 1 or step < 0 or last != first + step * (len(points) - 1):
        return None
    steps = range(int(first), int(last) + 1, int(step))
    return Whole(steps) if not isinstance(points, tuple) or points == tuple(steps) else None


def compiled(table: Table, values: Any, parameters: Parameters | None, kind: ResultKind | None,
             gradient: bool, has_function: bool = False) -> Any:
    """`values` are those of the table, which is full."""
    if gradient:  # which says why, if the method has none
        table.gradient([])
    with table._opened() as handle:
        shape = shape_of(handle)
    own, peek, peek_integers, derive, note_refusal = handle.addresses()
    writer = Writer(note_refusal)
    outside = f"{shape.name}: the arguments lie outside the table"
    if parameters:
        spelt, places = places_of_parameters(shape.name, parameters, has_function, writer)
    else:
        spelt = [f"argument_{i}" for i in range(shape.depth)]
        domains = [whole_points(group) if shape.takes_only_points else None
                   for group in shape.groups for _ in range(group.depth)]
        places = [Place(*pair, outside) for pair in zip(spelt, domains)]
    for i, place in enumerate(places):
        writer.take(i, place)
    is_whole = shape.format == "q" and not gradient
    if not gradient and suits_inline(shape, places):
        answers = writer.read_inline(shape, values, outside)
    else:
        function = derive if gradient else peek_integers if is_whole else peek
        answers = writer.call_library(
            function, own, shape, shape.outputs * (shape.depth if gradient else 1), is_whole,
            f"{outside}, or it cannot answer them. Call it from Python to learn why")
    classes = kind.plain().classes if kind else ["int" if is_whole else "float"] * shape.outputs
    if gradient:
        answers = [f"({', '.join(answers[k:k + shape.depth])},)"
                   for k in range(0, len(answers), shape.depth)]
    else:
        answers = [f"_{CLASSES[name]}({answer})" for name, answer in zip(classes, answers)]
    is_tuple = kind.is_tuple if kind else table._several
    writer.lines.append(f"return {', '.join(answers)}{',' * is_tuple}")
    kept.append((handle, values))
    return compile_function(spelt, writer.lines, {**TOOLS, **writer.constants})
