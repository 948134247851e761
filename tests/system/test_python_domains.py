"""memoize() with domains: calls, results, methods, and the habits of a notebook."""

import importlib.util
import sys
import textwrap

import harness
import pythons

DIFFERENTIAL = """
    import enum, fractions, random, warnings, zlib
    import numpy

    warnings.simplefilter("ignore")
    Color = enum.Enum("Color", "RED GREEN BLUE")
    SINGLE = [range(5), range(-3, 9, 3), range(7, 2, -1), [0.5, -2, 3], ["a", None, "b"], bool,
              Color, [4], range(2 ** 60, 2 ** 60 + 3), range(70_000)]
    RESULTS = [lambda n: n / 7, lambda n: n * 2 ** 31 + 1, lambda n: n % 2 == 0,
               lambda n: (n, n / 3, n > 5), lambda n: (n,), lambda n: n ** 3, str, lambda n: None,
               lambda n: numpy.float32(n / 7), lambda n: fractions.Fraction(n, 7), lambda n: -0.0,
               lambda n: float("nan"), lambda n: (n,) * (n % 3), lambda n: numpy.int64(n)]

    def values_of(domain):
        return [False, True] if domain is bool else domain if type(domain) is range else [*domain]

    def make_parameter(generator, is_tuple, may_be_long):
        single = generator.choice(SINGLE[:7] if is_tuple else SINGLE[:9 + may_be_long])
        values = values_of(single)
        if not is_tuple:
            return single, lambda: generator.choice(values), False
        make = generator.choice([rankfs.multiset, rankfs.subset, rankfs.arrangement,
                                 rankfs.sequence])
        rule = {"sum": (2, 5)} if single == range(5) and make is not rankfs.arrangement else {}
        return (make(single, 2, **rule), lambda: tuple(generator.choices(values, k=2)),
                make in (rankfs.multiset, rankfs.subset))

    def try_one(seed):
        generator = random.Random(seed)
        kinds = sorted(generator.choices(["only", "either", "either", "keyword"],
                                         k=generator.randint(1, 3)) + ["star"] * (seed % 4 == 0),
                       key=["only", "either", "star", "keyword"].index)
        names = generator.sample(["n", "depth", "type", "name", "method", "start", "x"], len(kinds))
        drawn = [make_parameter(generator, kind == "star" or place and generator.random() < 0.3,
                                place == 0) for place, kind in enumerate(kinds)]
        if all(domain == [4] for domain, _, _ in drawn):
            return 0
        first_default = generator.randint(1, 4)
        defaults = {name: draw() for place, (name, kind, (_, draw, _))
                    in enumerate(zip(names, kinds, drawn))
                    if place >= first_default and kind != "star"}
        words = []
        for place, (name, kind) in enumerate(zip(names, kinds)):
            words += ["*"] * (kind == "keyword" and not {"star", "keyword"} & {*kinds[:place]})
            words += ["*" * (kind == "star") + name + f"=defaults[{name!r}]" * (name in defaults)]
            words += ["/"] * (kind == "only" and "only" not in kinds[place + 1:])
        seen = [f"sorted(map(repr, {name})) if isinstance({name}, tuple) else {name}"
                if is_sorted else name for name, (_, _, is_sorted) in zip(names, drawn)]
        space = {"defaults": defaults, "zlib": zlib, "__name__": "made",
                 "results": generator.sample(RESULTS, generator.choice([1, 1, 2, 3]))}
        exec(f"def f({', '.join(words)}, **more):\\n"
             f"    code = zlib.crc32(repr([{', '.join(seen)}, more]).encode())\\n"
             "    return results[code % len(results)](code)", space)
        plain = space["f"]
        domains = [domain for domain, _, _ in drawn]
        placed = generator.randint(0, len(names))
        by_name = {name: domain for name, domain in [*zip(names, domains)][placed:]
                   if name not in defaults or domains[0] == [4] or generator.random() < 0.7}
        ours = rankfs.memoize(*domains[:placed], **by_name)(plain)

        for _ in range(40):
            given, named, by_position = [], {}, True
            for name, kind, (_, draw, _) in zip(names, kinds, drawn):
                value = generator.choices([draw(), -7, "?", (9, 8, 7)], [27, 1, 1, 1])[0]
                if kind == "star":
                    given += value if by_position and type(value) is tuple else ()
                elif name in defaults and generator.random() < 0.3:
                    by_position = False
                elif by_position and (kind == "only" or kind == "either"
                                      and generator.random() < 0.7):
                    given.append(value)
                else:
                    named[name], by_position = value, False
            if generator.random() < 0.05:
                named["extra"] = 1
            wanted = repr(plain(*given, **named))
            assert repr(ours(*given, **named)) == repr(ours(*given, **named)) == wanted, (
                seed, words, given, named)
        information = ours.cache_info()
        return information.misses - sum(type(key) is int or key[:1] != (rankfs.MemoizedFunction,)
                                        for key in ours._memory)

    print(sum(map(try_one, range(120))))
"""


