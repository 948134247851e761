"""What an administrator expects: help, permissions, fstab, signals, logs and limits."""

import json
import os
import re
import shutil
import signal
import socket
import textwrap

import pytest

import harness
from harness import BUILD, RANKFS, SOURCE, wait_for

SMALL = dict(function="plackett-luce", columns=5, depth=3)
COMMANDS = ["mount", "info", "query", "build", "merge", "import", "verify", "design", "prune"]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_wrong_usage_is_2(box, command):
    text = box.run(command, "--help").stdout
    assert re.search(f"Example:\n.*rankfs {command} ", text)
    assert max(map(len, text.splitlines()[1:])) <= 80
    assert "--help" in box.run(command, status=2).stderr
    assert "--nonsense" in box.run(command, "a", "b", "--nonsense", status=2).stderr


def test_version_names_the_vector_path(box):
    assert box.run("--version", env={"RANKFS_ISA": "portable"}).stdout.endswith("(portable)\n")
    assert "RANKFS_ISA" in box.run("--version", env={"RANKFS_ISA": "mmx"}, status=1).stderr


@pytest.mark.parametrize("words, offered", [
    (["bu"], ["build"]), (["query", "grids.ini", "m"], ["my grid"]),
    (["build", "grids.ini", "g", "--s"], ["--shard", "--store"]),
    (["query", "grids.ini", "g", "--method", "q"], ["quadratic"]),
])
def test_bash_completes(box, words, offered):
    box.grid("my grid", **SMALL)
    script = f"""source '{SOURCE}/fs/completion.bash'; COMP_WORDS=("$0" "$@"); COMP_CWORD=$#
                 _rankfs "$0" "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"
                 printf '%s\\n' "${{COMPREPLY[@]}}" """
    assert box.shell("bash", "-c", script, RANKFS, *words).stdout.splitlines() == offered


@pytest.mark.skipif(harness.SANITIZED, reason="a sanitizer adds symbols of its own")
def test_the_libraries_export_their_interface_and_no_more(box):
    headers = "".join(path.read_text() for path in harness.HEADERS.glob("*.h"))
    declared = set(re.findall(r"^RANKFS_API [^(;]*?(rankfs_\w+)\(", headers, re.M))
    for flag, name in (("-D", "librankfs.so"), ("-g", "librankfs.a")):
        symbols = box.shell("nm", flag, "--defined-only", BUILD / name).stdout
        assert set(re.findall(r"^\w+ \w (\S+)", symbols, re.M)) == declared


def privately(box, script, **options):
    """Runs a script as root in a mount namespace of its own, with a copy of rankfs in /srv/bin."""
    harness.need_root()
    harness.need_fuse()
    start = f"""
        exec 3<'{RANKFS}'  # it may be under /srv, which the next line hides
        mount -t tmpfs -o mode=755 tmpfs /srv
        mkdir /srv/bin /srv/mnt /srv/dev
        install /dev/fd/3 /srv/bin/rankfs
        exec 3<&-
        install -m 644 '{box.grid(**SMALL)}' /srv
        cd /srv
        export PATH=/srv/bin:/usr/sbin:/usr/bin XDG_CACHE_HOME=/srv/cache
        trap 'umount -l /srv/mnt 2>/dev/null || true' EXIT
        fuse_device() {{ mknod -m $1 dev/$1 c 10 229; mount --bind dev/$1 /dev/fuse; }}
        as_nobody() {{ setpriv --reuid nobody --regid nogroup --clear-groups "$@"; }}
        install -d -o nobody cache mnt
    """
    return box.shell("unshare", "--mount", "sh", "-ec", textwrap.dedent(start) + script, **options)


