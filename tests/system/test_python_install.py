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
def test_pip_installs_a_module_that_works_by_itself(box):
    harness.need(all(map(importlib.util.find_spec, ("mesonpy", "pip"))),
                 "python3-mesonpy AND python3-pip")
    shutil.copytree(SOURCE, box.path / "checkout",
                    ignore=lambda at, names: [name for name in names if at == str(SOURCE)
                                              and name.startswith(("build", ".git", ".mesonpy"))])
    box.shell(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    box.shell("venv/bin/python", "-m", "pip", "install", "--no-build-isolation", "--no-index",
              "--no-cache-dir", "--ignore-installed", "./checkout", timeout=900)
    shutil.rmtree(box.path / "checkout")
    found = box.shell("venv/bin/python", box.write("use.py", USE)).stdout
    assert found.startswith(str(box.path / "venv"))
    assert "Yann Collet" in harness.Path(found.strip()).with_name("xxhash-licence.txt").read_text()
    assert [path.name for path in (box.path / "venv").glob("lib/*/site-packages/*")
            if not path.name.endswith(".dist-info")] == ["rankfs"]
