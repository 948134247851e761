"""Each player's share of the prizes under the independent chip model.

Its arguments are the prizes, and each line of its input has the stacks. First place goes to each
player with a chance in proportion to their stack, and so on down.
"""

import sys


def award(stacks: dict[int, float], prizes: list[float], chance: float, won: list[float]) -> None:
    """Adds to `won` what the players who are left can expect, weighted by `chance`."""
    chips = sum(stacks.values())
    if not chips:
        # As if their stacks were tiny. Short stacks are interpolated toward this.
        for player, prize in zip(stacks, prizes):
            won[player] += chance * prize
    elif prizes:
        for player, stack in stacks.items():
            if stack:
                wins = chance * stack / chips
                won[player] += wins * prizes[0]
                award({k: s for k, s in stacks.items() if k != player}, prizes[1:], wins, won)


prizes = [float(prize) for prize in sys.argv[1:]]
for line in sys.stdin:
    stacks = dict(enumerate(map(float, line.split())))
    won = [0.0] * len(stacks)
    award(stacks, prizes, 1 / sum(prizes), won)
    print(*won)
