"""The points of an axis that is too long to list."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any


class LongAxis(Sequence[float]):
    """Evenly spaced points, each worked out when it is asked for."""

    def __init__(self, near: float, far: float, columns: int) -> None:
        self._near, self._far, self._columns = near, far, columns

    def __len__(self) -> int:
        return self._columns

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._columns)[index]
        return tuple(map(self._point, chosen)) if isinstance(chosen, range) else self._point(chosen)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LongAxis) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self._near, self._far, self._columns))

    def __repr__(self) -> str:
        return f"<{self._columns:,} points from {self._near!r} to {self._far!r}>"

    def _point(self, column: int) -> float:
        """It is rounded only once, so whole points are exact."""
        from fractions import Fraction  # which is slow to import, and seldom needed

        near, far = Fraction(self._near), Fraction(self._far)
        return float(near + (far - near) * column / (self._columns - 1))
