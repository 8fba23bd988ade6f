"""Gardner and McKenzie's rule, as Meade (2000) describes it: difference to the least variance."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.errors import ForeselError
from foresel_udf.methods.registry import METHODS
from foresel_udf.options import Options
from foresel_udf.selectors.choice import first_least
from foresel_udf.selectors.evidence import RECENT_ORIGINS, Evidence
from foresel_udf.selectors.selector import Nothing, Selector

# What no, one and two differences call for.
TRENDS = ("no trend", "a damped trend", "a linear trend")


class LeastVariance(Selector[Nothing]):
    name = "variance"
    rule = "No trend, a damped one or a linear one, as 0, 1 or 2 differences give the least variance"
    source = "Gardner and McKenzie (1988), as in Meade (2000)"

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return ("ses", "holt", "damped")

    def features(self) -> tuple[str, ...]:
        return ("varies_least", "diff_varies_least", "diff2_varies_least")

    def check(self, methods: tuple[str, ...], options: Options) -> None:
        if len(methods) != len(TRENDS) or {_differences(name) for name in methods} != set(range(len(TRENDS))):
            raise ForeselError(
                f"Selector variance cannot choose among {', '.join(methods)}. Give one smoothing method "
                f"each with {', '.join(TRENDS)}, such as ses, damped, holt."
            )

    def needs(self, learned: Nothing, methods: tuple[str, ...]) -> tuple[tuple[str, ...], int | None]:
        return methods, RECENT_ORIGINS

    def weigh(self, evidence: Evidence, learned: Nothing, options: Options) -> Floats:
        called_for = evidence.features[..., np.array([_differences(name) for name in evidence.methods])]
        return first_least(-called_for, evidence.available)[..., None]


def _differences(method: str) -> int | None:
    """The differences that call for a smoothing method, told by its parameters."""
    parameters = METHODS[method].parameters if method in METHODS else ()
    return 1 if "phi" in parameters else 2 if "beta" in parameters else 0 if "alpha" in parameters else None


SELECTORS = (LeastVariance(),)
