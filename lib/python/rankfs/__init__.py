"""Memo tables on disk for costly functions, with interpolation and no keys stored.

    @rankfs.memoize(points=range(1, 7), depth=5)
    def score(*dice): ...

    table = rankfs.open("grids.ini", "luce")
"""

from ._core import version as __version__
from ._columns import Group
from ._memoize import Memoized, memoize
from ._table import Table, open

__all__ = ["Group", "Memoized", "Table", "__version__", "memoize", "open"]
