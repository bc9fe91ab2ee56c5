"""Names for the array types that the packages exchange."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["Booleans", "Complexes", "Floats", "Integers"]

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.signedinteger[Any]]
Booleans = NDArray[np.bool_]
