"""All that publishing asks of a target."""

from typing import Any, Protocol

import pyarrow as pa

from foresel_udf.errors import ForeselError
from foresel_udf.publishing.manifest import Attempt, Manifest


class Damaged(ForeselError):
    """Part of a published run is gone or cannot be read. `fault` is a clause that names the part."""

    def __init__(self, run_id: str, fault: str) -> None:
        super().__init__(f"The run {run_id} is damaged: {fault}. Restore that, or use another run_id.")
        self.run_id, self.fault = run_id, fault


class Store(Protocol):
    """Holds runs. What an attempt puts is invisible until it commits, which is one atomic step."""

    file_format: str | None
    has_files: bool  # whether it is a folder, whose files may be cut short

    def check(self, run_id: str | None, columns: list[str]) -> None:
        """Refuse a target that cannot be written, or where something not ours is in the way."""

    def is_free(self, table: str) -> bool:
        """Whether no table of the user's has the name that ours would get."""
        return True

    def manifests(self) -> list[Manifest]:
        """Of every attempt that has committed, in any order."""

    def unreadable(self) -> list[Damaged]:
        """After a call of `manifests`: the runs that it left out, since their manifest is cut short."""
        return []

    def attempts(self) -> list[Attempt]:
        """Every attempt of which anything is stored, committed or not."""

    def is_alive(self, attempt: Attempt) -> bool | None:
        """Whether its writer is still at work; None where the target cannot tell."""
        return None

    def read(self, manifest: Manifest, table: str) -> Any:
        """A table with the run's own columns: on Spark if the store has a session, else in pandas."""

    def text(self, manifest: Manifest, name: str) -> str:
        """The run's calibration or record."""

    def place_of(self, manifest: Manifest, name: str) -> str:
        """For a message: where a table of the run lies, or one of its texts with ".json"."""

    def begin(self, attempt: Attempt) -> None:
        """Record that the attempt exists, so that what it wrote can be found if its writer dies."""

    def put(self, attempt: Attempt, table: str, frame: Any, schema: pa.Schema, key: list[str]) -> None:
        """Write one table, from a pandas or a Spark frame. No two rows agree in the `key` columns."""

    def commit(self, manifest: Manifest, texts: dict[str, str]) -> None:
        """Make the attempt visible."""

    def remove(self, attempts: list[Attempt]) -> None:
        """Make them invisible, in this order or at once, then delete what they stored and nothing else."""

    def settle(self) -> None:
        """Bring `latest` up to date, where a commit does not do so by itself."""
        return

    def close(self) -> None:
        """Give up locks and connections. A Spark session is the caller's, and stays open."""
        return


def complete_runs(store: Store) -> list[Manifest]:
    """Oldest first. Where two attempts at one run have committed, the one begun later is the run."""
    by_run = {m.run_id: m for m in sorted(store.manifests(), key=lambda m: m.attempt_id)}
    return sorted(by_run.values(), key=lambda m: (m.published_at, m.attempt_id))


def in_the_way(name: str) -> ForeselError:
    return ForeselError(f"{name} is in the way and is not Foresel's. Move it, or choose another output.")
