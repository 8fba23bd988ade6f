"""A monthly refresh through spark-submit, for Airflow 3 with its Apache Spark provider."""

from datetime import UTC, datetime

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG

# A retry keeps Airflow's run id, so it cannot publish twice. A failed check fails the task.
ARGUMENTS = [
    "s3a://shop/sales",
    "--output=s3a://shop/demand",
    "--config=/opt/foresel/conf/monthly.toml",
    "--overrides=s3a://shop/overrides",
    "--stock=s3a://shop/stock",
    "--run-id={{ run_id }}",
]

with DAG("foresel_refresh", schedule="0 3 2 * *", start_date=datetime(2026, 1, 1, tzinfo=UTC), catchup=False):
    SparkSubmitOperator(
        task_id="refresh",
        application="/opt/foresel/jobs/refresh.py",
        application_args=ARGUMENTS,
        py_files="/opt/foresel/dist/foresel.zip",
        retries=2,
    )
