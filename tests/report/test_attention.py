"""Which series are on the page, and in what order."""

import json
import re

import numpy as np
import pytest

import foresel_udf as fs
from foresel_udf.cli import main
from foresel_udf.output import attention
from tests.pipeline.frames import table
from tests.pipeline.shops import CHEAP, DRIVERS, is_ahead, shops

T = np.arange(40)


def data_of(page):
    return json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', page)[1])


def listed(page, name):
    card = page.partition(f'<article class="card" id="{name}">')[2].partition("</article>")[0]
    return re.findall(r"<span>(.*?)</span><small>(.*?)</small>", card)


@pytest.fixture(scope="module")
def many():
    """Series k is about k."""
    noise = np.random.default_rng(0).normal(0, 0.01, (1000, 12))
    return fs.forecast(table({f"s{k}": k + noise[k] for k in range(1000)}), 2, methods="naive")


def test_the_largest_series_are_always_on_the_page_and_come_first(many):
    ids = [one["id"] for one in data_of(many.report())["series"]]
    assert len(ids) < 500 and ids[:25] == [f"s{k}" for k in range(999, 974, -1)]


def test_the_command_adds_the_series_that_it_is_told(many, tmp_path):
    absent = min({f"s{k}" for k in range(1000)} - {one["id"] for one in data_of(many.report())["series"]})
    many.write(tmp_path / "out", details=True)
    main(["report", str(tmp_path / "out"), "--output", str(tmp_path / "page.html"), "--include", absent])
    first = data_of((tmp_path / "page.html").read_text("utf-8"))["series"][0]
    assert first["id"] == absent and first["history"] == pytest.approx([int(absent[1:])] * 12, abs=0.1)
    assert first["parts"][0][1] == pytest.approx(first["forecast"])
    with pytest.raises(fs.ForeselError, match="no series 'nowhere'"):
        many.report(include="nowhere")


def test_the_most_volume_comes_first_within_a_list_and_among_lists():
    noise = 1 + np.random.default_rng(0).normal(0, 0.02, len(T))
    values = {
        "small, tenfold": 5 * np.where(T < 28, 1, 10),
        "large, doubled": 5000 * np.where(T < 28, 1, 2),
        "ended": 300 * (T < 30),
    }
    page = fs.forecast(table({id: y * noise for id, y in values.items()}), 3).report()
    assert [id for id, _ in listed(page, "shifted")] == ["large, doubled", "small, tenfold"]
    assert page.index('id="shifted"') < page.index('id="ended"')


def test_a_refresh_lists_what_changed_most(engine, tmp_path):
    last = {"same": 100, "a little up": 110, "far down": 40}
    data = table({id: np.r_[np.full(11, 100.0), value] for id, value in last.items()})
    fs.refresh(engine.frame(data), tmp_path, 3, methods="naive", cutoff="2024-07-01").close()
    with fs.refresh(engine.frame(data), tmp_path, 3, methods="naive") as run:
        page = run.report()
    assert listed(page, "changed") == [("far down", "200 → 80"), ("a little up", "200 → 220")]
    assert listed(fs.load(tmp_path).report(), "changed") == listed(page, "changed")


def test_a_changed_series_is_on_the_page_though_it_is_in_no_sample(tmp_path, monkeypatch):
    for name in attention.LISTS:
        monkeypatch.setitem(attention.LISTS, name, int(name == "largest"))
    data = shops(3, 60).drop(columns="expected")
    options = {**DRIVERS, **CHEAP}
    fs.refresh(data, tmp_path, **options)
    data.loc[is_ahead(data) & (data["unique_id"] == "s0"), "promo"] = 1
    fs.refresh(data, tmp_path, **options)
    page = fs.load(tmp_path).report()
    assert [id for id, _ in listed(page, "changed")] == ["s0"]
    assert [(one["id"], "promo" in one["why"][0]) for one in data_of(page)["series"]] == [
        ("s2", False),
        ("s0", True),
    ]


def test_a_chart_of_days_shows_two_years():
    days = np.arange(1000)
    data = table({"a": 100 + 20 * np.sin(days / 58.13) + days % 7}, "D")
    [one] = data_of(fs.forecast(data, 7, methods="naive").report())["series"]
    assert len(one["earlier"]) + len(one["history"]) >= 730
