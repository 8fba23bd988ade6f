"""Every feature by name."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.errors import unknown_name
from foresel_udf.features import fildes, meade, profile
from foresel_udf.features.family import Family
from foresel_udf.histories.views import Views

FEATURES: dict[str, Family] = {
    name: family
    for module in (profile, meade, fildes)
    for family in module.FAMILIES
    for name in family.features
}


def resolve(names: tuple[str, ...]) -> tuple[str, ...]:
    """The names in registry order, each once, with `all` standing for every feature."""
    for name in names:
        if name not in FEATURES and name != "all":
            raise unknown_name("feature", name, FEATURES)
    return tuple(name for name in FEATURES if name in names or "all" in names)


def compute(names: tuple[str, ...], views: Views) -> Floats:
    """History by feature: finite or NaN."""
    columns: dict[str, Floats] = {}
    out = np.empty((len(views.histories), len(names)))
    for position, name in enumerate(names):
        if name not in columns:
            columns.update(zip(FEATURES[name].features, FEATURES[name].run(views).T, strict=True))
        out[:, position] = columns[name]
    return out