def test_random_functions_answer_as_they_do_undecorated(box):
    first, second = (int(pythons.run(box, DIFFERENTIAL)) for _ in range(2))
    assert first > 500 and second == 0


def test_mistakes_are_refused_with_the_cure(box):
    pythons.run(box, """
        def power(base, exponent=2):
            return base ** exponent

        for words, domains, keys in [
            ("Write [0, 10] or rankfs.between(0, 10)", [], dict(base=(0, 10))),
            ("`base` of power needs a domain", [], dict(exponent=range(3))),
            ("no such parameter", [range(3)], dict(exponnent=range(3))),
            ("by position and another by name", [range(3)], dict(base=range(3))),
            ("2 parameter(s), and 3 domains", [bool] * 3, {}),
            ("either domains, or `depth`", [bool], dict(depth=2)),
            ("@rankfs.memoize(n=range(100))", [power], {}),
        ]:
            with raises(TypeError, words):
                rankfs.memoize(*domains, **keys)(power)
        for words, domain in [("empty", range(0)), ("are equal", [0, 1, False]),
                              ("needs `columns`, or a `tolerance`", rankfs.between(0, 1))]:
            with raises(ValueError, words):
                rankfs.memoize(domain)(power)
        with raises(TypeError, "is a method"):
            class Holder:
                @rankfs.memoize(n=range(3))
                def twice(self, n): ...

        power = rankfs.memoize(range(10), range(10))(power)
        assert (power(3, 2), power(exponent=3, base=2), power(3)) == (9, 8, 9)
        with raises(TypeError, "multiple values"):
            power(1, base=2)
        with raises(TypeError, "missing 1 required"):
            power()
    """)


def test_methods_and_a_table_without_its_function(box):
    pythons.run(box, """
        import enum, inspect, pickle
        import numpy

        class Side(enum.Enum):
            LOW, HIGH = -1, 1

        @rankfs.memoize(n=range(2, 42, 2), dice=rankfs.multiset(range(1, 7), 3), side=Side)
        def score(n, dice, *, side=Side.HIGH):
            "Its own text."
            with open("processes", "a") as log:
                print(os.getpid(), file=log)
            return n * side.value * sum(dice), dice[0] == dice[2]

        assert score.__doc__ == "Its own text." and "side" in inspect.signature(score).parameters
        assert score(4, (3, 1, 2)) == score(4, (1, 2, 3)) == (24, False)
        assert score(5, (1, 1, 1)) == (15, True) and score.cache_info() == (1, 2, None, 2)
        assert score.stored(4, (2, 1, 3)) and not score.stored(5, (1, 1, 1))
        score.forget(4, (2, 3, 1)), score.forget(5, (1, 1, 1))
        assert not score.stored(4, (1, 2, 3)) and score.cache_info().currsize == 0
        score(4, (1, 2, 3)), score.save("part.rankfs", partial=True), score.cache_clear()
        assert score.cache_info() == (0, 0, None, 0) and pickle.loads(pickle.dumps(score)) is score

        score.build(processes=2)
        assert score.cache_info()[1:] == (1, None, 20 * 56 * 2) and score.entries == 20 * 56 * 2
        assert len({*open("processes")}) > 1 and score.check(20).largest == 0
        assert score([[2], [4]], [[1, 1, 2], [6, 6, 6]])[..., 0].tolist() == [[8, 36], [16, 72]]
        score.save("score.rankfs")
        os.symlink(score.store, "store")

        @rankfs.memoize(range(5), store="named")
        def half(n):
            return n / 2 if n else 0

        assert repr([half(0), half(1)]) == "[0, 0.5]"
        assert half.values.tolist() == [0, 0.5, 1, 1.5, 2]
        half.close()
        assert repr([half(0), half(3), half.cache_info().misses]) == "[0, 1.5, 5]"
        with raises(ValueError, "named store"):
            half.cache_clear()
        with raises(OSError, "named"):
            rankfs.memoize(range(5), store="named")(lambda n: n)(1)
    """)
    pythons.run(box, """
        import numpy, pickle

        for path in "score.rankfs", "store":
            score = pickle.loads(pickle.dumps(rankfs.open(path)))
            assert repr(score(dice=(6, 6, 6), n=2)) == "(36, True)"
            assert score(4, (3, 1, 2), side="LOW") == (-24, False)
            assert score(numpy.array([2, 40]), (1, 1, 2)).tolist() == [[8, 0], [160, 0]]
            with raises(ValueError, "score(3, (1, 1, 1), side='HIGH') lies outside"):
                score(3, (1, 1, 1))
            with raises(TypeError, "dice"):
                score(2)
        part = rankfs.open("part.rankfs")
        assert part.stored(4, (1, 2, 3)) and not part.stored(2, (1, 2, 3))
    """)
    harness.need_fuse()
    with box.mount(box.path / "score.rankfs") as mount:
        assert mount.text("score/at/4:3,1,2:0").split() == ["-24", "0"]


