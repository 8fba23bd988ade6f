"""Small results that are not runs: a calibration, and a backtest's tables.

On this machine they are plain files. At a URI they go through Spark, which writes folders.
"""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

from foresel_udf.errors import ForeselError
from foresel_udf.evaluation import audit
from foresel_udf.evaluation.result import Backtest
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.storage.cells import stream_csv, write_csv, write_csv_on_spark
from foresel_udf.storage.frames import collected, spark_of, to_portable
from foresel_udf.storage.location import Folder, parse
from foresel_udf.storage.paths import local_path

BACKTEST_TABLES = tuple(field.name for field in fields(Backtest) if not field.name.startswith("_"))
_LARGE = (audit.FORECASTS, audit.BY_SERIES, audit.BY_ATTRIBUTE)


def path_of(location: str) -> Path | None:
    """The place on this machine, or None for a URI."""
    place = parse(location)
    if not isinstance(place, Folder):
        raise ForeselError(f"Only a run can be kept in {place}. Give a path or a URI.")
    return local_path(place.path)


def check_vacant(location: str, spark: Any) -> None:
    """Spark replaces a URI by deleting all that lies under it, so one that exists is refused."""
    if path_of(location) is None and _files_at(location, spark) is not None:
        raise ForeselError(f"{location} exists already. Give a new name.")


def save_calibration(calibration: Calibration, location: str, spark: Any) -> None:
    if path := path_of(location):
        calibration.save(path)
    else:
        spark.createDataFrame([(calibration.to_json(),)], "value string").repartition(1).write.text(location)


def read_calibration(location: str, spark: Any) -> Calibration:
    path_of(location)
    files = _files_at(location, spark)
    texts = [] if files is None else files.where("length > 0").select("content").take(2)
    if len(texts) != 1:
        raise ForeselError(f"{location} is not a calibration. Give what foresel calibrate wrote.")
    return Calibration.from_json(bytes(texts[0].content))


def save_backtest(backtest: Backtest, location: str) -> None:
    folder, tables = path_of(location), _tables_of(backtest)
    if folder is None:
        for name, frame in tables.items():
            write_csv_on_spark(
                frame if name in _LARGE else frame.coalesce(1), f"{location.rstrip('/')}/{name}"
            )
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, frame in tables.items():
            if name in _LARGE and spark_of(frame):
                stream_csv(frame, folder / f"{name}.csv")
            else:
                write_csv(to_portable(collected(frame)), folder / f"{name}.csv")
    except OSError as error:
        raise ForeselError(f"Cannot write to {location}: {error.strerror}. Choose another folder.") from None


def backtest_json(backtest: Backtest) -> str:
    """Without the tables that grow with the input."""
    frames = {name: collected(frame) for name, frame in _tables_of(backtest).items() if name not in _LARGE}
    return json.dumps(
        {name: json.loads(frame.to_json(orient="records")) for name, frame in frames.items()}, indent=1
    )


def _tables_of(backtest: Backtest) -> dict[str, Any]:
    return {name: frame for name in BACKTEST_TABLES if (frame := getattr(backtest, name)) is not None}


def _files_at(uri: str, spark: Any) -> Any:
    """A frame of the files there, or None if there is no such place."""
    from pyspark.errors import AnalysisException

    try:
        files = spark.read.format("binaryFile").load(uri)
        files.schema  # noqa: B018 (Connect resolves a path only when asked about it)
    except AnalysisException:
        return None
    return files
