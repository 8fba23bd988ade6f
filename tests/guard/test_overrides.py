from functools import cache

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.cli.console import main
from foresel_udf.engines.columns import override_columns
from tests.guard.retailers import CHEAP, IDS, retailer

DATA = retailer(items=6, periods=60)
WEEKS = pd.date_range("2024-10-14", periods=4, freq="7D")
TOTALS = {"hierarchy": "region/store * dept", "cumulative": True, "quantiles": (10, 50, 90)}
KEYS = [*IDS["id_col"], "step"]


@cache
def plain(with_totals=False):
    return fs.forecast(DATA, **CHEAP, **TOTALS if with_totals else {})


def overridden(*rows, data=DATA, **options):
    return fs.forecast(data, overrides=pd.DataFrame(list(rows)), **CHEAP | options)


def test_each_kind_moves_only_its_own_periods_and_nothing_is_learned():
    run = overridden(
        {"store": 1, "item": "i00", "ds": WEEKS[0], "value": 77},
        {"store": 1, "item": "i01", "start": WEEKS[1], "end": WEEKS[2], "factor": 1.5},
        {"store": 1, "item": "i02", "start": WEEKS[2], "add": 10},
        {"store": 1, "item": "i03", "end": WEEKS[0], "add": -1e6},
    )
    found, before = run.forecasts.set_index(KEYS), plain().forecasts.set_index(KEYS)
    expected = before["forecast"].copy()
    expected[1, "i00", 1], expected[1, "i03", 1] = 77, 0
    expected.loc[1, "i01", [2, 3]] *= 1.5
    expected.loc[1, "i02", [3, 4]] += 10
    np.testing.assert_allclose(found["forecast"], expected, rtol=1e-12)
    np.testing.assert_array_equal(found["statistical"], before["forecast"])
    same = expected == before["forecast"]
    pd.testing.assert_frame_equal(found.loc[same, list(before)], before[same])
    assert found.loc[(1, "i01", 2), "hi_95"] == pytest.approx(
        1.5 * before.loc[(1, "i01", 2), "hi_95"], abs=1.3
    )
    assert found.loc[(1, "i02", 3), "hi_95"] == before.loc[(1, "i02", 3), "hi_95"] + 10
    assert run.calibration.ensembles == plain().calibration.ensembles
    assert "Overrides applied: 4 of 4, to 4 series" in run.summary()


def assert_coherent(run):
    places = DATA[["store", "item", "region", "dept"]].drop_duplicates()
    series = run.forecasts.merge(places)
    for level, totals in run.totals.groupby("level"):
        keys = [*([] if level == "total" else level.split("/")), "step"]
        columns = ["forecast", "statistical", "cumulative"]
        np.testing.assert_allclose(
            totals.sort_values(keys)[columns], series.groupby(keys)[columns].sum(), 1e-9, 1e-9
        )
    for table in (run.forecasts, run.totals):
        for prefix, middle in (("", "forecast"), ("cumulative_", "cumulative")):
            names = [f"{prefix}lo_95", f"{prefix}lo_80", middle, f"{prefix}hi_80", f"{prefix}hi_95"]
            assert (np.diff(table[names], axis=1) >= 0).all()
        assert (np.diff(table[["q_10", "q_50", "q_90"]], axis=1) >= 0).all()
    parts = run.breakdown.groupby(IDS["id_col"])["step_amounts"].sum()
    np.testing.assert_allclose(np.concatenate(parts.to_list()), run.forecasts["forecast"], 1e-6, 1e-6)


def test_nested_totals_are_met_in_proportion_and_leave_inner_overrides_alone():
    run = overridden(
        {"ds": WEEKS[0], "value": 2000},
        {"region": "north", "ds": WEEKS[0], "value": 900},
        {"store": 1, "ds": WEEKS[0], "add": 50},
        {"store": 1, "item": "i00", "ds": WEEKS[0], "value": 5},
        {"store": 2, "start": WEEKS[1], "factor": 0},
        **TOTALS,
    )
    assert_coherent(run)
    first = run.forecasts.query("step == 1").set_index(IDS["id_col"])
    assert first["forecast"].sum() == pytest.approx(2000)
    assert first.loc[[1, 3], "forecast"].sum() == pytest.approx(900)
    assert first.loc[(1, "i00"), "forecast"] == 5
    others = first.loc[1].drop("i00")
    assert (others["forecast"] - others["statistical"]).sum() == pytest.approx(50)
    for part in (others, first.loc[3], first.loc[[2, 4]]):
        assert np.ptp(part["forecast"] / part["statistical"]) < 1e-9
    closed = run.totals.query("level == 'region/store' and store == 2").set_index("step")
    assert (closed.loc[2:, ["forecast", "lo_95", "hi_95", "q_90"]] == 0).all(axis=None)
    assert closed["cumulative_hi_95"].nunique() == 1
    grand = (one.totals.query("level == 'total'").iloc[0] for one in (run, plain(True)))
    assert np.divide(*(row["hi_80"] - row["lo_80"] for row in grand)) > 1.2


