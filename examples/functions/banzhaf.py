"""Voting power. It reads a quota and then the voters' weights, and prints a value for each.

A voter's is their Banzhaf index: their share of all the cases in which one vote turns the result.
The quota's is the share of all coalitions that reach it.
"""

import sys


def coalitions(weights: list[int]) -> list[int]:
    """How many coalitions of these voters have each total weight."""
    counts = [1] + [0] * sum(weights)
    for weight in weights:
        for total in range(len(counts) - 1, weight - 1, -1):
            counts[total] += counts[total - weight]
    return counts


def powers(quota: int, weights: list[int]) -> list[float]:
    swings = [sum(coalitions(weights[:i] + weights[i + 1:])[max(quota - weight, 0):quota])
              for i, weight in enumerate(weights)]
    passing = sum(coalitions(weights)[quota:]) / 2 ** len(weights)
    return [passing] + [swing / max(sum(swings), 1) for swing in swings]


for line in sys.stdin:
    numbers = [int(word) for word in line.split()]
    print(*powers(numbers[0], numbers[1:]))
