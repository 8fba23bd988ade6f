"""What marks a stored run as complete."""

import base64
import json
import secrets
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa

from foresel_udf.errors import ForeselError
from foresel_udf.output.tables import OUTPUT_TABLES, published_tables
from foresel_udf.version import FORMAT_VERSION, VERSION

REFRESH_TABLES = ("accuracy", "tracking", "checks", "value_added")
# A run makes these without being asked. So each gives way to a table of the user's that has its name.
UNASKED_TABLES = ("charts", "total_charts", *REFRESH_TABLES[1:])
# The driver makes these. They have no ids by which to tell a row that Spark has written twice.
SMALL_TABLES = ("accuracy", "checks", "value_added")
# These come from a join, and have a row for each series.
JOINED_TABLES = ("orders", "tracking")
TABLES = (*published_tables(details=True), "orders", *REFRESH_TABLES, "runs")
# A table of the user's under such a name is in the way only of a run that makes one.
OPTIONAL_TABLES = {"orders", *UNASKED_TABLES} | {
    name for name, table in OUTPUT_TABLES.items() if table.is_detail or (table.only_if and name != "weights")
}
TEXTS = ("calibration", "record")
ATTEMPT_ID = r"\d{8}T\d{12}-[0-9a-f]{8}"
_ATTEMPT_TIME = "%Y%m%dT%H%M%S%f"
_BEGINNING = b'{\n "made_by": "foresel"'


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


@dataclass(frozen=True)
class Attempt:
    """One try at publishing a run. Attempt ids sort by the time they began."""

    run_id: str
    attempt_id: str

    @classmethod
    def new(cls, run_id: str) -> "Attempt":
        return cls(run_id, f"{datetime.now(UTC):{_ATTEMPT_TIME}}-{secrets.token_hex(4)}")

    @property
    def begun_at(self) -> datetime:
        return datetime.strptime(self.attempt_id.split("-")[0], _ATTEMPT_TIME).replace(tzinfo=UTC)


@dataclass(frozen=True)
class Manifest:
    """The small document that is written last. `tables` has each table's columns and Arrow schema.

    `prunes` names the attempts that `keep` gives up for it, so that a retry can finish removing them.
    """

    run_id: str
    attempt_id: str
    published_at: datetime
    options: dict[str, Any]
    counts: dict[str, int]
    tables: dict[str, dict[str, Any]]
    file_format: str | None
    prunes: list[str]
    version: str = VERSION
    format_version: int = FORMAT_VERSION
    data_end: str | None = None  # older runs lack it

    @property
    def attempt(self) -> Attempt:
        return Attempt(self.run_id, self.attempt_id)

    def schema(self, table: str) -> pa.Schema:
        return pa.ipc.read_schema(pa.py_buffer(base64.b64decode(self.tables[table]["arrow_schema"])))

    def to_json(self) -> str:
        fields = asdict(self) | {"published_at": self.published_at.isoformat()}
        return json.dumps({"made_by": "foresel"} | fields, indent=1)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Manifest | None":
        """None for a document that is not ours."""
        try:
            saved = json.loads(text)
        except ValueError:
            return None
        if not isinstance(saved, dict) or saved.get("made_by") != "foresel":
            return None
        check_format(saved["format_version"], f"The run {saved.get('run_id')}")
        known = {
            name: saved[name] for name in cls.__dataclass_fields__ if name != "data_end" or name in saved
        }
        known["published_at"] = datetime.fromisoformat(saved["published_at"])
        return cls(**known)


def is_cut_short(text: bytes) -> bool:
    """Whether it is the beginning of a manifest, and not a whole one."""
    return _BEGINNING.startswith(text[: len(_BEGINNING)]) and Manifest.from_json(text) is None


def describe_table(schema: pa.Schema) -> dict[str, Any]:
    return {"columns": schema.names, "arrow_schema": base64.b64encode(schema.serialize()).decode()}


def check_format(found: int, what: str) -> None:
    if found > FORMAT_VERSION:
        raise ForeselError(
            f"{what} has format {found}, and foresel {VERSION} reads up to format {FORMAT_VERSION}. "
            "Upgrade foresel."
        )
