"""The files, variables, programs and packages that a memoized function uses."""

import shutil

import pytest

import harness
from pythons import run
from scripts import put

# Each defines f, with f(1) == K, where K is in the file `k`.
READERS = {
    "open": "def f(x): return int(open('k').read())",
    "whole path": "def f(x): return int(pathlib.Path(__file__).with_name('k').read_text())",
    "loadtxt": "import numpy\ndef f(x): return int(numpy.loadtxt('k'))",
    "pattern": "def f(x): return sum(int(open(name).read()) for name in glob.glob('k*'))",
    "a program": "def f(x): return int(subprocess.check_output(['sh', 'show.sh']))",
    "a shell": "def f(x): return os.system('exit $(sh show.sh)') >> 8",
    "a cached helper": "g = functools.lru_cache(lambda: int(open('k').read()))\ng()\n"
                       "def f(x): return g()",
    "its own cache": "held = []\ndef f(x):\n held or held.insert(0, int(open('k').read()))\n"
                     " return int(open('k').read()) + 0 * held[0]",
    "a stored helper": "@rankfs.memoize(bool)\ndef g(x): return int(open('k').read())\ng(True)\n"
                       "def f(x): return g(True)",
    "a thread": "from concurrent.futures import ThreadPoolExecutor\n"
                "def f(x): return int(ThreadPoolExecutor().submit(open, 'k').result().read())",
    "a scratch file": "def f(x):\n with tempfile.TemporaryDirectory() as place:\n"
                      "  return int(open(shutil.copy('k', place)).read())",
}
HEAD = "import functools, glob, pathlib, shutil, subprocess, tempfile\n"
KINDS = {"exact": "range(4)", "smooth": "rankfs.between(0, 2, 3)",
         "circles": "range(4), converge=0"}


@pytest.mark.parametrize("reader, kind", [
    (reader, kind) for reader in READERS for kind in KINDS
    if kind == "exact" or reader in ("open", "a program", "a stored helper")])
def test_a_file_that_is_read_is_followed_in_a_run_and_between_runs(box, reader, kind):
    put(box, "show.sh", "cat k")
    put(box, "k", "2")
    script = f"""{HEAD}{READERS[reader]}
f = rankfs.memoize({KINDS[kind]})(f)
for k in sys.argv[1:]:
    if k != open("k").read():
        pathlib.Path("k").write_text(k)
    before = f.cache_info().misses
    print(round(f(1)), "new" if f.cache_info().misses > before else "stored")
"""
    assert run(box, script, *"223") == "2 new\n2 stored\n3 new\n"
    put(box, "k", "4")
    assert run(box, script, "4") == "4 new\n"
    put(box, "k", "2")
    assert run(box, script, "2") == "2 stored\n"


def test_a_file_that_only_another_process_has_read_is_followed_too(box):
    put(box, "k1", "2")
    run(box, """
        import multiprocessing, pathlib

        @rankfs.memoize(range(4))
        def f(n):
            return int(pathlib.Path(f"k{n}").read_text()) if n else 0

        f(0)
        worker = multiprocessing.get_context("fork").Process(target=f, args=[1])
        worker.start(), worker.join()
        assert f(1) == 2 and f.cache_info().misses == 1
        pathlib.Path("k1").write_text("3")
        assert f(1) == 3
    """)


def test_the_working_directory_counts_only_by_what_is_read_there(box):
    for directory, k in ("a", "2"), ("b", "3"), ("c", "2"):
        put(box, f"{directory}/k", k)
    put(box, "fixed", "7")
    script = f"""
        near = rankfs.memoize(bool, name="near")(lambda x: int(open("k").read()))
        far = rankfs.memoize(bool, name="far")(lambda x: int(open("{box.path}/fixed").read()))
        for directory in sys.argv[1:]:
            os.chdir("{box.path}/" + directory)
            print(near(True), far(True))
        print(near.cache_info().misses, far.cache_info().misses)
    """
    assert run(box, script, "a", "b") == "2 7\n3 7\n2 1\n"
    assert run(box, script, "c", "b") == "2 7\n3 7\n0 0\n"


@pytest.mark.parametrize("reading", [
    "os.environ.get('RATE_1', 0)", "os.getenv(NAME, 0)", "os.getenv(f'RATE_{x}', 0)",
    "subprocess.check_output(['sh', 'rate.sh'])"])
def test_a_variable_counts_set_or_unset_and_its_value_is_not_kept(box, reading):
    put(box, "rate.sh", "echo ${RATE_1:-0}")
    script = f"""
        import subprocess
        NAME = "RATE_1"
        f = rankfs.memoize(range(2))(lambda x: int({reading}))
        for rate in sys.argv[1:]:
            os.environ.update(UNRELATED=rate, **dict(RATE_1=rate) if rate != "unset" else dict())
            rate == "unset" and os.environ.pop("RATE_1", 0)
            print(f(1))
        print(f.cache_info().misses)
    """
    assert run(box, script, "unset", "918273645", "unset").split() == ["0", "918273645", "0", "2"]
    assert run(box, script, "5", "918273645", "unset").split() == ["5", "918273645", "0", "1"]
    assert not any("918273645" in path.read_text() for path in box.cache.glob("*/inputs"))


@pytest.mark.parametrize("loading", [
    "def f(x): return ctypes.CDLL('./k.so').k()",
    "library = ctypes.CDLL('./k.so')\ndef f(x): return library.k()"])
def test_a_library_of_ctypes_counts_by_its_bytes(box, loading):
    for k, misses in (2, 1), (3, 1), (2, 0):
        box.shell("cc", "-shared", box.write("k.c", f"int k(void) {{ return {k}; }}"), "-o", "k.so")
        assert run(box, f"import ctypes\n{loading}\nf = rankfs.memoize(bool)(f)\n"
                        "print(f(True), f.cache_info().misses)") == f"{k} {misses}\n"


