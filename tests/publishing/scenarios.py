"""What every kind of target must do. The test files run these on folders, catalogs and PostgreSQL."""

import multiprocessing
import os
import pickle
import runpy
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.publishing.stores.opening import open_store
from foresel_udf.publishing.stores.store import complete_runs
from foresel_udf.storage.frames import collected, to_spark
from tests.hierarchy.chain import OPTIONS, assert_adds_up, chain
from tests.pipeline.shops import CHEAP, DRIVERS, shops

QUICK = {"horizon": 3, "selector": "mean", "methods": "naive,drift"}
ODD_IDS = ["=1+1", "'quoted", 'a,"b"\nc', " 0042 ", "", None, "NA", "é\\%s;--"]
MONTHS = pd.date_range("2020-01-01", periods=33, freq="MS")


@dataclass
class Target:
    """`dashboard` reads `latest` as another program would. `stored` counts forecast rows by run id."""

    location: str
    dashboard: Callable[[], pd.DataFrame] | None = None
    stored: Callable[[], dict[str, int]] | None = None
    spark: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    connect_url: str | None = None

    def write(self, run, **options):
        run.write(self.location, spark=self.spark, **self.options, **options)

    def load(self, run_id=None):
        return fs.load(self.location, run_id, spark=self.spark)

    def run_ids(self):
        with open_store(self.location, self.spark) as store:
            return [manifest.run_id for manifest in complete_runs(store)]


def sales(ids=("a", "b", "c"), seed=0):
    noise = np.random.default_rng(seed).normal(0, 6, (len(ids), len(MONTHS)))
    values = 100 + np.arange(len(MONTHS)) + noise
    return pd.DataFrame(
        {"unique_id": np.repeat(np.array(ids, object), len(MONTHS)), "ds": np.tile(MONTHS, len(ids))}
    ).assign(y=values.ravel())


@cache
def _pickled_run(seed, options):
    run = fs.forecast(sales(seed=seed), **QUICK | dict(options))
    return pickle.dumps((run.forecasts, run.series, run.weights, run.calibration, run.record))


def a_run(seed=0, **options):
    """Runs of different seeds differ in every forecast."""
    return fs.Run(*pickle.loads(_pickled_run(seed, tuple(options.items()))))


def a_run_with_drivers():
    return fs.forecast(shops(2, 60), **DRIVERS | CHEAP)


def odd_run():
    """Ids and names that break careless quoting, a series without forecasts, and effects."""
    data = sales([*ODD_IDS, "empty"]).assign(code=2**62 + 1)
    data.loc[data["unique_id"] == "empty", "y"] = np.nan
    names = {"unique_id": 'my "id" %s', "code": "a.b`c", "ds": "Order Date"}
    ids = [names["unique_id"], names["code"]]
    events = [{"name": name, "date": MONTHS[5 + k]} for k, name in enumerate(ODD_IDS[:3])]
    return fs.forecast(data.rename(columns=names), id_col=ids, time_col="Order Date", events=events, **QUICK)


def on_spark(run, spark):
    run.forecasts, run.series, run.weights, run.effects = (
        to_spark(f, spark) for f in (run.forecasts, run.series, run.weights, run.effects)
    )
    return run


def rows(frame):
    """Sorted plain values, so that frames of any origin compare exactly."""

    def plain(value):
        if isinstance(value, list | np.ndarray):
            return [plain(part) for part in value]
        if pd.isna(value):
            return None
        return value.item() if isinstance(value, np.generic) else value

    records = collected(frame).astype(object).to_dict("records")
    found = [{name: plain(value) for name, value in record.items()} for record in records]
    return sorted(found, key=lambda row: [str(value) for value in row.values()])


def assert_whole(target, run, run_id=None):
    """Both `load` and a dashboard see exactly this run."""
    loaded = target.load()
    assert loaded.run_id == (run_id or run.run_id)
    assert loaded.calibration == run.calibration
    assert (loaded.effects is None) == (run.effects is None)
    for table in ("forecasts", "series", "weights", *(() if run.effects is None else ("effects",))):
        assert rows(getattr(loaded, table)) == rows(getattr(run, table)), table
    if target.dashboard is not None:
        assert sorted(target.dashboard()["forecast"]) == sorted(collected(run.forecasts)["forecast"])


def odd_text_comes_back(target):
    run = odd_run()
    target.write(run, run_id="scheduled__2024-05-01T00:00:00+00:00")
    assert {row['my "id" %s'] for row in rows(run.forecasts)} == set(ODD_IDS)
    assert_whole(target, run)


