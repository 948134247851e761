"""A long run of store_model.py, and the proof that it finds faults that a release had."""

import collections
import itertools
import os
import shutil
import time
from collections.abc import Iterator

import edits
import releases
from store_model import READERS, TROUBLES, TROUBLES_IN_BATCHES, Episode, Failure, WrongValue
from workshop import Row, Workshop

# What each commit gets wrong, and the one trouble that shows it.
KNOWN_FAULTS = [
    ("8971e40", "a withdrawal changes values under a reader", "stray"),
    ("8971e40", "a stray line and a missing one shift a batch", "stray and missing"),
    ("05a0d7c", "an edit to a file that the command does not name goes unseen", "unnamed file"),
    ("05a0d7c", "a file that appears goes unseen", "new file"),
    ("05a0d7c", "a change to a variable goes unseen", "variable"),
    ("05a0d7c", "workers spoil each other's scratch file", "scratch file"),
    ("05a0d7c", "a mount serves old values after an edit", "live mount"),
]


def soak(shop: Workshop) -> Row:
    """The seeds count up from RANKFS_SEED, or from 0. Every fourth episode has batches."""
    seconds, first = 5 if shop.small else 120, int(os.environ.get("RANKFS_SEED", 0))
    # A module that was built for a sanitizer cannot be loaded by a plain interpreter.
    sanitized = bool(os.environ.get("RANKFS_SANITIZED"))
    kinds = [kind for kind in READERS if kind != "python" or not sanitized]
    counts: collections.Counter[str] = collections.Counter()
    until = time.monotonic() + seconds
    for seed in itertools.takewhile(lambda _: time.monotonic() < until, itertools.count(first)):
        batch = seed % 4 == 3
        try:
            counts += Episode(shop.build, shop.path / "episode", seed,
                              TROUBLES_IN_BATCHES if batch else TROUBLES, kinds, batch).run()
        except Failure as failure:
            raise SystemExit(f"the soak failed: {failure}") from None
        counts["episodes"] += 1
        shutil.rmtree(shop.path / "episode")
    return {"table": "episodes", "seconds": seconds, **dict(sorted(counts.items()))}


def find_known_faults(shop: Workshop) -> Iterator[Row]:
    for commit, fault, trouble in KNOWN_FAULTS:
        build = releases.build_of(shop, commit)
        if not build:
            raise SystemExit(f"this needs commit {commit}")
        for seed in range(50):
            try:
                Episode(build, shop.path / f"{trouble}-{seed}", seed, [trouble],
                        has_logs=commit != "8971e40").run()
            except WrongValue as wrong:
                yield {"table": f"faults of {commit}", "fault": fault, "seed": seed,
                       "seen": str(wrong).splitlines()[0]}
                break
            except Failure:  # a refusal is another fault, and not this one
                continue
        else:
            raise SystemExit(f"no episode showed that {fault}")
    yield from find_stale_results(shop)


def find_stale_results(shop: Workshop) -> Iterator[Row]:
    """Each case of edits.py that is marked must fail on the last release."""
    build = releases.build_of(shop, "05a0d7c")
    for name, used in edits.USED.items():
        if not build or not used.fault or "numba" in name:
            continue
        for seed in range(10):
            place = shop.path / f"{name}-{seed}"
            place.mkdir()
            seen = edits.find_fault(seed, name, place, {"PYTHONPATH": str(build / "lib/python")})
            if seen and "AssertionError" in seen:
                yield {"table": "stale results of 05a0d7c", "fault": name, "seed": seed,
                       "seen": seen.splitlines()[-1]}
                break
        else:
            raise SystemExit(f"no case showed a stale result with {name}")
