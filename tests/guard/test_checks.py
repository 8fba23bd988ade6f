import json
import shutil

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.cli.console import main
from foresel_udf.monitoring import group_history
from tests.guard.retailers import CHEAP, before, failures, is_last, retailer, thinned

SPARSE = {"missing": "zero", "origin": "common", "point": "mean"}
KINDS = {
    "weekly": ({}, {}),
    "daily": ({"freq": "D", "periods": 150, "items": 30, "rate": 6}, {}),
    "slow, with rows only for sales": ({"items": 150, "rate": 0.8, "stores": 3}, SPARSE),
    "with totals": ({}, {"hierarchy": "region/store * dept"}),
}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_each_fault_is_caught_and_named_and_a_clean_load_is_not(tmp_path, kind, seed):
    drawn, options = KINDS[kind]
    data, store = retailer(seed, **drawn), 1 + seed

    def failed(table):
        shutil.rmtree(tmp_path / "copy", ignore_errors=True)
        if (tmp_path / "out").exists():
            shutil.copytree(tmp_path / "out", tmp_path / "copy", symlinks=True)
        table = table[table["y"] > 0] if options is SPARSE else table
        return failures(fs.refresh(table, tmp_path / "copy", **CHEAP, **options).checks)

    assert failed(before(data, 1)) == set()
    (tmp_path / "copy").rename(tmp_path / "out")
    assert failed(data) == set()
    low = failed(thinned(data, is_last(data, store), 0.3))
    assert {group for _, group in low if group.startswith("store")} == {f"store={store}"}
    assert ("loaded_once", "total") in failed(data.assign(y=data["y"] * (1 + is_last(data))))
    assert ("series_present", f"store={store}") in failed(data[~is_last(data, store)])
    assert {("series_kept", "total"), ("series_kept", f"store={store}")} <= failed(
        data[data["store"] != store]
    )
    assert failed(before(data, 1)) == {("input_advanced", "total")}
    assert ("total_change", "total") in failed(data.assign(y=data["y"] * 3))


def two_refreshes(target, earlier, later, **options):
    fs.refresh(earlier, target, run_id="first", **CHEAP | options)
    return fs.refresh(later, target, **CHEAP | options)


def test_a_doubled_load_of_amounts_is_far_from_its_forecast(tmp_path):
    data = retailer().assign(y=lambda table: table["y"] * 1.37)
    run = two_refreshes(tmp_path, before(data, 1), data.assign(y=data["y"] * (1 + is_last(data))))
    row = run.checks.set_index(["check", "group"]).loc["last_period", "total"]
    said = fs.load(tmp_path, "first").forecasts.query("step == 1")["forecast"].sum()
    assert list(row) == [pytest.approx(2 * data["y"][is_last(data)].sum()), pytest.approx(said), False]
    assert f"The last period has {row['value']:,.0f}, where {said:,.0f} was expected." in run.summary()


@pytest.mark.parametrize(
    ("periods", "options", "passes"), [(120, {}, True), (40, {}, False), (40, {"events": "sale"}, True)]
)
def test_christmas_raises_no_alarm_once_it_is_known(tmp_path, periods, options, passes):
    data = retailer(end="2024-12-16", periods=periods, christmas=1.5)
    options = {"events": [{"name": "sale", "date": "2024-12-18"}]} if options else {}
    assert two_refreshes(tmp_path, before(data, 1), data, **options).checks["passed"].all() == passes


def test_a_young_table_may_close_on_a_holiday(tmp_path):
    data = retailer(end="2024-12-25", freq="D")
    closed = thinned(data, is_last(data), 0.01)
    assert not failures(two_refreshes(tmp_path, before(data, 1), closed, holidays="US").checks)


def test_a_run_that_missed_badly_is_reported_by_the_next(tmp_path):
    data = retailer()
    run = two_refreshes(tmp_path, before(data, 3).assign(y=lambda table: table["y"] * 0.15), data)
    row = run.checks.set_index("check").loc["last_run_error"]
    assert not row["passed"]
    assert row["value"] == pytest.approx(np.average(run.accuracy["wape"]), abs=1)


def test_stores_that_often_report_a_blank_may_do_so_but_not_vanish(tmp_path):
    data = retailer(stores=6)
    weeks = data["ds"].rank(method="dense").astype(int)
    data["y"] = data["y"].mask((weeks + 5 * data["store"]) % 25 == 0)
    assert data["y"][is_last(data, 1)].isna().all()
    assert not failures(two_refreshes(tmp_path / "a", before(data, 1), data).checks)
    lost = two_refreshes(tmp_path / "b", before(data, 1), data[~is_last(data, 3)])
    assert ("series_present", "store=3") in failures(lost.checks)


def test_a_table_that_loses_a_few_series_in_each_run_is_told_once(tmp_path):
    data = retailer()
    found = []
    for number in range(3):
        kept = data[(data["item"] != "i00") | (data["store"] > number)]
        found.append(failures(fs.refresh(before(kept, 2 - number), tmp_path, **CHEAP).checks))
    assert found == [set(), {("series_kept", "total")}, set()]


def test_a_column_with_too_many_values_is_not_checked(tmp_path, monkeypatch):
    data = retailer(stores=5)
    groups = {group.partition("=")[0] for group in fs.refresh(data, tmp_path / "a", **CHEAP).checks["group"]}
    assert groups == {"total", "store", "item"}
    monkeypatch.setattr(group_history, "MAX_GROUPS", 11)
    assert not fs.refresh(data, tmp_path / "b", **CHEAP).checks["group"].str.startswith("item").any()


def test_stop_publishes_nothing_and_warn_publishes_all_the_same(tmp_path):
    data = retailer()
    low = thinned(data, is_last(data, 2), 0.3)
    with pytest.raises(fs.ChecksFailed, match=r"last period of store=2 has .* set checks=warn") as raised:
        two_refreshes(tmp_path, before(data, 1), low, checks="stop")
    assert ("last_period", "store=2") in failures(raised.value.checks)
    assert [path.name for path in sorted(tmp_path.glob("[!.]*"))] == ["first", "latest"]
    run = fs.refresh(low, tmp_path, **CHEAP)
    assert run.summary().startswith("Failed 1 of")
    pd.testing.assert_frame_equal(fs.load(tmp_path).checks, raised.value.checks)


def test_the_command_has_an_exit_code_of_its_own_and_still_prints_its_json(tmp_path, capsys):
    retailer().to_csv(tmp_path / "sales.csv", index=False)
    (tmp_path / "job.toml").write_text(
        'checks = "stop"\nhorizon = 2\nid_col = ["store", "item"]\nmethods = "ses"'
    )
    command = (
        f"refresh {tmp_path}/sales.csv --config {tmp_path}/job.toml --output {tmp_path}/out --json".split()
    )
    main(command)
    capsys.readouterr()
    with pytest.raises(SystemExit) as raised:
        main(command)
    facts = json.loads(capsys.readouterr().out)
    assert (raised.value.code, facts["published_at"], facts["data_end"]) == (3, None, "2024-10-07")
    (failure,) = facts["refresh"]["checks"]["failures"]
    assert [failure[name] for name in ("check", "group", "value", "expected")] == [
        "input_advanced",
        "total",
        0,
        1,
    ]
    main([*command, "--checks", "warn"])
    assert json.loads(capsys.readouterr().out)["published_at"]
