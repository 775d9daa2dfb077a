"""Names for the types of array that most functions take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Single = NDArray[np.float32]
AnyArray = NDArray[Any]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
