"""Real PostgreSQL, Delta Lake and Iceberg, started once, on loopback, without root.

Spark runs in a process of its own and is reached through Connect, so that a test can kill a
program that publishes and go on with the same tables.
"""

import gc
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psycopg
import pyspark
import pytest
from pyspark.sql.connect.session import SparkSession

from foresel_udf.engines.spark.java import ensure_java
from foresel_udf.engines.spark.session import local_settings, prepare_local_environment
from foresel_udf.storage.location import PASSWORD_VARIABLE, USER_VARIABLE

JARS = (
    "io.delta:delta-spark_4.1_2.13:4.4.1",
    "io.delta:delta-storage:4.4.1",
    "org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0",
    "org.postgresql:postgresql:42.7.15",
)
HOST = "127.0.0.1"
START_SECONDS = 600


@dataclass
class Server:
    url: str
    log: Path
    password: str = ""
    port: int = 0

    def sql(self, statement):
        with psycopg.connect(
            host=HOST, port=self.port, user="postgres", password=self.password
        ) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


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


def postgres_programs():
    """Debian keeps the server off the path."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    assert found, "These tests need PostgreSQL. Install it, or leave them out with -m 'not postgres'."
    return Path(found).resolve().parent


@pytest.fixture(scope="session")
def postgres_server():
    """PostgreSQL refuses root, so root runs it as nobody."""
    programs = postgres_programs()
    with tempfile.TemporaryDirectory() as name:
        folder, as_user = Path(name), {"env": os.environ | {"LC_ALL": "C"}}
        password, port = secrets.token_hex(12), free_port()
        (folder / "password").write_text(password)
        if os.geteuid() == 0:
            as_user["user"] = "nobody"
            shutil.chown(folder, "nobody")
        create = ["-D", "data", "-U", "postgres", "-A", "scram-sha-256", "--pwfile=password"]
        create += ["-E", "UTF8", "-N"]
        subprocess.run([programs / "initdb", *create], cwd=folder, check=True, **as_user)
        start = [programs / "postgres", "-D", "data", "-F", "-h", HOST, "-p", str(port), "-k", ""]
        start += ["-c", "log_statement=all", "-c", "timezone=Europe/Paris"]
        with serving(start, folder / "log", "ready to accept", signal.SIGINT, **as_user):
            yield Server(f"jdbc:postgresql://{HOST}:{port}/postgres", folder / "log", password, port)


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    monkeypatch.setenv(USER_VARIABLE, "postgres")
    monkeypatch.setenv(PASSWORD_VARIABLE, postgres_server.password)
    return postgres_server


def jars(folder):
    """Maven knows a machine's mirrors. Without it, Spark fetches the jars itself."""
    if shutil.which("mvn") is None:
        return ["--packages", ",".join(JARS)]
    fields = ("groupId", "artifactId", "version")
    listed = ("".join(f"<{f}>{v}</{f}>" for f, v in zip(fields, jar.split(":"), strict=True)) for jar in JARS)
    (folder / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>foresel</groupId><artifactId>jars</artifactId>"
        f"<version>1</version><dependencies>{''.join(f'<dependency>{one}</dependency>' for one in listed)}"
        "</dependencies></project>"
    )
    goal = ["dependency:copy-dependencies", "-DoutputDirectory=jars", "-DexcludeGroupIds=org.apache.hadoop"]
    subprocess.run(["mvn", "-q", "-B", *goal], cwd=folder, check=True)
    return ["--jars", ",".join(map(str, folder.glob("jars/*.jar")))]


@pytest.fixture(scope="session")
def spark_server(tmp_path_factory, postgres_server):
    """Delta and plain tables in the default catalog; Iceberg with views in `ice`, without in `files`."""
    ensure_java()
    prepare_local_environment()
    folder, port = tmp_path_factory.mktemp("spark"), free_port()
    (folder / "log4j2.properties").write_text(
        "rootLogger.level=info\nrootLogger.appenderRef.out.ref=out\n"
        "appender.out.type=Console\nappender.out.name=out\n"
    )
    postgres_server.sql("CREATE USER iceberg PASSWORD 'iceberg'; CREATE SCHEMA AUTHORIZATION iceberg")
    iceberg = {
        "ice": "org.apache.iceberg.spark.SparkCatalog",
        "ice.type": "jdbc",
        "ice.uri": f"{postgres_server.url}?user=iceberg&password=iceberg",
        "ice.jdbc.schema-version": "V1",
        "ice.warehouse": folder / "ice",
        "files": "org.apache.iceberg.spark.SparkCatalog",
        "files.type": "hadoop",
        "files.warehouse": folder / "files",
    }
    settings = local_settings() | {
        "spark.master": "local[2,2]",
        "spark.driver.defaultJavaOptions": "-XX:+UseSerialGC -XX:TieredStopAtLevel=1 "
        "-XX:ReservedCodeCacheSize=400m -Dlog4j2.configurationFile=log4j2.properties",
        "spark.connect.grpc.binding.address": HOST,
        "spark.connect.grpc.binding.port": port,
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension,"
        "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        **{f"spark.sql.catalog.{name}": value for name, value in iceberg.items()},
        "spark.sql.session.timeZone": "Asia/Kolkata",
        # On tiny tables, planning and compiling are all the cost.
        "spark.databricks.delta.snapshotPartitions": 1,
        "spark.sql.shuffle.partitions": 1,
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.codegen.wholeStage": "false",
        "spark.sql.codegen.cache.maxEntries": 2000,
    }
    command = [Path(pyspark.__file__).parent / "bin" / "spark-submit", *jars(folder)]
    command += [f"--conf={name}={value}" for name, value in settings.items()]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    home = os.environ | {"SPARK_HOME": str(Path(pyspark.__file__).parent)}
    with serving(command, folder / "log", "Spark Connect server started", signal.SIGTERM, env=home):
        yield Server(f"sc://{HOST}:{port}/;session_id={uuid.uuid4()}", folder / "log")


@pytest.fixture(scope="session")
def client(spark_server):
    """Only one: pyspark can deadlock when a discarded session is collected during a query."""
    gc.collect()
    session = SparkSession(spark_server.url)
    session.release_session_on_close = False
    yield session
    session.client.close()


@pytest.fixture
def connect(client, monkeypatch):
    """pyspark tells Connect from classic by a variable, which must not outlive the test."""
    monkeypatch.setenv("SPARK_CONNECT_MODE_ENABLED", "1")
    return client
