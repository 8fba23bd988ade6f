"""The second stage, with drivers: check them, and fill the regressors in periods without a sale."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np

from foresel_udf.arrays import Flags
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.pipeline.cautions import tell
from foresel_udf.pipeline.driver_checks import SUPPLY, event_cautions
from foresel_udf.pipeline.intake import Batches
from foresel_udf.pipeline.sharing import joined_samples, sample_share
from foresel_udf.series.batch import Batch, Rejected, take
from foresel_udf.series.driver_gaps.filling import Filling, filling_of, with_gaps_filled
from foresel_udf.series.inputs.holidays_col import HOLIDAYS_COL
from foresel_udf.series.inputs.regressors import REGRESSORS
from foresel_udf.series.keys import HASH_RANGE, hashes_of
from foresel_udf.series.known import MISDATED
from foresel_udf.times.dates import DAY, civil
from foresel_udf.times.holidays import digest_of, last_year_of, package_version, region_of

# There are fewer codes than this, so a column with more has a wrong one among its first.
MAX_CODES = 5000
_MISDATED = (
    "{:,} rows of future are dated on another weekday than their series' weeks. Each is taken for the week "
    "that fits the horizon, or else the one with the nearest date. To be sure, date them as the data does."
)


@dataclass
class _Seen:
    last_year: int | None  # of the horizons, if times are dates
    past: Flags  # by regressor: whether any series has a value in its history
    ahead: Flags  # the same in its horizon
    has_nulls: bool  # whether any history has a null regressor
    has_zeros: bool  # or a period without a sale
    misdated: int
    codes: set[str]
    series: Counter[str]  # by calendar
    values: Counter[str]
    # From workers whose holidays package is not the driver's: its version, a code, and the code's digest.
    holidays: set[tuple[str, str, int | None]]

    def merge(self, other: "_Seen") -> "_Seen":
        return _Seen(
            max(self.last_year or 0, other.last_year or 0) or None,
            self.past | other.past,
            self.ahead | other.ahead,
            self.has_nulls or other.has_nulls,
            self.has_zeros or other.has_zeros,
            self.misdated + other.misdated,
            set(sorted(self.codes | other.codes)[:MAX_CODES]),
            self.series + other.series,
            self.values + other.values,
            self.holidays | other.holidays,
        )


def with_drivers(
    batches: Batches, options: Options, held: ExitStack, cautions: list[str], needs_future: bool
) -> Batches:
    """One pass to check, one more for a sample if there are gaps, and none without drivers.

    What the user should know is logged, and added to `cautions`.
    """
    usable = batches.map(lambda item: [] if isinstance(item, Rejected) else [item])
    version = package_version() if options.has_holidays else None
    look = partial(_look, region=options.holidays, version=version)
    seen = usable.reduce(look, _Seen.merge, "Checking drivers") if options.has_drivers else None
    if seen is None:
        return batches
    lines = [*_holiday_cautions(seen, options), *event_cautions(options)]
    lines += [_MISDATED.format(seen.misdated)] if seen.misdated else []
    fillings: dict[str, list[Filling]] = {}
    if options.regressors and (seen.has_nulls or seen.has_zeros):
        shares = {name: sample_share(count, seen.values[name]) for name, count in seen.series.items()}
        parts = usable.reduce(partial(_sample, shares=shares), list.__iadd__, "Sampling") or []
        for calendar, sample in joined_samples(parts):
            fillings[calendar] = [filling_of(sample, number) for number in range(len(options.regressors))]
    if seen.has_nulls or any(one.keeping.only_with_a_sale for own in fillings.values() for one in own):
        batches = batches.map(partial(_filled, fillings=fillings)).keep_if_free()
        held.callback(batches.release)
    if needs_future:
        lines += _unplanned(seen, fillings, options)
    tell(lines, cautions)
    return batches


def _look(batch: Batch, region: str | None, version: str | None) -> _Seen:
    """`version` is that of the driver's holidays package, if the run has holidays."""
    known = ~np.isnan(REGRESSORS.of(batch))
    ahead = known[batch.ahead].sum(axis=(0, 1))
    past = np.array([np.count_nonzero(column) for column in known.T], np.int64) - ahead
    last_year = None
    if batch.dating:
        last_year = int(civil(batch.dating.walls(batch.future[:, -1], batch.in_zone) // DAY)[0].max())
    codes = set(HOLIDAYS_COL.of(batch)) - {None}
    compared = sorted(filter(None, {*codes, region})) if version and version != package_version() else []
    return _Seen(
        last_year,
        past > 0,
        ahead > 0,
        bool((past < len(batch.values)).any()),
        bool((batch.values == 0).any()),
        int(np.sum(batch.by_series.get(MISDATED, 0))),
        codes,
        Counter({batch.calendar: len(batch.keys)}),
        Counter({batch.calendar: len(batch.values)}),
        {(package_version(), code, digest_of(code)) for code in compared[:MAX_CODES]},
    )


def _holiday_cautions(seen: _Seen, options: Options) -> Iterator[str]:
    if seen.last_year is None:
        if options.has_holidays or options.events:
            raise ForeselError(
                f"Holidays and events need dates, and {options.time_col!r} holds plain numbers. Convert it."
            )
        return
    try:
        regions = {region_of(code) for code in sorted(seen.codes)} | {options.holidays}
    except ForeselError as error:
        raise ForeselError(f"In column {options.holidays_col!r}: {error}") from None
    for version, code, digest in sorted(seen.holidays, key=str):
        if digest != digest_of(code):
            raise ForeselError(
                f"The driver has holidays {package_version()} and a worker has {version}, which differ on "
                f"the days or names of {code}. Install one version of that package on every node."
            )
    for country in sorted({region.split("-")[0] for region in regions if region}):
        if (last := last_year_of(country)) < seen.last_year:
            yield (
                f"The holidays of {country} after {last} are not known, so none has an effect there. "
                "Upgrade the holidays package, or give them as events."
            )


def _unplanned(seen: _Seen, fillings: dict[str, list[Filling]], options: Options) -> Iterator[str]:
    """Where a blank means none, a plan may well be all blank."""
    lacking, supply = [], SUPPLY.format(value_col=options.value_col)
    for number in np.flatnonzero(seen.past & ~seen.ahead):
        name = options.regressors[number]
        if fillings and all(own[number].keeping.blank_is_none for own in fillings.values()):
            yield f"Regressor {name!r} is blank in the horizon, so none is planned. If some is: {supply}"
        else:
            lacking.append(repr(name))
    if lacking:
        raise ForeselError(f"No series has a future value of {', '.join(lacking)}. {supply}")


def _sample(batch: Batch, shares: dict[str, float]) -> list[Batch]:
    chosen = np.flatnonzero(hashes_of(batch.keys) < shares[batch.calendar] * HASH_RANGE)
    return [take(batch, chosen)] if len(chosen) else []


def _filled(item: Batch | Rejected, fillings: dict[str, list[Filling]]) -> Iterator[Batch | Rejected]:
    is_known = isinstance(item, Batch) and item.calendar in fillings
    yield with_gaps_filled(item, fillings[item.calendar]) if isinstance(item, Batch) and is_known else item
