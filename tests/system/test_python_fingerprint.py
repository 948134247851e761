"""A memoized function never gets another's values, and keeps its own."""

import re
import sys

import pytest

import pythons
from pythons import run

HEAD = """\
import abc, collections, dataclasses, decimal, enum, functools, logging, math, random, re, types
import typing, numpy
from random import random as draw
memoize = rankfs.memoize(range(4))
"""

# Each defines f, with f(1) == N.
WAYS = {
    "source": "def f(x): return x * N",
    "lambda": "g, f = (lambda x: 0), (lambda x: x * N)",
    "default": "k = N\ndef f(x, k=k): return x * k",
    "keyword default": "k = N\ndef f(x, *, k=k): return x * k",
    "global": "def f(x): return sum(k for _ in range(x))\nk = N",
    "closure": "def make(k): return lambda x: x * k\nf = make(N)",
    "helper": "def f(x): return g(x)\ndef g(x): return h(x)\ndef h(x): return g(0) + N if x else 0",
    "attribute": "def f(x): return f.k\nf.k = N",
    "containers": "k = {'a': [{'b', 'c', 'd'}, (N,)]}\ndef f(x): return k['a'][1][0]",
    "cycle": "k = [N]\nk.append(k)\ndef f(x): return k[1][0]",
    "array": "k = numpy.zeros(9000)[::2]\nk[4000] = N\ndef f(x): return k.sum()",
    "shape": "k = numpy.zeros(30).reshape(N, -1)\ndef f(x): return len(k)",
    "scalars": "k = numpy.float32(N), decimal.Decimal(1), re.compile('a')\ndef f(x): return k[0]",
    "installed": "from math import KIND as g\ndef f(x): return g(2.5) + 0 * draw()",
    "partial": "f = functools.partial(lambda k, x: k * x, N)",
    "named partial": "def g(k, x): return k\n"
                     "f = functools.update_wrapper(functools.partial(g, N), g)",
    "made class": "A = dataclasses.make_dataclass('A', [], namespace={'k': N})\n"
                  "def f(x): return A.k",
    "from numpy": "from numpy import sum, exp, median\ndef f(x): return median(sum([N]) * exp(0))",
    "on a table": "@memoize\ndef g(x): return g.k\ng.k = N\ndef f(x): return g(x)",
    "cached": "@functools.lru_cache\ndef g(): return N\ndef f(x): return g()",
    "decorated": "def d(g): return functools.wraps(g)(lambda x: g(x))\n@d\ndef f(x): return N",
    "vectorize": "g = numpy.vectorize(lambda x: N)\ndef f(x): return int(g(x))",
    "memoized": "@memoize\ndef g(x): return N\ndef f(x): return g(x)",
    "its grid": "g = rankfs.memoize(rankfs.between(0, N, 2), method='nearest')"
                "(lambda x: x)\n"
                "def f(x): return g(2)",
    "method": "class A(abc.ABC):\n def __init__(s, k): s.k = k\n def g(s, x): return s.k\n"
              "f = A(N).g",
    "class": "class A:\n @property\n def k(s): return N\nclass B(A): __slots__ = 'a',\n"
             "def f(x): return B().k",
    "dataclass": "@dataclasses.dataclass(frozen=True)\nclass A:\n k: int = 0\n"
                 " more: list = dataclasses.field(default_factory=list)\n"
                 "a = A(N)\ndef f(x): return a.k",
    "named tuple": "class A(typing.NamedTuple): k: int\na = A(N)\ndef f(x): return a.k",
    "enum": "class A(enum.Enum): K = N\ndef f(x): return A.K.value",
    "counter": "k = collections.defaultdict(int, a=N)\ndef f(x): return k['a']",
    "namespace": "k, log = types.SimpleNamespace(a=N), logging.getLogger('f')\n"
                 "def f(x): return log.debug('f') or k.a",
    "module": "import helper\ndef f(x): return helper.g()",
    "module passed": "import helper\ndef g(m): return getattr(m, 'k')\ndef f(x): return g(helper)",
    "enum member": "class A(enum.Enum): K = 1\nA.K.k = N\ndef f(x): return A.K.k",
    "array subclass": "class A(numpy.ndarray): pass\na = numpy.zeros(3).view(A)\na.k = N\n"
                      "def f(x): return a.k",
    "dropped": "class A:\n def __getstate__(s): return {'j': s.j}\n"
               "a = A()\na.j, a.k, a.lock = 0, N, open(__file__)\ndef f(x): return a.k",
    "module's getattr": "import helper\ndef f(x): return helper.made_up",
    "dispatch": "@functools.singledispatch\ndef g(x): return 0\ng.register(int, lambda x: N)\n"
                "g(1.5)\ndef f(x): return g(x)",
    "vectorize, called": "g = numpy.vectorize(lambda x: N, otypes='d')\ng(1)\n"
                         "def f(x): return int(g(x))",
    "dict from a set": "k = {c: N for c in set('abcdefgh')}\ndef f(x): return k['a']",
    "dict in order": "k = dict.fromkeys([N, 5 - N])\ndef f(x): return [*k][0] if 2 in k else 0",
    "frozenset subclass": "class A(frozenset): pass\nk = A('abcdefgh'[:N + 5])\n"
                          "def f(x): return len(k) - 5",
    "field's metadata": "@dataclasses.dataclass\nclass A:\n"
                        " k: int = dataclasses.field(metadata={'k': N})\n"
                        "def f(x): return dataclasses.fields(A)[0].metadata['k']",
    "where a cycle leads": "k = [2, [3]]\nk[1].append([k, k[1]][N - 2])\n"
                           "def f(x): return k[1][1][0]",
    "named in a string": "k = N\ndef f(x): return eval('k * x')",
    "window": "k = numpy.lib.stride_tricks.sliding_window_view(numpy.full(5, N), 2)\n"
              "def f(x): return k[1, 1]",
    "subclass": "class A: pass\nclass B(A): k = N\ndef f(x): return A.__subclasses__()[0].k",
    "by a computed name": "import helper, importlib\n"
                          "def f(x): return importlib.import_module('hel' + 'per' * x).k",
    "unpickled": "import helper, pickle\nsaved = pickle.dumps(helper.g)\n"
                 "def f(x): return pickle.loads(saved)()",
    "docstring": "class A: 'N'\ndef f(x): return int(A.__doc__)",
    "late import": "def f(x):\n import json\n from helper import g\n return g()",
}


