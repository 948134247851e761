"""What both forms of memoize() give to the function that they wrap."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from ._options import Options
from ._origins import find_by_name, goes_by_its_name


def find_in_main(kind: Any, name: str) -> object:
    """For unpickling: the wrapper of that name, or else a blank one for `__setstate__`."""
    found = find_by_name("__main__", name)
    return found if isinstance(found, kind) else kind.__new__(kind)


class Wrapper:
    """The base of Memoized and MemoizedFunction. The function is its `__wrapped__`."""

    name: str
    __wrapped__: Callable[..., Any]

    def _wrap(self, function: Callable[..., object], options: Options,
              init_arguments: tuple[object, ...]) -> None:
        """`init_arguments` are those with which the class would make this wrapper again."""
        functools.update_wrapper(self, function, updated=())
        own_name = getattr(function, "__name__", type(function).__name__)
        self.name, self._options = options.name or own_name.strip("<>"), options

        def parts(arguments: tuple[object, ...] = init_arguments) -> tuple[object, ...]:
            return arguments

        parts.__module__ = self.__module__
        parts.__qualname__ = f"{getattr(self, '__qualname__', '')}._parts"
        self._parts = parts

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Under `@`, the function's name leads to the wrapper. Otherwise it leads to the function.

        Another process may lack this one's `__main__`. There, `_parts` serves both kinds of
        pickler: pickle saves it by name, and cloudpickle with all that it holds.
        """
        if not goes_by_its_name(self):
            return type(self), self._parts()
        name = str(getattr(self, "__qualname__"))
        if self.__module__ != "__main__":
            return name
        return find_in_main, (type(self), name), self._parts

    def __setstate__(self, parts: Callable[[], tuple[Any, ...]]) -> None:
        if not vars(self):
            type(self).__init__(self, *parts())
