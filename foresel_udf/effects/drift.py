"""Whether the drivers are still those that a calibration's effects were learned from."""

from collections.abc import Iterator

import numpy as np

from foresel_udf.arrays import group_means
from foresel_udf.effects.calibrated import CalendarEffects, DriverSummary, rounded
from foresel_udf.effects.design.driver_indicators import event_layers
from foresel_udf.effects.setting import EffectSetting
from foresel_udf.options import Options
from foresel_udf.times.dates import DAY, civil
from foresel_udf.times.holidays import names_of

# With this many times the variation, or the periods of an event, an effect is known much better than it was.
MORE_EVIDENCE = 2.0
# A range is this quantile over the series in which the regressor moves,
RANGE_QUANTILE = 0.9
# and has changed if it is outside these multiples of what it was.
SAME_RANGE = (0.5, 1.25)
# Holidays before so many years from the end say little about the horizon.
HOLIDAY_YEARS = 10


def seen_in(setting: EffectSetting) -> DriverSummary:
    seen: DriverSummary = {"variation": {}, "ranges": {}, "events": {}}
    sample, names = setting.batch, setting.terms.mains
    starts = sample.offsets[:-1]
    for name, signal in zip(names, setting.signals.values[sample.past].T, strict=False):
        ranges = np.maximum.reduceat(signal, starts) - np.minimum.reduceat(signal, starts)
        squares = (signal - group_means(signal, setting.owner[sample.past])) ** 2
        moves = ranges.any()
        seen["variation"][name] = rounded(squares.sum() / len(starts)) if moves else 0.0
        seen["ranges"][name] = rounded(np.quantile(ranges[ranges > 0], RANGE_QUANTILE)) if moves else 0.0
    if events := setting.options.events:
        for layer in event_layers(setting.periods, events):
            covered = np.asarray(layer.exposure)[setting.periods.place[sample.past]].sum()
            seen["events"][layer.names[0]] = rounded(covered / len(starts))
    if setting.options.has_holidays:
        regions = [region for region in setting.periods.regions if region]
        first, last = civil(np.array([setting.walls.min(), setting.walls.max()]) // DAY)[0].tolist()
        years = [max(first, last - HOLIDAY_YEARS), last]
        seen["holidays"] = {"regions": regions, "years": years, "names": names_of(regions, *years)}
    return seen


def changes(saved: CalendarEffects, now: CalendarEffects) -> Iterator[str]:
    """Each as a clause. Both are of one calendar, and hold `regressors` and `seen`."""
    if "seen" not in saved:
        yield "the last does not say what its drivers were like"
        return
    for name, new in now["regressors"].items():
        old = saved["regressors"][name]
        if any(old.get(part) != new.get(part) for part in ("kind", "unit", "proportional")):
            yield f"regressor {name!r} has another kind of values than the last knew"
        for category in new.get("categories", ()):
            if category not in old.get("categories", ()):
                yield f"the last knows no category {category!r} of {name!r}"
    before, after = saved["seen"], now["seen"]
    for name in (name for name in after["ranges"] if name in before["ranges"]):
        low, high = (share * before["ranges"][name] for share in SAME_RANGE)
        if not low <= after["ranges"][name] <= high:
            yield f"regressor {name!r} has {'changed its range' if high else 'begun to vary'}"
        if after["variation"][name] > MORE_EVIDENCE * before["variation"][name]:
            yield f"the data says much more about {name!r} than the last knew"
    for name, covered in after["events"].items():
        if covered > MORE_EVIDENCE * before["events"].get(name, 0):
            yield f"the data says much more about {name!r} than the last knew"
    for region in after["holidays"]["regions"] if "holidays" in after else ():
        if region not in before["holidays"]["regions"]:
            yield f"the last knows no holidays of {region}"


def renamed_holidays(effects: dict[str, CalendarEffects], options: Options) -> str | None:
    """A clause, if the installed holidays package may not name the days as these saved effects do."""
    for learned in effects.values() if options.has_holidays else ():
        if "seen" not in learned or (saved := learned["seen"].get("holidays")) is None:
            return "the calibration does not say what the holidays package called its days"
        old, new = set(saved["names"]), set(names_of(saved["regions"], *saved["years"]))
        if old != new:
            has = f"no longer has {min(old - new)!r}" if old - new else f"now has {min(new - old)!r}"
            return f"the holidays package has changed since the calibration, and {has}"
    return None
