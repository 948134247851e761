"""The error for memoize(depth=...) or memoize(groups=...), which spells out what to write."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

AXIS_KEYS = ("points", "range", "columns", "spacing", "log_axis")
RULE_KEYS = ("sum", "lead", "tail", "repeats", "halve_at")


def is_older_form(keys: Mapping[str, Any], signature: inspect.Signature) -> bool:
    groups = keys.get("groups")
    if isinstance(groups, (list, tuple)) and groups and isinstance(groups[0], Mapping):
        return True
    has_axis = any(key in keys and key not in signature.parameters for key in AXIS_KEYS)
    return type(keys.get("depth")) is int and (has_axis or "depth" not in signature.parameters)


def spell(value: Any) -> str:
    return str(getattr(value, "__name__", None) or repr(
        value.tolist() if hasattr(value, "tolist") else value))


def spell_values(group: Mapping[str, Any], method: str) -> str:
    """Points that are whole and have no gaps were seldom there to be interpolated."""
    near, far = group.get("range", (0, 1))
    points, columns = group.get("points"), group.get("columns")
    if points is None and columns and abs(far - near) == columns - 1 and not near % 1:
        step = 1 if far > near else -1
        points = range(int(near), int(far) + step, step)
    is_exact = "ongrid" in (method, group.get("method")) or "repeats" in group
    if points is None and is_exact and columns and columns > 1:
        points = [near + (far - near) * column / (columns - 1) for column in range(columns)]
    if points is None:
        axis = f"{near}, {far}, columns={columns}"
    elif is_exact or (not method and "halve_at" not in group
                      and list(points) == list(range(int(points[0]), int(points[-1]) + 1))):
        return spell(points)
    else:
        axis = f"{points[0]}, {points[-1]}, points={spell(points)}"
    spacing = f", spacing={group['spacing']!r}" if "spacing" in group else ""
    return f"rankfs.between({axis}{spacing}{', log=True' * bool(group.get('log_axis'))})"


def spell_tuple(group: Mapping[str, Any], method: str) -> str:
    rules = "".join(f", {key}={spell(group[key])}" for key in RULE_KEYS if key in group)
    return (f"rankfs.{'sequence' if group.get('ordered') else 'multiset'}("
            f"{spell_values(group, method)}, {group.get('depth', 1)}{rules})")


def refusal(name: str, signature: inspect.Signature, keys: Mapping[str, Any]) -> TypeError:
    groups, method = keys.get("groups") or [keys], keys.get("method", "")
    parameters = list(signature.parameters.values())
    places = [group for group in groups for _ in range(group.get("depth", 1))]
    takes_row = bool(parameters) and (bool(keys.get("vectorized"))
                                      or parameters[0].kind == parameters[0].VAR_POSITIONAL)
    has_rules = any(key in group for group in groups for key in RULE_KEYS)
    if takes_row and len(groups) == 1:
        domains, advice = {parameters[0].name: spell_tuple(groups[0], method)}, ""
    elif not takes_row and not has_rules and len(parameters) >= len(places):
        domains = {each.name: spell_values(group, method)
                   for each, group in zip(parameters, places)}
        advice = "" if all(group.get("ordered") or group.get("depth", 1) == 1 for group in groups) \
            else "\nTo sort the arguments, have it take a tuple or *args, with a multiset()."
    else:
        domains = {group.get("name", f"x{place}"): spell_tuple(group, method)
                   if group.get("depth", 1) > 1 else spell_values(group, method)
                   for place, group in enumerate(groups, 1)}
        advice = f"\nand have {name} take these parameters: {', '.join(domains)}."
    others = {key: spell(value) for key, value in keys.items()
              if key not in ("depth", "groups", "ordered", "block", *AXIS_KEYS, *RULE_KEYS)}
    if any("between" in domain for domain in domains.values()):
        others.setdefault("method", repr("nearest" if "halve_at" in str(domains) else "linear"))
    if "type" not in keys:
        advice += '\nTo take its stored values with `rankfs merge --adopt`, add type="float32".'
    words = ", ".join(f"{key}={value}" for key, value in (*domains.items(), *others.items()))
    return TypeError("memoize no longer takes `depth` or `groups`. Give each parameter a domain:\n"
                     f"    @rankfs.memoize({words}){advice}")
