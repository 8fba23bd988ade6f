"""What the default selector reads at each origin: facts about the series, and about each method."""

from dataclasses import dataclass, fields

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.features import profile
from foresel_udf.methods.registry import METHODS
from foresel_udf.selectors.evidence import RECENT_ORIGINS, SPARSE, Evidence
from foresel_udf.selectors.selector import MIN_TRAINING

# Beside the features of `profile`. Each lies about between -1 and 1.
OF_SERIES = {
    "length": "The logarithm of the history's length",
    "horizon": "The logarithm of the horizon",
    "noise": "Recent changes against the level",
    "recent_zeros": "The share of the latest periods with no demand",
    "disagreement": "The methods' distance from their median, against recent changes",
    "turning": "The product of the long and the recent drift",
    "experience": "How much of the series' own errors has been seen",
    "sparse": "How far the periods without demand fall at random, not by season",
    "rarity": "How rare demand is, where it is sparse",
}
OF_METHODS = {
    "error_gap": "The method's errors at the latest origins, against the median method's",
    "last_error_gap": "The method's error at the last origin, against the median method's",
    "likelihood_gap": "Its log-likelihood per value, against the median method's",
    "distance": "How far its forecast lies from the median forecast",
    "height": "How far above the median it lies",
    "boldness": "How much further it moves from the median's first step than the median does",
}
SERIES_INPUTS = ("constant", *profile.NAMES, *OF_SERIES)
# Errors and distances under this share of the level are rounding.
ROUNDING = 3e-6
MAX_GAP = 1.5
# For doubling the level of a series that has only a few values.
NEW_HANDICAP = 8.0
# For forecasting that a dormant series returns to its recent mean.
DORMANT_HANDICAP = 100.0
# Logarithms of a ratio of errors, and of a distance from the median, at which handicaps begin.
FAR_GAP, WILD_DISTANCE = 2.0, 2.5
# For a method that is not made for intermittent demand, on a series that is wholly so.
SPARSE_HANDICAP = 6.0


@dataclass(frozen=True)
class Inputs:
    """By case, which is a series at an origin. Nothing here is NaN."""

    series: Floats  # SERIES_INPUTS
    methods: Floats  # OF_METHODS, method
    available: Flags  # method
    handicap: Floats  # method: what is taken off its score whatever has been learned

    def take(self, index: Floats) -> "Inputs":
        return Inputs(*(getattr(self, field.name)[index] for field in fields(self)))

    @staticmethod
    def join(parts: list["Inputs"]) -> "Inputs":
        return Inputs(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Inputs)))


def inputs_of(evidence: Evidence) -> Inputs:
    """For every series and origin in turn, padding included."""
    available, forecasts, level = evidence.available, evidence.forecasts, evidence.level[..., None]
    noise = np.nan_to_num(evidence.noise[..., 1:], nan=1.0)
    tiny = ROUNDING * np.nan_to_num(level) + 1e-5 * noise
    known = np.where(available[..., None], forecasts, 0.0)
    middle = np.nan_to_num(median_of(forecasts.swapaxes(2, 3), available[:, :, None])).swapaxes(2, 3)
    sparse = _sparseness(evidence)
    # A forecast of no demand is exact for as long as none comes, which proves nothing.
    slack = tiny + 0.5 * sparse * level / np.sqrt(1.01 - evidence.zeros[..., None])
    errors, windows = _errors(evidence, np.where(available[..., None], forecasts, middle), slack)
    means = _over_steps(known)
    known -= middle
    distance = _over_steps(np.abs(known, out=known))
    spread = median_of(distance, available)
    yardstick = spread + 0.1 * noise + tiny
    start, centre = middle[..., 0], middle.mean(axis=3)
    likelihoods = evidence.likelihoods / np.sqrt(np.maximum(evidence.used, 1))[..., None]
    experience = windows / (windows + 1)
    gaps = [np.clip(np.log(error / median_of(error, available)), -MAX_GAP, MAX_GAP) for error in errors]
    methods = [
        gaps[0] * 2 * experience[..., None],
        gaps[1],
        np.tanh(likelihoods - median_of(likelihoods, np.isfinite(likelihoods))),
        np.log1p(distance / yardstick),
        np.tanh((means - centre) / yardstick / 2),
        np.tanh((np.abs(means - start) - np.abs(centre - start)) / yardstick / 2),
    ]
    handicap = _handicap(errors[0], available, distance / yardstick, windows * forecasts.shape[-1])
    handicap += _sparse_handicap(evidence, sparse, errors[0], means)
    # Where all agree, as on a constant, the simplest speaks for them.
    handicap += (
        30.0 * np.arange(len(evidence.methods)) * (distance * available <= tiny).all(axis=2, keepdims=True)
    )
    # Hardly an origin is this short, so nothing teaches that a few values show no trend.
    newness = np.clip(2 - evidence.used[..., None] / (MIN_TRAINING - 2), 0, 1)
    handicap += NEW_HANDICAP * newness * np.abs(means - start) / (np.abs(start) + evidence.noise[..., :1])
    by_case = (
        _of_series(evidence, sparse, (spread / (noise + 30 * tiny))[..., 0], experience),
        np.stack(methods, axis=2) * available[:, :, None],
        available,
        handicap,
    )
    return Inputs(*(np.nan_to_num(values).reshape(-1, *values.shape[2:]) for values in by_case))


