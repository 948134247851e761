"""The Python module as a user meets it: installed, typed, and as its page shows it."""

import importlib.util
import os
import re
import shutil
import sys

import pytest

import harness
import pythons
from harness import BUILD, SOURCE

USE = """
    import importlib.resources, rankfs
    assert rankfs.memoize(range(4), range(4))(lambda a, b: a + b)(1, 2) == 3
    assert (importlib.resources.files(rankfs) / "_core.pyi").is_file()
    assert not any(word in open("/proc/self/maps").read() for word in ("libfuse", "librankfs"))
    print(rankfs.__file__)
"""
ordinary = pytest.mark.skipif(harness.SANITIZED, reason="it installs the ordinary module")


@pytest.mark.parametrize("path", ["docs/python.md", "CHANGELOG.md"])
def test_the_page_shows_what_happens(box, path):
    page = (SOURCE / path).read_text()
    for name, content in re.findall(r"```\w+ file=(\S+)\n(.*?)```", page, re.S):
        box.write(name, content)
    shutil.copytree(SOURCE / "examples", box.path / "examples")
    box.shell("chmod", "-R", "go-w", "examples")
    box.write("page.txt", "".join(re.findall(r"```pycon\n(.*?)```", page, re.S)))
    box.environment["PATH"] = f"{os.path.dirname(sys.executable)}:/usr/bin:/bin"
    report = box.shell(sys.executable, "-m", "doctest", "-v", "page.txt", status=None,
                       env=pythons.environment()).stdout
    examples = page.count(">>> ") - page.count(">>> #")
    assert f"{examples} passed" in report and "Test passed" in report, report


@ordinary
def test_meson_installs_it(box):
    pythons.environment()
    box.shell("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", box.path / "root")
    package, = (box.path / "root").glob("**/rankfs/__init__.py")
    found = box.shell(sys.executable, box.write("use.py", USE),
                      env={"PYTHONPATH": str(package.parents[1])}).stdout
    assert found == f"{package}\n"


@ordinary
@pytest.mark.slow
@pytest.mark.parametrize("source, has_fuse", [("git", True), ("sdist", False)])
def test_pip_installs_a_module_and_a_program_that_work_by_themselves(box, source, has_fuse):
    harness.need(all(map(importlib.util.find_spec, ("mesonpy", "pip"))),
                 "python3-mesonpy AND python3-pip")
    shutil.copytree(SOURCE, box.path / "checkout",
                    ignore=lambda at, names: [name for name in names if at == str(SOURCE)
                                              and name.startswith(("build", ".git", ".mesonpy"))])
    box.shell("sh", "-ec", "cd checkout; git init -q; git add -A; "
                           "git -c user.name=test -c user.email=test@localhost commit -qm all")
    wanted = f"git+file://{box.path}/checkout"
    if source == "sdist":
        box.shell("sh", "-ec", f"cd checkout; {sys.executable} -c "
                               "'import mesonpy; mesonpy.build_sdist(\"..\")'")
        wanted, = box.path.glob("rankfs-*.tar.gz")
    hiding = box.write("pkg-config", '#!/bin/sh\ncase "$*" in *fuse3*) exit 1;; esac\n'
                                     'exec pkg-config "$@"\n')
    hiding.chmod(0o755)
    box.shell(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    box.shell("venv/bin/python", "-m", "pip", "install", "--no-build-isolation", "--no-index",
              "--no-cache-dir", "--ignore-installed", wanted, timeout=900,
              env={} if has_fuse else {"PKG_CONFIG": str(hiding)})
    shutil.rmtree(box.path / "checkout")
    found = box.shell("venv/bin/python", box.write("use.py", USE)).stdout
    assert found.startswith(str(box.path / "venv"))
    assert "Yann Collet" in harness.Path(found.strip()).with_name("xxhash-licence.txt").read_text()
    assert [path.name for path in (box.path / "venv").glob("lib/*/site-packages/*")
            if not path.name.endswith(".dist-info")] == ["rankfs"]

    page = (SOURCE / "README.md").read_text()
    for name, content in re.findall(r"```\w+ file=(\S+)\n(.*?)```", page, re.S):
        box.write(name, content)
    program, row = box.path / "venv/bin/rankfs", "0.9,0.6,0.7,0.6,0.8"
    assert box.shell(program, "query", "jury.ini", "jury", input=row).stdout == "0.87144\n"
    box.shell(program, "pack", "jury.ini", "jury", "--partial")
    (box.path / "mnt").mkdir()
    if not has_fuse:
        assert "libfuse" in box.shell(program, "mount", "jury.ini", "mnt", status=1).stderr
        return
    harness.need_fuse()
    try:
        box.shell(program, "mount", "jury.rankfs", "mnt")
        assert box.shell("cat", f"mnt/jury/at/{row}").stdout == "0.87144\n"
    finally:
        box.shell("fusermount3", "-uzq", "mnt", status=None)
