"""A result that was returned is in the store, whatever then happens to the process."""

import subprocess

import pytest

import pythons
from pythons import run

NO_LOCKS = r"""
    #define _GNU_SOURCE
    #include <dlfcn.h>
    #include <errno.h>
    #include <fcntl.h>
    #include <stdarg.h>
    #include <sys/statfs.h>
    int fcntl64(int fd, int command, ...) {
        va_list list;
        va_start(list, command);
        if (!LOCKS && (command == F_OFD_SETLK || command == F_OFD_SETLKW))
            return errno = ENOLCK, -1;
        return ((int (*)(int, int, void *))dlsym(RTLD_NEXT, "fcntl64"))(
            fd, command, va_arg(list, void *));
    }
    int fstatfs64(int fd, struct statfs64 *found) {
        int status = ((int (*)(int, void *))dlsym(RTLD_NEXT, "fstatfs64"))(fd, found);
        found->f_type = SYSTEM ? SYSTEM : found->f_type;
        return status;
    }
"""
SQUARE = """
        @rankfs.memoize(range(40_000), {})
        def f(n):
            return n * n
"""


@pytest.mark.parametrize("keys", ["", "converge=0", "recheck=True"])
def test_after_kill_9(box, keys):
    script = SQUARE.format(keys) + """
        if sys.argv[1:]:
            assert all(map(f.stored, range(0, 21_000, 7))) and f.cache_info().currsize == 3000
            assert f(700) == 490_000 and not f.cache_info().misses
        else:
            for n in range(0, 21_000, 7):
                f(n)
            os.kill(os.getpid(), 9)
    """
    assert pythons.start(box, script).wait(60) == -9
    run(box, script, "check")


def test_after_a_pool_is_terminated(box):
    run(box, SQUARE.format("") + """
        import multiprocessing

        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(f, range(2000)) == [n * n for n in range(2000)]
        assert f.cache_info().currsize == 2000
    """)


@pytest.mark.parametrize("locks", [1, 0], ids=["locks", "no locks"])
@pytest.mark.parametrize("system", [0, 0x6969], ids=["local", "as NFS"])
def test_four_writers_lose_nothing(box, locks, system):
    box.shell("cc", "-shared", "-fPIC", f"-DLOCKS={locks}", f"-DSYSTEM={system}",
              box.write("mock.c", NO_LOCKS), "-o", "mock.so")
    script = pythons.write(box, SQUARE.format("") + """
        for n in range(int(sys.argv[1]), 40_000, 4):
            f(n)
    """)
    environment = dict(pythons.environment())
    environment["LD_PRELOAD"] = f"{environment.get('LD_PRELOAD', '')} {box.path}/mock.so"
    plain, box.environment = box.environment, box.environment | environment
    writers = [box.start(script, str(first), program=pythons.sys.executable, stderr=subprocess.PIPE)
               for first in range(4)]
    assert [writer.communicate(timeout=100)[1] for writer in writers] == [b""] * 4
    box.environment = plain
    run(box, SQUARE.format("") + """
        assert f.values.tolist() == [n * n for n in range(40_000)] and not f.cache_info().misses
    """)


@pytest.mark.parametrize("values", ["f.values", "f.table.values"])
def test_an_array_of_values_outlasts_their_clearing(box, values):
    run(box, f"""
        f = rankfs.memoize(range(3000))(lambda n: n + 1)
        values = {values}
        f.cache_clear()
        for n in range(0, 3000, 5):
            f(n)
        assert values.tolist() == [*range(1, 3001)]
    """)
