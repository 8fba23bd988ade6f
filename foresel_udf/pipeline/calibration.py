"""What a run learned across series, as it is saved: plain JSON."""

import json
import os
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from foresel_udf.effects.calibrated import CalendarEffects
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.pipeline.intervals.correction_model import ErrorModel
from foresel_udf.pipeline.migration import migrated
from foresel_udf.series.inputs.registry import COLUMNS
from foresel_udf.version import FORMAT_VERSION, VERSION

# Options that change what is learned.
LEARNED_UNDER = (
    "horizon",
    "selector",
    "methods",
    "freq",
    "season_length",
    "seasonal_adjust",
    "loss",
    "origins",
    "refit",
    "train_on",
    "arma_order",
    "holidays",
    *(one.option for one in COLUMNS if one.is_calibrated),
)
_REMEDY = "Give a file written by `foresel calibrate` or `run.calibration.save`."


class CohortEntry(TypedDict):
    """What was learned for one cohort."""

    calendar: str
    group: list[str | None] | None
    series: int
    methods: list[str]
    learned: Any  # of the type that its selector declares
    intervals: ErrorModel
    extras_on_sample: NotRequired[bool]


@dataclass(frozen=True, repr=False)
class Calibration:
    """What a run learned across its series. Pass it as `calibration`, and a later run need not learn it.

    `ensembles` has an entry per calendar, and one per `pool_by` group that is calibrated apart.
    An entry has its `calendar`, its `group` (the values of the `pool_by` columns, or None for the
    whole table), the number of `series`, the pool of `methods`, what the selector `learned`, and
    the model of its errors under `intervals`. It has `extras_on_sample` if extra methods were run at the
    earlier origins of only some series. `effects` has, by calendar, the effects of dates and
    drivers that its series share. `models` has, by name, what any candidate learned from the whole table.
    """

    options: dict[str, Any]
    ensembles: list[CohortEntry]
    created_at: datetime
    version: str = VERSION
    effects: dict[str, CalendarEffects] = field(default_factory=dict)
    models: dict[str, Any] = field(default_factory=dict)

    def find(self, calendar: str, group: list[str | None] | None) -> CohortEntry | None:
        """The entry of that `calendar` and `group`, or None if there is none."""
        return next((e for e in self.ensembles if e["calendar"] == calendar and e["group"] == group), None)

    def mismatch(self, options: Options) -> str | None:
        """Why it cannot serve a run with these options, or None if it can."""
        made_with, given = self.options.get("extra_methods", []), list(options.extra_names)
        if made_with != given:
            return f"it was made with extra_methods={made_with!r}, not {given!r}"
        # An option that it does not name came later, and was at its default.
        made_under = learned_under(Options.parse({"horizon": 1})) | self.options
        for name, wanted in learned_under(options).items():
            own = made_under[name]
            if name == "regressors" and set(own) == set(wanted):
                continue
            if name == "events":
                # Their dates are the run's own, and names may come and go.
                if own and wanted is None:
                    return "it was made with events, and this run has none"
                if wanted and not own:
                    return "it was made without events, and this run has some"
            elif own != wanted:
                return f"it was made with {name}={own!r}, not {wanted!r}"
        return None

    def lacks(self, options: Options) -> str | None:
        """The option whose correction it has not learned, though this run has it set."""
        for part, wanted, option in (
            ("cumulative", options.needs_cumulative, "cumulative"),
            ("mean", options.needs_mean, "point='mean'"),
        ):
            if wanted and any(part not in entry["intervals"] for entry in self.ensembles):
                return option
        return None

    def to_dict(self) -> dict[str, Any]:
        """As plain values, with the `format_version` that `from_dict` reads."""
        return {
            "format_version": FORMAT_VERSION,
            "version": self.version,
            "created_at": self.created_at.isoformat(),
            "options": self.options,
            "ensembles": self.ensembles,
            "effects": self.effects,
        } | ({"models": self.models} if self.models else {})

    def to_json(self) -> str:
        """The text of the file that `save` writes. The `calibration` option takes it too."""
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to the file `path` as JSON, whole or not at all. Missing folders are made."""
        target = Path(path)
        draft = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(self.to_json(), encoding="utf-8")
            draft.replace(target)
        except OSError as error:
            raise ForeselError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Calibration":
        """The calibration that `to_dict` gave as `saved`, in this release or an earlier one."""
        try:
            newer = saved["format_version"] > FORMAT_VERSION
            if not newer and all(set(entry) >= CohortEntry.__required_keys__ for entry in saved["ensembles"]):
                created = datetime.fromisoformat(saved["created_at"])
                entries = [migrated(entry, saved["format_version"]) for entry in saved["ensembles"]]
                options, effects = dict(saved["options"]), dict(saved.get("effects", {}))
                named = set(options.get("regressors", ()))
                if all(set(one.get("regressors", ())) == named for one in effects.values()):
                    return cls(
                        options, entries, created, saved["version"], effects, dict(saved.get("models", {}))
                    )
        except (AttributeError, KeyError, TypeError, ValueError):
            newer = False
        if newer:
            raise ForeselError(
                f"The calibration has the newer format {saved['format_version']}. Upgrade foresel."
            )
        raise ForeselError(f"This is not a Foresel calibration. {_REMEDY}")

    @classmethod
    def from_json(cls, text: str | bytes) -> "Calibration":
        """The calibration that `to_json` gave as `text`."""
        try:
            saved = json.loads(text)
        except ValueError as error:
            raise ForeselError(f"The calibration is not JSON ({error}). {_REMEDY}") from None
        return cls.from_dict(saved)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        """The calibration that `save` wrote to `path`. Raises `ForeselError` if the file is not one."""
        try:
            return cls.from_json(Path(path).read_bytes())
        except OSError as error:
            raise ForeselError(f"Cannot read the calibration {path}: {error.strerror}. {_REMEDY}") from None

    @classmethod
    def of(cls, given: Any) -> "Calibration":
        """From the `calibration` option: an instance, its dictionary or JSON, or a path."""
        if isinstance(given, cls):
            return given
        if isinstance(given, dict):
            return cls.from_dict(given)
        if isinstance(given, str) and given.lstrip().startswith("{"):
            return cls.from_json(given)
        if isinstance(given, str | os.PathLike):
            return cls.load(given)
        raise ForeselError(f"Option calibration cannot be a {type(given).__name__}. {_REMEDY}")

    def __repr__(self) -> str:
        parts = [f"{e['calendar']} {e['group'] or 'table'}: {e['series']:,} series" for e in self.ensembles]
        return (
            f"Calibration({self.options['selector']}, horizon {self.options['horizon']}; {'; '.join(parts)})"
        )


def learned_under(options: Options) -> dict[str, Any]:
    chosen = options.model_dump(mode="json", include=set(LEARNED_UNDER))
    methods = chosen["methods"] and sorted(set(chosen["methods"]))
    extras = {"extra_methods": list(options.extra_names)} if options.extra_methods else {}
    return chosen | {"methods": methods, "events": options.event_names} | extras
