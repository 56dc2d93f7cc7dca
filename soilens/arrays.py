"""Names for the kinds of NumPy array that pass between soilens's modules."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Index: TypeAlias = NDArray[np.int64]
"""Positions in another array, such as the sites of some columns."""
Value: TypeAlias = float | Array
"""One number for every column, or an array with one for each."""
