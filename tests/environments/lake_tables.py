"""Forecasts a Delta and an Iceberg table without Spark, in the current folder.

It needs the extras delta and iceberg, and pyiceberg's own sql-sqlite.
"""

import subprocess
import sys
from pathlib import Path

import deltalake
import pyarrow as pa
from pyiceberg.catalog.sql import SqlCatalog

import foresel_udf as fs

ROWS = pa.table({"unique_id": ["tea"] * 12, "ds": range(12), "y": [48.0] * 12})


def delta():
    deltalake.write_deltalake("delta", ROWS)
    return "delta"


def iceberg():
    catalog = SqlCatalog("lake", uri="sqlite:///lake.db", warehouse=Path("iceberg").resolve().as_uri())
    catalog.create_namespace("shop")
    table = catalog.create_table("shop.sales", ROWS.schema)
    table.append(ROWS)
    return table.metadata_location.removeprefix("file://")


if __name__ == "__main__":
    for written in (delta, iceberg):
        output = f"from_{written.__name__}"
        command = ["run", written(), "--horizon=2", "--methods=naive", f"--output={output}"]
        subprocess.run([sys.executable, "-m", "foresel_udf", *command, "--quiet"], check=True)
        assert fs.load(output).forecasts["forecast"].tolist() == [48, 48]
    print(f"Delta and Iceberg tables are read with pyarrow {pa.__version__}.")
