"""A batch with its evidence, in the compact form in which it waits between passes."""

from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.by_driver import Stretch
from foresel_udf.effects.reported import FinalEffects
from foresel_udf.methods.method import FALLBACK
from foresel_udf.pipeline.splits import NOTHING_WITHHELD, Withheld
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.series.batch import Batch
from foresel_udf.series.counts import SeriesCounts


@dataclass(frozen=True)
class Season:
    """Of a history without effects, by series and step or broadcasting to that."""

    index: Floats  # its factor
    shift: Floats  # what it adds
    latest: Floats  # the latest value without it


@dataclass(frozen=True)
class FinalFacts:
    """What the output tables say of each series at its final origin."""

    parameters: list[Floats]  # by method: series by parameter
    features: Floats  # series by `Plan.features`
    trimmed: Ints  # leading zeros left out
    season_length: Floats
    breaks: Floats  # series by the columns of `Repaired.found`
    lead: Ints  # periods between the last value and the origin
    scale: Floats  # the unit of the levels in `breaks`
    season: Season
    set_aside: Stretch  # the shocks
    effects: FinalEffects
    failures: SeriesCounts  # see `failures_of`

    def plain(self, chosen: Flags) -> "FinalFacts":
        """For a forecast of the `chosen` series that has no season and no effects."""
        own = zip((1, 0, 0), vars(self.season).values(), strict=True)
        season = Season(*(np.where(chosen[:, None], none, values) for none, values in own))
        return replace(self, season=season, effects=self.effects.without(chosen))


@dataclass(frozen=True)
class PackedEvidence:
    """Forecasts at earlier origins are nearly all of the bytes, so they are kept in single precision.

    They are stored as distances from that origin's fallback forecast, which keeps the digits that matter.
    """

    rest: Evidence  # its `forecasts` hold the final origin alone
    anchors: Floats  # series by earlier origin: the fallback forecast
    distances: Floats  # a row per earlier origin that was fitted, and a last one of NaN
    rows: Ints  # series by earlier origin: the row of `distances`

    @staticmethod
    def of(evidence: Evidence) -> "PackedEvidence":
        forecasts, fitted = evidence.forecasts, evidence.lengths[:, 1:] > 0
        anchors = np.nan_to_num(forecasts[:, 1:, evidence.methods.index(FALLBACK), None, :1])
        distances = [forecasts[:, 1:][fitted] - anchors[fitted], np.full_like(forecasts[0, :1], np.nan)]
        return PackedEvidence(
            rest=replace(evidence, forecasts=forecasts[:, :1].copy()),
            anchors=anchors,
            distances=np.concatenate(distances, dtype=np.float32),
            rows=np.where(fitted, np.cumsum(fitted).reshape(fitted.shape) - 1, -1),
        )

    def unpack(self, index: Ints | None, origins: int | None) -> Evidence:
        index = None if index is None or np.array_equal(index, np.arange(len(self.rest))) else index
        evidence = self.rest if index is None else self.rest.take(index)
        chosen = slice(None) if index is None else index
        earlier = self.distances[self.rows[chosen, :origins]]
        forecasts = np.empty((len(earlier), earlier.shape[1] + 1, *earlier.shape[2:]))
        forecasts[:, :1] = evidence.forecasts
        np.add(earlier, self.anchors[chosen, :origins], out=forecasts[:, 1:])
        return replace(evidence.latest(forecasts.shape[1]), forecasts=forecasts)


@dataclass(frozen=True)
class Gathered:
    batch: Batch
    facts: FinalFacts
    packed: PackedEvidence
    withheld: Withheld = NOTHING_WITHHELD

    def evidence(self, index: Ints | None = None, origins: int | None = None) -> Evidence:
        """Of all series or of those in `index`, with all earlier origins or the latest `origins`."""
        return self.packed.unpack(index, origins)

    @property
    def methods(self) -> tuple[str, ...]:
        return self.packed.rest.methods

    @property
    def hashes(self) -> Ints:
        return self.packed.rest.hashes
