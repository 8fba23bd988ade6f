"""The options of publishing and of a refresh."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from foresel_udf.option_set import OptionSet

# What is safe in a folder name and a partition value, and covers Airflow's ids.
RUN_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.:+-]{0,99}")


def _run_id(value: Any) -> str:
    text = str(value)
    if not RUN_ID.fullmatch(text) or text.lower() == "latest":
        raise ValueError("use up to 100 letters, digits and _.:+- after a letter or digit, and not 'latest'")
    return text


class PublishOptions(OptionSet):
    """How a run is stored."""

    run_id: Annotated[str | None, BeforeValidator(_run_id)] = Field(
        None, description="The run's name. A name that is already published is not published again."
    )
    keep: int | None = Field(
        None, ge=1, description="Keep this many runs; delete older ones, and writes that never finished."
    )
    details: bool = Field(False, description="Also publish the tables history and breakdown.")
    output_format: Literal["parquet", "csv", "delta", "iceberg"] | None = Field(
        None, description="For a folder, parquet or csv. New catalog tables default to the catalog's own."
    )


class RefreshOptions(PublishOptions):
    """How a scheduled run follows the last one."""

    max_calibration_age: float = Field(
        90.0, ge=0, description="Days after which a refresh learns the calibration anew."
    )
    checks: Literal["warn", "stop"] = Field(
        "warn", description="If a check fails: publish, or publish nothing."
    )
