"""A long run of store_model.py, and the proof that it finds faults that a release had."""

import collections
import itertools
import os
import shutil
import time
from collections.abc import Iterator

import releases
from store_model import READERS, TROUBLES, TROUBLES_IN_BATCHES, Episode, Failure, WrongValue
from workshop import Row, Workshop

# What commit 8971e40 gets wrong, and the one trouble that shows each.
KNOWN_FAULTS = {
    "a withdrawal changes values under a reader": "stray",
    "a stray line and a missing one shift a batch": "stray and missing",
    "an input that is edited before its first use is taken for a log": "edit in a build",
}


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
    build = releases.build_of(shop, releases.LAST)
    if not build:
        raise SystemExit(f"this needs commit {releases.LAST}")
    for fault, trouble in KNOWN_FAULTS.items():
        for seed in range(50):
            try:
                Episode(build, shop.path / f"{trouble}-{seed}", seed, [trouble]).run()
            except WrongValue as wrong:
                yield {"table": f"faults of {releases.LAST}", "fault": fault, "seed": seed,
                       "seen": str(wrong).splitlines()[0]}
                break
        else:
            raise SystemExit(f"no episode showed that {fault}")
