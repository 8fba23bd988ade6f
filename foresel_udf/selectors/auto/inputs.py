"""What the default selector reads at each origin: facts about the series, and about each method."""

from dataclasses import dataclass, fields

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.features import profile
from foresel_udf.histories.outline import LAST, LONG_RUN, RECENT, SHAPE, squash
from foresel_udf.selectors.evidence import RECENT_ORIGINS, SPARSE, Evidence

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
# Against the other methods. These are bounded.
OF_METHODS = {
    "error_gap": "The method's errors at the latest origins, against the median method's",
    "last_error_gap": "The method's error at the last origin, against the median method's",
    "likelihood_gap": "Its log-likelihood per value, against the median method's",
    "distance": "How far its forecast lies from the median forecast",
    "height": "How far above the median it lies",
    "boldness": "How much further it moves from the median's first step than the median does",
}
# Against the series itself, or the best method. These grow without bound, as logarithms.
OF_FORECASTS = {
    "behind_best": "The method's errors at the latest origins, against the best method's",
    "last_behind_best": "The same at the last origin",
    "from_last": "Its first step against the last value",
    "from_recent": "Its mean against the latest values",
    "from_long_run": "Its mean against the history's",
    "from_last_cycle": "How far it lies from the same periods a cycle earlier",
    "slope": "Its later steps against its earlier ones",
    "roughness": "How much it changes from step to step",
    "off_long_run": "How far its mean lies from the history's, as a share of that",
}
SERIES_INPUTS = ("constant", *profile.NAMES, *OF_SERIES, *SHAPE)
METHOD_INPUTS = (*OF_METHODS, *OF_FORECASTS)
MEANINGS = {name: meaning for family in profile.FAMILIES for name, meaning in family.features.items()}
MEANINGS |= OF_SERIES | SHAPE | OF_METHODS | OF_FORECASTS

# Errors and distances under this share of the level, plus this share of the noise, are rounding.
ROUNDING = 3e-6
NOISE_ROUNDING = 1e-5
# Distances are measured in recent changes plus this share of the level, which an exact series needs.
LEAST_NOISE = 2e-3
# A bounded error gap is a logarithm of at most this size.
MAX_GAP = 1.5
# A method's distance from the median is measured against the usual distance plus this share of the noise.
LEAST_SPREAD = 0.1
# Where demand is sparse, errors within this share of a demand's standard deviation tell no method apart.
SPARSE_SLACK = 0.5
# `off_long_run` is linear up to about this share of the mean, and a logarithm beyond.
SLIGHTLY_OFF = 0.1
# Where the length, the horizon and the noise are 0 as inputs, and the ranges outside which they level off.
USUAL_LENGTH, LENGTHS = 50, (6, 1000)
USUAL_HORIZON, HORIZONS = 12, (4, 48)
USUAL_NOISE, NOISES = 0.05, (0.002, 1)
# The share of zeros at which `rarity` is 0, and what brings it to about -1 to 1.
USUAL_ZEROS = 0.7
RARITY_SCALE = 6
# Zeros count as seasonal, not sparse, between these strengths of the season.
SEASONAL_ZEROS = (0.5, 0.75)

# The two fixed handicaps, which no amount of training would make exact.
# A method whose error is under this share of how far the series moved is exact. Any other loses its
# weight, so that a line or a cycle goes on to the last digit. That must show over several periods.
EXACT_ERROR = 0.02
EXACT_PERIODS = 3
INEXACT_HANDICAP = 4.0  # for each factor of e by which a method's error passes the best
# Where all methods agree, as on a constant, the simplest speaks for them.
TIE_HANDICAP = 100.0


@dataclass(frozen=True)
class Inputs:
    """By case, which is a series at an origin. Nothing here is NaN."""

    series: Floats  # SERIES_INPUTS
    methods: Floats  # method, METHOD_INPUTS
    available: Flags  # method
    handicap: Floats  # method: what is taken off its score whatever has been learned

    def take(self, index: Floats) -> "Inputs":
        return Inputs(*(getattr(self, field.name)[index] for field in fields(self)))


