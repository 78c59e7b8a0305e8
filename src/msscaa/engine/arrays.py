"""The two types of array that signatures name."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = Any
"""A NumPy array on the host, or a JAX array in compiled code."""

Floats = NDArray[np.float64]
"""A NumPy array of double precision, on the host."""