def test_an_ordinary_user_mounts_and_clears_a_dead_mount(box):
    done = privately(box, """
        fuse_device 666
        as_nobody rankfs mount grids.ini mnt
        as_nobody cat mnt/g/at/0,0
        kill -9 "$(as_nobody sed -n 's/^pid: //p' mnt/g/status)"
        while as_nobody stat -f mnt >/dev/null 2>&1; do sleep 0.01; done
        as_nobody rankfs mount grids.ini mnt
        as_nobody cat mnt/g/at/0
        as_nobody fusermount3 -u mnt
    """)
    assert done.stdout == "0.5\n1\n" and "cleared a dead rankfs mount" in done.stderr


@pytest.mark.parametrize("setting, cure", [
    ("fuse_device 600", "chmod 666 /dev/fuse"),
    ("mount -t tmpfs tmpfs /dev", "modprobe fuse"),
    ("fuse_device 666; mount --bind /dev/null /usr/bin/fusermount3", "install the package fuse3"),
    ("fuse_device 666; mount -t tmpfs tmpfs mnt", "umount /srv/mnt"),
    ("fuse_device 666; chown root mnt", "a directory of your own"),
    ("fuse_device 666; rmdir mnt", "`mkdir` it first"),
])
def test_what_stops_a_mount_comes_with_its_cure(box, setting, cure):
    done = privately(box, f"{setting}; as_nobody rankfs mount grids.ini mnt", status=1)
    assert cure in done.stderr


def test_mount_and_fstab_find_the_program(box):
    line = re.search("^/etc/rankfs.*", (SOURCE / "docs/install.md").read_text(), re.M)[0].split()
    options = line[3].replace("/var", "/srv")
    done = privately(box, f"""
        mount --bind bin /usr/local/bin
        mount -t fuse.rankfs /srv/grids.ini mnt -o cache=/srv/first
        cat mnt/g/at/exact/0
        umount mnt
        echo /srv/grids.ini /srv/mnt {line[2]} {options} 0 0 >fstab
        mount --fstab fstab /srv/mnt
        as_nobody cat mnt/g/at/0,0
        ls cache/rankfs
    """)
    assert done.stdout.startswith("1\n0.5\ng-")


def test_the_systemd_units_command_serves_everyone(box):
    unit = (BUILD / "fs/rankfs@.service").read_text()
    command = re.search("^ExecStart=.*?/(rankfs .*)", unit, re.M)[1]
    for usual, here in (("/etc/rankfs/%i", "grids"), ("/run/rankfs/%i", "mnt"), ("/var", "/srv")):
        command = command.replace(usual, here)
    assert privately(box, f"{command}; as_nobody cat mnt/g/at/0,0").stdout == "0.5\n"


def test_a_daemon_logs_to_syslog_and_sigterm_unmounts(box):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as log:
        log.bind(f"/proc/self/fd/{(directory := os.open(box.path, os.O_RDONLY))}/log")
        os.close(directory)
        privately(box, f"""
            mknod dev/fuse c 10 229; mknod dev/null c 1 3; touch dev/log
            mount --bind '{box.path}/log' dev/log
            mount --rbind dev /dev
            rankfs mount grids.ini mnt
            cat mnt/g/at/0,x || kill "$(sed -n 's/^pid: //p' mnt/g/status)"
            while grep -q ' /srv/mnt ' /proc/mounts; do sleep 0.01; done
        """)
        log.settimeout(20)
        for words in ("serving 1 grid on /srv/mnt", "g: at/0,x: `x` is not", "unmounted"):
            assert re.search(rf"rankfs\[\d+\]: .*{words}", log.recv(4096).decode())


def test_a_live_mount_is_busy_and_ends_cleanly_on_sigterm(box):
    with box.mount(box.grid(**SMALL)) as mount:
        assert "fusermount3 -u" in box.run("mount", "grids.ini", "mnt", status=1).stderr
        with open(mount / "g/values", "rb") as held:
            box.start(99, program="sleep", stdin=held)
        mount.process.send_signal(signal.SIGTERM)
        wait_for(lambda: not harness.is_mounted(mount.point))


