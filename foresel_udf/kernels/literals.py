"""Wrappers for the constant arguments of kernels.

numba compiles a kernel once for `f(1)` and again for `f(2)`. It compiles `f(any_int(1))` and
`f(any_int(2))` once between them.
"""

from typing import Any

import numpy as np

any_int: Any = np.int64
any_bool: Any = np.bool_