def inputs_of(evidence: Evidence) -> Inputs:
    """For every series and origin in turn, padding included."""
    available, level = evidence.available, np.nan_to_num(evidence.level[..., None])
    noise = np.nan_to_num(evidence.noise[..., 1:], nan=1.0)
    tiny, sparse = ROUNDING * level + NOISE_ROUNDING * noise, _sparseness(evidence)
    middle = np.nan_to_num(median_of(evidence.forecasts.swapaxes(2, 3), available[:, :, None])).swapaxes(2, 3)
    # The median stands in for a method that refused.
    forecasts = evidence.forecasts.copy()
    forecasts[~available] = np.broadcast_to(middle, forecasts.shape)[~available]
    means, distance = _over_steps(forecasts), _distance(forecasts, middle)
    spread = median_of(distance, available)

    # A forecast of no demand is exact for as long as none comes, which proves nothing.
    slack = tiny + SPARSE_SLACK * sparse * level / np.sqrt(1.01 - evidence.zeros[..., None])
    errors, windows = _errors(evidence, forecasts, slack)
    best = [np.where(available, error, np.inf).min(axis=2, keepdims=True) for error in errors]
    with np.errstate(divide="ignore"):
        behind = [np.log(error / least) for error, least in zip(errors, best, strict=True)]
    experience = windows / (windows + 1)

    gaps = [np.clip(np.log(error / median_of(error, available)), -MAX_GAP, MAX_GAP) for error in errors]
    likelihoods = evidence.likelihoods / np.sqrt(np.maximum(evidence.used, 1))[..., None]
    yardstick, start, centre = spread + LEAST_SPREAD * noise + tiny, middle[..., 0], middle.mean(axis=3)
    methods = [
        gaps[0] * 2 * experience[..., None],
        gaps[1],
        np.tanh(likelihoods - median_of(likelihoods, np.isfinite(likelihoods))),
        np.log1p(distance / yardstick),
        np.tanh((means - centre) / yardstick / 2),
        np.tanh((np.abs(means - start) - np.abs(centre - start)) / yardstick / 2),
        *(np.log1p(np.maximum(gap, 0)) for gap in behind),
        *_against_history(evidence, forecasts, means, evidence.noise[..., :1] + LEAST_NOISE * level),
    ]

    shown = np.clip(windows[..., None] * forecasts.shape[-1] / EXACT_PERIODS - 1, 0, 1)
    moved = np.abs(evidence.actuals - evidence.landmarks[..., LAST, None])[:, :, None]
    moved = evidence.earlier_mean(moved, RECENT_ORIGINS)[0]
    exact = shown * np.clip(2 - best[0] / (EXACT_ERROR * moved + tiny / 10), 0, 1)
    agreed = (distance * available <= tiny).all(axis=2, keepdims=True)
    handicap = INEXACT_HANDICAP * exact * np.maximum(behind[0], 0)
    handicap += TIE_HANDICAP * np.arange(len(evidence.methods)) * agreed

    series = _of_series(evidence, sparse, (spread / (noise + 30 * tiny))[..., 0], experience)
    # Stacking along the last axis would write each number to a cache line of its own.
    by_case = (series, np.moveaxis(np.stack(methods), 0, 3), available, handicap)
    return Inputs(*(_finite(values).reshape(-1, *values.shape[2:]) for values in by_case))


