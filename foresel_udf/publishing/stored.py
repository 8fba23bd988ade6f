"""Reading a published run, so that damage to it is found at once and named."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from foresel_udf.errors import ForeselError
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.publishing.stores.store import Damaged, Store
from foresel_udf.storage.frames import first_line, spark_of

# What Python and Arrow raise for a file that is gone or cut short.
_FAULTS = (OSError, LookupError, ValueError, TypeError)
_PART = re.compile(r"part-\d{5}[\w.-]*\.(parquet|csv)")


def table_of(store: Store, manifest: Manifest, table: str, whole: bool = True) -> Any:
    """Spark reads lazily, so every cell is tried here. Unless `whole`, only a folder's files are counted."""
    with _damage_named(store, manifest, table):
        frame = store.read(manifest, table)
        if spark_of(frame) is None:
            rows = len(frame)
        elif whole or store.has_files:
            rows = frame.selectExpr("count(*)", "max(hash(*))" if whole else "0").collect()[0][0]
        else:
            return frame
    expected = _rows_of(store, manifest, table)
    if expected not in (None, rows):
        cause = f"has {rows:,} rows of {expected:,}"
        raise Damaged(manifest.run_id, f"{store.place_of(manifest, table)} {cause}")
    return frame


def record_of(store: Store, manifest: Manifest) -> dict[str, Any]:
    with _damage_named(store, manifest, "record.json"):
        return dict(json.loads(store.text(manifest, "record")))


def calibration_of(store: Store, manifest: Manifest) -> Calibration:
    with _damage_named(store, manifest, "calibration.json"):
        saved = json.loads(store.text(manifest, "calibration"))
    try:
        return Calibration.from_dict(saved)
    except ForeselError:
        place = store.place_of(manifest, "calibration.json")
        raise Damaged(manifest.run_id, f"{place} holds no calibration") from None


def _rows_of(store: Store, manifest: Manifest, table: str) -> int | None:
    """How many the run wrote, where that is known."""
    counts, horizon = manifest.counts, manifest.options["horizon"]
    if table == "totals":
        return record_of(store, manifest)["hierarchy"]["totals"] * horizon
    return {
        "series": counts["series"],
        "tracking": counts["series"],
        "forecasts": (counts["series"] - counts["rejected"]) * horizon,
    }.get(table)


@contextmanager
def _damage_named(store: Store, manifest: Manifest, name: str) -> Iterator[None]:
    try:
        yield
    except ForeselError:
        raise
    except Exception as error:
        if not (isinstance(error, _FAULTS) or type(error).__module__.startswith(("pyspark", "py4j"))):
            raise
        file = _PART.search(str(error))
        place = store.place_of(manifest, name) + (f"/{file[0]}" if file else "")
        cause = first_line(error.__cause__ if isinstance(error.__cause__, Exception) else error)
        raise Damaged(manifest.run_id, f"{place} cannot be read ({cause})") from None
