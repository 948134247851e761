"""usage: python3 -m rankfs FILE.py:FUNCTION [--recursive]
       python3 -m rankfs MODULE:FUNCTION [--recursive]

Serves an ordinary function as a grid's `command`. The function gets the numbers of each line as its
arguments, and returns a number, a sequence or an array. What it prints goes to standard error.
With --recursive, for a grid that has `recursive = yes`, its calls of itself go to its table."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TextIO

from ._function import MemoizedFunction


def take_streams() -> tuple[TextIO, TextIO]:
    """Keeps the questions and answers from the function, its C code and its children."""
    questions, answers = open(os.dup(0)), open(os.dup(1), "w")
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return questions, answers


def load_file(path: str) -> ModuleType:
    """As a script is run, but under its own name, so that it leaves its main part out."""
    name = os.path.splitext(os.path.basename(path))[0]
    if not os.path.isfile(path):
        sys.exit(f"rankfs: there is no file {path} in {os.getcwd()}")
    module = ModuleType(name)
    module.__file__ = os.path.abspath(path)
    sys.path.insert(0, os.path.dirname(os.path.realpath(path)))
    sys.modules.setdefault(name, module)
    # Not by way of __pycache__, which misses an edit that keeps the size within one second.
    with open(path, "rb") as file:
        exec(compile(file.read(), module.__file__, "exec", dont_inherit=True), vars(module))
    return module


def find_function(target: str) -> Callable[..., Any]:
    place, _, name = target.rpartition(":")
    sys.argv = [place]
    is_file = place.endswith(".py") or os.sep in place
    module = load_file(place) if is_file else importlib.import_module(place)
    function: Any = module
    for word in name.split("."):
        function = getattr(function, word, None)
    if not callable(function):
        own = [word for word, thing in vars(module).items()
               if callable(thing) and getattr(thing, "__module__", None) == module.__name__]
        sys.exit(f"rankfs: {place} has no function `{name}`. It has: {', '.join(own) or 'none'}")
    return function  # type: ignore[no-any-return]


def read_number(word: str) -> float:
    return int(word) if word.lstrip("-").isdigit() else float(word)


def spell(result: Any) -> str:
    if type(result) in (int, float):
        return repr(result)
    if hasattr(result, "tolist"):
        result = result.tolist()
    if hasattr(result, "__index__"):
        return str(int(result))
    if hasattr(result, "__float__") and not isinstance(result, complex):
        return repr(float(result))
    if isinstance(result, (str, bytes, dict, set, frozenset)) or not hasattr(result, "__iter__"):
        sys.exit(f"rankfs: the function returned {result!r:.100}, which is not a number or a "
                 "sequence of them")
    return " ".join(map(spell, result))


def plain_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """A memoized function would answer from its own table, which is not what is to be checked."""
    if not isinstance(function, MemoizedFunction):
        return function
    parameters, plain = function._parameters, function._scalar_function
    if not function._options.vectorized and not any(each.length for each in parameters.domains):
        return function.__wrapped__
    return lambda *row: parameters.call(plain, parameters.gather(row, lambda _, number: number))


def divert_own_calls(function: Callable[..., Any], questions: TextIO, answers: TextIO) -> None:
    def ask(*arguments: float) -> float | tuple[float, ...]:
        print("?", spell(arguments), file=answers, flush=True)
        values = tuple(map(read_number, next(questions).split()))
        return values if len(values) > 1 else values[0]

    namespace = getattr(function, "__wrapped__", function).__globals__
    namespace.update({name: ask for name, thing in namespace.items() if thing is function})


def main() -> None:
    words = sys.argv[1:]
    if not words or not all(words[0].rpartition(":")) or words[1:] not in ([], ["--recursive"]):
        asked = words in (["-h"], ["--help"])
        print(__doc__, file=sys.stdout if asked else sys.stderr)
        sys.exit(0 if asked else 2)
    questions, answers = take_streams()
    function = find_function(words[0])
    if words[1:]:
        divert_own_calls(function, questions, answers)
    function = plain_function(function)
    for line in questions:
        answers.write(spell(function(*map(read_number, line.split()))) + "\n")
        answers.flush()


if __name__ == "__main__":
    main()
