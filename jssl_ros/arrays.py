"""Names for the NumPy array types used throughout."""

import numpy as np
from numpy.typing import NDArray

# Without type arguments, which NumPy 1.21 (Ubuntu 22.04) cannot evaluate.
Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