@pytest.mark.parametrize("seed", range(4))
def test_any_nested_overrides_keep_everything_adding_up(seed):
    random, rows = np.random.default_rng(seed), []
    scopes = [
        {},
        {"region": "south"},
        {"store": 2},
        {"store": 2, "dept": 1},
        {"store": 2, "item": "i01"},
        {"store": 3},
    ]
    for scope in scopes:
        for week in random.choice(WEEKS, 2, replace=False):
            amounts = {
                "factor": random.choice([0, 0.5, 3]),
                "add": random.normal(0, 60),
                "value": 10.0 ** (5 - 2 * len(scope)),
            }
            kind = random.choice(list(amounts)[: 3 if len(scope) != 1 else 2])
            rows.append(
                scope | {"ds": week, kind: amounts[kind] + 100 * (kind == "value") * ("dept" in scope) * 50}
            )
    run = overridden(*rows, **TOTALS, point=["mean", "typical"][seed % 2])
    assert_coherent(run)
    assert (run.forecasts["lo_95"] >= 0).all()


def test_factors_that_cross_multiply_and_keep_both_reasons():
    rows = [{"store": 1, "factor": 0.5, "reason": "works"}, {"item": "i00", "factor": 3, "reason": "promo"}]
    found = overridden(*(row | {"ds": WEEKS[0]} for row in rows)).forecasts.set_index(KEYS)
    assert (found["forecast"] / found["statistical"])[
        [(1, "i00", 1), (1, "i01", 1), (2, "i00", 1)]
    ].tolist() == pytest.approx([1.5, 0.5, 3])
    assert found.loc[(1, "i00", 1), "override_reason"] == "promo; works"


def test_a_total_that_is_forecast_at_zero_is_shared_alike():
    data = DATA.assign(y=DATA["y"] * (DATA["store"] != 1))
    found = overridden({"store": 1, "ds": WEEKS[0], "value": 12}, data=data).forecasts.query("store == 1")
    assert found.groupby("step")["forecast"].agg(list).tolist() == [pytest.approx([2] * 6), *[[0] * 6] * 3]


def test_an_override_wins_over_the_bounds():
    rows = (
        {"store": 1, "item": "i00", "ds": week, "value": value}
        for week, value in zip(WEEKS, (500, -3), strict=False)
    )
    found = overridden(*rows, upper_bound=100).forecasts.head(2)
    assert list(found["forecast"]) == [500, -3]
    assert found["forecast"].between(found["lo_80"], found["hi_80"]).all()


def test_those_that_do_nothing_are_counted_and_named():
    run = overridden(
        {"store": 99, "ds": WEEKS[0], "value": 1},
        {"store": "Leeds", "ds": WEEKS[0], "value": 1},
        {"store": 1, "ds": pd.Timestamp("2023-01-02"), "value": 1, "author": "planning"},
    )
    assert run.record["overrides"] == {
        "rows": 3,
        "applied": 0,
        "unmatched": 2,
        "outside": 1,
        "yielded": 0,
        "series": 0,
    }
    assert (
        "2 overrides match no series that is forecast, such as (store='99', ds='2024-10-14', value='1')"
        in run.summary()
    )
    assert "ignore their column 'author'" in run.summary()
    assert run.forecasts["forecast"].equals(plain().forecasts["forecast"])


def test_an_empty_table_changes_nothing():
    run = fs.forecast(DATA, overrides=pd.DataFrame(columns=["store", "ds", "value"]), **CHEAP)
    assert run.forecasts["forecast"].equals(run.forecasts["statistical"])


WHEN = {"ds": WEEKS[0]}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            [
                {"store": 1, "start": WEEKS[0], "factor": 2, "reason": "a"},
                {"store": 1, "ds": WEEKS[1], "add": 2, "reason": "b"},
            ],
            r"\(store='1', start=.*'a'\) and \(store='1', .*'b'\) conflict in the period 2024-10-21",
        ),
        (
            [{"store": 1, "value": 9} | WHEN, {"item": "i00", "add": 2} | WHEN],
            "store='1'.*item='i00'.*they share",
        ),
        (
            [{"store": 1, "value": 9} | WHEN, {"store": 1, "item": "i00", "value": 10} | WHEN],
            "no way to reach",
        ),
        ([{"store": 1, "value": 9, "add": 1} | WHEN], "just one of"),
        ([{"store": 1, "value": None} | WHEN], "just one of"),
        ([{"store": 1, "value": "lots"} | WHEN], "holds 'lots'. Give a number"),
        ([{"store": 1, "factor": -1} | WHEN], "0 or more"),
        ([{"store": 1, "value": 1}], "must say when"),
        ([{"store": 1, "value": 1, "ds": None}], "either 'ds', or a start"),
        ([{"store": 1, "value": 1, "start": WEEKS[1], "end": WEEKS[0]}], "ends before it starts"),
        ([{"store": 1, "value": 1, "ds": 3}], "holds whole numbers"),
        ([{"store": 1, "items": "i00", "value": 1} | WHEN], "'items' is unknown. Name it 'item'"),
        ([{"region": "north", "value": 1} | WHEN], "must name the series by 'store', 'item'"),
        ([{"store": 1, "value": 1, "reason": "x" * 1001} | WHEN], "over 1,000 characters"),
    ],
)
def test_faults_are_refused_by_name(rows, message):
    with pytest.raises(fs.ForeselError, match=f"Option overrides: .*{message}"):
        overridden(*rows)


