"""Random signatures, domains, calls and results, against the undecorated function."""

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
