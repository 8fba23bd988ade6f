"""Every selector by name."""

from foresel_udf.selectors import combination, sliding_simulation, variance
from foresel_udf.selectors.auto import learning
from foresel_udf.selectors.by_features import logit, regression
from foresel_udf.selectors.criteria import bootstrap, empirical, fixed
from foresel_udf.selectors.selector import Selector

SELECTORS: dict[str, Selector] = {
    selector.name: selector
    for module in (
        learning,
        fixed,
        empirical,
        bootstrap,
        sliding_simulation,
        regression,
        logit,
        variance,
        combination,
    )
    for selector in module.SELECTORS
}