def test_arrays_in_and_out(box):
    pythons.run(box, """
        import numpy

        batches = []

        @rankfs.memoize(n=range(1000), word=["a", "bb"], vectorized=True, ignore=["batches"])
        def big(n, word="a"):
            batches.append(len(n))
            return n * 2 ** 52 + numpy.char.str_len(word)

        assert repr(big(3, "bb")) == repr(3 * 2 ** 52 + 2) and big(-1) == 1 - 2 ** 52
        assert big([[1], [1001]], ["a", "bb"]).tolist() == [
            [n * 2 ** 52 + k for k in (1, 2)] for n in (1, 1001)]
        assert max(batches) > 100 and big(numpy.arange(0)).shape == (0,)

        @rankfs.memoize(x=rankfs.between(0, 100_000, columns=11), vectorized=True, method="linear")
        def fourth(x):
            return x ** 4, -x

        assert fourth(100_000) == (1e20, -1e5) and fourth(200_000) == (16e20, -2e5)
        assert fourth([5000, -1])[:, 1].tolist() == [-5000, 1]

        wide = rankfs.memoize(range(80))(lambda n: 2 ** n + 1)
        assert wide([1, 63, 70]).tolist() == [3, 2 ** 63 + 1, 2 ** 70 + 1]
        with raises(ValueError, "masked"):
            wide(numpy.ma.array([1, 2], mask=[0, 1]))

        table = rankfs.from_array([[1, 2], [3, 2 ** 60 + 1], [5, 6]],
                                  n=[30, 10, 20], side=["l", "r"])
        assert (table(30, "l"), table(side="r", n=10)) == (1, 2 ** 60 + 1)
        table.save("given.rankfs")
        assert rankfs.open("given.rankfs")([10, 20], "l").tolist() == [3, 5]
        ramp = rankfs.from_array([0, 10, 40], rankfs.between(0, 1), store="none")
        assert ramp(0.75) == 25
        with raises(ValueError, "these domains need (4,)"):
            rankfs.from_array([1, 2, 3], range(4))
        with raises(ValueError, "cannot hold"):
            rankfs.from_array([1, 300], bool, type="uint8")
    """)


