"""Finding a Spark session, or starting one. A session that exists is never changed."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from foresel_udf.engines.spark.java import ensure_java
from foresel_udf.errors import ForeselError
from foresel_udf.kernels.cores import chosen_cores, cores
from foresel_udf.kernels.limits import memory_limit

# Spark runs a Python worker per core, so a thread pool in each would only fight the others.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_LOOPBACK = "127.0.0.1"
# A local Spark's heap: this much for the driver,
_HEAP_MEGABYTES = 1024
# and this much more for each task that runs at once.
_HEAP_MEGABYTES_PER_CORE = 512
# Under a memory limit the heap takes at most this share. The rest is for Python's driver and workers.
_HEAP_SHARE = 0.5
# Spark does not start with less.
_LEAST_HEAP_MEGABYTES = 512


def on_databricks() -> bool:
    return "DATABRICKS_RUNTIME_VERSION" in os.environ


def platform_provides_spark() -> bool:
    """Whether spark-submit, Databricks or a Connect address has settled where Spark runs."""
    return on_databricks() or "PYSPARK_GATEWAY_PORT" in os.environ or "SPARK_REMOTE" in os.environ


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


def _tasks_and_heap() -> tuple[int, int]:
    """How many tasks run at once, and the heap in megabytes. Each task needs memory, so that limits them."""
    tasks, limit = cores(), memory_limit()
    room = sys.maxsize if limit is None else int(limit * _HEAP_SHARE) // 2**20
    if chosen_cores() is None:
        tasks = max(1, min(tasks, (room - _HEAP_MEGABYTES) // _HEAP_MEGABYTES_PER_CORE))
    return tasks, max(_LEAST_HEAP_MEGABYTES, min(room, _HEAP_MEGABYTES + _HEAP_MEGABYTES_PER_CORE * tasks))


def local_settings() -> dict[str, str]:
    """A quiet Spark on loopback, sized for this machine or container."""
    tasks, heap = _tasks_and_heap()
    log_settings = Path(__file__).with_name("log4j2.properties").as_uri()
    return {
        "spark.master": f"local[{tasks}]",
        "spark.driver.host": _LOOPBACK,
        "spark.driver.bindAddress": _LOOPBACK,
        "spark.driver.memory": f"{heap}m",
        # The parallel collector costs least where nothing waits on a pause.
        "spark.driver.defaultJavaOptions": f"-XX:+UseParallelGC -Dlog4j2.configurationFile={log_settings}",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": str(2 * tasks),
        "spark.sql.execution.arrow.pyspark.enabled": "true",
        **{f"spark.executorEnv.{name}": "1" for name in _THREAD_VARIABLES},
    }
