"""Running Python with the module as it was built, in a process of its own."""

import functools
import os
import pty
import re
import select
import subprocess
import sys
import textwrap

import harness

PACKAGES = harness.BUILD / "lib" / "python"
PRELUDE = """\
import os, sys, rankfs
from contextlib import contextmanager as _contextmanager

@_contextmanager
def raises(kind, words=""):
    try:
        yield
    except kind as failure:
        assert words in str(failure), failure
    else:
        raise AssertionError(f"no {kind.__name__}")

"""


@functools.cache
def environment():
    harness.need(any(PACKAGES.glob("rankfs/_core*.so")), "THE PYTHON MODULE, AND SO python3-dev")
    settings = {"PYTHONPATH": str(PACKAGES), "PYTHONDONTWRITEBYTECODE": "1",
                "OPENBLAS_NUM_THREADS": "1"}
    if harness.SANITIZED:  # the interpreter is not built for it, and frees little at its exit
        runtimes = [subprocess.check_output(["cc", f"-print-file-name={name}"], text=True).strip()
                    for name in ("libasan.so", "libstdc++.so")]
        settings |= {"LD_PRELOAD": " ".join(runtimes), "ASAN_OPTIONS": "detect_leaks=0",
                     "PYTHONMALLOC": "malloc"}
    return settings


def write(box, code, name="main.py"):
    return box.write(name, PRELUDE + textwrap.dedent(code))


def run(box, code, *words, **options):
    """Returns what it printed. Its own assertions must hold."""
    return box.shell(sys.executable, write(box, code), *words, env=environment(), **options).stdout


def start(box, code, **options):
    box.environment |= environment()
    return box.start(write(box, code), program=sys.executable, **options)


def run_until_shown(box, code, pattern):
    """Fails unless the pattern comes up on its terminal."""
    ours, theirs = pty.openpty()
    process, shown = start(box, code, stderr=theirs), b""
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        def shows():
            nonlocal shown
            if select.select([terminal], [], [], 0)[0]:
                shown += terminal.read(4096)
            return re.search(pattern, shown)

        harness.wait_for(shows, 100)
        process.kill()
