"""How groups of series differ from their table: additive random effects of the attributes that matter.

Columns are added by forward selection, each fitted to what those before it left. A group's mean is shrunk
towards 0 by empirical Bayes. Only a few columns and their largest groups are kept, so that the result is
small whatever the attributes are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Floats, Ints, Texts

MAX_COLUMNS = 3
# A column has at most this many groups, and they hold at most this many numbers together.
MAX_GROUPS = 64
MAX_NUMBERS = 2000
MIN_GROUP_SIZE = 3
# Groups clearly differ if chance would make them seem to less often than this.
SIGNIFICANCE = 0.002


@dataclass(frozen=True)
class Deviations:
    """Each series' own estimate of some quantities, less what is expected. They may be complex."""

    values: np.ndarray  # series by quantity
    weights: Floats  # by series: about 1 over the variance of each of its values
    # Series by fold by quantity: each stretch of time's part in the error. It shows what errors are common.
    folds: np.ndarray | None = None

    def less(self, expected: np.ndarray) -> "Deviations":
        return replace(self, values=self.values - expected)


def group_effects(deviations: Deviations, labels: Mapping[str, Texts]) -> dict[str, dict[str, np.ndarray]]:
    """By column and label: what to add to the table's values. Empty unless groups clearly differ."""
    most = min(MAX_GROUPS, MAX_NUMBERS // deviations.values.shape[1])
    columns = {name: _largest_groups(texts, most) for name, texts in labels.items()}
    columns = {name: (names, group) for name, (names, group) in columns.items() if names}
    effects: dict[str, dict[str, np.ndarray]] = {}
    tried = len(columns)
    while columns and len(effects) < MAX_COLUMNS:
        fitted = {name: shrunk_means(deviations, group, tried) for name, (_, group) in columns.items()}
        explained = {
            name: deviations.weights @ (np.abs(_by_series(means, columns[name][1])) ** 2).sum(axis=1)
            for name, means in fitted.items()
        }
        best = max(explained, key=explained.__getitem__)
        if not explained[best] > 0:
            break
        names, group = columns.pop(best)
        effects[best] = dict(zip(names, fitted[best], strict=True))
        deviations = deviations.less(_by_series(fitted[best], group))
    return effects


def summed_effects(
    effects: Mapping[str, Mapping[str, object]], labels: Mapping[str, Texts], series: Ints, width: int
) -> Floats:
    """For each of `series`, the sum of its groups' effects. A column or label that is new adds nothing."""
    total = np.zeros((len(series), width))
    for column in sorted(effects.keys() & labels.keys()):
        numbers = {label: number for number, label in enumerate(effects[column])}
        group = np.array([numbers.get(label, -1) for label in labels[column][series]], np.int64)
        total += _by_series(np.array(list(effects[column].values()), float).reshape(-1, width), group)
    return total


def shrunk_means(deviations: Deviations, group: Ints, tried: int = 1) -> np.ndarray:
    """Group by quantity: the posterior mean, or all 0 if none is clear. A series in no group has -1.

    `tried` is the number of such groupings, among which chance has more room.
    """
    from scipy.special import fdtrc  # slow to import, and workers never need it

    values, count = deviations.values, group.max() + 1
    shares = (group == np.arange(count)[:, None]) * deviations.weights
    totals = shares.sum(axis=1, keepdims=True)
    shares /= totals
    means, members = shares @ values, group >= 0
    freedom = members.sum() - count
    within = deviations.weights[members] @ np.abs(values[members] - means[group[members]]) ** 2
    noise = np.maximum(within / freedom, 1) / totals
    if deviations.folds is not None:
        common = (np.abs(np.tensordot(shares, deviations.folds, 1)) ** 2).sum(axis=1)
        noise = np.maximum(noise, np.maximum(common, common.mean(axis=1, keepdims=True)))
        freedom = min(freedom * values.shape[1], count * (deviations.folds.shape[1] - 1) * values.shape[1])
    ratios, parts = np.abs(means) ** 2 / noise, 1 + np.iscomplexobj(values)
    chance = fdtrc(parts * count, parts * freedom, ratios.mean(axis=0)).min()
    if not chance * values.shape[1] * tried < SIGNIFICANCE:
        return np.zeros_like(means)
    between = np.maximum((ratios - 1).sum(axis=0), 0) / (1 / noise).sum(axis=0)
    return means * between / (between + noise)


def _largest_groups(labels: Texts, most: int) -> tuple[list[str], Ints]:
    """Their labels, and each series' position among those, or -1. None where all series are in one."""
    names, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    kept = np.sort(np.argsort(-sizes, kind="stable")[:most])
    kept = kept[(sizes[kept] >= MIN_GROUP_SIZE) & (sizes[kept] < len(labels))]
    position = np.full(len(names), -1)
    position[kept] = np.arange(len(kept))
    return names[kept].tolist(), position[group]


def _by_series(by_group: np.ndarray, group: Ints) -> np.ndarray:
    return np.where(group[:, None] >= 0, by_group[group], 0)
