"""Finishing a recursion that was too deep for the stack. descent.h explains how calls come here."""

from __future__ import annotations

from typing import Any

# A function, its name for the call, and the arguments. A chain has the deepest call first.
Call = tuple[Any, Any, tuple[Any, ...]]

MOST_OUTSIDE = 2_000_000  # calls that wait outside their domains, past which there may be no end
SHOWN = 8


def spell(call: Call) -> str:
    function, _, arguments = call
    return str(function._parameters.spell_call(function.name, arguments))


def describe_circle(calls: list[Call], again: Call) -> str:
    circle = calls[[call[:2] for call in calls].index(again[:2]):]
    shown = [*map(spell, circle[:SHOWN]), *["..."] * (len(circle) > SHOWN), spell(again)]
    opening = f"the calls go round in a circle: {' -> '.join(shown)}"
    advice = ("If the values settle when they are computed again and again, say how closely, as in "
              "converge=1e-12")
    for function, key, arguments in circle:
        cause = type(key) is tuple and function._describe_outsiders(arguments)
        if not cause:
            continue
        limit = f"`converge` solves a circle only inside the domains of {function.name}"
        if (None, "converge") in function._options.settings:
            return f"{opening}. {limit}, and {cause}"
        return f"{opening}. {advice}. But {limit}, and {cause}"
    return f"{opening}. {advice}"


def finish(chain: list[Call] | None, failures: dict[tuple[Any, Any], Exception]) -> Any:
    """Makes the calls, deepest first, and returns what the outermost does.

    An exception goes in `failures`, to be raised when its caller comes to that call again.
    """
    calls: list[Call] = []
    waiting: set[tuple[Any, Any]] = set()
    outside = 0
    while True:
        for call in reversed(chain or ()):
            if call[:2] in waiting:
                raise RecursionError(describe_circle(calls, call))
            waiting.add(call[:2])
            calls.append(call)
            outside += type(call[1]) is tuple  # a call inside the domains is named by its rank
        if outside > MOST_OUTSIDE:
            raise RecursionError(f"{outside:,} calls are waiting outside their domains, and the "
                                 f"last is {spell(calls[-1])}. Is a base case missing?")
        function, key, arguments = calls.pop()
        waiting.remove((function, key))
        outside -= type(key) is tuple
        try:
            result, chain = function._attempt(arguments)
        except Exception as failure:
            if not calls:
                raise
            result, chain, failures[function, key] = None, None, failure
        if not chain and not calls:
            return result
