"""Mistakes in domains and tolerances are refused, with the cause and the cure."""

import pythons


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
            ("no longer takes `depth`", [bool], dict(depth=2)),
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
