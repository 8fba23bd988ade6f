"""Starting real servers on loopback, and fetching the jars that Spark needs to reach them."""

import json
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark

from foresel_udf.engines.spark.java import ensure_java
from foresel_udf.engines.spark.session import local_settings, prepare_local_environment
from tests.jvm_settings import BRIEF_JVM, INTERPRETED

HOST = "127.0.0.1"
START_SECONDS = 600
SMALL_JVM = f"-XX:+UseSerialGC {BRIEF_JVM}"
# A server binds its ports a while after they are chosen. So none is given twice, each process starts at
# its own, and all lie below those that the system hands to whoever asks.
_PORTS = iter(range(20_000 + os.getpid() % 300 * 40, 32_768))


def free_port():
    for port in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind((HOST, port))
            return port
    raise AssertionError("No port is free.")


@contextmanager
def serving(command, log, ready, stop, **settings):
    """Until the block ends, a process whose log has shown `ready`."""
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=log.parent, **settings)
    try:
        deadline = time.monotonic() + START_SECONDS
        while ready not in log.read_text(errors="replace"):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()[-3000:]
            time.sleep(0.1)
        yield
    finally:
        process.send_signal(stop)
        process.wait()


def jars(folder, whole=(), alone=()):
    """Arguments for spark-submit. Those `alone` come without their dependencies.

    Maven knows a machine's mirrors. Without it, Spark fetches the jars itself.
    """
    if shutil.which("mvn") is None:
        return [
            "--packages",
            ",".join([*whole, *alone]),
            "--exclude-packages",
            "software.amazon.awssdk:bundle",
        ]
    nothing = "<exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>"
    listed = "".join(
        "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>{}</dependency>".format(
            *jar.split(":"), nothing if jar in alone else ""
        )
        for jar in (*whole, *alone)
    )
    (folder / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>foresel</groupId><artifactId>jars</artifactId>"
        f"<version>1</version><dependencies>{listed}</dependencies></project>"
    )
    goal = ["dependency:copy-dependencies", "-DoutputDirectory=jars", "-DexcludeGroupIds=io.netty,org.slf4j"]
    goal += ["-DexcludeArtifactIds=hadoop-client-api,hadoop-client-runtime"]
    subprocess.run(["mvn", "-q", "-B", *goal], cwd=folder, check=True)
    return ["--jars", ",".join(map(str, folder.glob("jars/*.jar")))]


@contextmanager
def connect_server(folder, arguments=(), settings=None):
    """Spark Connect from the installed pyspark, with this Python for its workers. Gives its port."""
    ensure_java()
    prepare_local_environment()
    port, home = free_port(), Path(pyspark.__file__).parent
    (folder / "log4j2.properties").write_text(
        "rootLogger.level=info\nrootLogger.appenderRef.out.ref=out\n"
        "appender.out.type=Console\nappender.out.name=out\n"
    )
    own = {
        "spark.master": "local[2,2]",
        "spark.driver.defaultJavaOptions": f"{SMALL_JVM} "
        "-XX:ReservedCodeCacheSize=400m -Dlog4j2.configurationFile=log4j2.properties",
        "spark.connect.grpc.binding.address": HOST,
        "spark.connect.grpc.binding.port": port,
        "spark.sql.shuffle.partitions": 1,
        "spark.sql.adaptive.enabled": "false",
        **INTERPRETED,
        "spark.sql.codegen.cache.maxEntries": 2000,
    }
    command = [home / "bin" / "spark-submit", *arguments]
    command += [
        f"--conf={name}={value}" for name, value in (local_settings() | own | (settings or {})).items()
    ]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    environment = os.environ | {"SPARK_HOME": str(home)}
    with serving(command, folder / "log", "Spark Connect server started", signal.SIGTERM, env=environment):
        yield port


def two_executors(folder):
    """The start of a command that submits to two executor processes, and the variables that it needs.

    The cluster works in Spark's home, so it gets one of its own.
    """
    ensure_java()
    (home := folder / "spark").mkdir()
    for part in ("bin", "jars", "python"):
        (home / part).symlink_to(Path(pyspark.__file__).with_name(part))
    (folder / "events").mkdir()
    settings = {
        "ui.enabled": "false",
        "log.level": "ERROR",
        "driver.extraJavaOptions": SMALL_JVM,
        "executor.extraJavaOptions": SMALL_JVM,
        "scheduler.minRegisteredResourcesRatio": 1,
        "scheduler.maxRegisteredResourcesWaitingTime": "300s",
        "eventLog.enabled": "true",
        "eventLog.dir": folder / "events",
        "eventLog.compress": "false",
        "eventLog.rolling.enabled": "false",
    }
    command = [home / "bin/spark-submit", "--master", "local-cluster[2,1,1024]"]
    command += [f"--conf=spark.{name}={value}" for name, value in settings.items()]
    return command, os.environ | {
        "SPARK_HOME": str(home),
        "SPARK_SCALA_VERSION": "2.13",
        "SPARK_LOCAL_IP": HOST,
    }


def task_ends(folder):
    """From the log of `two_executors`: the end of each task, and whether its stage ran a pandas UDF."""
    events = [json.loads(line) for line in next(folder.glob("events/app*")).read_text().splitlines()]
    stages = [event["Stage Info"] for event in events if event["Event"] == "SparkListenerStageSubmitted"]
    others = {stage["Stage ID"] for stage in stages if "MapInPandas" not in json.dumps(stage)}
    ends = [event for event in events if event["Event"] == "SparkListenerTaskEnd"]
    return [(end, end["Stage ID"] not in others) for end in ends]