@pytest.mark.parametrize("upgraded", ["outer", "inner", "bare"])
@pytest.mark.parametrize("importing", ["import tool, bare\ndef f(x):",
                                       "def f(x):\n import tool, bare"])
def test_an_upgrade_of_a_package_or_of_what_it_needs_gives_new_values(box, upgraded, importing):
    script = f"""sys.path.append("site-packages")\n{importing}\n return tool.k + bare.k
f = rankfs.memoize(bool)(f)
print(f(True), f.cache_info().misses)"""
    for version, misses in (1, 1), (2, 1), (1, 0):
        shutil.rmtree(box.path / "site-packages", ignore_errors=True)
        k = dict(outer=1, inner=1, bare=1) | {upgraded: version}
        put(box, "site-packages/tool/__init__.py", f"import inner\nk = {k['outer']} * inner.k")
        put(box, "site-packages/inner.py", f"k = {k['inner']}")
        put(box, "site-packages/bare.py", f"k = {k['bare']}")
        put(box, f"site-packages/outer-{k['outer']}.0.dist-info/RECORD", "tool/__init__.py,,")
        for name, needs in ("outer", "Requires-Dist: Inner>=1\n"), ("inner", ""):
            put(box, f"site-packages/{name}-{k[name]}.0.dist-info/METADATA",
                f"Name: {name}\nVersion: {k[name]}.0\n{needs}")
        assert run(box, script) == f"{version + 1} {misses}\n"


def test_a_log_needs_no_keyword_unless_it_is_read_back(box):
    put(box, "count", "0")
    script = """
        import logging, warnings
        logging.basicConfig(filename="logged", level="INFO")

        def appends(n):
            print(n, file=open("log", "a"))
            logging.info("called")
            return n

        def counts(n):
            count = int(open("count").read())
            with open("count", "w") as file:
                file.write(str(count + 1))
            return n

        with warnings.catch_warnings(record=True) as heard:
            for function, keys in (appends, {}), (counts, dict(logs="count")), (counts, {}):
                f = rankfs.memoize(range(4), name=str(len(keys)), **keys)(function)
                assert [f(1), f(2), f(1)] == [1, 2, 1]
                print(f.cache_info().misses)
        assert len(heard) == 1 and "list it in `logs`" in str(heard[0].message)
    """
    assert run(box, script).split() == ["2", "2", "3"]
    assert run(box, script).split() == ["0", "0", "3"]


def test_a_file_that_is_edited_during_a_call_leaves_nothing_stored(box):
    put(box, "k", "2")
    run(box, """
        import pathlib, threading, warnings

        def edit():
            thread = threading.Thread(target=pathlib.Path("k").write_text, args=["3"])
            thread.start(), thread.join()

        @rankfs.memoize(range(4), ignore="edit")
        def f(n):
            k = int(open("k").read())
            return n == 1 and edit() or k

        with warnings.catch_warnings(record=True) as heard:
            assert f(1) == 2
        assert "not stored" in str(heard[0].message) and not f.stored(1) and f(2) == 3
    """)


def test_a_named_store_refuses_other_inputs_and_a_pack_names_no_path(box):
    put(box, "k", "2")
    script = "f = rankfs.memoize(bool, store='s')(lambda x: int(open('k').read()))\n"
    run(box, script + "f.save('f.rankfs')")
    assert str(box.path).encode() not in (box.path / "f.rankfs").read_bytes()
    put(box, "k", "3")
    run(box, script + "with raises(OSError, '/k has changed'): f(True)")


USE_OLD = """
    import warnings, memoized as m
    k = int(open("factor").read())
    for function, call, wanted in [(m.score, ((3, 1, 2), "high"), 30 * k), (m.halves, [2], 2 * k),
                                   (m.halves, [5], 12 * k + 1), (m.walk, [1], k / 4)]:
        assert abs(function(*call) - wanted) < 1e-9
        function.build()
    if sys.argv[1:]:
        with raises(OSError, "factor"):
            m.square(0.3)
    else:
        assert abs(m.square(0.3) - 0.09 * k) < 1e-9
        assert sum(function.cache_info().misses for function in (m.score, m.halves)) <= 1
"""


def old_project(box):
    shutil.copytree(harness.SOURCE / "tests/stores/python-05a0d7c", box.path, dirs_exist_ok=True)
    return sorted(box.cache.iterdir())


def test_a_store_of_05a0d7c_is_found_with_one_call_to_learn_its_inputs(box):
    stores = old_project(box)
    calls = []
    for _ in range(2):
        run(box, USE_OLD.replace(", (m.walk, [1], k / 4)", ""))
        calls.append(len((box.path / "calls").read_text().split()))
    assert 256 < calls[0] == calls[1] < 300  # the one with a tolerance is checked, once
    run(box, USE_OLD)
    circles, = set(box.cache.iterdir()) - set(stores)
    assert circles.name.startswith("walk")  # since nothing had bounded the old one's error
    assert all((store / "inputs").exists() != store.name.startswith("walk") for store in stores)
    put(box, "factor", "3\n")
    run(box, "import memoized\nassert memoized.score((1, 1, 1)) == 30 and memoized.halves(2) == 6")


def test_a_store_of_05a0d7c_that_is_out_of_date_already_is_left_alone(box):
    old_project(box)
    put(box, "factor", "3\n")
    for _ in range(2):
        run(box, USE_OLD.replace(", (m.walk, [1], k / 4)", ""), "stale")