def later_runs_change_columns_and_prune(target):
    first, second = a_run(0), a_run(1, levels="50,97.5", features="length")
    target.write(first, run_id="first")
    target.write(second, run_id="second")
    assert_whole(target, second)
    assert rows(target.load("first").forecasts) == rows(first.forecasts)
    if target.dashboard is not None:
        assert sorted(target.dashboard()["hi_97_5"]) == sorted(second.forecasts["hi_97_5"])
    target.write(a_run(2), run_id="second", keep=1)
    assert_whole(target, second)
    assert target.stored() == {"second": 9}


def drivers_come_and_go(target, stored_effects):
    """`stored_effects` gives the ids of the runs that have rows in the effects table."""
    driven = a_run_with_drivers()
    target.write(a_run(), run_id="before")
    target.write(driven, run_id="driven")
    assert_whole(target, driven)
    assert stored_effects() == {"driven"}
    if target.dashboard is not None:
        assert sorted(target.dashboard()["baseline"]) == sorted(driven.forecasts["baseline"])
    without_rows = fs.forecast(sales(), events=(), **QUICK)
    target.write(without_rows, run_id="no-events")
    assert_whole(target, without_rows)
    assert stored_effects() == {"driven"}
    target.write(a_run(1), run_id="after", keep=1)
    assert_whole(target, a_run(1), "after")
    assert stored_effects() == set()


def totals_come_and_go(target):
    """Their columns hold nulls, among whole numbers too, and the accuracy table gains its level."""
    data, given = (
        chain(stores=2),
        OPTIONS | CHEAP | {"cumulative": True, "spark": target.spark} | target.options,
    )
    fs.refresh(data, target.location, cutoff="2024-10-01", run_id="first", **given).close()
    fs.refresh(data, target.location, run_id="second", **given).close()
    run = target.load()
    totals, accuracy = collected(run.totals), collected(run.accuracy)
    assert len(totals) == 11 * OPTIONS["horizon"]
    assert_adds_up(collected(run.forecasts), totals, data)
    assert accuracy.groupby("level")["actuals"].sum()[["total", "region/store", "series"]].tolist() == [
        2,
        4,
        8,
    ]
    fs.refresh(data, target.location, run_id="third", keep=1, **given | {"hierarchy": None}).close()
    assert target.load().totals is None


def weights_shrink_and_go(target):
    for run_id, columns in (("summary", 5), ("full", 7), ("none", None), ("again", 5)):
        target.write(
            fs.forecast(sales(), weights=run_id.replace("again", "summary"), **QUICK), run_id=run_id, keep=2
        )
        weights = target.load().weights
        assert (None if weights is None else collected(weights).shape) == (columns and (6, columns))
    assert target.load("none").weights is None


def details_come_and_go(target):
    run = fs.forecast(sales(), **QUICK)
    id = run.series["unique_id"][0]
    for run_id in ("plain", "detailed", "plain_again"):
        target.write(run, run_id=run_id, keep=2, details=run_id == "detailed")
    assert target.load().breakdown is None and target.load().history is None
    detailed = target.load("detailed")
    detailed.record["sample"]["series"].clear()
    assert len(collected(detailed.history)) == len(run.history)
    assert detailed.explain(id, 2) == run.explain(id, 2)


def a_users_own_effects_table_stops_only_a_run_with_drivers(target):
    for run_id in ("old", "new"):
        target.write(a_run(), run_id=run_id, keep=1)
    with pytest.raises(fs.ForeselError, match=r"_effects. is in the way"):
        target.write(a_run_with_drivers())
    assert target.stored() == {"new": 9}


def a_users_own_checks_table_stops_no_refresh(target):
    for last in MONTHS[-2:]:
        fs.refresh(sales()[sales()["ds"] <= last], target.location, spark=target.spark, keep=1, **QUICK)
    assert target.load().checks is None
    assert [row["actuals"] for row in rows(target.load().tracking)] == [1, 1, 1]


def two_at_once(target, run_ids, monkeypatch):
    """Both have written everything before either commits."""
    runs, barrier = [a_run(1), a_run(2)], threading.Barrier(2, timeout=600)
    with open_store(target.location, target.spark) as store:
        kind, commit = type(store), type(store).commit

    def together(*arguments):
        barrier.wait()
        commit(*arguments)

    def write(run, run_id):
        try:
            target.write(run, run_id=run_id)
        except BaseException:
            barrier.abort()
            raise

    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setattr(kind, "commit", together)
        list(pool.map(write, runs, run_ids))
    shown = rows(target.load().forecasts)
    assert_whole(target, next(run for run in runs if rows(run.forecasts) == shown))
    assert target.stored() == dict.fromkeys(run_ids, 9)


