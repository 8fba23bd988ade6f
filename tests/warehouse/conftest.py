"""Real PostgreSQL, S3, Delta Lake and Iceberg, started once, on loopback, without root.

Spark runs in a process of its own and is reached through Connect, so that a test can kill a
program that publishes and go on with the same tables.
"""

import gc
import json
import os
import secrets
import shutil
import signal
import subprocess
import tempfile
import uuid
from dataclasses import dataclass
from pathlib import Path

import psycopg
import pyspark
import pytest
from pyarrow.fs import S3FileSystem
from pyspark.sql.connect.session import SparkSession

from foresel_udf.storage.location import PASSWORD_VARIABLE, USER_VARIABLE
from tests.servers import HOST, connect_server, free_port, jars, serving

JARS = (
    "io.delta:delta-spark_4.1_2.13:4.4.1",
    "io.delta:delta-storage:4.4.1",
    "org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0",
    "org.postgresql:postgresql:42.7.15",
    *(
        f"software.amazon.awssdk:{part}:2.29.52"
        for part in ("s3", "s3-transfer-manager", "sts", "kms", "apache-client")
    ),
)
JARS_ALONE = (
    "org.apache.hadoop:hadoop-aws:3.4.2",
    f"org.apache.spark:spark-hadoop-cloud_2.13:{pyspark.__version__}",
    "org.mariadb.jdbc:mariadb-java-client:3.5.6",
    "com.mysql:mysql-connector-j:8.0.33",
)
S3_KEY, S3_SECRET, S3_REGION = "foresel-test", "foresel-test-secret", "us-east-1"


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


@pytest.fixture(scope="session")
def s3_port():
    return free_port()


@pytest.fixture(scope="session")
def spark_server(tmp_path_factory, postgres_server, s3_port):
    """Delta and plain tables in the default catalog; Iceberg with views in `ice`, without in `files`."""
    folder = tmp_path_factory.mktemp("spark")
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
    # Only these credentials and this address, so that S3A looks for no others.
    s3 = {
        "endpoint": f"http://{HOST}:{s3_port}",
        "endpoint.region": S3_REGION,
        "path.style.access": "true",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "access.key": S3_KEY,
        "secret.key": S3_SECRET,
    }
    settings = {
        **{f"spark.hadoop.fs.s3a.{name}": value for name, value in s3.items()},
        # Spark's usual committers, which the jar for the cloud would replace.
        "spark.sql.sources.commitProtocolClass": "org.apache.spark.sql.execution.datasources."
        "SQLHadoopMapReduceCommitProtocol",
        "spark.sql.parquet.output.committer.class": "org.apache.parquet.hadoop.ParquetOutputCommitter",
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension,"
        "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        **{f"spark.sql.catalog.{name}": value for name, value in iceberg.items()},
        "spark.sql.session.timeZone": "Asia/Kolkata",
        "spark.databricks.delta.snapshotPartitions": 1,
        # Delta's checksums cost a query after each commit.
        "spark.databricks.delta.writeChecksumFile.enabled": "false",
    }
    with connect_server(folder, jars(folder, JARS, JARS_ALONE), settings) as port:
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


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory, s3_port):
    """SeaweedFS. Gives Arrow's client of it, and has a bucket named shop."""
    assert shutil.which("weed"), "These tests need SeaweedFS. Install it, or leave them out with -m 'not s3'."
    folder, keys = tmp_path_factory.mktemp("s3"), {"accessKey": S3_KEY, "secretKey": S3_SECRET}
    user = {"name": "test", "credentials": [keys], "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "users.json").write_text(json.dumps({"identities": [user]}))
    ports = [f"{part}.port{kind}" for part in ("master", "volume", "filer") for kind in ("", ".grpc")]
    command = [
        "weed",
        "server",
        "-dir=.",
        f"-ip={HOST}",
        "-master.telemetry=false",
        "-s3",
        f"-s3.port={s3_port}",
    ]
    command += [f"-{name}={free_port()}" for name in (*ports, "s3.port.grpc")]
    command += [
        "-s3.config=users.json",
        "-s3.port.iceberg=0",
        "-master.volumeSizeLimitMB=64",
        "-volume.max=50",
    ]
    command += ["-volume.minFreeSpace=10MiB"]
    with serving(command, folder / "log", "Start Seaweed S3 API Server", signal.SIGKILL):
        files = S3FileSystem(
            access_key=S3_KEY,
            secret_key=S3_SECRET,
            region=S3_REGION,
            endpoint_override=f"http://{HOST}:{s3_port}",
            allow_bucket_creation=True,
        )
        files.create_dir("shop")
        yield files
