"""Names for the array types that signatures use."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Struct: TypeAlias = Any
"""One element of a structured array. Compiled code passes it by pointer and reads its fields as attributes."""
