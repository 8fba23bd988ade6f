"""What a family of features is, and the driver that computes one over many histories."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import types

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.views import View, Views
from foresel_udf.jit import compiled_for, kernel

# kernel(y, periods, scale, out): `y` is one finite history of any length from 1, perhaps constant,
# divided by `scale`. `out` has a place for each feature, NaN on entry; NaN or infinity means null.
Kernel = Callable[[Floats, Floats, float, Floats], None]


@dataclass(frozen=True)
class Family:
    """Features that share their work. Asking for one computes its family and no other."""

    kernel: Kernel
    features: dict[str, str]  # name and one-line definition, in the order of `out`
    source: str
    view: View = View.CLASSICAL

    def run(self, views: Views) -> Floats:
        """History by feature: finite or NaN."""
        histories, shown = views.histories, views[self.view]
        out = np.full((len(histories), len(self.features)), np.nan)
        driver = compiled_for(_describe_each, _DESCRIBE_EACH)
        driver(self.kernel, shown.values, shown.offsets, shown.periods, histories.scale, out)
        out[~np.isfinite(out)] = np.nan
        return out


_VECTOR, _MATRIX = types.float64[::1], types.float64[:, ::1]
_KERNEL = types.FunctionType(types.void(_VECTOR, _VECTOR, types.float64, _VECTOR))
_DESCRIBE_EACH = types.void(_KERNEL, _VECTOR, types.int64[::1], _MATRIX, _VECTOR, _MATRIX)


@kernel
def _describe_each(
    describe: Kernel, values: Floats, offsets: Ints, periods: Floats, scale: Floats, out: Floats
) -> None:
    for case in range(len(scale)):
        describe(values[offsets[case] : offsets[case + 1]], periods[case], scale[case], out[case])