STAGES = ["forecasts", "series", "weights", "runs", "committing", "committed", "pruning"]


def killed_and_retried(target, stages):
    """A writer gets SIGKILL at each stage in turn, and a last try ends well."""
    old, new = a_run(0), a_run(1)
    target.write(old, run_id="old")
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["foresel_udf", "psycopg"])
    script = str(Path(__file__).with_name("dying_writer.py"))
    for stage in stages:
        arguments = (new, target.location, target.options, target.connect_url, stage, dict(os.environ))
        writer = processes.Process(target=runpy.run_path, args=(script, {"arguments": arguments}, "writer"))
        writer.start()
        writer.join()
        assert writer.exitcode == -signal.SIGKILL, stage
        if stage not in ("committed", "pruning"):
            assert_whole(target, old)
        else:
            assert target.load().run_id == "new"
            assert sorted(target.dashboard()["forecast"]) in [
                sorted(r.forecasts["forecast"]) for r in (old, new)
            ]
    target.write(new, run_id="new", keep=1)
    assert_whole(target, new)
    assert target.stored() == {"new": 9}


def three_months(target, read):
    """A first refresh and three monthly ones. `read` turns each month's table into the job's input."""
    data, forecasts = sales(["a", "b", None]), {}
    data = data.drop(data.index[(data["unique_id"] == "b") & (data["ds"] == MONTHS[-2])])
    for month, last in enumerate(MONTHS[-4:]):
        if month == 3:
            data.loc[data["ds"] == MONTHS[-3], "y"] += 7  # a revision of what was scored before
        arrived = read(data[data["ds"] <= last])
        options = QUICK | target.options | {"run_id": f"month{month}", "levels": [80, 95] if month else [80]}
        if month == 2:
            options["overrides"] = pd.DataFrame(
                {"unique_id": ["a"], "ds": MONTHS[-1], "add": 5, "reason": "='s"}
            )
        with fs.refresh(arrived, target.location, spark=target.spark, **options) as run:
            assert run.record["refresh"]["reused_calibration"] == (month > 0)
            forecasts[run.run_id] = rows(run.forecasts)
    found, wanted = rows(target.load().accuracy), scored_by_hand(forecasts, data)
    assert [(row["scored_run_id"], row["step"]) for row in found] == list(wanted)
    assert len(wanted) == 7  # the series that lacked a month was forecast from the one before
    labels = ("scored_run_id", "scored_run_at", "data_end", "step")
    last = target.load()
    assert [row["actuals"] for row in rows(last.tracking)] == [3, 3, 2]
    assert [(row["scored_run_id"], row["reason"]) for row in rows(last.value_added)] == [("month2", "='s")]
    assert ("input_advanced", True) in [(row["check"], row["passed"]) for row in rows(last.checks)]
    for row, direct in zip(found, wanted.values(), strict=True):
        assert {
            name: row[name] for name in row if row[name] is not None and name not in labels
        } == pytest.approx(direct, rel=1e-9)


def scored_by_hand(forecasts, data):
    actuals = {(row["unique_id"], row["ds"]): row["y"] for row in rows(data)}
    pairs = {}
    for run_id, table in forecasts.items():
        for row in table:
            if (actual := actuals.get((row["unique_id"], pd.Timestamp(row["ds"])))) is not None:
                pairs.setdefault((run_id, row["step"]), []).append((actual, row))
    return {key: _measures(pairs[key]) for key in sorted(pairs)}


def _measures(pairs):
    count, errors = len(pairs), [row["forecast"] - actual for actual, row in pairs]
    found = {
        "actuals": count,
        "mae": sum(map(abs, errors)) / count,
        "rmse": (sum(error**2 for error in errors) / count) ** 0.5,
        "smape": sum(200 * abs(r["forecast"] - a) / (abs(a) + abs(r["forecast"])) for a, r in pairs) / count,
        "wape": 100 * sum(map(abs, errors)) / sum(abs(actual) for actual, _ in pairs),
        "bias": sum(errors) / count,
    }
    for level in (80, 95):
        inside = [r[f"lo_{level}"] <= a <= r[f"hi_{level}"] for a, r in pairs if f"lo_{level}" in r]
        if inside:
            found[f"coverage_{level}"] = 100 * sum(inside) / count
    return found
