"""The keywords of memoize(), and their spelling as the settings of a configuration."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any, Optional

Settings = dict[tuple[Optional[str], str], str]  # by group and key; the grid's own group is None

IN_MEMORY: Settings = {(None, "store"): "none"}
UNSEEN_KEYS = ("store", "block", "workers", "preload", "timeout")  # they change no value


def spell(key: str, value: Any) -> str:
    """A keyword's value, as a configuration would have it."""
    if isinstance(value, (str, bytes, os.PathLike)):
        return os.fsdecode(value)
    if key == "revision":
        return str(value)
    if key == "type":
        name = str(getattr(value, "__name__", value))
        return {"float": "float64", "int": "int32"}.get(name, name)
    if isinstance(value, Iterable):
        return " ".join(spell(key, item) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    try:
        return str(value.__index__() if hasattr(value, "__index__") else float(value))
    except TypeError:
        raise TypeError(f"`{key}` cannot be {value!r}") from None


def spell_settings(keys: Mapping[str, Any], group: str | None = None) -> Settings:
    return {(group, key.lower()): spell(key, value) for key, value in keys.items()
            if value is not None}


def as_list(names: Any) -> list[str]:
    return list(map(os.fsdecode, [names] if isinstance(names, (str, os.PathLike)) else names))


class Options:
    """The keywords of memoize(), other than domains. `home` is the package that called it."""

    def __init__(self, home: str, /, *, vectorized: bool = False, name: str | None = None,
                 ignore: Iterable[str] = (), constant: Iterable[str] = (),
                 depends: Iterable[str | os.PathLike[str]] | os.PathLike[str] = (),
                 logs: Iterable[str | os.PathLike[str]] | os.PathLike[str] = (),
                 environment: Iterable[str] | None = None, watch: bool | str = True,
                 recheck: bool = False, **keys: Any) -> None:
        self.home, self.name = home, name
        self.vectorized, self.recheck = bool(vectorized), bool(recheck)
        self.settings = spell_settings(keys)
        if not vectorized:
            self.settings.setdefault((None, "block"), "1")
        self.directory = os.getcwd()  # where a relative `store` starts
        self.depends = [os.path.join(self.directory, os.path.expanduser(path))
                        for path in as_list(depends)]
        self.ignore, self.constant = frozenset(as_list(ignore)), frozenset(as_list(constant))
        self.logs, self.watch = as_list(logs), spell("watch", watch) != "no"
        self.environment = None if environment is None else " ".join(as_list(environment)).split()
