"""A pack that is damaged or forged gives an error that names the cause, and never a wrong value."""

import errno
import math
import os
import shutil
import struct

import numpy
import pytest
import zstandard

import harness
import packs
import pythons

FIXTURES = harness.SOURCE / "tests/stores/pack-1"
LIMITS = "past the limits"


@pytest.fixture
def parts():
    return packs.split((FIXTURES / "whole.rankfs").read_bytes())


@pytest.mark.parametrize("name", ["whole", "partial"])
def test_every_changed_byte_and_every_cut_is_noticed(box, name):
    """Each of the three chunks has a key here, and only the damaged ones may fail."""
    data = (FIXTURES / f"{name}.rankfs").read_bytes()
    _, _, records, chunks = packs.split(data)
    start = len(data) - len(chunks)
    index = start - 40 * len(records)
    needs = [[(0, index), (index + 40 * place, 40), (start + offset, size)]
             for place, (_, offset, _, size, _) in enumerate(records)]
    assert len(records) > 1
    shutil.copy(FIXTURES / f"{name}.rankfs", box.path / "sound")
    pythons.run(box, f"""
        import warnings
        warnings.simplefilter("ignore")
        data, needs = open("sound", "rb").read(), {needs}
        sound = rankfs.open("sound")
        keys = [sound.unrank(rank) for rank in (2000, 3000, 5000)[:len(needs)]]
        file = os.open("p.rankfs", os.O_RDWR | os.O_CREAT)

        def check(content, first, end, causes):
            os.pwrite(file, content, 0)
            os.ftruncate(file, len(content))
            for (a, b), spans in zip(keys, needs):
                is_hit = any(first < at + size and at < end for at, size in spans)
                try:
                    with rankfs.open("p.rankfs") as table:
                        assert table(a, b) == ((a * a + 3 * b) / 1024, b - a) and not is_hit, first
                except OSError as failure:
                    assert is_hit and any(word in str(failure) for word in causes), (first, failure)

        for at in range(len(data)):
            changed = data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1:]
            check(changed, at, at + 1, ["damaged", "checksum"])
            check(data[:at], 0, len(data), ["cut short"])
    """)


def test_verify_and_the_mount_name_a_damaged_chunk_and_serve_the_rest(box):
    data = (FIXTURES / "whole.rankfs").read_bytes()
    box.write("p.rankfs", data[:-1] + bytes([data[-1] ^ 1]))
    done = box.run("verify", "p.rankfs", status=1)
    assert "ranks 4096 to 5049" in done.stdout and "a chunk fails its checksum" in done.stderr
    with box.mount("p.rankfs") as mount:
        assert mount.errno("wave/at/99,99") == mount.errno("wave/values") == errno.EIO
        assert mount.text("wave/at/0,0") == "0 0\n" and "checksum" in mount.text("wave/status")
    box.run("pack", "p.rankfs", status=1)
    box.run("pack", "p.rankfs", "--partial")
    assert "4,096 entries sound, 0 damaged" in box.run("verify", "wave.rankfs").stdout
    box.write("p.rankfs", data + b"\0")
    assert "too long" in box.run("verify", "p.rankfs", status=1).stderr


@pytest.mark.parametrize("member, value, says", [
    ("format", 2, "later release"), ("file_size", 0, LIMITS), ("file_size", 2 ** 64 - 1, LIMITS),
    ("file_size", 2 ** 40, "cut short"), ("description_size", 2 ** 20, LIMITS),
    ("layout_size", 2 ** 64 - 8, LIMITS), ("sources_size", 2 ** 40, LIMITS),
    ("chunk_entries", 0, LIMITS), ("chunk_entries", 2 ** 60, LIMITS),
    ("chunk_entries", 2047, "not valid"), ("stored", 5051, LIMITS), ("records", 2 ** 61, LIMITS),
    ("records", 2 ** 64 - 1, LIMITS), ("page_records", 0, LIMITS),
    ("page_records", 2 ** 40, LIMITS), ("error", -1, LIMITS), ("error", numpy.nan, LIMITS),
    ("identity", 1, "index"),
])
def test_a_false_header_is_refused(box, parts, member, value, says):
    box.write("p.rankfs", packs.forge(*parts, **{member: value}))
    assert says in box.run("verify", "p.rankfs", status=1).stderr


@pytest.mark.parametrize("head, size", [
    ((0, 0, 0), 32767), ((0, 0, 0), 50_000_000), ((0x8000, 0, 0), 32768), ((0, 0, 1), 32768),
])
def test_a_false_chunk_is_refused(box, parts, head, size):
    header, texts, records, chunks = parts
    chunk = struct.pack("<HhI", *head) + zstandard.compress(bytes(size))
    records[0] = [0, len(chunks), 1, len(chunk), packs.xxh3(0, chunk)]
    box.write("p.rankfs", packs.forge(header, texts, records, chunks + chunk))
    assert "not valid" in box.run("query", "p.rankfs", input="0 0", status=1).stderr
    assert box.run("query", "p.rankfs", input="96 96").stdout == "9.28125 0\n"


@pytest.mark.parametrize("field, value, says", [
    (1, 2 ** 64 - 1, LIMITS), (3, 2 ** 32 - 1, LIMITS), (2, 0, "missing"), (0, 2 ** 63, "order"),
])
def test_a_false_record_is_refused(box, parts, field, value, says):
    parts[2][0][field] = value
    box.write("p.rankfs", packs.forge(*parts))
    assert says in box.run("query", "p.rankfs", input="0 0", status=1).stderr
    box.run("verify", "p.rankfs", status=1)


