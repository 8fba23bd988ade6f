"""A file of an earlier run is cut short or gone. Today's run is published, and the file is named."""

import re
import shutil
import uuid

import pytest

import foresel_udf as fs
from foresel_udf.storage.frames import collected, to_spark
from tests.hierarchy.chain import CHEAP, chain

DATA = chain(stores=2)
HARMS = {
    "halved": lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2]),
    "emptied": lambda file: file.write_bytes(b""),
    "gone": lambda file: file.unlink(),
}
READ_BY_A_REFRESH = ["forecasts", "totals", "accuracy", "record.json", "calibration.json", "run.json"]


def until(months_left):
    return DATA[DATA["ds"] <= DATA["ds"].unique()[-1 - months_left]]


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    for output_format in ("parquet", "csv"):
        for run_id, left in (("first", 2), ("second", 1)):
            fs.refresh(
                until(left), folder / output_format, run_id=run_id, output_format=output_format, **CHEAP
            )
    return folder


def harmed(source, target, name, harm):
    """Gives how a message names the place."""
    shutil.copytree(source, target, symlinks=True)
    place = target / "second" / name
    file = next(place.iterdir()) if place.is_dir() else place
    HARMS[harm](file)
    return f"second/{name}" + (f"/{file.name}" if place.is_dir() and harm == "halved" else "")


@pytest.mark.parametrize(
    ("output_format", "name", "harm"),
    [
        ("parquet", name, harm)
        for name in READ_BY_A_REFRESH
        for harm in HARMS
        if (name, harm) != ("run.json", "gone")
    ]
    + [("csv", name, harm) for name in ("forecasts", "accuracy") for harm in ("halved", "emptied")],
)
def test_a_refresh_publishes_and_names_the_file(published, tmp_path, output_format, name, harm):
    place = harmed(published / output_format, out := tmp_path / "out", name, harm)
    with pytest.raises(fs.ForeselError, match=rf"The run second is damaged: \S*{re.escape(place)}"):
        fs.load(out, "second")
    run = fs.refresh(DATA, out, run_id="third", **CHEAP)
    assert re.search(rf"earlier run second is damaged.*{re.escape(place)}", run.summary())
    assert fs.load(out).run_id == (out / "latest").resolve().name == "third"
    scored = run.accuracy.query("level == 'series'")[["scored_run_id", "step"]].to_numpy().tolist()
    assert scored == [["first", 1], ["first", 2]] + [["second", 1]] * (name not in ("forecasts", "run.json"))


def test_a_run_is_scored_once_its_file_is_restored(published, tmp_path):
    harmed(published / "parquet", out := tmp_path / "out", "forecasts", "halved")
    fs.refresh(DATA, out, **CHEAP)
    shutil.copytree(published / "parquet/second", out / "second", dirs_exist_ok=True)
    run = fs.refresh(DATA, out, **CHEAP)
    assert "damaged" not in run.summary() and "second" in set(run.accuracy["scored_run_id"])


def test_load_warns_when_it_passes_over_a_run(published, tmp_path, caplog):
    harmed(published / "parquet", out := tmp_path / "out", "run.json", "halved")
    assert fs.load(out).run_id == "first"
    assert "second/run.json is cut short" in caplog.text
    for refused in (lambda: fs.load(out / "latest"), lambda: fs.refresh(DATA, out, run_id="second", **CHEAP)):
        with pytest.raises(fs.ForeselError, match=r"second/run\.json is cut short"):
            refused()


def test_through_spark(published, tmp_path, spark):
    place = harmed(published / "parquet", tmp_path / "out", "forecasts", "halved")
    HARMS["halved"](tmp_path / "out/first/run.json")
    (tmp_path / "out/latest").unlink()
    lake = f"lake{uuid.uuid4().hex}"
    spark.conf.set(f"fs.viewfs.mounttable.{lake}.link./data", tmp_path.as_uri())
    target = f"viewfs://{lake}/data/out"
    with pytest.raises(fs.ForeselError, match=re.escape(place)):
        fs.load(target, spark=spark)
    with fs.refresh(to_spark(DATA, spark), target, **CHEAP | {"hierarchy": None}) as run:
        assert place in run.summary() and "first/run.json is cut short" in run.summary()
        assert len(collected(run.accuracy))