def test_a_notebooks_habits(box):
    pythons.run(box, """
        import signal, threading, warnings

        CELL = '''
        @rankfs.memoize(n=range(1000), ignore=["hook"])
        def total(n):
            below = total(n - 1) if n else 0
            hook(n)
            return below + RATE * n + weights[0] + %d
        '''
        hook, RATE, weights = lambda n: None, 2, [0]
        exec(CELL % 0)
        assert total(10) == 110 and total(2000) == 2000 * 2001
        RATE = 3
        assert total(10) == 165 and total(2000) == 3000 * 2001
        weights[0] = 1
        assert total(10) == 176
        exec(CELL % 1)
        assert total(10) == 187
        RATE, weights[0] = 2, 0
        exec(CELL % 0)
        assert total(999) == 999_000 and total.cache_info().misses == 0

        RATE, hook = 4, lambda n: n == 50 and signal.raise_signal(signal.SIGINT)
        with raises(KeyboardInterrupt):
            total(100)
        assert total.stored(49) and not total.stored(50)
        hook = lambda n: None
        assert total(100) == 20_200 and total.cache_info().misses == 101

        def hook(n):
            if n == 50:
                thread = threading.Thread(target=globals().update, kwargs={"RATE": 6})
                thread.start(), thread.join()

        RATE = 5
        with warnings.catch_warnings(record=True) as heard:
            total(100)
        assert "`RATE` changed while it was computing" in str(heard[0].message)
        hook = lambda n: None
        assert total(100) == 6 * 5050
        RATE = 5
        assert total(100) == 5 * 5050

        calls = 0

        @rankfs.memoize(range(10))
        def counted(n):
            global calls
            calls = calls + 1
            return n

        assert [counted(n) for n in (1, 2, 1, 2)] == [1, 2, 1, 2] and calls == 2
    """)


def test_quick_calls_reach_the_store_by_the_exit_and_are_shared(box):
    code = """
        import multiprocessing, time

        @rankfs.memoize(range(400_000))
        def square(n):
            return n * n

        def work(first):
            assert all(square(n) == n * n for n in range(first, 400_000, 8))

        Process = multiprocessing.get_context("fork").Process
        workers = [Process(target=work, args=[first]) for first in (1, 2)]
        [worker.start() for worker in workers], work(0), [worker.join() for worker in workers]
        time.sleep(0.05)  # it has just looked in the store, many times and in vain
        work(1), work(2), work(3)
        print(square.cache_info().misses, *(worker.exitcode for worker in workers))
        work(4)
    """
    assert pythons.run(box, code) == "100000 0 0\n"
    assert pythons.run(box, code.replace("work(3)", "work(4)")) == "0 0 0\n"


def test_type_checkers_see_the_functions_own_signature(box):
    harness.need(importlib.util.find_spec("mypy"), "mypy")
    box.write("typed.py", textwrap.dedent("""
        import rankfs

        @rankfs.memoize(n=range(9))
        def power(n: int, *, base: float = 2) -> float:
            return base ** n

        size: float = power(3, base=1.5) + power.cache_info().hits
        power("three")
    """))
    report = box.shell(sys.executable, "-m", "mypy", "--follow-imports=silent", "--cache-dir",
                       "/dev/null", "typed.py", status=1, timeout=120,
                       env={"MYPYPATH": str(harness.SOURCE / "lib/python")}).stdout
    assert report.count("error:") == 1 and 'incompatible type "str"; expected "int"' in report


def test_threads_many_functions_and_damage(box):
    pythons.run(box, """
        import concurrent.futures, math, resource, warnings

        @rankfs.memoize(n=range(300), k=range(300))
        def paths(n, k):
            return (paths(n - 1, k) + paths(n, k - 1)) % 1000003 if n and k else 1

        sys.setswitchinterval(1e-5)
        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            sizes = range(299, 200, -7)
            found = list(pool.map(paths, sizes, sizes))
        assert found == [math.comb(2 * n, n) % 1000003 for n in sizes]

        with open(os.path.join(paths.store, "values.npy"), "r+b") as values:
            values.seek(4096 + 8 * (299 * 300 + 299))
            values.write(b"wrong")
        paths.close()
        with warnings.catch_warnings(record=True) as heard:
            assert paths(299, 299) == math.comb(598, 299) % 1000003
        assert "damaged" in str(heard[0].message)

        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
        adders = [rankfs.memoize(range(9))(lambda n, k=k: n + k) for k in range(60)]
        for _ in range(2):
            assert [add(1) for add in adders] == list(range(1, 61))
        assert sum(add.cache_info().misses for add in adders) == 60
    """)


