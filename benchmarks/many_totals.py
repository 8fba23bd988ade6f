"""A hierarchy near its limit, through Spark Connect: python -m benchmarks.many_totals

An item has four short daily series, in two stores and two channels, and so five totals. The methods are
cheap, so that most of the work is moving and reconciling. Connect and `maxResultSize` keep their defaults.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql.connect.session import SparkSession

import foresel_udf as fs
from benchmarks.scale import Stages, measured
from foresel_udf.engines.spark.session import session

DAYS, HORIZON = 42, 28
OPTIONS: dict[str, Any] = {
    "id_col": ["item", "store", "channel"],
    "hierarchy": "item * store * channel",
    "selector": "mean",
    "methods": "ses,seasonal_naive",
    "weights": "summary",
}


def connected(heap: str) -> Any:
    """A client of a server on loopback, which lives in the JVM of a classic session."""
    binding = {"spark.connect.grpc.binding.address": "127.0.0.1", "spark.connect.grpc.binding.port": "0"}
    classic = session(binding | {"spark.driver.memory": heap})
    services = classic._jvm.org.apache.spark.sql.connect.service
    service = getattr(getattr(services, "SparkConnectService$"), "MODULE$")
    service.start(classic._jsc.sc())
    return SparkSession(f"sc://127.0.0.1:{service.localPort()}")


def sales(spark: Any, items: int) -> Any:
    return spark.range(4 * items * DAYS, numPartitions=8).selectExpr(
        f"id div {4 * DAYS} AS item",
        f"id div {2 * DAYS} % 2 AS store",
        f"id div {DAYS} % 2 AS channel",
        f"date_add(DATE '2024-01-01', int(id % {DAYS})) AS ds",
        "double(20 + pmod(hash(id), 10)) AS y",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=107_000)
    parser.add_argument("--heap", default="12g", help="of the one JVM, which is server and executor")
    chosen = parser.parse_args()
    spark, stages = connected(chosen.heap), Stages()
    with tempfile.TemporaryDirectory() as folder:

        def forecast() -> None:
            with fs.forecast(sales(spark, chosen.items), HORIZON, **OPTIONS) as run:
                print(run.summary())
                run.forecasts.write.parquet(f"{folder}/forecasts")
                run.totals.write.parquet(f"{folder}/totals")

        print(json.dumps(measured(forecast) | stages.seconds(), indent=1))
        forecasts, totals = (
            pd.read_parquet(Path(folder, table), columns=[*names, "step", "forecast"])
            for table, names in (("forecasts", []), ("totals", ["level"]))
        )
    sums = totals.groupby(["level", "step"])["forecast"].sum().unstack()
    gap = np.abs(sums / forecasts.groupby("step")["forecast"].sum() - 1).max(axis=None)
    print(f"{len(totals) // HORIZON:,} totals. A level's sum differs from the series' by at most {gap:.0e}.")
    print(f"The true mean is 24.5, and forecasts run from {forecasts['forecast'].min():.1f}", end=" ")
    print(f"to {forecasts['forecast'].max():.1f}.")


if __name__ == "__main__":
    main()
