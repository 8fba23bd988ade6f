"""From the places on a command line to an engine, and to the input on that engine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from foresel_udf.cli.flags import EngineOptions, Given
from foresel_udf.cli.saving import read_calibration
from foresel_udf.engines.columns.roles import lacks_ids
from foresel_udf.engines.columns.side_columns import blaming
from foresel_udf.engines.spark.session import platform_provides_spark, session
from foresel_udf.errors import ForeselError, WrongColumns
from foresel_udf.options import Options
from foresel_udf.pipeline.plan import Plan
from foresel_udf.reading.event_table import read_events
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.long_frame import read_head
from foresel_udf.reading.files.series_header import UnnamedIds
from foresel_udf.reading.input_table import read_table
from foresel_udf.reading.preparing import side_locations
from foresel_udf.reading.side_tables import JOINED, Located
from foresel_udf.reading.suggesting.likely_regressors import HEAD_ROWS, regressor_advice
from foresel_udf.reading.suggesting.trial import MOST_ROWS, runs, with_likely_options
from foresel_udf.storage.location import Folder, needs_spark, parse, session_settings
from foresel_udf.storage.paths import engine_for


@dataclass(frozen=True)
class Request:
    """A command whose options are checked and whose engine is started. No data has been read."""

    location: str
    options: dict[str, Any]
    plan: Plan
    file_options: FileOptions
    spark: Any

    @staticmethod
    def of(location: str, output: str | None, given: Given, unused: dict[str, None]) -> "Request":
        """`unused` are the options that mean nothing to the command."""
        options, file_options = given.within(Options), given.parsed(FileOptions)
        options |= unused
        saved, events = options.get("calibration"), options.get("events")
        joined = {option: place for option in JOINED if isinstance(place := options.get(option), str)}
        remote = isinstance(saved, str) and needs_spark(saved)
        # A wrong name should not have to wait for Spark to start, as a calibration or the events may.
        is_whole = not remote and events is None
        unread = {} if saved is None else {"calibration": None, "future": None}
        plan = Plan.of(Options.parse(options if is_whole else options | unread | {"events": None}))
        places = [place for place in (location, output, saved if remote else None) if place is not None]
        places += map(str, side_locations(options))
        on_spark = uses_spark(given.parsed(EngineOptions).engine, places, joined)
        spark = session(session_settings(*places)) if on_spark else None
        options |= {option: Located(place, file_options) for option, place in joined.items()}
        if remote:
            options["calibration"] = read_calibration(str(saved), spark)
        if not is_whole:
            events = Located(events, file_options) if isinstance(events, str) else events
            options["events"] = read_events(events, plan.options.time_col, spark)
            plan = Plan.of(Options.parse(options))
        return Request(location, options, plan, file_options, spark)

    @contextmanager
    def table(self) -> Iterator[Any]:
        """The input. If its layout makes the command fail, a suggestion draws on all of a file's columns."""
        try:
            # The plan's options include the pool_by columns and regressors that a saved calibration brings.
            yield read_table(self.location, self.plan.options, self.file_options, self.spark)
        except WrongColumns as error:
            raise self._with_suggestion(error) from None

    def advice(self) -> list[str]:
        """Of a file's other columns, which `table` leaves out."""
        found = None if self.plan.options.regressors else self._head(HEAD_ROWS)
        return regressor_advice(found[0], self.plan.options) if found else []

    def _with_suggestion(self, error: WrongColumns) -> WrongColumns:
        if isinstance(error, UnnamedIds):
            columns = {name: self.options.get(name) for name in ("time_col", "value_col")} | error.likely
            wide = self._head(MOST_ROWS, columns)
            return error if wide and runs(wide[0], self.options | error.likely) else WrongColumns(error.cause)
        # A file without ids is read whole, so the verb has seen every column.
        if error.likely and lacks_ids(error.likely.get("id_col", ()), self.plan.options):
            return error
        found = self._head(MOST_ROWS)
        return with_likely_options(error, found[0], self.options, found[1]) if found else error

    def _head(self, rows: int, columns: dict[str, Any] | None = None) -> tuple[Any, bool] | None:
        place = parse(self.location)
        return read_head(place.path, self.file_options, rows, columns) if isinstance(place, Folder) else None


def uses_spark(engine: str | None, places: list[str], joined: dict[str, str] | None = None) -> bool:
    """The first place is the input. Its size counts, and so does that of a `joined` side table."""
    for place in places:
        if needs_spark(place):
            if engine == "local":
                raise ForeselError(f"Only Spark can reach {parse(place)}. Leave out --engine local.")
            return True
    if engine is not None:
        return engine == "spark"
    if platform_provides_spark():
        return True
    is_large = _is_large(places[0])
    for option, place in (joined or {}).items():
        with blaming(option):
            is_large = is_large or _is_large(place)
    return is_large and bool(find_spec("pyspark"))


def _is_large(location: str) -> bool:
    place = parse(location)
    return isinstance(place, Folder) and engine_for(place.path) == "spark"
