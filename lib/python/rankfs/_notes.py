"""The note that a function's store carries: its parameters, their domains, and its kind of result.

It is JSON, and only data. docs/store-format.md specifies it.
"""

from __future__ import annotations

import contextlib
import enum
import hashlib
import inspect
import json
import numbers
import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from . import _core
from ._domains import MOST_PLACES, Domain, Fixed, Interval, Tuples, Whole, as_domain
from ._parameters import Parameters
from ._results import LETTERS, ResultKind

FORMAT = 1
KINDS = ["positional", "either", "rest", "keyword"]  # of parameter, in the order of inspect's
PARAMETER_KINDS = [inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD,
                   inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.KEYWORD_ONLY]


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def value_to_json(value: object) -> object:
    """A member of an Enum goes by its name. What JSON cannot hold becomes an empty object."""
    if isinstance(value, enum.Enum):
        return value.name
    if value is None or isinstance(value, (bool, str)):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return list(map(value_to_json, value)) if isinstance(value, tuple) else {}


def value_from_json(value: object) -> object:
    if isinstance(value, list):
        return tuple(map(value_from_json, value))
    return ... if isinstance(value, dict) else value


def domain_to_json(domain: Domain) -> dict[str, object]:
    if isinstance(domain, Tuples):
        total = tuple(domain.sum) if isinstance(domain.sum, list) else domain.sum
        downward = {"downward": True} if domain.is_loose and domain.item.is_downward else {}
        return {"tuple": domain.kind, "of": domain_to_json(domain.item), "n": domain.length,
                "sum": value_to_json(total), **domain.rules, **downward}
    if isinstance(domain, Interval):
        return {"between": [*domain.ends, domain.columns, domain.log, domain.points,
                            *filter(None, [domain.spacing])]}
    if isinstance(domain, Whole):
        return {"range": [domain.values[0], domain.values[-1] + 1, domain.values.step]}
    return {"values": list(map(value_to_json, domain.values))}


def domain_from_json(domain: Mapping[str, Any]) -> Domain:
    if "tuple" in domain:
        item = domain_from_json(domain["of"])
        item.is_downward |= bool(domain.get("downward"))
        return Tuples(domain["tuple"], item, domain["n"], domain["sum"],
                      **{key: domain.get(key) for key in ("lead", "tail", "repeats", "halve_at")})
    if "between" in domain:
        return Interval(*domain["between"])
    if "range" in domain:
        return as_domain(range(*domain["range"]), "a range")
    values = list(map(value_from_json, domain["values"]))
    return Fixed(values[0]) if len(values) == 1 else as_domain(values, "a list")


def parameters_to_json(parameters: Parameters) -> list[dict[str, object]]:
    return [{"name": each.name, "kind": KINDS[each.kind], "domain": domain_to_json(domain),
             **({} if each.default is each.empty else {"default": value_to_json(each.default)})}
            for each, domain in zip(parameters.all, parameters.domains)]


def parameters_from_json(described: list[dict[str, Any]]) -> Parameters:
    if len(described) > 4 * MOST_PLACES:
        raise ValueError("it has too many parameters")
    signature = inspect.Signature([
        inspect.Parameter(each["name"], PARAMETER_KINDS[KINDS.index(each["kind"])],
                          default=value_from_json(each.get("default", inspect.Parameter.empty)))
        for each in described])
    return Parameters(signature, {each["name"]: domain_from_json(each["domain"])
                                  for each in described})


class Note(NamedTuple):
    parameters: list[dict[str, Any]]
    version: str  # the same for all the stores of one version of a function
    kind: ResultKind
    columns: dict[str, int]  # that were chosen for a tolerance
    is_union: bool = False  # it has copies of the entries of several kinds
    is_sparse: bool = False  # by the choice of the search for those columns

    def text(self) -> str:
        return json.dumps({"python": FORMAT, "parameters": self.parameters, "version": self.version,
                           "classes": self.kind.classes, "tuple": self.kind.is_tuple,
                           "columns": self.columns, "union": self.is_union,
                           **({"sparse": True} if self.is_sparse else {})}, separators=(",", ":"))


def parse_note(text: str | None) -> Note | None:
    """None for a note that is something else, or is of a later format."""
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        note = json.loads(text or "")
        if note["python"] == FORMAT and note["classes"] and LETTERS.keys() >= {*note["classes"]}:
            return Note(list(note["parameters"]), str(note["version"]),
                        ResultKind(tuple(note["classes"]), bool(note["tuple"])),
                        {name: int(count) for name, count in note["columns"].items()},
                        bool(note["union"]), bool(note.get("sparse")))
    return None


def note_at(path: str) -> Note | None:
    """Of a store or a pack. It is only a hint, since opening the store checks what it says."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if os.path.isfile(path):
            return parse_note(_core.open_config(os.fsencode(path), None).note)
        with open(os.path.join(path, "layout.json"), "rb") as file:
            return parse_note(json.load(file).get("note"))
    return None


def notes_in(directory: str, prefix: str, version: str) -> Iterator[tuple[str, Note]]:
    """The stores of that version in a directory, by path, among those whose names start so."""
    try:
        names = sorted(name for name in os.listdir(directory) if name.startswith(prefix))
    except OSError:
        return
    for name in names:
        path = os.path.join(directory, name)
        note = note_at(path)
        if note and note.version == version:
            yield path, note