def test_equal_arguments_of_two_types_are_one_call_only_inside_the_domain(box):
    pythons.run(box, """
        import fractions

        def plain(n, pair=(0, 1), **more):
            return n ** 20 + sum(pair) ** 20 + sum(more.values()) ** 20

        f = rankfs.memoize(n=range(2, 10), pair=rankfs.sequence(range(2), 2))(plain)
        equals = [30.0, 30, fractions.Fraction(30), True, 1.0, 1]
        for value in equals * 2:
            assert repr(f(value)) == repr(plain(value))
            assert repr(f(2, (value, 7))) == repr(plain(2, (value, 7)))
            assert repr(f(2, extra=value)) == repr(plain(2, extra=value))
        assert f.cache_info().currsize == 18
        f.forget(30.0), f.forget(2, (30.0, 7)), f.forget(2, extra=30.0)
        assert f.cache_info().currsize == 15

        g = rankfs.memoize(n=range(10))(lambda n: n * n if type(n) is int else -1)
        assert repr([g(3.0), g(3), g(True), g(1)]) == "[9, 9, 1, 1]"
        assert g.cache_info().misses == 2
    """)


def test_only_a_single_stored_entry_may_miss_a_change_in_something_large(box):
    pythons.run(box, """
        import warnings

        warnings.simplefilter("ignore")
        large = [0] * 100
        f = rankfs.memoize(n=range(10))(lambda n: n + large[0] + (n == 9) * 2 ** 70)
        for call, base in [(lambda: f(20), 20), (lambda: f(9), 9 + 2 ** 70),
                           (lambda: f([1, 2])[0], 1)]:
            for _ in range(3):
                large[0] += 100
                assert call() == base + large[0]
                misses = f.cache_info().misses
                assert call() == base + large[0] and f.cache_info().misses == misses
    """)


def test_values_too_large_for_the_tolerance_are_not_called_a_kink(box):
    pythons.run(box, """
        import math

        def table(high, **keys):
            return rankfs.memoize(x=rankfs.between(0, high), **keys)(lambda x: math.exp(x))

        for high in 25, 30, 100:
            with raises(ValueError, "log_values=True"):
                table(high, tolerance=1e-6)(1)
        assert abs(table(30, tolerance=1e-6, log_values=True)(29.5) / math.exp(29.5) - 1) < 1e-6
        assert abs(table(30, tolerance=100)(29.5) - math.exp(29.5)) < 100
    """)


def test_save_counts_the_results_that_it_leaves_out(box):
    pythons.run(box, """
        import warnings

        @rankfs.memoize(n=range(100))
        def fib(n):
            return n if n < 2 else fib(n - 1) + fib(n - 2)

        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            fib.save("p")
            rankfs.memoize(n=range(9))(lambda n: n / 2 if n else 0).save("whole")
        misfit, left_out = (str(each.message) for each in heard)
        assert "a result of type int" in misfit
        assert "7 of the 100 results of fib" in left_out  # the 93rd is the first past 2^63
        assert rankfs.open("p")(92) == 7540113804746346429
        with raises(OSError, "it is partial, made from a table that was not full"):
            rankfs.open("p")(93)
    """)


def test_what_is_no_domain_is_named_with_its_right_spelling(box):
    pythons.run(box, """
        for given, words in [(100, "100. Write range(100)"), (int, "int. Write a range"),
                             (float, "float. Write an interval"), (None, "None. Write a range, a"),
                             ({1, 2}, "{1, 2}. Write a list, which has an order: [1, 2]"),
                             ("abc", "'abc'. Write ['abc']")]:
            for decorate in rankfs.memoize(n=given), rankfs.memoize(given):
                with raises(TypeError, "the domain of `n` cannot be " + words):
                    decorate(lambda n: n)
        for given in 100, int, {1, 2}, "abc":
            with raises(TypeError, "the domain of `n` cannot be"):
                rankfs.memoize(x=range(3), n=given)(lambda x, n=2: x)
        assert rankfs.memoize(range(3), name="other")(lambda name: name).name == "other"
    """)


def test_a_tolerance_that_is_misspelt_or_has_no_use(box):
    pythons.run(box, """
        with raises(ValueError, "did you mean `tolerance`?"):
            rankfs.memoize(x=rankfs.between(0, 1), tolerence=1e-6)(lambda x: x)
        with raises(ValueError, "`tolerance` needs a parameter whose domain is a between()"):
            rankfs.memoize(n=range(1, 10), tolerance=1e-6)(lambda n: n)
    """)