def _over_steps(values: Floats) -> Floats:
    """The mean. `mean` itself is several times slower along so short an axis."""
    return np.einsum("somh->som", values) / values.shape[-1]


def _feature(evidence: Evidence, name: str) -> Floats:
    return evidence.features[..., evidence.feature_names.index(name)]


def _sparseness(evidence: Evidence) -> Floats:
    unseasonal = np.clip(3 - 4 * _feature(evidence, "season_strength"), 0, 1)
    return (np.clip((evidence.zeros - SPARSE) / SPARSE + 0.25, 0, 1) * unseasonal)[..., None]


def _errors(evidence: Evidence, forecasts: Floats, slack: Floats) -> tuple[list[Floats], Floats]:
    """Each method's error at the latest origins and at the last. The median's stands in where it refused."""
    forecasts -= evidence.actuals[:, :, None]
    losses = np.abs(forecasts, out=forecasts)
    # Absolute error would reward a forecast of no demand.
    sparse = evidence.zeros > SPARSE
    (recent, windows), (last, _) = (evidence.earlier_mean(losses, depth) for depth in (RECENT_ORIGINS, 1))
    if sparse.any():
        squares = np.square(losses, out=losses)
        recent[sparse], last[sparse] = (
            np.sqrt(evidence.earlier_mean(squares, depth)[0][sparse]) for depth in (RECENT_ORIGINS, 1)
        )
    return [recent + slack, last + slack], windows


def _of_series(evidence: Evidence, sparse: Floats, disagreement: Floats, experience: Floats) -> Floats:
    horizon = evidence.actuals.shape[-1]
    noise = evidence.noise[..., 0] / (evidence.level + evidence.noise[..., 0])
    usual = [
        np.ones(experience.shape),
        *(_feature(evidence, name) for name in profile.NAMES),
        np.log(np.clip(evidence.used, 6, 1000) / 50) / 2,
        np.full(experience.shape, np.log(np.clip(horizon, 4, 48) / 12)),
        np.log(np.clip(noise, 0.002, 1) / 0.05) / 2,
        evidence.zeros,
        np.tanh(np.log(disagreement + 0.05) / 2 + 0.5),
        _feature(evidence, "drift_clarity") * _feature(evidence, "recent_drift"),
        2 * experience - 1,
    ]
    # Trends and surprises mean nothing where demand is sparse, so two inputs take the others' place.
    rarity = 6 * (evidence.zeros[..., None] - 0.7)
    return np.concatenate([np.stack(usual, axis=2) * (1 - sparse), 2 * sparse, rarity * sparse], axis=2)


def _handicap(errors: Floats, available: Flags, distance: Floats, periods: Floats) -> Floats:
    """Cases too rare to learn from: a method far worse than the best, and a wild one not far better."""
    # Over few periods, a method is far better by chance.
    far = FAR_GAP + 6 * np.exp(-periods[..., None] / 3)
    best = np.where(available, errors, np.inf).min(axis=2, keepdims=True)
    with np.errstate(divide="ignore"):
        worse = np.maximum(np.log(errors / best) - far, 0)
    proven = np.maximum(np.log(median_of(errors, available) / errors) - far, 0)
    return 3 * worse + 2 * np.maximum(np.log1p(distance) - WILD_DISTANCE - 3 * proven, 0)


def _sparse_handicap(evidence: Evidence, sparse: Floats, errors: Floats, means: Floats) -> Floats:
    """Sparse demand is for the methods made for it, unless another has done far better on the series."""
    suited = np.array([METHODS[name].sparse for name in evidence.methods]) & evidence.available
    best = np.where(suited, errors, np.inf).min(axis=2, keepdims=True)
    unproven = np.clip(np.log2(np.maximum(errors / best, 0.1)) + 1.5, 0, 1) * ~suited
    dormancy = _feature(evidence, "dormancy")[..., None]
    revival = np.abs(means) / (evidence.level[..., None] + ROUNDING)
    return SPARSE_HANDICAP * sparse * unproven + DORMANT_HANDICAP * dormancy * revival


def median_of(values: Floats, chosen: Flags) -> Floats:
    """Over the chosen methods, keeping their axis. NaN where there is none."""
    ordered = values.copy()
    np.copyto(ordered, np.nan, where=~chosen)
    ordered.sort(axis=-1)
    count = chosen.sum(axis=-1, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, place, axis=-1) for place in ((count - 1) // 2, count // 2))
    return (lower + upper) / 2
