"""What a piece of compiled code says, and which names it uses."""

from __future__ import annotations

import ast
import contextlib
import dis
import functools
import linecache
import sys
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import NamedTuple, Union

from ._uses import READERS, Uses, find_uses

Tree = Union[ast.FunctionDef, ast.Lambda]


class Source(NamedTuple):
    text: str
    globals: tuple[str, ...]
    imports: tuple[tuple[int, str, tuple[str, ...]], ...]  # level, module and names
    words: frozenset[str]  # all that could be the name of an attribute
    strings: frozenset[str]
    assigned: frozenset[str]  # variables outside it, and attributes
    uses: Uses


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def spell(node: object) -> str:
    """As ast.dump(), less the empty fields, which come and go between versions of Python."""
    if isinstance(node, list):
        return f"[{','.join(map(spell, node))}]"
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = (f"{name}={spell(value)}" for name, value in sorted(ast.iter_fields(node))
              if value is not None and value != [])
    return f"{type(node).__name__}({','.join(fields)})"


@functools.lru_cache(maxsize=16)
def parse(text: str, path: str) -> tuple[set[CodeType], dict[tuple[str, int], list[Tree]]]:
    """All that a file compiles to, and its functions by their names and first lines."""
    codes: set[CodeType] = set()
    trees: dict[tuple[str, int], list[Tree]] = {}
    with warnings.catch_warnings(), contextlib.suppress(SyntaxError, ValueError):
        warnings.simplefilter("ignore")
        codes.update(nested(compile(text, path, "exec", dont_inherit=True)))
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Lambda):
                trees.setdefault(("<lambda>", node.lineno), []).append(node)
            elif isinstance(node, ast.FunctionDef):
                first = min([node.lineno, *(part.lineno for part in node.decorator_list)])
                trees.setdefault((node.name, first), []).append(node)
    return codes, trees


def find_tree(code: CodeType) -> Tree | None:
    """Its syntax tree, if its file is there and still compiles to this very code."""
    linecache.checkcache(code.co_filename)
    codes, trees = parse("".join(linecache.getlines(code.co_filename)), code.co_filename)
    found = trees.get((code.co_name, code.co_firstlineno), [])
    return found[0] if len(found) == 1 and code in codes else None


def spell_compiled(thing: object) -> str:
    if isinstance(thing, CodeType):
        return spell_compiled((
            sys.implementation.cache_tag, thing.co_code, thing.co_consts, thing.co_names,
            thing.co_varnames, thing.co_freevars, thing.co_cellvars, thing.co_argcount,
            thing.co_posonlyargcount, thing.co_kwonlyargcount, thing.co_flags,
            getattr(thing, "co_exceptiontable", b"")))
    if isinstance(thing, frozenset):
        return f"{{{','.join(sorted(map(spell_compiled, thing)))}}}"
    return f"({','.join(map(spell_compiled, thing))})" if isinstance(thing, tuple) else ascii(thing)


def is_method_of_variable(first: dis.Instruction, second: dis.Instruction) -> bool:
    is_method = second.opname == "LOAD_METHOD" or (
        second.opname == "LOAD_ATTR" and "NULL" in second.argrepr)  # from Python 3.12
    return is_method and first.opname in ("LOAD_GLOBAL", "LOAD_DEREF")


def read(code: CodeType) -> Source:
    """The source is preferred to the bytecode, so that a store outlasts an upgrade of Python."""
    names, imports, assigned = set(), [], set()
    words: set[str] = set()
    strings: set[str] = set()
    called: set[tuple[str, str]] = set()
    for part in nested(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                names.add(step.argval)
            elif step.opname in ("STORE_GLOBAL", "DELETE_GLOBAL", "STORE_ATTR") or (
                    step.opname == "STORE_DEREF" and step.argval in code.co_freevars):
                assigned.add(step.argval)
            elif is_method_of_variable(steps[at - 1], step) and step.argval not in READERS:
                called.add((step.argval, steps[at - 1].argval))
            elif step.opname == "IMPORT_NAME":
                imports.append((steps[at - 2].argval, step.argval, steps[at - 1].argval or ()))
        for constant in part.co_consts:
            strings.update(word for word in (constant if type(constant) is tuple else [constant])
                           if isinstance(word, str))
        words.update(part.co_names)
    tree = find_tree(code)
    return Source(spell([tree.args, tree.body]) if tree else spell_compiled(code),
                  tuple(sorted(names)), tuple(sorted(imports)), frozenset(words | strings),
                  frozenset(strings), frozenset(assigned),
                  find_uses(tree) if tree else Uses(called=frozenset(called)))
