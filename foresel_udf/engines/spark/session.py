"""Finding a Spark session, or starting one. A session that exists is never changed."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from foresel_udf.cores import cores
from foresel_udf.engines.spark.java import ensure_java
from foresel_udf.errors import ForeselError

# Spark runs a Python worker per core, so a thread pool in each would only fight the others.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_LOOPBACK = "127.0.0.1"
# A local Spark's heap: this much for the driver,
_HEAP_MEGABYTES = 1024
# and this much more for each task that runs at once.
_HEAP_MEGABYTES_PER_CORE = 512


def platform_provides_spark() -> bool:
    """Whether spark-submit, Databricks or a Connect address has settled where Spark runs."""
    return any(
        name in os.environ for name in ("PYSPARK_GATEWAY_PORT", "DATABRICKS_RUNTIME_VERSION", "SPARK_REMOTE")
    )


def session(settings: dict[str, str] | None = None) -> Any:
    """The active session, else the platform's, else a new one on this machine's cores.

    `settings` apply only to the last of these.
    """
    try:
        from pyspark.errors import PySparkRuntimeError
        from pyspark.sql import SparkSession
    except ImportError:
        raise ForeselError(
            "The Spark engine needs pyspark. Install Foresel's spark extra, or use --engine local."
        ) from None
    with suppress(PySparkRuntimeError):  # there is none, in this thread or another
        return SparkSession.active()
    if platform_provides_spark():
        return SparkSession.builder.getOrCreate()
    ensure_java()
    builder = SparkSession.builder.appName("foresel")
    if not _names_a_master():
        prepare_local_environment()
        builder = builder.config(map=dict(local_settings()))
    return builder.config(map=dict(settings or {})).getOrCreate()


def _names_a_master() -> bool:
    """Whether this machine's Spark is set up to reach a cluster, as on an edge node."""
    if "--master" in os.environ.get("PYSPARK_SUBMIT_ARGS", "") or "MASTER" in os.environ:
        return True
    folder = os.environ.get("SPARK_CONF_DIR") or os.path.join(
        os.environ.get("SPARK_HOME", os.devnull), "conf"
    )
    defaults = Path(folder, "spark-defaults.conf")
    lines = defaults.read_text().splitlines() if defaults.is_file() else []
    return any(line.replace("=", " ").split()[:1] == ["spark.master"] for line in lines)


def prepare_local_environment() -> None:
    """Set the variables that a local Spark reads at its start, unless the user has."""
    os.environ.setdefault("SPARK_LOCAL_IP", _LOOPBACK)
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)


def local_settings() -> dict[str, str]:
    """A quiet Spark on loopback, sized for this machine."""
    log_settings = Path(__file__).with_name("log4j2.properties").as_uri()
    return {
        "spark.master": f"local[{cores()}]",
        "spark.driver.host": _LOOPBACK,
        "spark.driver.bindAddress": _LOOPBACK,
        "spark.driver.memory": f"{_HEAP_MEGABYTES + _HEAP_MEGABYTES_PER_CORE * cores()}m",
        # The parallel collector costs least where nothing waits on a pause.
        "spark.driver.defaultJavaOptions": f"-XX:+UseParallelGC -Dlog4j2.configurationFile={log_settings}",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": str(2 * cores()),
        "spark.sql.execution.arrow.pyspark.enabled": "true",
        **{f"spark.executorEnv.{name}": "1" for name in _THREAD_VARIABLES},
    }
