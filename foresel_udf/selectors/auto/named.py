"""A table's correction by name, as a calibration stores it.

For each of the series' inputs, `coefficients` has what it adds to each method's score, `evidence`
what it adds to the worth of each of a method's own inputs, and `tilt` how much both are greater at
the last step and less at the first. A name that is absent counts as 0.
"""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.selectors.auto.inputs import METHOD_INPUTS, SERIES_INPUTS
from foresel_udf.selectors.selector import Learned

DECIMALS = 4


def as_array(learned: Learned, methods: tuple[str, ...]) -> Floats:
    def table(part: str, columns: tuple[str, ...]) -> Floats:
        rows = [learned.get(part, {}).get(name, {}) for name in SERIES_INPUTS]
        return np.array([[row.get(column, 0.0) for column in columns] for row in rows])

    middle = np.hstack([table("coefficients", methods), table("evidence", METHOD_INPUTS)])
    tilt = table("tilt", (*methods, *METHOD_INPUTS))
    return np.stack([middle - tilt, middle + tilt], axis=1)


def by_name(coefficients: Floats, methods: tuple[str, ...]) -> Learned:
    def table(values: Floats, columns: tuple[str, ...]) -> dict[str, dict[str, float]]:
        rows = zip(SERIES_INPUTS, values.round(DECIMALS).tolist(), strict=True)
        return {name: dict(zip(columns, row, strict=True)) for name, row in rows if any(row)}

    middle, tilt = coefficients.mean(axis=1), (coefficients[:, 1] - coefficients[:, 0]) / 2
    return {
        "coefficients": table(middle[:, : len(methods)], methods),
        "evidence": table(middle[:, len(methods) :], METHOD_INPUTS),
        "tilt": table(tilt, (*methods, *METHOD_INPUTS)),
    }
