"""Delta and Iceberg tables by their place: through a session that has their jars, or else in Python."""

import re
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from foresel_udf.engines.columns.names import check_columns, named_columns
from foresel_udf.engines.columns.roles import lacks_ids
from foresel_udf.errors import ForeselError
from foresel_udf.reading.files.listing import LakeTable
from foresel_udf.reading.files.shape import Wanted, WantedTable
from foresel_udf.storage.frames import first_line, to_pandas, to_spark
from foresel_udf.storage.location import quoted
from foresel_udf.storage.spark_paths import can_read, spark_path

_LIBRARIES = {"delta": "deltalake", "iceberg": "pyiceberg"}
# Both libraries install beside an older one, and then fail.
OLDEST_ARROW = 18
_NO_JAR = re.compile(
    r"DATA_SOURCE_NOT_FOUND|[Ff]ailed to find (the )?data source|DELTA_CONFIGURE_SPARK_SESSION"
)
Choose = Callable[[list[str]], list[str]]


def read_local_table(table: LakeTable, options: Wanted, spark: Any) -> Any:
    """A pandas frame, unless `spark` is given."""
    if spark is not None and can_read(spark, Path(table.path)):
        frame = _on_spark(LakeTable(table.format, spark_path(Path(table.path))), spark)
        if frame is not None:
            return frame
    if find_spec(_LIBRARIES[table.format]) is None:
        raise ForeselError(
            f"{_described(table)}, which needs {_LIBRARIES[table.format]}. Install Foresel's "
            f"{table.format} extra, or use a Spark that has the jars of {table.format.title()}."
        )
    if int(pa.__version__.split(".")[0]) < OLDEST_ARROW:
        raise ForeselError(
            f"{_described(table)}, and {_LIBRARIES[table.format]} needs pyarrow {OLDEST_ARROW} or later, not "
            f"{pa.__version__}. Upgrade pyarrow, or use a Spark that has the jars of {table.format.title()}."
        )
    frame = _in_python(table, options)
    return frame if spark is None else to_spark(frame, spark)


def read_remote_table(table: LakeTable, spark: Any) -> Any:
    if (frame := _on_spark(table, spark)) is None:
        raise ForeselError(
            f"{_described(table)}, which this Spark cannot read. "
            f"Add the jars and settings of {table.format.title()}; see docs/publishing.md."
        )
    return frame


def _described(table: LakeTable) -> str:
    return f"{table.path} is {'a Delta' if table.format == 'delta' else 'an Iceberg'} table"


def _unreadable(table: LakeTable, error: Exception) -> ForeselError:
    return ForeselError(
        f"{_described(table)} that cannot be read: {first_line(error)}. Check that it is whole, "
        f"and read it with a Spark that has the newest jars of {table.format.title()}."
    )


def _on_spark(table: LakeTable, spark: Any) -> Any:
    """None if the session lacks the format."""
    try:
        frame = spark.read.format(table.format).load(table.path)
        frame.schema  # noqa: B018 (Connect resolves a name only when asked about it)
    except Exception as error:  # its class differs between sessions
        if _NO_JAR.search(str(error)):
            return None
        raise _unreadable(table, error) from None
    return frame


def _in_python(table: LakeTable, options: Wanted) -> pd.DataFrame:
    def choose(names: list[str]) -> list[str]:
        if isinstance(options, WantedTable) or lacks_ids(names, options):
            return names
        check_columns(names, options)
        return named_columns(names, options)

    try:
        rows = (_delta if table.format == "delta" else _iceberg)(table.path, choose)
    except ForeselError:
        raise
    except Exception as error:  # each library has classes of its own
        raise _unreadable(table, error) from None
    return to_pandas(rows)


def _delta(path: str, choose: Choose) -> pa.Table:
    """By a query, since the library's other readers refuse deletion vectors and renamed columns."""
    from deltalake import DeltaTable, QueryBuilder

    table = DeltaTable(path)
    stored = pa.schema(table.schema().to_arrow())
    schema = pa.schema([stored.field(name) for name in choose(stored.names)])
    cells = ", ".join(quoted(name, mark='"') for name in schema.names)
    rows = QueryBuilder().register("input", table).execute(f"SELECT {cells} FROM input").read_all()
    return pa.table(rows).cast(schema)


def _iceberg(path: str, choose: Choose) -> pa.Table:
    from pyiceberg.table import StaticTable

    table = StaticTable.from_metadata(path)
    names = choose([field.name for field in table.schema().fields])
    return table.scan(selected_fields=tuple(names)).to_arrow()
