"""A running mount follows an edit."""

import errno
import mmap
import os
import struct
import time

import pytest

import harness
from projects import LANGUAGES, Project
from scripts import AXIS, put

SECOND = 0.6  # the manual promises a whole one


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_mount_follows_an_edit_and_its_undoing(box, language):
    project = Project(box, language)
    with box.mount(project.config) as mount:
        def read():
            time.sleep(SECOND)
            return mount.number("g/at/2"), project.take_calls() > 0

        assert mount.number("g/at/2") == 22 and project.take_calls()
        project.set_data(20)
        assert read() == (42, True) and "data.txt has changed" in mount.status("g")["notice"]
        project.set_code(2)
        assert read() == (44, True)
        project.set_code(1)
        project.set_data(10)
        put(box, "other.py", "")
        assert read() == (22, False)


def test_an_entry_that_is_computed_at_once_after_an_edit_is_the_new_functions(box):
    project = Project(box, "shell")
    with box.mount(project.config) as mount:
        assert mount.number("g/at/1") == 11
        project.set_data(20)
        assert mount.number("g/at/2") == 42 and mount.number("g/at/1") == 21


def test_a_file_that_is_open_keeps_its_version(box):
    project = Project(box, "shell", points="1 2")
    with box.mount(project.config) as mount:
        names = ["values", "values.npy", "table.tsv", "slice/1", "key/0"]
        before = [(mount / "g" / name).read_bytes() for name in names]
        link = os.readlink(mount / "g/stored.npy")
        directory = os.open(mount / "g/at", os.O_RDONLY)
        with open(mount / "g/values", "rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
        project.set_data(20)
        time.sleep(SECOND)
        assert all((mount / "g" / name).read_bytes() != old for name, old in zip(names, before))
        assert struct.unpack("2f", (mount / "g/values").read_bytes()) == (21, 42)
        assert struct.unpack("2f", mapped) == (11, 22)
        assert os.readlink(mount / "g/stored.npy") != link
        with open("1", opener=lambda name, flags: os.open(name, flags, dir_fd=directory)) as file:
            assert file.read() == "21\n"
        os.close(directory)
        mapped.close()


def test_a_named_store_fails_until_the_edit_is_undone(box):
    project = Project(box, "shell", store="s")
    with box.mount(project.config) as mount, box.mount("s", point="store") as store:
        assert mount.number("g/at/2") == 22
        project.set_data(20)
        time.sleep(SECOND)
        assert mount.errno("g/at/2") == mount.errno("g/values") == errno.EIO
        assert "data.txt has changed" in mount.status("g")["error"]
        assert store.number("g/at/2") == 22
        project.set_data(10)
        assert mount.number("g/at/2") == 22 and mount.number("g/at/3") == 33


def test_a_mount_follows_depends_and_another_process_inputs(box):
    put(box, "listed", "1")
    put(box, "late", "1\n")
    config = box.grid(command="while read a b; do echo >>calls; cat late; done", depends="listed",
                      **AXIS)
    with box.mount(config) as mount:
        box.run("build", config, "g")
        assert mount.number("g/at/1,2") == 1
        put(box, "late", "2\n")
        time.sleep(SECOND)
        assert mount.number("g/at/1,2") == 2
        put(box, "listed", "2")
        time.sleep(SECOND)
        assert mount.status("g")["stored"] == "0" and "listed" in mount.status("g")["notice"]


def test_a_mount_follows_its_configuration_while_the_keys_stay(box):
    with box.mount(box.grid(command="awk '{ print 1 }'", **AXIS)) as mount:
        assert mount.number("g/at/1,2") == 1
        box.grid(command="awk '{ print 2 }'", **AXIS)
        time.sleep(SECOND)
        assert mount.number("g/at/1,2") == 2
        box.grid(command="awk '{ print 3 }'", points="1 2", depth=1)
        time.sleep(SECOND)
        assert mount.number("g/at/1,2") == 2 and "mount again" in mount.status("g")["notice"]


def test_an_old_version_ends_its_processes(box):
    put(box, "k", "1\n")
    config = box.grid(command="while read x; do echo $$ >>pids; cat k; done", **AXIS)
    with box.mount(config) as mount:
        assert [mount.number(f"g/at/1,{b}") for b in (1, 2, 3)] == [1] * 3
        pids = (box.path / "pids").read_text().split()
        put(box, "k", "2\n")
        time.sleep(SECOND)
        assert mount.number("g/at/1,1") == 2
        harness.wait_for(lambda: not any(map(harness.is_running, pids)))
