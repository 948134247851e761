"""memoize(), which tells its two forms apart: domains for parameters, or a grid of sorted rows."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

from . import _signature
from ._domains import Domain, is_domain, not_a_domain
from ._exact_function import ExactFunction
from ._function import MemoizedFunction
from ._library_function import LibraryFunction
from ._memoize import Memoized
from ._options import read_options
from ._origins import package_of
from ._parameters import Parameters, match_domains

if TYPE_CHECKING:
    from typing import Generic, Protocol, TypeVar

    from typing_extensions import ParamSpec

    Given = ParamSpec("Given")
    Result = TypeVar("Result")

    class Typed(MemoizedFunction, Generic[Given, Result]):
        """For type checkers alone: it is called as the function is."""

        def __call__(self, *arguments: Given.args, **keywords: Given.kwargs) -> Result: ...

    class Decorator(Protocol):
        def __call__(self, function: Callable[Given, Result], /) -> Typed[Given, Result]: ...

LOCAL_METHODS = ("nearest", "linear", "quadratic")  # they read only the entries around a row


def is_for_sorted_rows(keywords: Mapping[str, Any]) -> bool:
    groups = keywords.get("groups")
    depths = [value for key, value in keywords.items() if key.lower() == "depth"]
    # With a domain for its value, either keyword names one of the function's parameters.
    has_groups = groups is not None and not isinstance(groups, (range, Domain))
    return has_groups or any(depth is not None and not is_domain(depth) for depth in depths)


def complete_keys(function: Callable[..., object], parameters: Parameters,
                  keys: dict[str, Any]) -> type[MemoizedFunction]:
    """Fills in the defaults that differ from a configuration's, and chooses the class."""
    if keys.get("type") is int:
        keys["type"] = "int64"
    if keys.get("tolerance") is not None and not parameters.intervals:
        raise ValueError("`tolerance` needs a parameter whose domain is a between(). These domains "
                         "are all exact, so nothing is interpolated")
    has_circles = keys.get("converge") is not None
    if not (parameters.intervals or has_circles or keys.get("vectorized")):
        if keys.get("block", 1) != 1:
            raise ValueError("this function's entries are stored one by one, so `block` must be 1")
        keys.pop("recursive", None)
        keys.setdefault("method", "ongrid")
        return ExactFunction
    keys.setdefault("method", "chebyshev" if parameters.intervals else "ongrid")
    method = str(keys["method"]).lower()
    may_ask_itself = method in LOCAL_METHODS and _signature.names_itself(function)
    keys.setdefault("recursive", has_circles or may_ask_itself)
    return LibraryFunction


def check_columns(parameters: Parameters, keys: Mapping[str, Any]) -> None:
    for name, interval in parameters.intervals.items():
        may_choose = str(keys["method"]).lower() == "chebyshev" and not keys["recursive"]
        if not interval.columns and not (may_choose and keys.get("tolerance")):
            raise ValueError(f"the between() of `{name}` needs `columns`"
                             + ", or a `tolerance` from which to choose them" * may_choose)


def with_domains(function: Callable[..., object], domains: Sequence[object],
                 keywords: Mapping[str, Any], home: str) -> MemoizedFunction:
    if not callable(function):
        raise TypeError(f"memoize takes a function, not {function!r}")
    try:
        signature = inspect.signature(function)
    except ValueError:
        raise ValueError(f"{function!r} does not say what its parameters are, so wrap it in a "
                         "function that does. A grid of sorted arguments needs `depth`") from None
    _signature.refuse_method(function, list(signature.parameters))
    # A keyword such as `type` may name both a parameter and a key.
    needing = [each.name for each in list(signature.parameters.values())[len(domains):]
               if each.default is each.empty and each.kind != each.VAR_KEYWORD]
    by_name = {key: value for key, value in keywords.items()
               if key in needing or (key in signature.parameters and is_domain(value))}
    name = getattr(function, "__name__", "the function")
    for key in keywords.keys() - by_name.keys():
        if isinstance(keywords[key], (range, Domain)):
            raise TypeError(f"`{key}` has a domain, but {name} has no such parameter. A grid of "
                            "sorted arguments needs `depth`")
    parameters = match_domains(name, signature, domains, by_name)
    keys = {key: value for key, value in keywords.items() if key not in by_name}
    chosen_class = complete_keys(function, parameters, keys)
    try:
        memoized = chosen_class(function, parameters, read_options(home, **keys))
    except (TypeError, ValueError) as failure:
        # Only the library knows whether a parameter's name is a key too.
        for key in keys.keys() & signature.parameters.keys():
            if str(failure).startswith((f"unknown key `{key.lower()}`", f"`{key}` cannot be")):
                raise not_a_domain(keys[key], f"the domain of `{key}`") from None
        raise
    check_columns(parameters, keys)  # last, since a misspelt `tolerance` has a better message
    return memoized


@overload
def memoize(*, depth: int,  # type: ignore[misc]
            **keys: Any) -> Callable[[Callable[..., object]], Memoized]: ...


@overload
def memoize(*, groups: Iterable[Mapping[str, Any]],  # type: ignore[misc]
            **keys: Any) -> Callable[[Callable[..., object]], Memoized]: ...


@overload
def memoize(*domains: object, **keys: Any) -> Decorator: ...


def memoize(*domains: object, **keys: Any) -> Any:
    """Makes a table of a function.

    Give a domain for each parameter, by its name or by position: a range, a list, bool, an Enum
    class, between(), multiset(), subset(), arrangement() or sequence(). Or give `depth` or
    `groups`, for a grid of sorted arguments. The other keywords are the keys of rankfs.ini(5), and:

    vectorized: the function takes arrays, and returns an array of values.
    name: the grid's name, if not the function's.
    ignore: names that the function uses, on which its values do not depend.
    recheck: read and check a block at every use, in case the store is damaged meanwhile.
    """
    home = package_of(sys._getframe(1).f_globals)
    if domains and inspect.isroutine(domains[0]):
        raise TypeError("memoize needs the domains of the function's parameters, as in "
                        "@rankfs.memoize(n=range(100))")
    if not is_for_sorted_rows(keys):
        return lambda function: with_domains(function, domains, keys, home)
    if domains:
        raise TypeError("memoize takes either domains, or `depth` or `groups`")
    options = read_options(home, **keys)
    return lambda function: Memoized(function, options)
