"""From the places on a command line to an engine, and to the input on that engine."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from foresel_udf.cli.flags import EngineOptions, Given
from foresel_udf.cli.saving import read_calibration
from foresel_udf.engines.spark.session import platform_provides_spark, session
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.pipeline.plan import Plan
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.input_table import read_table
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
    def of(location: str, output: str | None, given: Given) -> "Request":
        options, file_options = given.within(Options), given.parsed(FileOptions)
        saved = options.get("calibration")
        remote = isinstance(saved, str) and needs_spark(saved)
        # A wrong name should not have to wait for Spark to start.
        plan = Plan.of(Options.parse(options | {"calibration": None} if remote else options))
        places = [place for place in (location, output, saved if remote else None) if place is not None]
        on_spark = uses_spark(given.parsed(EngineOptions).engine, places)
        spark = session(session_settings(*places)) if on_spark else None
        if remote:
            options["calibration"] = read_calibration(places[-1], spark)
            plan = Plan.of(Options.parse(options))
        return Request(location, options, plan, file_options, spark)

    def read(self) -> Any:
        # The plan's options include the pool_by columns that a saved calibration brings.
        return read_table(self.location, self.plan.options, self.file_options, self.spark)


def uses_spark(engine: str | None, places: list[str]) -> bool:
    """The first place is the input."""
    for place in places:
        if needs_spark(place):
            if engine == "local":
                raise ForeselError(f"Only Spark can reach {parse(place)}. Leave out --engine local.")
            return True
    if engine is not None:
        return engine == "spark"
    if platform_provides_spark():
        return True
    source = parse(places[0])
    return isinstance(source, Folder) and engine_for(source.path) == "spark" and bool(find_spec("pyspark"))
