"""Names for the array types that signatures use, a change of layout, and a grouping of rows."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Struct: TypeAlias = Any
"""One element of a structured array. Compiled code passes it by pointer and reads its fields as attributes."""


def converted(array: Array, dtype: np.dtype, missing: Mapping[str, float] | None = None) -> Array:
    """A structured array in another layout, field by field. A new field is 0, unless `missing` says otherwise."""
    if array.dtype == dtype:
        return array.view(dtype)  # equal ones may differ in being marked as aligned, which makes two types for Numba
    result = np.zeros(len(array), dtype)
    for name in dtype.names or ():
        result[name] = array[name] if name in (array.dtype.names or ()) else (missing or {}).get(name, 0)
    return result


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """The distinct rows in order, and which of them each row is. `np.unique` takes twenty times as long over this."""
    order = np.lexsort(table.T[::-1])
    ordered = table[order]
    is_new = np.ones(len(table), bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    which = np.empty(len(table), int)
    which[order] = np.cumsum(is_new) - 1
    return ordered[is_new], which
