"""Which series are on the page, and which it flags."""

import numpy as np
import pytest

import foresel_udf as fs
from foresel_udf.cli import main
from foresel_udf.output import attention
from foresel_udf.report import contents
from tests.pipeline.frames import table
from tests.pipeline.shops import CHEAP, DRIVERS, is_ahead, shops
from tests.report.pages import flagged_on, series_on, words

T = np.arange(40)


@pytest.fixture(scope="module")
def many():
    """Series k is about k."""
    noise = np.random.default_rng(0).normal(0, 0.01, (1000, 12))
    return fs.forecast(table({f"s{k}": k + noise[k] for k in range(1000)}), 2, methods="naive")


def test_a_thousand_series_are_all_there_and_whole(many):
    page = many.report()
    found = series_on(page)
    assert len(found) == 1000 and "Every series of the run is here" in words(page)
    assert all(len(one["history"]) == 12 and one["parts"] for one in found.values())


def test_a_full_page_has_the_largest_and_one_command_adds_any_other(many, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "MAX_BYTES", 60_000)
    page = many.report()
    found = series_on(page)
    assert {f"s{k}" for k in range(950, 1000)} <= found.keys()
    assert f"This page holds {len(found)} of the 1,000 series" in words(page)
    sampled = {one["id"][0] for one in many.record["sample"]["series"]}
    absent = min({f"s{k}" for k in range(100, 1000)} - found.keys() - sampled)
    many.write(tmp_path / "out")
    main(["report", str(tmp_path / "out"), "--output", str(tmp_path / "page.html"), "--include", absent])
    one = series_on((tmp_path / "page.html").read_text("utf-8"))[absent]
    assert one["asked"] and one["history"] == pytest.approx([int(absent[1:])] * 12, abs=0.1)
    assert one["parts"][0][1] == pytest.approx(one["forecast"], rel=1e-4)
    with pytest.raises(fs.ForeselError, match="no series 'nowhere'"):
        many.report(include="nowhere")


def test_the_most_at_stake_comes_first_and_old_news_is_left_out():
    noise = 1 + np.random.default_rng(0).normal(0, 0.02, len(T))
    values = {
        "small, tenfold": 5 * np.where(T < 28, 1, 10),
        "large, doubled": 5000 * np.where(T < 28, 1, 2),
        "ended": 300 * (T < 30),
        "largest, long ago": 90000 * np.where((T > 8) & (T < 11), 0.1, 1),
    }
    run = fs.forecast(table({id: y * noise for id, y in values.items()}), 3)
    assert run.series.set_index("unique_id")["shock_from"]["largest, long ago"]
    found = {name: why for name, why in flagged_on(run.report()).items() if "hard to forecast" not in why}
    assert list(found) == ["large, doubled", "ended", "small, tenfold"]
    assert found["large, doubled"].startswith("Its level shifted")


def test_a_refresh_flags_what_was_missed_and_what_changed(tmp_path):
    last = {"same": 100, "a little up": 110, "far down": 40}
    data = table({id: np.r_[np.full(11, 100.0), value] for id, value in last.items()})
    fs.refresh(data, tmp_path, 3, methods="naive", cutoff="2024-07-01")
    page = fs.refresh(data, tmp_path, 3, methods="naive").report()
    assert list(flagged_on(page)) == ["far down", "a little up"]
    assert {
        "The last run forecast 100 over one week, and 40 sold.",
        "Its forecast went from 200 to 80 since the last run, over two weeks.",
    } <= {line.replace("month", "week") for line in series_on(page)["far down"]["flagged"]}
    assert flagged_on(fs.load(tmp_path).report()) == flagged_on(page)


def test_a_changed_series_is_on_the_page_though_it_is_in_no_sample(tmp_path, monkeypatch):
    for name in attention.LISTS:
        monkeypatch.setitem(attention.LISTS, name, int(name == "largest"))
    monkeypatch.setattr(contents, "MAX_SERIES", 1)
    data = shops(3, 60).drop(columns="expected")
    options = {**DRIVERS, **CHEAP}
    fs.refresh(data, tmp_path, **options)
    data.loc[is_ahead(data) & (data["unique_id"] == "s0"), "promo"] = 1
    fs.refresh(data, tmp_path, **options)
    page = fs.load(tmp_path).report()
    assert list(flagged_on(page)) == ["s0"]
    assert {name: "promo" in one["sentences"][0] for name, one in series_on(page).items()} == {
        "s2": False,
        "s0": True,
    }


def test_a_chart_of_days_shows_two_years():
    days = np.arange(1000)
    data = table({"a": 100 + 20 * np.sin(days / 58.13) + days % 7}, "D")
    assert len(series_on(fs.forecast(data, 7, methods="naive").report())["a"]["history"]) >= 730


@pytest.mark.parametrize("scale", [1, 1e200, 1e-200])
def test_a_stored_chart_is_what_the_sample_has(scale):
    data = shops(3, 60, fairs=True)
    run = fs.forecast(data.assign(y=data["y"] * scale), **DRIVERS | CHEAP, holidays="DE")
    sampled = series_on(run.report())
    run.record["sample"] |= {"series": [], "lists": {}}
    for name, one in series_on(run.report()).items():
        assert one["marks"] and all(
            one[key] == sampled[name][key] for key in ("marks", "history_times", "times")
        )
        assert one["history"] == pytest.approx(sampled[name]["history"], rel=2e-6, abs=0)
        assert dict(one["parts"])["promo"] == pytest.approx(
            dict(sampled[name]["parts"])["promo"], rel=2e-4, abs=0
        )
