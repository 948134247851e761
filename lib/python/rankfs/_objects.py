"""What an object holds, where pickle's account of it says too little or too much."""

from __future__ import annotations

import collections
import contextlib
import copy
import copyreg
import enum
import sys
import types
from typing import Any

PLAIN = {type(None), bool, int, float, complex, str, bytes, range, type(...), type(NotImplemented)}
ENUM_BOOKKEEPING = {"_value_", "_name_", "__objclass__", "_sort_order_", "_inverted_"}
HEAP_TYPE = 1 << 9  # the flag of a class that was made at run time
# Classes whose instances hold nothing but items and attributes.
TRANSPARENT = {object, tuple, frozenset, list, set, dict, int, float, str, types.SimpleNamespace,
               collections.defaultdict, collections.OrderedDict, collections.Counter,
               collections.deque, enum.Enum}
# Modules whose objects never change.
IMMUTABLE = {"re", "fractions", "datetime", "pathlib", "operator", "typing", "logging"}


def is_instance_of(thing: object, module: str, name: str) -> bool:
    """As isinstance(), without importing the module."""
    return isinstance(thing, getattr(sys.modules.get(module), name, ()))


def is_transparent(thing: object) -> bool:
    """Whether every change to it shows in its items, its `__dict__` or its slots."""
    kind = type(thing)
    if isinstance(thing, enum.Enum) or kind.__module__.partition(".")[0] in IMMUTABLE:
        return True
    if kind in (types.MemberDescriptorType, types.WrapperDescriptorType):
        return True
    own_pickling = {"__reduce__", "__reduce_ex__", "__getstate__"}
    return all(base.__flags__ & HEAP_TYPE and own_pickling.isdisjoint(vars(base))
               for base in kind.__mro__ if base not in TRANSPARENT)


def slots_of(kind: type) -> list[str]:
    return [name for base in kind.__mro__ if "__slots__" in vars(base)
            for name, member in vars(base).items()
            if isinstance(member, types.MemberDescriptorType)]


def attributes_of(thing: object) -> dict[str, Any]:
    slots = {name: getattr(thing, name) for name in slots_of(type(thing)) if hasattr(thing, name)}
    return {**getattr(thing, "__dict__", {}), **slots}


def recipe_of(thing: Any) -> Any:
    """How pickle would remake the object, less what differs between objects that behave alike."""
    if is_instance_of(thing, "scipy.spatial", "cKDTree"):  # its nodes hold addresses
        return type(thing), (thing.data, thing.leafsize, thing.boxsize, thing.indices)
    reducer = copyreg.dispatch_table.get(type(thing))
    recipe = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if is_instance_of(thing, "numpy", "vectorize") and "_ufunc" in recipe[2]:  # a cache
        return (*recipe[:2], {**recipe[2], "_ufunc": {}})
    return recipe


def left_out_of(thing: object, state: object) -> dict[str, Any]:
    """The attributes that are not, as they stand, in the state that pickle would save."""
    saved: dict[str, Any] = {}
    for part in state if type(state) is tuple else [state]:
        if isinstance(part, dict):
            saved.update(part)
    skipped = ENUM_BOOKKEEPING if isinstance(thing, enum.Enum) else ()
    return {name: value for name, value in attributes_of(thing).items()
            if name not in skipped and (name not in saved or saved[name] is not value)}


def attributes_when_remade(thing: Any, recipe: tuple[Any, ...]) -> dict[str, Any]:
    """The attributes of a copy made from the recipe, including any that `__init__` derives."""
    with contextlib.suppress(Exception):
        if isinstance(thing, enum.Enum):
            twin = object.__new__(type(thing))
            value = thing.value
            type(thing).__init__(twin, *(value if isinstance(value, tuple) else [value]))
        else:
            twin = getattr(copy, "_reconstruct")(thing, None, *recipe[:3])
        return {} if twin is thing else attributes_of(twin)
    return {}


def numbas_dispatcher(thing: Any) -> Any:
    """What has the Python function, for a function under njit, vectorize or guvectorize."""
    builder = getattr(thing, "gufunc_builder", None)
    inner = getattr(builder, "nb_func", None) or getattr(thing, "_dispatcher", thing)
    return inner if hasattr(inner, "py_func") else None


def compiler_settings(dispatcher: Any) -> list[str]:
    """What numba was told, beyond a bare `njit` or `jit`."""
    options = {name: sorted(value) if isinstance(value, set) else value
               for name, value in {**dispatcher.targetoptions, **dispatcher.locals}.items()
               if name not in ("nopython", "nogil") and value}
    is_fixed = not getattr(dispatcher, "_can_compile", True)
    return [*map(str, dispatcher.nopython_signatures if is_fixed else ()),
            *map(str, sorted(options.items()))]
