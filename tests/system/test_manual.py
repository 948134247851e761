"""The README and the manual say what is so."""

import math
import os
import re
import shutil

import pytest

import harness
import pythons
from harness import BUILD, SOURCE

PAGES = [SOURCE / "README.md", *sorted((SOURCE / "docs").glob("*.md"))]
PATH = {"PATH": f"{harness.RANKFS.parent}:/usr/bin:/bin"}
NUMBER = r"\d+\.\d{5,}"


def save_files(box, page):
    for name, content in re.findall(r"```\w+ file=(\S+)\n(.*?)```", page, re.S):
        box.write(name, content)


def shows(shown, printed):
    """`...` stands for any text, and long decimals may differ in their last digits."""
    pattern = "".join(f"({NUMBER})" if re.fullmatch(NUMBER, part) else
                      ".*?" if part == "..." else re.escape(part)
                      for part in re.split(rf"({NUMBER}|\.\.\.)", shown))
    match = re.fullmatch(pattern, printed, re.S)
    return match and all(math.isclose(float(found), float(wanted), rel_tol=2e-6)
                         for found, wanted in zip(match.groups(), re.findall(NUMBER, shown)))


@pytest.mark.parametrize("name", ["README.md", "docs/walk.md", "docs/guide-smooth.md",
                                  "docs/guide-game.md", "docs/guide-program.md"])
def test_the_commands_print_what_the_page_shows(box, name):
    harness.need_fuse()
    page = (SOURCE / name).read_text()
    save_files(box, page)
    shutil.copytree(SOURCE / "examples", box.path / "examples")
    box.shell("chmod", "-R", "go-w", "examples")
    session = "".join(re.findall(r"```console\n(.*?)```", page, re.S))
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.M)
    assert len(steps) > 5
    environment = PATH | {"CPATH": str(harness.HEADERS), "TMPDIR": str(box.path)}
    try:
        for command, shown in steps:
            # Under a sanitizer, the module needs settings that the other programs cannot bear.
            extra = pythons.environment() if command == "python3 paths.py" else {}
            printed = box.shell("sh", "-c", f"exec 2>&1; {command}", env=environment | extra).stdout
            assert shows(shown, printed), f"{command}\n{printed}"
    finally:
        box.shell("fusermount3", "-uzq", "mnt", status=None)


def test_the_listing_of_a_plugin_works(box):
    save_files(box, (SOURCE / "docs/functions.md").read_text())
    box.plugin("product", (box.path / "product.c").read_text())
    config = box.grid(plugin="product.so", points="2 3", depth=2)
    assert box.run("query", config, "g", input="2 3").stdout == "6\n"


@pytest.mark.skipif(harness.SANITIZED, reason="it builds and runs the ordinary program")
def test_the_demo_reads_a_mount_and_says_how_to_end_it(box):
    harness.need_fuse()
    try:
        shown = box.shell(SOURCE / "examples/demo.sh", timeout=600,
                          env={"TMPDIR": str(box.path), "RANKFS_BUILD": str(BUILD)}).stdout
        assert "19 0 25 0 0 0 19" in shown and "7726160 [" in shown
        point, = box.path.glob("rankfs-demo.*/mnt")
        assert harness.is_mounted(point)
        box.shell("sh", "-c", shown.split("To unmount: ")[1])
        assert not harness.is_mounted(point)
    finally:
        for point in box.path.glob("rankfs-demo.*/mnt"):
            box.shell("fusermount3", "-uzq", point, status=None)


@pytest.mark.skipif(harness.SANITIZED, reason="it links to the ordinary library")
def test_the_library_pages_program_runs(box):
    save_files(box, (SOURCE / "docs/library.md").read_text())
    box.shell("cc", "-Wall", "-Werror", f"-I{harness.HEADERS}", "spread.c", f"-L{BUILD}",
              "-lrankfs")
    assert box.shell("./a.out", env={"LD_LIBRARY_PATH": str(BUILD)}).stdout == "0.500\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / (target or page.name)
        assert os.path.exists(path)
        assert not anchor or re.search(f"^#+ {anchor.replace('-', '[- ]')}$", path.read_text(),
                                       re.M | re.I)


def test_every_key_and_option_is_in_the_manual(box):
    keys = re.findall(r'\{"(\w+)", VALUE_', (SOURCE / "mountopts/settings.c").read_text())
    sources = "".join(path.read_text() for path in SOURCE.glob("fs/**/*.[ch]"))
    options = re.findall(r'\{"(\w+)", (?:no|required)_argument', sources)
    assert len(keys) > 20 and len(options) > 20
    for words, page, mark in ((keys, "configuration", "| `"), (options, "commands", "`--")):
        text = (SOURCE / f"docs/{page}.md").read_text()
        assert [word for word in words if mark + word not in text] == []