@pytest.mark.parametrize("way", WAYS)
def test_a_change_is_seen_and_the_same_function_keeps_its_store(box, way):
    for seed, n in enumerate((2, 3, 2)):
        box.environment["PYTHONHASHSEED"] = str(seed)
        box.write("helper.py", f"import threading\nlock = threading.Lock()\nk = {n}\n"
                               "def g(): return k\ndef __getattr__(name):\n"
                               f" if name == 'made_up': return {n}\n raise AttributeError")
        source = WAYS[way].replace("KIND", "floor" if n == 2 else "ceil")
        source = re.sub(r"\bN\b", str(n), source)
        use = "print(float(rankfs.memoize(range(4), name='top')(f)(1)))"
        assert run(box, "# moved\n" * seed + f"{HEAD}{source}\n{use}") == f"{n}.0\n"
    assert len(list(box.cache.glob("top-*"))) == 2


def test_a_function_with_no_file_is_known_by_its_bytecode(box):
    for n in (2, 3, 2):
        code = f"import rankfs; print(rankfs.memoize(range(2))(lambda x: {n})(1))"
        assert box.shell(sys.executable, "-c", code, env=pythons.environment()).stdout == f"{n}\n"
    assert len(list(box.cache.glob("lambda-*"))) == 2


def test_a_file_edited_after_its_import_does_not_lend_its_name(box):
    source = "import rankfs\n@rankfs.memoize(range(2))\ndef f(x): return 2\n"
    box.write("model.py", source)
    assert run(box, f"""
        import model
        open("model.py", "w").write({source.replace("return 2", "return 3")!r})
        print(model.f(1))
    """) == "2\n"
    assert run(box, "import model; print(model.f(1))") == "3\n"


def test_revision_and_depends_count(box):
    script = """
        os.environ["UNSEEN"] = sys.argv[2]
        @rankfs.memoize(range(2), revision=sys.argv[1], depends="my data", ignore="UNSEEN")
        def f(x):
            return float(open("my data").read()) + float(os.environ["UNSEEN"])
        print(f(1))
    """
    box.write("my data", "10")
    assert [run(box, script, *words) for words in ("a1", "a2", "b3")] == [
        "11.0\n", "11.0\n", "13.0\n"]
    box.write("my data", "20")
    assert run(box, script, "b", "3") == "23.0\n"


def test_a_change_while_the_program_runs_goes_to_another_store(box):
    run(box, """
        scale, weights, count, log = 2, [[1] for _ in range(100)], 0, []

        @rankfs.memoize(range(200))
        def f(x):
            global count
            count += 1
            log.append(x)
            return x * scale * weights[0][0]

        assert [f(x) for x in range(100)] * 2 == [f(x % 100) for x in range(200)]
        assert count == len(log) == 100
        scale = 3
        assert f(1) == 3
        weights[0][0] = 10
        assert f(2) == 60 and f(1) == 30
        scale, weights[0][0], count = 2, 1, 0
        log.clear()
        assert f(2) == 4 and count == 0
    """)


def test_a_small_change_in_place_is_seen_even_by_a_stored_call(box):
    run(box, """
        import numpy

        class Model:
            pass

        model, options, terms, weights = Model(), {"a": 0}, [0], numpy.zeros(3)
        model.k = 0

        @rankfs.memoize(range(2))
        def f(x):
            return model.k + sum(options.values()) + sum(terms) + weights.sum()

        for done, change in enumerate(["model.k = 1", "options['a'] = 1", "options['b'] = 1",
                                       "terms[0] = 1", "terms.append(1)", "weights[2] = 1", ""]):
            assert f(1) == f(1) == done
            exec(change)
    """)


@pytest.mark.parametrize("thing", ["open(__file__)", "[threading.Lock()]", "(x for x in 'a')",
                                   "rankfs.open('grids.ini')", "numpy.frompyfunc(abs, 1, 1)"])
def test_what_cannot_be_covered_is_refused(box, thing):
    box.grid(command="cat", columns=2, depth=1)
    run(box, f"""
        import numpy, threading
        thing = {thing}

        def f(x):
            return x if thing else 0

        with raises(ValueError, "`thing` holds a"):
            rankfs.memoize(range(2))(f)(1)
        assert rankfs.memoize(range(2), store="none")(f)(1) == 1
        assert rankfs.memoize(range(2), ignore="thing")(f)(1) == 1
    """)
    assert len(list(box.cache.glob("f-*"))) == 1
