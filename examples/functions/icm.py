"""The chip leader's equity under the independent chip model. Its arguments are the prizes.

First place goes to each player with a chance in proportion to their stack, and so on down.
"""

import sys


def equity(leader: float, rivals: list[float], prizes: list[float]) -> float:
    if not prizes:
        return 0
    chips = leader + sum(rivals)
    total = leader / chips * prizes[0]
    for i, rival in enumerate(rivals):
        total += rival / chips * equity(leader, rivals[:i] + rivals[i + 1:], prizes[1:])
    return total


prizes = [float(prize) for prize in sys.argv[1:]]
for line in sys.stdin:
    leader, *rivals = map(float, line.split())
    print(equity(leader, [stack for stack in rivals if stack], prizes) / sum(prizes))
