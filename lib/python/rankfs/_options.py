"""The keywords of memoize(), and their spelling as the settings of a configuration."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Optional

Settings = dict[tuple[Optional[str], str], str]  # by group and key; the grid's own group is None

IN_MEMORY: Settings = {(None, "store"): "none"}
UNSEEN_KEYS = ("store", "block", "workers", "preload", "timeout")  # they change no value


class Options(NamedTuple):
    name: str | None
    settings: Settings
    vectorized: bool
    depends: list[str]
    ignore: frozenset[str]
    directory: str  # where a relative `store` starts
    home: str  # the package that called memoize()
    recheck: bool
    constant: frozenset[str]
    logs: list[str]
    environment: list[str] | None
    watch: bool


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


def read_options(home: str, /, *, vectorized: bool = False, name: str | None = None,
                 ignore: Iterable[str] = (), constant: Iterable[str] = (),
                 depends: Iterable[str | os.PathLike[str]] | os.PathLike[str] = (),
                 logs: Iterable[str | os.PathLike[str]] | os.PathLike[str] = (),
                 environment: Iterable[str] | None = None, watch: bool | str = True,
                 recheck: bool = False, **keys: Any) -> Options:
    """Takes the keywords of memoize(), other than domains. `home` is the package that called it."""
    settings, directory = spell_settings(keys), os.getcwd()
    if not vectorized:
        settings.setdefault((None, "block"), "1")
    files = [os.path.join(directory, os.path.expanduser(path)) for path in as_list(depends)]
    variables = None if environment is None else " ".join(as_list(environment)).split()
    return Options(name, settings, bool(vectorized), files, frozenset(as_list(ignore)), directory,
                   home, bool(recheck), frozenset(as_list(constant)), as_list(logs), variables,
                   spell("watch", watch) != "no")
