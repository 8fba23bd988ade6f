"""numba compiles a kernel again for each constant that it is called with. These hide that one is constant."""

from typing import Any

import numpy as np

any_int: Any = np.int64
any_bool: Any = np.bool_
