"""Everyday recursions, written as they come. `memoize(**domains)` is the only line for rankfs.

Each job returns its answer and its function. The tests run these too.
"""

import math
import random
from collections.abc import Callable
from typing import Any

Memoize = Callable[..., Callable[[Any], Any]]
Job = Callable[[Memoize, int], tuple[Any, Any]]


def edit_distance(memoize: Memoize, length: int) -> tuple[Any, Any]:
    generator = random.Random(1)
    first, second = ("".join(generator.choices("acgt", k=length)) for _ in range(2))

    @memoize(i=range(length + 1), j=range(length + 1))
    def distance(i: int, j: int) -> Any:
        if i == 0 or j == 0:
            return i + j
        return min(distance(i - 1, j) + 1, distance(i, j - 1) + 1,
                   distance(i - 1, j - 1) + (first[i - 1] != second[j - 1]))

    return distance(length, length), distance


def knapsack(memoize: Memoize, capacity: int) -> tuple[Any, Any]:
    generator = random.Random(2)
    items = [(generator.randrange(1, capacity // 8), generator.randrange(10**6, 10**7))
             for _ in range(30)]

    @memoize(item=range(len(items) + 1), room=range(capacity + 1))
    def best(item: int, room: int) -> Any:
        if room < 0:
            return -math.inf
        if item == len(items):
            return 0
        weight, value = items[item]
        return max(best(item + 1, room), value + best(item + 1, room - weight))

    return best(0, capacity), best


def matrix_chain(memoize: Memoize, count: int) -> tuple[Any, Any]:
    generator = random.Random(3)
    sizes = [generator.randrange(10, 1000) for _ in range(count + 1)]

    @memoize(i=range(count), j=range(count))
    def cost(i: int, j: int) -> Any:
        if i == j:
            return 0
        return min(cost(i, k) + cost(k + 1, j) + sizes[i] * sizes[k + 1] * sizes[j + 1]
                   for k in range(i, j))

    return cost(0, count - 1), cost


def held_karp(memoize: Memoize, count: int) -> tuple[Any, Any]:
    generator = random.Random(4)
    cities = [(generator.random(), generator.random()) for _ in range(count)]
    apart = [[math.dist(one, other) for other in cities] for one in cities]

    @memoize(visited=range(1 << count), at=range(count))
    def tour(visited: int, at: int) -> Any:
        if visited == (1 << count) - 1:
            return apart[at][0]
        return min(apart[at][city] + tour(visited | 1 << city, city)
                   for city in range(count) if not visited >> city & 1)

    return tour(1, 0), tour


def collatz(memoize: Memoize, limit: int) -> tuple[Any, Any]:
    @memoize(n=range(1, limit))
    def steps(n: int) -> Any:
        if n == 1:
            return 0
        return 1 + steps(3 * n + 1 if n % 2 else n // 2)

    return max(range(1, limit), key=steps), steps


# With the size for a benchmark, and for a quick run.
JOBS: dict[str, tuple[Job, int, int]] = {
    "edit distance": (edit_distance, 600, 60),
    "knapsack": (knapsack, 50_000, 500),
    "matrix chain": (matrix_chain, 150, 20),
    "Held-Karp": (held_karp, 16, 8),
    "Collatz": (collatz, 1_000_000, 10_000),
}
