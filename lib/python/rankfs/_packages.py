"""The versions of installed packages. importlib.metadata would take a tenth of a second to say."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from ._origins import locate_package


def plain_name(name: str) -> str:
    return re.sub(r"[-_.]+", "_", name).lower()


def read(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace")
    return ""


@functools.lru_cache(maxsize=None)
def records_in(site: str, modified: int) -> dict[str, Path]:
    """The directory that describes each distribution. `modified` is only for the cache."""
    return {plain_name(os.path.splitext(name)[0].partition("-")[0]): Path(site, name)
            for name in sorted(os.listdir(site)) if name.endswith((".dist-info", ".egg-info"))}


def distributions(site: str) -> dict[str, Path]:
    with contextlib.suppress(OSError):
        return records_in(site, os.stat(site).st_mtime_ns)
    return {}


def provides(record: Path, package: str) -> bool:
    listing = read(record / "top_level.txt") or read(record / "RECORD")
    return bool(re.search(rf"^{re.escape(package)}([/.]|$)", listing, re.MULTILINE))


def add_distribution(name: str, record: Path, versions: dict[str, str]) -> None:
    """Adds those that it requires too."""
    if name in versions or name == __package__:
        return
    header = (read(record / "METADATA") or read(record / "PKG-INFO") or read(record))
    header = header.partition("\n\n")[0]
    found = re.search(r"^Version: *(\S+)", header, re.MULTILINE)
    commit = re.search(r'"commit_id": *"(\w+)"', read(record / "direct_url.json"))
    versions[name] = (found[1] if found else record.name) + (f" {commit[1]}" if commit else "")
    for line in re.findall(r"^Requires-Dist: *(?!.*\bextra\b)([\w.-]+)", header, re.MULTILINE):
        needed = plain_name(line)
        for site in filter(None, [str(record.parent), *sys.path]):
            if needed in distributions(site):
                add_distribution(needed, distributions(site)[needed], versions)
                break


def digest_of_code(place: Path) -> str:
    files = sorted(place.rglob("*")) if place.is_dir() else [place]
    return hashlib.sha256(b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files
                                   if file.suffix in (".py", ".so"))).hexdigest()


def versions_of(packages: Iterable[str]) -> dict[str, str]:
    """By distribution. One that was installed with no record counts by its code."""
    versions: dict[str, str] = {}
    loaded = {}
    for package in sorted(packages):
        namespace = locate_package(package) or {}
        path = next(iter(namespace.get("__path__") or ()), None) or namespace.get("__file__")
        if not path or package == __package__ or "-packages" not in path:
            continue
        known, own = distributions(os.path.dirname(path)), plain_name(package)
        names = [own] if own in known else [name for name in known
                                            if provides(known[name], package)]
        for name in names:
            add_distribution(name, known[name], versions)
        if not names:
            versions[package] = digest_of_code(Path(path))
        loaded[names[0] if names else package] = namespace.get("__version__")
    # After an upgrade, a process that is running still has the old code.
    for name, version in loaded.items():
        if isinstance(version, str) and name in versions and not versions[name].startswith(version):
            versions[name] += f" {version}"
    return versions
