"""Memo tables on disk for costly functions, with interpolation and no keys stored.

    @rankfs.memoize(n=range(1000), k=range(50))
    def ways(n, k=3): ...

    table = rankfs.open("grids.ini", "luce")
"""

from ._core import version as __version__
from ._handles import Group
from ._decorator import memoize
from ._domains import Domain, arrangement, between, multiset, sequence, subset
from ._from_array import from_array
from ._function import MemoizedFunction
from ._named import NamedTable, open
from ._table import Table

__all__ = ["Domain", "Group", "MemoizedFunction", "NamedTable", "Table", "__version__",
           "arrangement", "between", "from_array", "memoize", "multiset", "open", "sequence",
           "subset"]
