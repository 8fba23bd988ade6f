"""Runs in a folder of this machine.

An attempt is written under `.foresel/` while its writer holds a lock, and committed by one rename.
"""

import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from foresel_udf.errors import ForeselError
from foresel_udf.publishing.manifest import ATTEMPT_ID, TABLES, TEXTS, Attempt, Manifest, is_cut_short
from foresel_udf.publishing.stores.mounts import check_renames, is_locked, locked
from foresel_udf.publishing.stores.parts import (
    MANIFEST,
    cut_manifest,
    folder_format,
    folder_name,
    read_parts,
    read_parts_on_spark,
    write_parts,
    write_parts_on_spark,
)
from foresel_udf.publishing.stores.store import Damaged, Store, complete_runs, in_the_way
from foresel_udf.storage.spark_paths import file_uri

_log = logging.getLogger("foresel")
_DRAFT = re.compile(rf"({ATTEMPT_ID})_(.+)")
_PART = re.compile(r"\.?(part-\d{5}(-.*)?\.(parquet|csv)|_SUCCESS)(\.crc)?")
_PRUNED = "pruned.json"


class DiskStore(Store):
    has_files = True

    def __init__(self, root: Path, spark: Any, output_format: str | None) -> None:
        self.file_format: str | None = folder_format(output_format)
        self._spark = spark
        # The folder of one run, such as OUT/latest, can be read by itself.
        self._one_run = any(self._manifests_in(root))
        self._root = root.resolve()
        self._work = self._root / ".foresel"
        self._link = self._root / "latest"
        self._held = ExitStack()

    def check(self, run_id: str | None, columns: list[str]) -> None:
        existing = next(place for place in (self._root, *self._root.parents) if place.exists())
        if not existing.is_dir():
            raise ForeselError(f"{existing} is a file. Give a folder as the output.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise ForeselError(f"Cannot write in {existing}. Choose another folder.")
        if self._one_run:
            raise ForeselError(f"{self._root} is the folder of one run. Give the folder above it.")
        if os.path.lexists(self._link) and not self._link_is_ours():
            raise in_the_way(str(self._link))
        if run_id is not None:
            self._check_vacant(run_id)
        check_renames(existing)

    def manifests(self) -> list[Manifest]:
        if self._one_run:
            return list(self._manifests_in(self._root))
        listed: set[Path] = set()
        found: list[Manifest] = []
        # Between listing and reading, a new run may arrive and prune all that was listed.
        while listed != (folders := set(self._root.iterdir()) if self._root.is_dir() else set()):
            # A run in a folder of another name is a user's copy, and is not ours to list or delete.
            found = [m for f in folders for m in self._manifests_in(f) if folder_name(m.run_id) == f.name]
            listed = folders
        return found

    def unreadable(self) -> list[Damaged]:
        folders = [self._root, *sorted(self._root.iterdir())] if self._root.is_dir() else []
        return [damage for folder in folders if not folder.is_symlink() for damage in self._cut_in(folder)]

    def attempts(self) -> list[Attempt]:
        drafts = [_DRAFT.fullmatch(entry.name) for entry in self._work.glob("*_*")]
        begun = [Attempt(draft[2].replace("~", ":"), draft[1]) for draft in drafts if draft]
        return begun + [m.attempt for m in self.manifests() if (self._folder(m.run_id) / MANIFEST).is_file()]

    def is_alive(self, attempt: Attempt) -> bool | None:
        # A run that is complete needs no lock, and may lie where nothing can be written.
        return self._draft(attempt).exists() and is_locked(self._lock_file(attempt))

    def read(self, manifest: Manifest, table: str) -> Any:
        place = self._place(manifest, table)
        if self._spark is None:
            return read_parts(place, manifest, table)
        return read_parts_on_spark(self._spark, file_uri(place), manifest, table)

    def text(self, manifest: Manifest, name: str) -> str:
        place = self._place(manifest, f"{name}.json")
        return (min(place.glob("part-*")) if place.is_dir() else place).read_text(encoding="utf-8")

    def place_of(self, manifest: Manifest, name: str) -> str:
        return str(self._place(manifest, name))

    def begin(self, attempt: Attempt) -> None:
        self._work.mkdir(parents=True, exist_ok=True)
        self._held.callback(self._lock_file(attempt).unlink, missing_ok=True)
        self._held.enter_context(locked(self._lock_file(attempt)))
        self._draft(attempt).mkdir()

    def put(self, attempt: Attempt, table: str, frame: Any, schema: pa.Schema, key: list[str]) -> None:
        place, file_format = self._draft(attempt) / table, folder_format(self.file_format)
        if isinstance(frame, pd.DataFrame):
            write_parts(frame, schema, place, file_format)
            return
        write_parts_on_spark(frame, file_uri(place), file_format)
        if not any(place.glob("part-*")):
            raise ForeselError(
                f"Spark does not share {self._root} with this process. Give a URI it can reach."
            )

    def commit(self, manifest: Manifest, texts: dict[str, str]) -> None:
        draft, folder = self._draft(manifest.attempt), self._folder(manifest.run_id)
        for name, text in texts.items():
            (draft / f"{name}.json").write_text(text, encoding="utf-8")
        (draft / MANIFEST).write_text(manifest.to_json(), encoding="utf-8")
        _flush(draft)
        with locked(self._work / "lock"):
            if not any(self._manifests_in(folder)):
                self._check_vacant(manifest.run_id)
                draft.rename(folder)

    def remove(self, attempts: list[Attempt]) -> None:
        for attempt in attempts:
            draft, folder = self._draft(attempt), self._folder(attempt.run_id)
            self._work.mkdir(exist_ok=True)
            with locked(self._work / "lock"):
                if any(manifest.attempt == attempt for manifest in self._manifests_in(folder)):
                    # Moving the manifest hides the run, and tells a retry that the files left are ours.
                    draft.mkdir(exist_ok=True)
                    (folder / MANIFEST).rename(draft / _PRUNED)
                if (draft / _PRUNED).exists() and not (folder / MANIFEST).exists():
                    _delete_own_files(folder)
                self._lock_file(attempt).unlink(missing_ok=True)
                shutil.rmtree(draft, ignore_errors=True)

    def settle(self) -> None:
        self._work.mkdir(exist_ok=True)
        with locked(self._work / "lock"):
            runs = complete_runs(self)
            for run in runs:
                with suppress(OSError):  # only a writer that was killed leaves it
                    self._lock_file(run.attempt).unlink()
            fresh = self._work / "latest"
            fresh.unlink(missing_ok=True)
            try:
                fresh.symlink_to(folder_name(runs[-1].run_id), target_is_directory=True)
                fresh.replace(self._link)
            except OSError as error:
                _log.warning("%s takes no link named latest (%s).", self._root, error.strerror)

    def close(self) -> None:
        self._held.close()

    def _folder(self, run_id: str) -> Path:
        return self._root if self._one_run else self._root / folder_name(run_id)

    def _draft(self, attempt: Attempt) -> Path:
        return self._work / f"{attempt.attempt_id}_{folder_name(attempt.run_id)}"

    def _lock_file(self, attempt: Attempt) -> Path:
        return self._work / f"{attempt.attempt_id}.lock"

    def _place(self, manifest: Manifest, name: str) -> Path:
        """A run that was written through Spark has its attempt as one more level."""
        place = self._folder(manifest.run_id) / name
        nested = place / f"attempt_id={manifest.attempt_id}"
        return nested if nested.is_dir() else place

    def _check_vacant(self, run_id: str) -> None:
        folder = self._folder(run_id)
        if not os.path.lexists(folder) or any(m.run_id == run_id for m in self._manifests_in(folder)):
            return
        if not folder.is_dir() or any(folder.iterdir()):
            raise next(self._cut_in(folder), in_the_way(str(folder)))

    def _link_is_ours(self) -> bool:
        target = self._link.resolve()
        is_run = any(self._manifests_in(target)) or any(self._cut_in(target))
        return self._link.is_symlink() and (is_run or not target.exists())

    @staticmethod
    def _manifests_in(folder: Path) -> Iterator[Manifest]:
        return filter(None, (Manifest.from_json(text) for _, text in _manifest_files(folder)))

    @staticmethod
    def _cut_in(folder: Path) -> Iterator[Damaged]:
        """An empty file may be anyone's, so the folder must look like a run's."""
        for file, text in _manifest_files(folder):
            if is_cut_short(text) and (folder / "forecasts").is_dir():
                yield cut_manifest(folder.name, str(file))


def _manifest_files(folder: Path) -> Iterator[tuple[Path, bytes]]:
    place, files = folder / MANIFEST, []
    with suppress(OSError):
        files = sorted(place.glob("attempt_id=*/part-*")) if place.is_dir() else [place]
    for file in files:
        with suppress(OSError):
            yield file, file.read_bytes()


def _flush(folder: Path) -> None:
    """After a power cut, a rename must not have outlived the data."""
    for file in folder.rglob("*"):
        with suppress(OSError), file.open("rb+") as handle:
            os.fsync(handle.fileno())


def _delete_own_files(folder: Path) -> None:
    for name in TEXTS:
        (folder / f"{name}.json").unlink(missing_ok=True)
    for table in TABLES:
        for file in (folder / table).glob("*"):
            if _PART.fullmatch(file.name):
                file.unlink()
    for emptied in (*(folder / table for table in TABLES), folder):
        with suppress(OSError):
            emptied.rmdir()
