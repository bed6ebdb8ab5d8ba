"""Names for the array types in use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def summed(groups: Ints, values: Floats, count: int) -> Floats:
    """Return the sum of `values` in each of `count` groups. `groups` holds each value's group number."""
    return np.asarray(np.bincount(groups, values, count), dtype=np.float64)