@pytest.mark.parametrize("change", [
    "chmod o+w own/g.ini", "chown nobody own/g.ini", "chmod o+w own", "chmod o+w digits.so",
    "chown nobody f.py",
])
def test_root_runs_nothing_that_others_can_write(box, change):
    harness.need_root()
    harness.digits_plugin(box)
    box.write("f.py", "while input(): print(0)")
    (box.path / "own").mkdir()
    source = dict(command="python3 ../f.py") if "f.py" in change else dict(plugin="../digits.so")
    config = box.grid(file="own/g.ini", **source, columns=2, depth=1)
    assert box.run("query", config, "g", input="0").stdout == "0\n"
    box.shell(*change.split())
    assert "root will not use it" in box.run("query", config, "g", input="1", status=1).stderr


def test_odd_names_break_neither_grid_json_nor_the_readme(box):
    name = "it's \"$(touch ran)\" \\ é"
    with box.mount(box.grid(name, **SMALL), point="a 'b' \"c\"") as mount:
        assert json.loads(mount.text(f"{name}/grid.json"))["name"] == name
        commands = re.findall("^    (.*)", mount.text(f"{name}/README"), re.M)
        at, key, rank, unrank, mapped, _, _ = [
            box.shell("sh", "-c", command, env={"PATH": "/usr/bin:/bin"}).stdout
            for command in commands]
    assert at == key == mapped and rank == "17\n" and unrank.strip() in commands[1]
    assert not (box.path / "ran").exists() and len(os.listdir(box.cache)) == 1


@pytest.mark.parametrize("name", ["..", "../x", "a/b", ".x", "-x", "a\x1bb", "x" * 129])
def test_a_name_cannot_lead_elsewhere(box, name):
    said = box.run("info", box.grid(name, **SMALL), status=1).stderr
    assert ("group" if "/" in name else "a grid's name") in said


def test_numbers_ignore_the_locale(box):
    harness.need(shutil.which("localedef"), "localedef")
    box.shell("localedef", "-i", "de_DE", "-f", "UTF-8", "./de_DE.UTF-8")
    german = {"LOCPATH": str(box.path), "LC_ALL": "de_DE.UTF-8"}
    assert box.shell("mawk", "BEGIN { print 1 / 2 }", env=german).stdout == "0,5\n"
    config = box.grid(command="mawk '{ print $1 / 2 }'", points="0 0.5 1.5", depth=1)
    assert box.run("query", config, "g", input="0.5", env=german).stdout == "0.25\n"


@pytest.mark.parametrize("settings, says", [
    (dict(columns=65536, depth=2), "65535"), (dict(columns=2 ** 32 + 1), "4294967296"),
    (dict(depth=257), "256"), (dict(outputs=4097), "4096"),
    (dict(columns=65535, depth=256), "2^53"), (dict(block=10 ** 7), "4194304"),
    (dict(columns=30, depth=20, preload="yes", store="none"), "too large to preload"),
    (dict(revision="x" * (9 << 20)), "8 MiB"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_grid_past_a_limit_is_refused_under_a_cap(box, settings, says):
    config = box.grid(**dict(command="cat", columns=2, depth=1) | settings)
    assert says in capped(box, f"rankfs query {config} g </dev/null")


@pytest.mark.parametrize("source, says", [("yes 1 | tr -d '\\n'", "32 MiB"),
                                          ("yes 0 | head -n 1048577 | tr '\\n' ,", "1048576")])
def test_a_row_past_a_limit_is_refused_under_a_cap(box, source, says):
    assert says in capped(box, f"{source} | rankfs query {box.grid(**SMALL)} g")


def capped(box, command):
    """What a command says as it fails, with 20 s of processor time and 400 MB of addresses."""
    memory = "" if harness.SANITIZED else "ulimit -v 400000;"
    return box.shell("sh", "-c", f"ulimit -t 20; {memory} {command}", status=1,
                     env={"PATH": f"{RANKFS.parent}:/usr/bin:/bin"}).stderr