def test_cache_parameters_and_the_order_of_values(box):
    pythons.run(box, """
        import functools

        f = rankfs.memoize(n=[5, 1, 3], word=["bb", "a"])(lambda n, word: n * len(word))
        assert f.cache_parameters() == functools.cache(len).cache_parameters()
        assert f.values.tolist() == [[2, 1], [6, 3], [10, 5]]
    """)


def test_an_opened_table_shows_its_domains_and_names_the_one_that_a_call_misses(box):
    pythons.run(box, """
        import enum

        Side = enum.Enum("Side", "LOW HIGH")

        @rankfs.memoize(x=rankfs.between(1, 5, 4, log=True), n=range(2, 5), side=Side,
                        pair=rankfs.sequence(range(4), 2, sum=(2, 3)))
        def f(x, n, side, pair, scale=2):
            return x * n * scale + pair[0]

        f.save("f.rankfs")
        table = rankfs.open("f.rankfs")
        assert repr(table) == (
            "<rankfs.NamedTable f(x, n, side, pair, scale=2): x in between(1.0, 5.0, columns=4, "
            "log=True), n in range(2, 5), side in ['LOW', 'HIGH'], pair in sequence(range(0, 4), "
            "2, sum=(2, 3)), scale in [2]>"), table
        x, n, side, pair, scale = table.domains.values()
        assert (x.low, x.high, n, side, scale) == (1, 5, range(2, 5), ["LOW", "HIGH"], [2])
        assert f.domains["side"] == list(Side)
        assert rankfs.memoize(**f.domains)(f.__wrapped__).entries == table.entries == 4 * 3 * 2 * 7

        good = dict(x=2, n=3, side=Side.LOW, pair=(1, 2))
        for bad, words in [
                (dict(x=6), "x=6 is not in between(1.0, 5.0, columns=4, log=True)"),
                (dict(n=[3, 9]), "n=9 is not in range(2, 5)"),
                (dict(side="UP", scale=3), "side='UP' is not in ['LOW', 'HIGH'], and scale=3 is"),
                (dict(pair=(3, 3)), "pair=(3, 3) is not in sequence(range(0, 4), 2, sum=(2, 3)), "
                                    "since it adds up to 6")]:
            for call in table, table.gradient:
                with raises(ValueError, "lies outside the table's domains: " + words):
                    call(**{**good, "side": "LOW" if "n" in bad else Side.LOW, **bad})
        with raises(ValueError, "domains: x=6 is not in"):
            f.gradient(**{**good, "x": 6})
        with raises(ValueError, "x1=-1 is not in [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, ..., 99]"):
            rankfs.from_array(range(100), list(range(100)))(-1)
    """)


def test_an_opened_table_saves_a_partial_pack_only_if_asked(box):
    pythons.run(box, """
        f = rankfs.memoize(n=range(5), k=range(2), store="f")(lambda n, k: n / 3 + k)
        f(2, 1), f.save("some.rankfs", partial=True)
        for source in "f", "some.rankfs":
            table = rankfs.open(source)
            with raises(ValueError, "lacks 9 of its 10 entries"):
                table.save("refused.rankfs")
            assert not os.path.exists("refused.rankfs")
            table.save("part.rankfs", partial=True)
            part = rankfs.open("part.rankfs")
            assert part(2, 1) == 2 / 3 + 1 and not part.stored(2, 0)
            with raises(OSError, "lacks"):
                part(2, 0)

        f.save("all.rankfs")
        for source in "f", "all.rankfs":
            rankfs.open(source).save("whole.rankfs", error=0.01)
            whole = rankfs.open("whole.rankfs")
            assert 0 < abs(whole.values - f.values).max() <= 0.01
        frame = {"k": [1, 0], "n": [3, 4]}  # `**` takes a DataFrame as such a mapping
        assert rankfs.open("all.rankfs")(**frame).tolist() == [2, 4 / 3]
        assert {name for name in dir(whole) if name[0] != "_"} == {
            "close", "domains", "entries", "gradient", "hessian", "name", "save", "store", "stored",
            "values"}
    """)
