"""Names for the array types used throughout."""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

# In a kernel's arguments an array has one axis, unless a number says otherwise. `facloc compile`
# reads that to compile the kernel without calling it.
FloatTable: TypeAlias = Annotated[Floats, 2]
FloatTables: TypeAlias = Annotated[Floats, 3]
IntTable: TypeAlias = Annotated[Ints, 2]
FlagTable: TypeAlias = Annotated[Flags, 2]

#: The positions of the open sites, ascending, so that ties go to the first in site order.
Plan: TypeAlias = NDArray[np.int64]


def positions(values: object) -> Ints:
    """One array type for every kernel call: another would be compiled afresh."""
    return np.array(values, dtype=np.int64, ndmin=1)
