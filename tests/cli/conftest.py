import shlex
from dataclasses import dataclass

import pytest

from foresel_udf.cli import main


@dataclass
class Result:
    code: int
    out: str
    err: str


@pytest.fixture
def foresel(capsys, tmp_path, monkeypatch):
    """Calls the command in an empty folder, with its arguments in one line."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def call(line):
        try:
            main(shlex.split(line) if "'" in line else line.split())
        except SystemExit as end:
            assert end.code, "Success must return, not exit."
            return Result(end.code, *capsys.readouterr())
        return Result(0, *capsys.readouterr())

    return call


@pytest.fixture
def sales_csv(monthly_sales, tmp_path):
    monthly_sales.to_csv(tmp_path / "sales.csv", index=False)
