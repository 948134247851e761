"""What a piece of compiled code says, and which names it uses."""

from __future__ import annotations

import ast
import dis
import functools
import linecache
import sys
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import NamedTuple


class Source(NamedTuple):
    text: str
    globals: tuple[str, ...]
    imports: tuple[tuple[int, str, tuple[str, ...]], ...]  # level, module and names
    words: frozenset[str]  # all that could be the name of an attribute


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


@functools.lru_cache(maxsize=8)
def parse(text: str, path: str) -> tuple[ast.Module, list[CodeType]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(text), list(nested(compile(text, path, "exec", dont_inherit=True)))


def spell_source(code: CodeType) -> str | None:
    """Its syntax tree, if its file is there and still compiles to this very code."""
    linecache.checkcache(code.co_filename)
    try:
        tree, compiled = parse("".join(linecache.getlines(code.co_filename)), code.co_filename)
    except (SyntaxError, ValueError):
        return None
    found: list[object] = []
    for node in ast.walk(tree) if code in compiled else ():
        if isinstance(node, ast.Lambda):
            if (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno):
                found.append([node.args, node.body])
        elif isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            if code.co_firstlineno == min(part.lineno for part in [node, *node.decorator_list]):
                found.append([node.args, node.body])
    return spell(found[0]) if len(found) == 1 else None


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


def read(code: CodeType) -> Source:
    """The source is preferred to the bytecode, so that a store outlasts an upgrade of Python."""
    names, imports = set(), []
    words: set[str] = set()
    for part in nested(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                names.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                imports.append((steps[at - 2].argval, step.argval, steps[at - 1].argval or ()))
        for constant in (part.co_names, *part.co_consts):
            words.update(word for word in (constant if type(constant) is tuple else [constant])
                         if isinstance(word, str))
    return Source(spell_source(code) or spell_compiled(code), tuple(sorted(names)),
                  tuple(sorted(imports)), frozenset(words))
