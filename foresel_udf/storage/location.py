"""The three kinds of place that hold an input or a run: a path, a catalog table, a database table."""

import os
import re
from dataclasses import dataclass

from foresel_udf.errors import ForeselError
from foresel_udf.storage.paths import local_path

PASSWORD_VARIABLE = "FORESEL_JDBC_PASSWORD"
USER_VARIABLE = "FORESEL_JDBC_USER"
# A secret as a property, before the host, or as Oracle writes it.
_SECRET_IN_URL = re.compile(
    r"(password|passwd|pwd|secret|token)\w*\s*=|//[^/?;]*:[^/?;]*@|^jdbc:oracle:\w+:[^@]+/[^@]+@", re.I
)
_NAME_PART = r'`(?:[^`]|``)+`|"(?:[^"]|"")+"|[^.`"]+'


@dataclass(frozen=True)
class Folder:
    """A path or URI."""

    path: str

    def __str__(self) -> str:
        return self.path


@dataclass(frozen=True)
class Table:
    """`table:catalog.schema.name`."""

    parts: tuple[str, ...]

    def __str__(self) -> str:
        return f"table:{_dotted(self.parts)}"


@dataclass(frozen=True)
class Database:
    """`jdbc:...#schema.name`. The URL holds no password."""

    url: str
    parts: tuple[str, ...]

    @property
    def product(self) -> str:
        return self.url.split(":")[1].lower()

    def __str__(self) -> str:
        return f"{self.url}#{_dotted(self.parts)}"


def parse(location: str | os.PathLike[str]) -> Folder | Table | Database:
    if isinstance(location, os.PathLike):
        return Folder(os.fspath(location))
    if not isinstance(location, str) or not location.strip():
        raise ForeselError("A location must be a path, a URI, table:schema.name or jdbc:...#table.")
    kind = location.lower()
    if kind.startswith("table:"):
        return Table(_name_parts(location[len("table:") :]))
    if kind.startswith(("postgresql://", "postgres://")):
        raise ForeselError("A database is named by a JDBC URL. Use jdbc:postgresql://host/database#table.")
    if not kind.startswith("jdbc:"):
        return Folder(location)
    url, mark, name = location.partition("#")
    if _SECRET_IN_URL.search(location):
        raise ForeselError(f"The JDBC URL holds a password. Take it out and set {PASSWORD_VARIABLE}.")
    if not mark:
        raise ForeselError("The JDBC URL names no table. End it with #table or #schema.table.")
    return Database(url, _name_parts(name))


def needs_spark(location: str | os.PathLike[str]) -> bool:
    """Whether only Spark can reach the place."""
    place = parse(location)
    if isinstance(place, Folder):
        return local_path(place.path) is None
    return isinstance(place, Table) or place.product != "postgresql"


def session_settings(*locations: str | os.PathLike[str] | None) -> dict[str, str]:
    """For a session that Foresel starts. Spark's default catalog forgets its tables at exit."""
    has_table = any(isinstance(parse(location), Table) for location in locations if location)
    return {"spark.sql.catalogImplementation": "hive"} if has_table else {}


def quoted(*parts: str, mark: str = "`") -> str:
    """A dotted SQL name in which every part stays text."""
    return ".".join(mark + part.replace(mark, mark * 2) + mark for part in parts)


def _dotted(parts: tuple[str, ...]) -> str:
    return ".".join(quoted(part) if re.search(r'[.`"]', part) else part for part in parts)


def _name_parts(name: str) -> tuple[str, ...]:
    if not re.fullmatch(rf"(?:{_NAME_PART})(?:\.(?:{_NAME_PART}))*", name):
        raise ForeselError(f"{name!r} is not a table name. Use schema.name, and quote a part that has dots.")
    parts = re.findall(_NAME_PART, name)
    return tuple(part[1:-1].replace(part[0] * 2, part[0]) if part[0] in '`"' else part for part in parts)
