"""Where a function, class or module comes from: the user's own files, or what is installed."""

from __future__ import annotations

import functools
import importlib.util
import os
import sys
from typing import Any


@functools.lru_cache(maxsize=None)
def is_installed_path(path: str) -> bool:
    folders = os.path.realpath(path).split(os.sep)
    standard = os.path.realpath(os.path.dirname(os.__file__)).split(os.sep)
    return (folders[:len(standard)] == standard
            or "site-packages" in folders or "dist-packages" in folders)


def package_of(namespace: dict[str, Any]) -> str:
    return str(namespace.get("__name__")).partition(".")[0]


def is_installed(namespace: dict[str, Any], home: str) -> bool:
    """`home` is a package that is the user's own, wherever it is."""
    package = package_of(namespace)
    if package == __package__ or package in sys.builtin_module_names:
        return True
    path = namespace.get("__file__") or next(iter(namespace.get("__path__", ())), None)
    return package != home and bool(path) and is_installed_path(path)


def namespace_of(thing: object) -> dict[str, Any]:
    return getattr(sys.modules.get(getattr(thing, "__module__", None) or ""), "__dict__", {})


def locate_package(name: str) -> dict[str, Any] | None:
    """Enough of a package's namespace for is_installed(), found without importing the package."""
    if name in sys.modules:
        return vars(sys.modules[name])
    spec = importlib.util.find_spec(name)
    if not spec:
        return None
    return {"__name__": name, "__file__": spec.origin if spec.has_location else None,
            "__path__": spec.submodule_search_locations or ()}


def find_by_name(module: str, name: str) -> object:
    found: object = sys.modules.get(module)
    for word in name.split("."):
        found = getattr(found, word, None)
    return found


def goes_by_its_name(thing: object) -> bool:
    return thing is find_by_name(getattr(thing, "__module__", None) or "",
                                 str(getattr(thing, "__qualname__", "")))
