"""Earlier releases, built from git as peers. Each is built once, inside the build directory."""

import os
import subprocess
import sys
from pathlib import Path

from workshop import Workshop

SOURCE = Path(__file__).resolve().parents[1]
FIRST = "156f833"
LAST = "05a0d7c"


def build_of(shop: Workshop, commit: str) -> Path | None:
    """Its build directory, or None where the source came without its history."""
    given = os.environ.get(f"RANKFS_BUILD_{commit.upper()}")
    if given:
        return Path(given).resolve()

    home = shop.build / f"release-{commit}"
    if not (home / "build/build.ninja").exists():
        archive = subprocess.run(["git", "-C", SOURCE, "archive", "-o", shop.path / "release.tar",
                                  f"--prefix={home.name}/", commit], capture_output=True)
        if archive.returncode:
            print(f"commit {commit} is not in git here, so it is left out", file=sys.stderr)
            return None
        shop.run("tar", "xf", "release.tar", "-C", shop.build)
        shop.run("meson", "setup", "-Dtests=disabled", "-Dmanual=disabled",
                 f"-Dprogram={str(commit != FIRST).lower()}", home / "build", home)
    shop.run("ninja", "-C", home / "build")
    return home / "build"
