"""memoize(), which matches domains to a function's parameters and chooses how it is called."""

from __future__ import annotations

import functools
import inspect
import sys
import types
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from . import _older_form, _source
from ._domains import Domain, is_domain, not_a_domain
from ._exact_function import ExactFunction
from ._function import MemoizedFunction
from ._library_function import LibraryFunction
from ._options import Options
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


def names_itself(function: Callable[..., object]) -> bool:
    code = getattr(function, "__code__", None)
    return isinstance(code, types.CodeType) and any(
        code.co_name in part.co_names + part.co_freevars for part in _source.nested(code))


def signature_of(function: Callable[..., object]) -> inspect.Signature:
    """Refuses a function whose results no table could give back."""
    if not callable(function):
        raise TypeError(f"memoize takes a function, not {function!r}")
    *owners, name = str(getattr(function, "__qualname__", "the function")).split(".")
    if (inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function)
            or inspect.isasyncgenfunction(function)):
        raise TypeError(f"{name} is a generator or an async function, so its result can be used "
                        "only once. Memoize an ordinary function that returns the values")
    formats = getattr(sys.modules.get("annotationlib"), "Format", None)
    try:
        # From Python 3.14, an annotation that names a later class cannot be evaluated yet.
        how: dict[str, Any] = {"annotation_format": formats.STRING} if formats else {}
        is_renamed = isinstance(function, functools.partial) and "__wrapped__" in vars(function)
        signature = inspect.signature(function, follow_wrapped=not is_renamed, **how)
    except ValueError:
        raise ValueError(f"{function!r} does not say what its parameters are, so wrap it in a "
                         "function that does") from None
    first = next(iter(signature.parameters), None)
    if owners and owners[-1] != "<locals>" and first in ("self", "cls"):
        raise TypeError(
            f"{name} is a method, and a table cannot take `{first}` as an argument. Memoize the "
            f"bound method, as in `self.{name} = rankfs.memoize(...)(self.{name})`, or make it a "
            "static method")
    return signature


def complete_keys(function: Callable[..., object], parameters: Parameters,
                  keys: dict[str, Any]) -> type[MemoizedFunction]:
    """Fills in the defaults that differ from a configuration's, and chooses the class."""
    if keys.get("type") is int:
        keys["type"] = "int64"
    if keys.get("tolerance") is not None and not parameters.intervals:
        raise ValueError("`tolerance` needs a parameter whose domain is a between(). These domains "
                         "are all exact, so nothing is interpolated")
    has_circles = keys.get("converge") is not None
    # The library sorts a row, and puts the values for its arguments back in the caller's order.
    has_order = keys.get("outputs") == "each" and any(each.is_sorted for each in parameters.domains)
    rules = [getattr(each, "rules", {}) for each in parameters.domains]
    has_rules = parameters.is_loose or has_order or any(
        each.get("repeats", 1) > 1 for each in rules)
    if not (parameters.intervals or has_circles or has_rules or keys.get("vectorized")):
        if keys.get("block", 1) != 1:
            raise ValueError("this function's entries are stored one by one, so `block` must be 1")
        keys.pop("recursive", None)
        keys.setdefault("method", "ongrid")
        return ExactFunction
    smooth = "linear" if has_circles else "chebyshev"
    smooth = "nearest" if any("halve_at" in each for each in rules) else smooth
    if has_circles and keys.get("vectorized"):
        keys["batch"] = True
    keys.setdefault("method", smooth if parameters.intervals else "ongrid")
    method = str(keys["method"]).lower()
    is_local = method in LOCAL_METHODS or (has_rules and method == "ongrid")
    may_ask_itself = is_local and names_itself(function)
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
    signature, name = signature_of(function), getattr(function, "__name__", "the function")
    if _older_form.is_older_form(keywords, signature):
        raise _older_form.refusal(name, signature, keywords)
    # A keyword such as `type` may name both a parameter and a key.
    needing = [each.name for each in list(signature.parameters.values())[len(domains):]
               if each.default is each.empty and each.kind != each.VAR_KEYWORD]
    by_name = {key: value for key, value in keywords.items()
               if key in needing or (key in signature.parameters and is_domain(value))}
    for key in keywords.keys() - by_name.keys():
        if isinstance(keywords[key], (range, Domain)):
            raise TypeError(f"`{key}` has a domain, but {name} has no such parameter")
    parameters = match_domains(name, signature, domains, by_name)
    keys = {key: value for key, value in keywords.items() if key not in by_name}
    chosen_class = complete_keys(function, parameters, keys)
    try:
        memoized = chosen_class(function, parameters, Options(home, **keys))
    except (TypeError, ValueError) as failure:
        # Only the library knows whether a parameter's name is a key too.
        for key in keys.keys() & signature.parameters.keys():
            if str(failure).startswith((f"unknown key `{key.lower()}`", f"`{key}` cannot be")):
                raise not_a_domain(keys[key], f"the domain of `{key}`") from None
        raise
    check_columns(parameters, keys)  # last, since a misspelt `tolerance` has a better message
    return memoized


def memoize(*domains: object, **keys: Any) -> Decorator:
    """Makes a table of a function.

    Give a domain for each parameter, by its name or by position: a range, a list, bool, an Enum
    class, between(), multiset(), subset(), arrangement() or sequence(). The other keywords are the
    keys of rankfs.ini(5), and:

    vectorized: the function takes arrays, and returns an array of values.
    name: the grid's name, if not the function's.
    ignore: names that the function uses, on which its values do not depend.
    constant: names of objects that do not change during a run, and so are hashed only once.
    recheck: read and check a block at every use, in case the store is damaged meanwhile.
    """
    home = package_of(sys._getframe(1).f_globals)
    if domains and inspect.isroutine(domains[0]):
        raise TypeError("memoize needs the domains of the function's parameters, as in "
                        "@rankfs.memoize(n=range(100))")
    return cast("Decorator", lambda function: with_domains(function, domains, keys, home))
