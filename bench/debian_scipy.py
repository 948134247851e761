"""Debian's SciPy, for the benchmarks and for the tests that take it as their truth."""

import contextlib
import ctypes
import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path


def unpack(build: Path) -> Path:
    """Debian's SciPy brings a compiler that needs an older Boost than the other benchmarks do.

    So it is unpacked in the build directory, without that compiler.
    """
    home = build / "unpacked-scipy"
    if not home.exists():
        with tempfile.TemporaryDirectory(dir=build) as place:
            subprocess.run(["apt-get", "-qq", "download", "python3-scipy", "python3-decorator",
                            "liblbfgsb0"], cwd=place, check=True, stdout=sys.stderr)
            for package in list(Path(place).glob("*.deb")):
                subprocess.run(["dpkg-deb", "-x", package, "root"], cwd=place, check=True)
            with contextlib.suppress(OSError):  # another process may have been quicker
                Path(place, "root").rename(home)
    return home


def provide_scipy(build: Path) -> None:
    if importlib.util.find_spec("scipy"):
        return
    home = unpack(build)
    ctypes.CDLL(str(next(home.glob("usr/lib/*/liblbfgsb.so.0"))))
    sys.path.append(str(home / "usr/lib/python3/dist-packages"))
