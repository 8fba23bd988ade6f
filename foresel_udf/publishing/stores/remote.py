"""Runs in a folder that only Spark can reach: object storage, HDFS, a volume.

Object stores cannot rename a folder at once, so nothing moves. Each attempt writes one level
below each table, as `RUN/forecasts/attempt_id=.../`, and commits by writing its one manifest file.
There is no link `latest`, so `load` finds the last run.
"""

import re
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException

from foresel_udf.errors import ForeselError
from foresel_udf.publishing.manifest import ATTEMPT_ID, TABLES, TEXTS, Attempt, Manifest, is_cut_short
from foresel_udf.publishing.stores.parts import (
    MANIFEST,
    cut_manifest,
    folder_format,
    folder_name,
    read_parts_on_spark,
    unglobbed,
    write_parts_on_spark,
)
from foresel_udf.publishing.stores.store import Damaged, Store, in_the_way
from foresel_udf.storage.frames import first_line, to_spark

_BEGUN = "attempts"
_MARK = re.compile(rf"foresel ({ATTEMPT_ID}) (\S+)\s*")


class RemoteStore(Store):
    has_files = True

    def __init__(self, root: str, spark: Any, output_format: str | None) -> None:
        self.file_format: str | None = folder_format(output_format)
        self._root, self._spark = root.rstrip("/"), spark
        self._flat: set[Attempt] = set()  # written on a disk, and copied here
        self._cut: list[Damaged] = []

    def check(self, run_id: str | None, columns: list[str]) -> None:
        try:
            taken = self._read(folder_name(run_id or "latest"), content=False) and run_id
            ours = not taken or run_id in [a.run_id for a in self.attempts()] + [
                m.run_id for m in self.manifests()
            ]
        except ForeselError:
            raise
        except Exception as error:  # its class differs between file systems
            raise ForeselError(
                f"Spark cannot reach {self._root}: {first_line(error)}. Check the URI and its rights."
            ) from None
        if not ours:
            raise in_the_way(f"{self._root}/{run_id}")

    def manifests(self) -> list[Manifest]:
        found, self._cut = [], []
        for path, content in self._read(f"*/{MANIFEST}"):
            manifest = Manifest.from_json(content)
            # A run in a folder of another name is a user's copy, and is not ours to list or delete.
            if manifest and f"/{folder_name(manifest.run_id)}/{MANIFEST}" in path:
                found.append(manifest)
                if path.endswith(MANIFEST):
                    self._flat.add(manifest.attempt)
            elif content and is_cut_short(content):
                self._cut.append(cut_manifest(path.rpartition(f"/{MANIFEST}")[0].rpartition("/")[2], path))
        return found

    def unreadable(self) -> list[Damaged]:
        return self._cut

    def attempts(self) -> list[Attempt]:
        marks = (_MARK.fullmatch(text.decode(errors="replace")) for _, text in self._read(f"*/{_BEGUN}"))
        return [Attempt(mark[2], mark[1]) for mark in marks if mark]

    def read(self, manifest: Manifest, table: str) -> Any:
        place = f"{self._root}/{self._place(manifest.attempt, table)}"
        return read_parts_on_spark(self._spark, place, manifest, table)

    def text(self, manifest: Manifest, name: str) -> str:
        files = self._read(self._place(manifest.attempt, f"{name}.json"))
        if not files:
            raise FileNotFoundError(f"its {name}.json is gone")
        return files[0][1].decode()

    def place_of(self, manifest: Manifest, name: str) -> str:
        return f"{self._root}/{self._place(manifest.attempt, name)}"

    def begin(self, attempt: Attempt) -> None:
        self._write_text(attempt, _BEGUN, f"foresel {attempt.attempt_id} {attempt.run_id}")

    def put(self, attempt: Attempt, table: str, frame: Any, schema: pa.Schema, key: list[str]) -> None:
        place = f"{self._root}/{self._place(attempt, table)}"
        write_parts_on_spark(to_spark(frame, self._spark), place, folder_format(self.file_format))

    def commit(self, manifest: Manifest, texts: dict[str, str]) -> None:
        for name, text in texts.items():
            self._write_text(manifest.attempt, f"{name}.json", text)
        self._write_text(manifest.attempt, MANIFEST, manifest.to_json())

    def remove(self, attempts: list[Attempt]) -> None:
        for attempt in attempts:
            for name in (MANIFEST, *TABLES, *(f"{text}.json" for text in TEXTS), _BEGUN):
                place = self._place(attempt, name)
                if hasattr(self._spark, "_jvm"):
                    self._delete(place)
                elif self._read(place, content=False):
                    # Connect cannot delete a folder. Overwritten with no partition, it holds no data.
                    nothing = self._spark.range(0).selectExpr("id", "id as part").write.partitionBy("part")
                    nothing.option("partitionOverwriteMode", "static").parquet(
                        f"{self._root}/{place}", "overwrite"
                    )

    def _place(self, attempt: Attempt, name: str) -> str:
        place = f"{folder_name(attempt.run_id)}/{name}"
        return place if attempt in self._flat else f"{place}/attempt_id={attempt.attempt_id}"

    def _read(self, pattern: str, content: bool = True) -> list[tuple[str, bytes]]:
        """The path and bytes of each file at or under the pattern."""
        reader = self._spark.read.format("binaryFile").options(
            recursiveFileLookup=True, ignoreMissingFiles=True
        )
        try:
            files = reader.load(f"{unglobbed(self._root)}/{pattern}")
            rows = files.selectExpr("path", "content" if content else "binary('')").collect()
        except AnalysisException as error:
            if "PATH_NOT_FOUND" in str(error):
                return []
            raise
        return [(row[0], bytes(row[1])) for row in rows]

    def _write_text(self, attempt: Attempt, name: str, text: str) -> None:
        frame = self._spark.createDataFrame([(text,)], "value string").coalesce(1)
        frame.write.text(f"{self._root}/{self._place(attempt, name)}", compression="none")

    def _delete(self, place: str) -> None:
        path = self._spark._jvm.org.apache.hadoop.fs.Path(f"{self._root}/{place}")
        files = path.getFileSystem(self._spark._jsparkSession.sessionState().newHadoopConf())
        files.delete(path, True)
        for emptied in (path.getParent(), path.getParent().getParent()):
            with suppress(Exception):  # it holds something else, or is gone
                files.delete(emptied, False)
