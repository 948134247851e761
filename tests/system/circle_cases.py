"""Random chains, decision problems and games, and their solutions in rational numbers."""

import itertools
import math
import random
from fractions import Fraction

# A state is (player, moves), where the player is max or min. A move is (reward, [(weight, state)]).
KINDS = ["chain", "slow chain", "decisions", "ties", "discount", "game", "turns", "free loops",
         "traps", "circles in a row"]


def spread(chance, states, total, most=3):
    """Weights that are exact as doubles, and add up to `total`."""
    cuts = sorted(chance.randrange(1, 64) for _ in range(chance.randrange(most)))
    return [(total * (b - a) / 64, chance.choice(states))
            for a, b in zip([0, *cuts], [*cuts, 64]) if b > a]


def make(kind, chance, is_quick=False):
    size = chance.randint(1, 6) if kind != "circles in a row" else 60
    slowest = 5 if is_quick or kind in ("chain", "ties") else 9 if kind == "traps" else 18
    leak = 2.0 ** -chance.randint(1, slowest)
    states = []
    for own in range(size):
        near = range(own // 2 * 2, min(own // 2 * 2 + 4, size)) if size == 60 else range(size)
        player = chance.choice([max, min]) if kind == "game" else min if kind == "traps" else max
        moves = []
        for _ in range(1 if "chain" in kind or size == 60 else chance.randint(1, 3)):
            own_leak = leak if kind in ("discount", "ties") else chance.choice([leak, 2 * leak])
            reward = chance.randint(0, 2 if kind == "ties" else 64) / 64 * own_leak
            moves.append((reward, spread(chance, near, 1 - own_leak)))
            if kind == "turns" and chance.random() < 0.6:
                moves[-1] = (1 - own_leak + reward, [(-w, to) for w, to in moves[-1][1]])
        if kind == "free loops" and chance.random() < 0.6:
            moves.insert(chance.randrange(2), (0, spread(chance, near, 1, 2)))
        if kind == "traps" and chance.random() < 0.5:
            moves = moves[:chance.randrange(2)] + [(1, spread(chance, near, 1, 2))]
        states.append((player, moves))
    return states


def solve_linear(rows):
    """rows[i] is (reward, weights). By elimination, from the last state back."""
    size = len(rows)
    matrix = [[Fraction(i == j) for j in range(size)] + [Fraction(reward)]
              for i, (reward, _) in enumerate(rows)]
    for row, (_, weights) in zip(matrix, rows):
        for weight, to in weights:
            row[to] -= Fraction(weight)
    for i in reversed(range(size)):
        matrix[i] = [x / matrix[i][i] for x in matrix[i]]
        for row in matrix:
            if row is not matrix[i] and row[i]:
                row[:] = [x - row[i] * y for x, y in zip(row, matrix[i])]
    return [row[-1] for row in matrix]


def follow(moves):
    """The limit of sweeps from 0, where each state has one move. A closed loop never ends."""
    def reach(state):
        found = {state}
        for _ in moves:
            found |= {to for each in found for _, to in moves[each][1]}
        return found

    closed = {own for own in range(len(moves))
              if all(sum(abs(w) for w, _ in moves[each][1]) == 1 for each in reach(own))}
    endless = {own for own in range(len(moves)) if any(moves[e][0] for e in reach(own) & closed)}
    values = solve_linear([(0, []) if own in closed else move for own, move in enumerate(moves)])
    return [math.inf if own in endless else value for own, value in enumerate(values)]


def apply(states, values):
    return [player(Fraction(reward) + sum(Fraction(w) * values[to] for w, to in weights)
                   for reward, weights in moves) for player, moves in states]


def solve(kind, states):
    """Tries every choice of moves."""
    outcomes = map(follow, itertools.product(*(moves for _, moves in states)))
    if kind in ("free loops", "traps"):
        return [states[0][0](column) for column in zip(*outcomes)]
    return next(values for values in outcomes if apply(states, values) == values)


def has_other_solutions(states, truth):
    """Under `max`, some states can rise together if each has a free move that stays among them."""
    rising = set(range(len(states)))
    for _ in states:
        rising = {own for own in rising for reward, weights in states[own][1]
                  if sum(w for w, to in weights if to in rising) == 1 and not reward}
    return bool(rising)


def is_well_conditioned(kind, states):
    """Slow mixing alone is no excuse. With changes of sign or several solutions, it may be."""
    leaks = [1 - sum(abs(w) for w, _ in weights) for _, moves in states for _, weights in moves]
    return kind not in ("turns", "free loops") or min(filter(None, leaks)) >= 2 ** -8


def cases(kind, count, is_quick=False):
    for seed in range(count):
        chance = random.Random(f"{kind} {seed}")
        states = make(kind, chance, is_quick)
        yield seed, states, solve(kind, states), 10.0 ** -chance.randint(3, 8)