def test_too_many_are_refused(monkeypatch):
    monkeypatch.setattr(override_columns, "MAX_OVERRIDES", 1)
    with pytest.raises(fs.ForeselError, match="over 1 rows"):
        overridden(*[{"store": 1, "value": 1} | WHEN] * 2)


@pytest.mark.parametrize(
    ("times", "when", "steps"),
    [
        (pd.date_range(end="2024-10-07", periods=30, freq="W-MON"), {"ds": "2024-10-23"}, [2]),
        (pd.date_range(end="2024-10-11", periods=30, freq="W-FRI"), {"ds": "2024-10-23"}, [2]),
        (
            pd.date_range(end="2024-10-06", periods=30, freq="W-SUN"),
            {"start": "2024-10-20", "end": "2024-10-26"},
            [2],
        ),
        (
            pd.date_range(end="2024-10-01", periods=30, freq="MS") + pd.offsets.MonthEnd(),
            {"ds": "2024-12-01"},
            [2],
        ),
        (
            pd.date_range(end="2024-10-01", periods=30, freq="MS"),
            {"start": "2024-12-10", "end": "2024-12-20"},
            [2],
        ),
        (
            pd.date_range(end="2024-10-01 09:00", periods=30),
            {"start": "2024-10-03", "end": "2024-10-04"},
            [2, 3],
        ),
        (
            pd.date_range(end="2024-10-01 20:00", periods=99, freq="60min", tz="CET"),
            {"end": "2024-10-01"},
            [1, 2, 3],
        ),
        (
            pd.date_range(end="2024-10-01", periods=30, freq="MS").strftime("%Y%m").astype(int),
            {"ds": 202501},
            [3],
        ),
        (np.arange(30), {"start": 31, "end": 32}, [2, 3]),
    ],
)
def test_times_name_the_periods_that_a_planner_means(times, when, steps):
    data = pd.DataFrame({"unique_id": "a", "ds": times, "y": 5.0})
    found = fs.forecast(data, 4, methods="naive", overrides=pd.DataFrame([when | {"value": 9}])).forecasts
    assert list(found["step"][found["forecast"] == 9]) == steps


def test_a_column_of_the_data_keeps_its_name():
    data = DATA.rename(columns={"store": "statistical", "item": "reason"})
    rows = {"statistical": 1, "reason": "i00", "value": 3, "foresel_reason": "why"} | WHEN
    found = overridden(rows, data=data, id_col=["statistical", "reason"]).forecasts.iloc[0]
    assert list(found[["statistical", "forecast", "override_reason"]]) == [1, 3, "why"]
    assert found["foresel_statistical"] == plain().forecasts["forecast"][0]


def test_a_file_works_on_the_command_line_and_explain_gives_each_reason(tmp_path, capsys):
    DATA.to_csv(tmp_path / "sales.csv", index=False)
    lines = [
        "Store;Item;Start;End;Factor;Value;Reason",
        "1;i00;14.10.2024;21.10.2024;1,5;;=<b>fair</b>",
        ";;;;;;",
        "1;;28.10.2024;;;0;closed",
    ]
    (tmp_path / "changes.csv").write_text("\n".join(lines))
    flags = f"--horizon 4 --id-col store,item --methods ses --overrides {tmp_path}/changes.csv".split()
    main(
        [
            "run",
            f"{tmp_path}/sales.csv",
            "--output",
            f"{tmp_path}/out",
            "--output-format",
            "csv",
            "--details",
            "true",
            *flags,
        ]
    )
    run = fs.load(tmp_path / "out")
    assert "up 50% for an override (=<b>fair</b>)" in run.explain((1, "i00"), 2)
    assert (
        "Nothing is forecast in the week of 28 October 2024, because of an override (closed)"
        in run.explain((1, "i00"), 3)
    )
    assert "<b>fair" not in run.report()
    assert "'=<b>fair" in (tmp_path / "out/latest/forecasts/part-00000.csv").read_text()
    main(["backtest", f"{tmp_path}/sales.csv", *flags])
    assert "Backtest of 1 x 4 steps" in capsys.readouterr().out
