"""What a function's syntax tree says of how it uses each name."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from typing import NamedTuple

# Methods of containers and arrays that leave them as they are. Any other may write.
READERS = {"get", "keys", "values", "items", "index", "count", "copy", "sum", "prod", "mean", "std",
           "var", "min", "max", "argmin", "argmax", "dot", "any", "all", "cumsum", "astype", "item",
           "tolist", "reshape", "ravel", "flatten", "take", "searchsorted", "union", "intersection",
           "difference", "issubset", "issuperset", "isdisjoint", "most_common"}
# Functions of the standard library that write to an argument.
WRITERS = {"next", "setattr", "shuffle", "heappush", "heappop", "heapreplace", "heapify", "insort"}


class Uses(NamedTuple):
    """With no source, only `called` is known."""

    written: frozenset[str] = frozenset()  # variables and attributes whose content it may change
    called: frozenset[tuple[str, str]] = frozenset()  # a method, and a name that it is called on
    passed: frozenset[str] = frozenset()  # to other functions
    writes_parameter: bool = False
    only_added_to: frozenset[str] = frozenset()  # as by `log.append(x)` or `count += 1`
    only_looked_up: frozenset[str] = frozenset()  # as by `d[key]`, so that order cannot matter


def names_along(node: ast.AST) -> Iterator[str]:
    """For `a.b[i].c`, these are c, b and a."""
    if isinstance(node, ast.Name):
        yield node.id
    if isinstance(node, ast.Attribute):
        yield node.attr
    if isinstance(node, (ast.Attribute, ast.Subscript)):
        yield from names_along(node.value)


def written_by(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, (ast.Attribute, ast.Subscript)) and not isinstance(node.ctx, ast.Load):
        return [node]
    if isinstance(node, ast.AugAssign):
        return [node.target]
    if isinstance(node, ast.Call) and next(names_along(node.func), None) in WRITERS:
        return node.args[:1]
    return []


def called_by(node: ast.AST) -> list[tuple[str, str]]:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        if node.func.attr not in READERS:
            return [(node.func.attr, name) for name in names_along(node.func.value)]
    return []


def added_to_by(node: ast.AST) -> ast.expr | None:
    if isinstance(node, ast.AugAssign) and isinstance(node.op, ast.Add):
        return node.target
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        return node.func.value if node.func.attr in ("append", "add", "extend") else None
    return None


def looked_up_by(node: ast.AST) -> ast.expr | None:
    if isinstance(node, ast.Subscript):
        return node.value
    if isinstance(node, ast.Attribute) and node.attr == "get":
        return node.value
    if isinstance(node, ast.Compare) and isinstance(node.ops[-1], (ast.In, ast.NotIn)):
        return node.comparators[-1]
    return None


def find_uses(function: ast.FunctionDef | ast.Lambda) -> Uses:
    body: list[ast.AST] = [function.body] if isinstance(function, ast.Lambda) else [*function.body]
    nodes = [node for statement in body for node in ast.walk(statement)]
    names = [node for node in nodes if isinstance(node, ast.Name)]

    def used_only_as(places: set[ast.expr | None]) -> frozenset[str]:
        return (frozenset(name.id for name in names)
                - {name.id for name in names if name not in places})

    written = {name for node in nodes for target in written_by(node)
               for name in names_along(target)}
    passed = {name for node in nodes if isinstance(node, ast.Call)
              for given in (*node.args, *(keyword.value for keyword in node.keywords))
              for name in names_along(given)}
    parameters = {node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)}
    containers = {name for node in nodes for target in written_by(node)
                  if not (isinstance(node, ast.AugAssign) and isinstance(target, ast.Name))
                  for name in names_along(target)}
    called = frozenset(pair for node in nodes for pair in called_by(node))
    containers.update(name for _, name in called)
    return Uses(frozenset(written), called, frozenset(passed),
                bool(containers & parameters - {"self"}),
                used_only_as(set(map(added_to_by, nodes))),
                used_only_as(set(map(looked_up_by, nodes))))


def written_by_all(functions: Sequence[tuple[str, Uses]]) -> set[str]:
    """The names whose content these functions may change."""
    # A method among these functions is harmless unless it writes to `self`.
    harmless = ({name for name, _ in functions}
                - {name for name, uses in functions if "self" in uses.written})
    # If any function writes to a parameter, whatever is passed to a function may be written to.
    is_handed_on = any(uses.writes_parameter for _, uses in functions)
    written: set[str] = set()
    for _, uses in functions:
        written.update(uses.written, uses.passed if is_handed_on else (),
                       (name for method, name in uses.called if method not in harmless))
    return written - {"self"}
