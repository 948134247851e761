"""A function's parameters with a domain for each: from its calls to a grid's rows, and back."""

from __future__ import annotations

import enum
import inspect
import itertools
import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import Parameter
from typing import Any

from ._domains import FIXED, INTERVAL, LIST, Domain, Fixed, Interval, as_domain
from ._options import Settings, spell_settings

Arguments = tuple[Any, ...]  # one for each parameter, with a tuple for *args


def is_spelt(value: object) -> bool:
    if type(value) is tuple:
        return all(map(is_spelt, value))
    return value is None or type(value) in (bool, int, float, str)


class Parameters:
    """Every parameter but **kwargs. A call that gives any of those is outside the table."""

    def __init__(self, signature: inspect.Signature, domains: Mapping[str, Domain]) -> None:
        self.signature = signature
        self.all = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        self.names = [each.name for each in self.all]
        self.domains = [domains[name] for name in self.names]
        self.positional = sum(each.kind < Parameter.VAR_POSITIONAL for each in self.all)
        self.has_star = any(each.kind == Parameter.VAR_POSITIONAL for each in self.all)
        self.keyword_names = tuple(self.names[self.positional + self.has_star:])
        self.depth = sum(domain.places for domain in self.domains)
        self.intervals = {name: domain.item for name, domain in zip(self.names, self.domains)
                          if isinstance(domain.item, Interval)}
        self.is_loose = any(domain.is_loose for domain in self.domains)
        if self.has_star and not self.domains[self.positional].length:
            raise TypeError(f"`*{self.names[self.positional]}` is a tuple, so its domain must be a "
                            "multiset(), subset(), arrangement() or sequence()")
        if not self.depth:
            raise TypeError("a table needs a parameter whose domain has two or more values")

    @property
    def grouped(self) -> list[tuple[str, Domain]]:
        """The parameters that have a group in the grid, which are those with several values."""
        return [pair for pair in zip(self.names, self.domains) if pair[1].style != FIXED]

    def settings(self, columns: Mapping[str, int]) -> Settings:
        """`columns` are for the intervals that name none."""
        return {key: value for name, domain in self.grouped for key, value in
                spell_settings({"depth": 1, **domain.group(columns.get(name))}, name).items()}

    def unspelt_values(self) -> list[object]:
        """What the fingerprint must cover, since a store's note cannot spell it out."""
        listed = [value for each, domain in zip(self.all, self.domains)
                  if domain.style in (FIXED, LIST) for value in domain.values
                  if value is not each.default or isinstance(value, enum.Enum)]
        enums = dict.fromkeys(type(value) for value in listed if isinstance(value, enum.Enum))
        return [*enums, *(value for value in listed
                          if not isinstance(value, enum.Enum) and not is_spelt(value))]

    def for_core(self) -> tuple[Any, ...]:
        """As parameters.c reads it."""
        def describe(parameter: Parameter, domain: Domain) -> tuple[Any, ...]:
            has_name = parameter.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
            values = domain.values
            first, step = (values.start, values.step) if isinstance(values, range) else (0, 1)
            # The library says which numbers it takes for such a tuple.
            low, high = (-math.inf, math.inf) if domain.is_loose else (domain.low, domain.high)
            return (sys.intern(parameter.name) if has_name else None,
                    () if parameter.default is Parameter.empty else (parameter.default,),
                    INTERVAL if domain.is_loose else domain.style, domain.length, domain.is_sorted,
                    self.is_ragged(domain), len(values), first, step,
                    () if isinstance(values, range) else values,
                    getattr(domain.item, "column_of", {}), domain.is_numeric, low, high)

        return (tuple(map(describe, self.all, self.domains)), self.positional, self.has_star,
                self.keyword_names, self.is_loose)

    def is_ragged(self, domain: Domain) -> bool:
        """Whether its tuple may have any length. Only the end of a row can be padded."""
        return domain.is_padded and domain is self.grouped[-1][1]

    def bind(self, given: Sequence[Any], named: Mapping[str, Any]) -> Arguments | None:
        """None for a call that has **kwargs."""
        bound = self.signature.bind(*given, **named)
        if bound.arguments.keys() - self.names:
            return None
        bound.apply_defaults()
        return tuple(bound.arguments[name] for name in self.names)

    def call(self, function: Callable[..., Any], arguments: Arguments) -> Any:
        if not self.has_star and not self.keyword_names:
            return function(*arguments)
        rest = arguments[self.positional] if self.has_star else ()
        named = zip(self.keyword_names, arguments[self.positional + self.has_star:])
        return function(*arguments[:self.positional], *rest, **dict(named))

    def gather(self, items: Iterable[Any], convert: Callable[[Domain, Any], Any]) -> Arguments:
        """Arguments from one item for each place in a key."""
        source = iter(items)
        arguments: list[Any] = []
        for domain in self.domains:
            if domain.style == FIXED:
                arguments.append(domain.values[0])
            elif domain.length:
                # Under `longest`, the last tuple may have more values than a key.
                count = None if self.is_ragged(domain) else domain.length
                arguments.append(tuple([convert(domain.item, item)
                                        for item in itertools.islice(source, count)]))
            else:
                arguments.append(convert(domain, next(source)))
        return tuple(arguments)

    def at_row(self, row: Iterable[float]) -> Arguments:
        return self.gather(row, lambda domain, point: domain.value_at(point))

    def at_key(self, key: Iterable[int]) -> Arguments:
        """For exact domains."""
        return self.gather(key, lambda domain, column: domain.values[column])

    def spell_call(self, name: str, arguments: Arguments) -> str:
        def spell(*given: object, **named: object) -> str:
            return ", ".join([*map(repr, given), *(f"{key}={named[key]!r}" for key in named)])

        return f"{name}({self.call(spell, arguments)})"


def match_domains(name: str, signature: inspect.Signature, by_position: Sequence[object],
                  by_name: Mapping[str, object]) -> Parameters:
    takers = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    if len(by_position) > len(takers):
        raise TypeError(f"{name} has {len(takers)} parameter(s), and {len(by_position)} domains "
                        "were given")
    given = {each.name: domain for each, domain in zip(takers, by_position)}
    for twice in given.keys() & by_name.keys():
        raise TypeError(f"`{twice}` has a domain by position and another by name")
    given.update(by_name)
    domains = {}
    for each in takers:
        if each.name in given:
            domains[each.name] = as_domain(given[each.name], f"the domain of `{each.name}`")
        elif each.default is not each.empty:
            domains[each.name] = Fixed(each.default)
        else:
            example = "multiset(range(6), 3)" if each.kind == each.VAR_POSITIONAL else "range(100)"
            raise TypeError(f"the parameter `{each.name}` of {name} needs a domain, such as "
                            f"{each.name}={example}")
    return Parameters(signature, domains)