def test_a_pack_that_understates_its_entries_does_not_verify(box, parts):
    box.write("p.rankfs", packs.forge(*parts, stored=7))
    assert "header counts 7" in box.run("verify", "p.rankfs", status=1).stderr


def with_layout(box, parts, edit):
    parts[1]["layout"] = packs.resealed(parts[1]["layout"], edit)
    return box.write("p.rankfs", packs.forge(*parts))


@pytest.mark.parametrize("members", [
    dict(name="../up"), dict(name=".."), dict(name=""), dict(name="a\nb"), dict(name="\033[2J"),
    dict(name="x" * 999), dict(name="-o"), dict(command="touch ran"), dict(store="/"),
    dict(plugin="x.so"), dict(type="uint8"), dict(type="?"), dict(outputs=3), dict(method="exact"),
    dict(method="?"), dict(longest=2 ** 40), dict(groups=[]), dict(format=2),
], ids=lambda members: ascii(members)[:30])
def test_a_false_grid_is_refused(box, parts, members):
    pack = with_layout(box, parts, lambda layout: layout.update(members))
    said = box.run("query", pack, input="0 0", status=1).stderr
    assert "p.rankfs" in said and "\033" not in said and os.listdir(box.path) == ["p.rankfs"]
    assert "damaged" not in said


@pytest.mark.parametrize("members", [
    dict(columns=2 ** 40), dict(columns=99), dict(depth=256), dict(range=[0, 98]), dict(lead="?"),
    dict(range=[None, None]), dict(halve_at=[-1]), dict(points=[1]), dict(name="\033[2J"),
], ids=ascii)
def test_a_false_group_is_refused(box, parts, members):
    pack = with_layout(box, parts, lambda layout: layout["groups"][0].update(members))
    assert "p.rankfs" in box.run("query", pack, input="0 0", status=1).stderr


def test_names_stay_text(box, parts):
    """Even for someone who pastes the commands that the mount's README offers."""
    name = "a'$(touch ran)`touch ran`\"%s%n;touch ran"
    parts[1]["description"] = packs.resealed(parts[1]["description"], lambda about: about.update(
        function_text="\033[2J%n\n    touch ran", revision="\033[2J", grid="\033[2J"))

    def rename(layout):
        layout["name"] = layout["groups"][0]["name"] = name

    pack = with_layout(box, parts, rename)
    shown = box.run("info", pack).stdout
    with box.mount(pack) as mount:
        assert mount.text(f"{name}/at/0,0") == "0 0\n"
        readme = mount.text(f"{name}/README")
    assert name in shown and "\033" not in shown + readme and not (box.path / "ran").exists()
    commands = [line for line in readme.splitlines() if line.startswith("  ") and "touch" in line]
    assert commands
    for command in commands:
        box.shell("sh", "-c", command, status=None, input="")
    assert not (box.path / "ran").exists(), commands


@pytest.mark.parametrize("name", ["x.rankfs", "x.RANKFS"])
def test_a_configuration_with_a_packs_name_is_never_run(box, name):
    box.grid(file=name, command="touch ran; cat", columns=2, depth=1, preload="yes")
    (box.path / "mnt").mkdir()
    for words in (["query"], ["query", "g"], ["info"], ["verify"], ["pack"], ["mount", "mnt"]):
        assert "no pack" in box.run(words[0], name, *words[1:], input="0", status=1).stderr
    assert "only data" in box.run("build", name, "g", status=1).stderr
    pythons.run(box, f"with raises(OSError, 'no pack'): rankfs.open('{name}')")
    assert not (box.path / "ran").exists()


@pytest.mark.parametrize("stored", [0, 5050, math.comb(107, 8)])
def test_a_small_file_that_claims_a_vast_table_takes_little_memory(box, parts, stored):
    layout = 0
    for part in (b"<f8", struct.pack("<Q", 2), struct.pack("<Q", 0), struct.pack("<I", 1) * 8,
                 numpy.arange(100.0).tobytes()):
        layout = packs.xxh3(layout, part)
    parts[1]["description"] = packs.resealed(parts[1]["description"], lambda about: about.update(
        entries=math.comb(107, 8), depth=8, block=1, layout=f"{layout:016x}"))
    parts[0]["stored"] = stored
    pack = with_layout(box, parts, lambda grid: grid["groups"][0].update(depth=8))
    assert box.info(pack, "wave")["entries"] == math.comb(107, 8)
    assert box.peak_memory("query", pack, input="0 " * 8 + "\n" + "99 " * 8, status=1) < 200e6
    with box.mount(pack) as mount:
        assert mount.errno("wave/at/" + harness.csv([99] * 8)) == errno.EIO
        assert mount.status("wave")["stored"] == str(stored)
        assert harness.own_memory(mount.process.pid) < 200e6


def test_a_pipe_with_a_packs_name_is_not_waited_for(box):
    os.mkfifo(box.path / "p.rankfs")
    assert "cannot read" in box.run("info", "p.rankfs", status=1, timeout=20).stderr


@pytest.mark.parametrize("sources", [b"\033[2J", b"read 2 %016x %016x \033[2J\nend\n" % (1, 0)])
def test_false_sources_stay_text(box, parts, sources):
    parts[1]["sources"] = sources
    pack = box.write("p.rankfs", packs.forge(*parts))
    shutil.copy(FIXTURES / "grids.ini", box.path)
    for words in (["info", pack], ["merge", "grids.ini", "wave", pack]):
        done = box.run(*words, status=None)
        assert done.returncode in (0, 1) and "\033" not in done.stdout + done.stderr