def median_of(values: Floats, chosen: Flags) -> Floats:
    """Over the chosen methods, keeping their axis. NaN where there is none."""
    ordered = values.copy()
    np.copyto(ordered, np.nan, where=~chosen)
    ordered.sort(axis=-1)
    count = chosen.sum(axis=-1, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, place, axis=-1) for place in ((count - 1) // 2, count // 2))
    return (lower + upper) / 2


def _finite(values: Floats) -> Floats:
    """With 0 for NaN and infinity. `np.nan_to_num` takes five times as long."""
    if values.dtype != bool:
        np.copyto(values, 0, where=~np.isfinite(values))
    return values


def _over_steps(values: Floats) -> Floats:
    """The mean. `mean` itself is several times slower along so short an axis."""
    return np.einsum("somh->som", values) / values.shape[-1]


def _distance(forecasts: Floats, other: Floats) -> Floats:
    differences = forecasts - other
    return _over_steps(np.abs(differences, out=differences))


def _feature(evidence: Evidence, name: str) -> Floats:
    return evidence.features[..., evidence.feature_names.index(name)]


def _sparseness(evidence: Evidence) -> Floats:
    unseasonal = np.interp(_feature(evidence, "season_strength"), SEASONAL_ZEROS, (1, 0))
    return (np.clip((evidence.zeros - SPARSE) / SPARSE + 0.25, 0, 1) * unseasonal)[..., None]


def _errors(evidence: Evidence, forecasts: Floats, slack: Floats) -> tuple[list[Floats], Floats]:
    """Each method's error at the latest origins and at the last, and how many horizons those span."""
    losses = forecasts - evidence.actuals[:, :, None]
    np.abs(losses, out=losses)
    (recent, windows), (last, _) = (evidence.earlier_mean(losses, depth) for depth in (RECENT_ORIGINS, 1))
    # Absolute error would reward a forecast of no demand.
    if (sparse := evidence.zeros > SPARSE).any():
        squares = np.square(losses, out=losses)
        recent[sparse], last[sparse] = (
            np.sqrt(evidence.earlier_mean(squares, depth)[0][sparse]) for depth in (RECENT_ORIGINS, 1)
        )
    return [recent + slack, last + slack], windows


def _against_history(evidence: Evidence, forecasts: Floats, means: Floats, noise: Floats) -> list[Floats]:
    """The last seven of OF_FORECASTS."""
    last, recent, long_run = (evidence.landmarks[..., column, None] for column in (LAST, RECENT, LONG_RUN))
    before, horizon = evidence.cycle_before(), forecasts.shape[-1]
    before = np.where(np.isnan(before), recent, before)
    distances = [
        forecasts[..., 0] - last,
        means - recent,
        means - long_run,
        _distance(forecasts, before[:, :, None]),
        2 * (_over_steps(forecasts[..., horizon // 2 :]) - means),
        _distance(forecasts[..., 1:], forecasts[..., :-1]) if horizon > 1 else 0 * means,
    ]
    off = np.abs(means - long_run) / (np.abs(long_run) + 0.05 * noise)
    return [*(squash(distance / noise) for distance in distances), np.log1p(off / SLIGHTLY_OFF)]


def _of_series(evidence: Evidence, sparse: Floats, disagreement: Floats, experience: Floats) -> Floats:
    """SERIES_INPUTS. The small factors and offsets only bring each to about -1 to 1."""
    horizon = evidence.actuals.shape[-1]
    noise = evidence.noise[..., 0] / (evidence.level + evidence.noise[..., 0])
    usual = [
        np.ones(experience.shape),
        *(_feature(evidence, name) for name in profile.NAMES),
        np.log(np.clip(evidence.used, *LENGTHS) / USUAL_LENGTH) / 2,
        np.full(experience.shape, np.log(np.clip(horizon, *HORIZONS) / USUAL_HORIZON)),
        np.log(np.clip(noise, *NOISES) / USUAL_NOISE) / 2,
        evidence.zeros,
        np.tanh(np.log(disagreement + 0.05) / 2 + 0.5),
        _feature(evidence, "drift_clarity") * _feature(evidence, "recent_drift"),
        2 * experience - 1,
    ]
    # Trends and surprises mean nothing where demand is sparse, so two inputs take the others' place.
    rarity = RARITY_SCALE * (evidence.zeros[..., None] - USUAL_ZEROS)
    parts = [np.stack(usual, axis=2) * (1 - sparse), 2 * sparse, rarity * sparse, evidence.shape]
    return np.concatenate(parts, axis=2)
