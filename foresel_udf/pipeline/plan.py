"""A run's options with every name resolved, checked before any work starts."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from foresel_udf.arrays import Ints
from foresel_udf.effects.calibrated import CalendarEffects
from foresel_udf.effects.setting import EffectSetting
from foresel_udf.errors import ForeselError, unknown_name
from foresel_udf.features.registry import resolve
from foresel_udf.methods.candidate import Candidate
from foresel_udf.methods.extra.resolving import resolve_extras
from foresel_udf.methods.registry import CANDIDATES, simplest_first
from foresel_udf.methods.table.groups import Survey
from foresel_udf.options import Options
from foresel_udf.pipeline.calibration import LEARNED_UNDER, Calibration
from foresel_udf.selectors.registry import SELECTORS
from foresel_udf.selectors.selector import MIN_TRAINING, Selector
from foresel_udf.series.batch import Batch
from foresel_udf.series.inputs.registry import check_roles
from foresel_udf.times.clock import Clock

# These are fitted whatever the pool is.
# Options that a saved calibration supplies unless the caller sets them.
INHERITED = tuple(name for name in LEARNED_UNDER if name not in ("horizon", "freq", "season_length"))


@dataclass(frozen=True)
class Plan:
    """All that a worker needs to know of a run, besides the series."""

    options: Options
    selector: Selector
    calibration: Calibration | None
    features: tuple[str, ...]  # those of the series table
    clock: Clock = Clock("number")  # noqa: RUF009 (it is frozen). The source's, once there is one.
    effects: dict[str, CalendarEffects] = field(default_factory=dict)  # by calendar: what its series share
    models: dict[str, Any] = field(default_factory=dict)  # by candidate: what it learned from the table
    suited: frozenset[str] = frozenset()  # the calendars whose table the global model can help
    surveys: dict[str, Survey] = field(default_factory=dict)  # by calendar
    is_backtest: bool = False  # series that cannot be forecast are then counted, however many they are
    span: int | None = None  # with a hierarchy: the periods of the longest series
    # By calendar and group: the share of its series on which extra methods are run at earlier origins.
    tried_shares: dict[tuple[str, str | None], float] = field(default_factory=dict)

    @staticmethod
    def of(options: Options) -> "Plan":
        if options.extra_methods:
            options = options.model_copy(update={"extra_methods": resolve_extras(options.extra_methods)})
        saved = None if options.calibration is None else Calibration.of(options.calibration)
        if saved is not None:
            unset = [name for name in INHERITED if name not in options.model_fields_set]
            given = {name: getattr(options, name) for name in options.model_fields_set - {"calibration"}}
            options = Options.parse({name: saved.options.get(name) for name in unset} | given)
            if mismatch := saved.mismatch(options):
                # A calibration holds no code, and what it names is never imported.
                again = (
                    "Give the same extra_methods, or calibrate"
                    if "extra_methods" in mismatch
                    else "Calibrate"
                )
                raise ForeselError(
                    f"The calibration does not fit: {mismatch}. {again} again with these options."
                )
        check_roles(options)
        if options.selector not in SELECTORS:
            raise unknown_name("selector", options.selector, SELECTORS)
        methods = _pool_of(options, SELECTORS[options.selector], ())
        selector = _selector_of(options)
        selector.check(methods, options)
        features = resolve(selector.features() + options.features)
        plan = Plan(options, selector, saved, features)
        return replace(plan, effects=saved.effects, models=saved.models) if saved else plan

    def afresh(self) -> "Plan":
        """With the options of its saved calibration, but nothing that it learned."""
        return replace(self, calibration=None, effects={}, models={}, surveys={}, tried_shares={})

    @property
    def follows_dates(self) -> bool:
        """Whether seasons follow the calendar. Not if the user wants none, or has asked for one method."""
        options = self.options
        has_none = options.seasonal_adjust == "never" or options.season_length == (1.0,)
        return not (_asks_for_one(options) or has_none)

    @property
    def borrows_year(self) -> bool:
        """Not if the user has named the seasons."""
        return self.follows_dates and self.selector.shares_seasons and not self.options.season_length

    def origins(self, lengths: Ints) -> Ints:
        """`Evidence.lengths` for series of these lengths. In a hierarchy, all have the same dates."""
        if self.span is None:
            return self.selector.schedule()(lengths, self.options)
        earlier = lengths[:, None] - self.periods_back[1:]
        return np.column_stack([lengths, np.where(earlier >= MIN_TRAINING, earlier, 0)])

    @property
    def periods_back(self) -> Ints:
        """With a hierarchy: how far each origin lies before the final one."""
        assert self.span is not None
        (lengths,) = self.selector.schedule()(np.array([self.span]), self.options)
        return self.span - lengths

    def setting(self, batch: Batch, learned: CalendarEffects | None = None) -> EffectSetting:
        """The batch, laid out for fitting its effects."""
        described = (learned or self.effects.get(batch.calendar, {})).get("regressors", {})
        # In the order of the batch's columns, which a saved calibration need not have.
        regressors = {name: described[name] for name in self.options.regressors}
        return EffectSetting(batch, self.options, regressors, self.follows_dates, self.borrows_year)

    def candidate(self, name: str) -> Candidate:
        return CANDIDATES.get(name) or self.options.extra_methods[self.options.extra_names.index(name)]

    def pool(self, calendar: str, periods: tuple[float, ...]) -> tuple[str, ...]:
        """The methods that the selector weighs. A saved calibration keeps the pool it was made with."""
        if self.calibration and (whole := self.calibration.find(calendar, None)):
            return tuple(whole["methods"])
        return _pool_of(self.options, self.selector, periods, calendar in self.suited)

    def leans_on_table(self, calendar: str, periods: tuple[float, ...]) -> bool:
        """Whether the global model is in the pool unasked. Methods that a user names are all fitted."""
        return not self.options.methods and bool(
            {*self.selector.table_pool} & {*self.pool(calendar, periods)}
        )

    @property
    def samples_extras(self) -> bool:
        """Whether the selector can weigh extra methods by their errors on a sample of the series."""
        options = self.options
        has_known = not options.methods or set(options.methods) - set(options.extra_names)
        return bool(options.extra_methods and has_known) and self.selector.samples_extras

    def tried_share(self, calendar: str) -> float:
        """Below 1, a series' own errors under extra methods are not read, even where it has them."""
        if self.calibration and (whole := self.calibration.find(calendar, None)):
            return 0.0 if whole.get("extras_on_sample") else 1.0
        return self.tried_shares.get((calendar, None), 1.0)

    def needs(self, calendar: str, periods: tuple[float, ...]) -> tuple[tuple[str, ...], int | None]:
        """The methods to fit, and at how many earlier origins: None for all that are scheduled."""
        pool = self.pool(calendar, periods)
        entries = self.calibration.ensembles if self.calibration else []
        needs = [self.selector.needs(e["learned"], pool) for e in entries if e["calendar"] == calendar]
        if not needs:
            return pool, None
        counts = [count for _, count in needs if count is not None]
        methods = simplest_first(
            tuple(name for names, _ in needs for name in names), self.options.extra_names
        )
        return methods, max(counts) if len(counts) == len(needs) else None


def _selector_of(options: Options) -> Selector:
    named = SELECTORS[options.selector]
    if options.intervals != "own":
        return SELECTORS["mean"] if _asks_for_one(options) else named  # one method leaves nothing to choose
    if not named.slides:
        sliding = " or ".join(name for name, selector in SELECTORS.items() if selector.slides)
        raise ForeselError(
            f"Option intervals='own' needs an error at every period, which selector {named.name} does not "
            f"measure. Set selector to {sliding}, or leave intervals unset."
        )
    return named


def _pool_of(
    options: Options, selector: Selector, periods: tuple[float, ...], is_suited: bool = False
) -> tuple[str, ...]:
    extras, usual = (
        options.extra_names,
        (*selector.pool(periods), *(selector.table_pool if is_suited else ())),
    )
    return simplest_first((*(options.methods or usual), *extras), extras)


def _asks_for_one(options: Options) -> bool:
    return bool(options.methods) and len({*(options.methods or ()), *options.extra_names}) == 1
