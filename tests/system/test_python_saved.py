"""Saving a function that has domains, and using its table without the function."""

import harness
import pythons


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
            "close", "compiled", "domains", "entries", "gradient", "hessian", "name", "save",
            "store", "stored", "table", "values"}
    """)
