"""Emptying a function's helpers of what they hold from an earlier version of it."""

from __future__ import annotations

import contextlib
import weakref
from pathlib import Path
from typing import Any

from ._fingerprint import Fingerprinter
from ._objects import numbas_dispatcher
from ._options import Options

# The digest that each of numba's helpers had when it was last compiled.
compiled: weakref.WeakKeyDictionary[Any, bytes] = weakref.WeakKeyDictionary()


def is_cached_for(dispatcher: Any, digest: bytes) -> bool:
    """numba's cache on disk misses a change in another file, so a note beside it has the digest."""
    directory = getattr(getattr(dispatcher, "_cache", None), "cache_path", None)
    if not directory:
        return False
    function = dispatcher.py_func
    note = Path(directory, f"{Path(function.__code__.co_filename).stem}.{function.__name__}.rankfs")
    with contextlib.suppress(OSError):
        if note.exists() and note.read_bytes() == digest:
            return True
        note.write_bytes(digest)
    return False


def compile_again(helper: Any, digest: bytes) -> None:
    if hasattr(helper, "recompile"):
        if not is_cached_for(helper, digest) or helper in compiled or helper.signatures:
            helper.recompile()
    elif helper in compiled:
        raise ValueError(f"`{helper.__name__}` was compiled by numba with values that have changed "
                         "since, and it cannot be compiled again. Define it again, or restart")


def empty_caches(helpers: list[Any], options: Options) -> None:
    """Takes the helpers that are under lru_cache or numba."""
    for helper in helpers:
        if hasattr(helper, "cache_clear"):  # even if it is as it was, it may hold a file's data
            helper.cache_clear()
        elif dispatcher := numbas_dispatcher(helper):
            digest = Fingerprinter(dispatcher.py_func, options).take().digest.encode()
            if compiled.get(helper) != digest:
                compile_again(helper, digest)
                compiled[helper] = digest
