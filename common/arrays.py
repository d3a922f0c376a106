"""The array types that numeric code passes around, and a guard for scaling by them."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def or_one(sizes: NDArray[np.floating]) -> Array:
    """Sizes that are safe to divide by: what has no size is left unscaled."""
    return np.where(sizes == 0, 1.0, sizes)
