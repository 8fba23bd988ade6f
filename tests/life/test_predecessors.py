import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.pipeline.lineage_intake import MAX_CHAIN
from foresel_udf.series.lineage.links import MAX_LINKS
from tests.life.ranges import HIERARCHY, IDS, assert_adds_up, assortment

DAYS = pd.date_range("2024-01-01", periods=24)


def sold(item, y, first=0, stop=20, store=1, **columns):
    return pd.DataFrame({"item": item, "store": store, "ds": DAYS[first:stop], "y": 1.0 * y, **columns})


def run_of(parts, links, **options):
    options = {"id_col": IDS, "methods": "average", "origin": "common", "freq": "D"} | options
    return fs.forecast(pd.concat(parts), 4, predecessors=pd.DataFrame(links), **options)


def forecasts(parts, links, **options):
    rows = run_of(parts, links, **options).forecasts.groupby(IDS)["forecast"]
    return {f"{item}{store}": own.round(6).tolist() for (item, store), own in rows}


@pytest.mark.parametrize("kept", [0, 3])
def test_a_new_code_has_the_forecast_of_the_unbroken_history(kept):
    past, later = assortment(0, lift=0.5)
    options = {
        "horizon": 6,
        "id_col": IDS,
        "regressors": "promo",
        "hierarchy": HIERARCHY,
        "future": later[[*IDS, "ds", "promo"]],
    }
    is_old = (past["item"] < "i09") & (past["ds"].rank(method="dense", ascending=False) > kept)
    items = past.loc[is_old, "item"].unique()
    recoded = past.assign(item=past["item"].where(~is_old, "old " + past["item"]))
    run = fs.forecast(
        recoded, predecessors=pd.DataFrame({"item": items, "like_item": "old " + items}), **options
    )
    unbroken = fs.forecast(past, **options)
    both = run.forecasts.merge(unbroken.forecasts, "left", [*IDS, "ds"], suffixes=("", "_unbroken")).fillna(0)
    assert (both["forecast"] - both["forecast_unbroken"]).abs().sum() < 0.03 * both["forecast"].sum()
    assert not both[both["item"].str.startswith("old")][["forecast", "hi_95"]].any(axis=None)
    assert_adds_up(run.forecasts, run.totals)
    assert run.totals["forecast"].sum() == pytest.approx(unbroken.totals["forecast"].sum(), rel=0.02)
    assert "It inherits the history of 'old i00', '1'." in run.explain(("i00", 1))
    assert "It is replaced by 'i00', '1'" in run.explain(("old i00", 1))


def test_several_predecessors_add_up_times_their_factors_in_every_store():
    parts = [sold("a", 10), sold("b", 4), sold("a", 20, store=2)]
    found = forecasts(parts, {"item": "c", "like_item": ["a", "b"], "factor": [0.5, None]})
    assert found == {"a1": [0] * 4, "a2": [0] * 4, "b1": [0] * 4, "c1": [9] * 4, "c2": [10] * 4}


def test_a_link_may_name_its_store_and_then_wins():
    parts = [sold("a", 10, store=store) for store in (1, 2, 3)]
    assert forecasts(parts, {"item": "b", "like_item": "a", "store": [2]}).keys() == {"a1", "a2", "a3", "b2"}
    found = forecasts(parts, {"item": "b", "like_item": "a", "store": [None, 2], "factor": [1, 3]})
    assert [found[f"b{store}"][0] for store in (1, 2, 3)] == [10, 30, 10]


def test_a_planned_change_hands_over_at_its_start_and_totals_count_it_once():
    parts = [sold("a", 10), sold("b", 5), sold("c", 1)]
    links = {"item": "b", "like_item": ["a"], "start": "2024-01-23"}
    assert forecasts(parts, links) == {"a1": [10, 10, 0, 0], "b1": [5, 5, 15, 15], "c1": [1] * 4}
    np.testing.assert_allclose(run_of(parts, links, hierarchy="store").totals["forecast"], 16)


def test_sales_of_both_during_a_changeover_add_up():
    parts = [sold("a", 10, 0, 8), sold("a", 3, 8, 12), sold("b", 7, 8, 12), sold("b", 10, 12)]
    assert forecasts(parts, {"item": ["b"], "like_item": "a", "start": DAYS[8]})["b1"] == [10] * 4


def test_a_chain_works_through_an_id_that_never_sold():
    links = {
        "item": list("bcd"),
        "like_item": list("abc"),
        "factor": [2, 1, 0.25],
        "start": [None, None, DAYS[22]],
    }
    found = forecasts([sold("a", 10, 0, 10), sold("c", 20, 10)], links)
    assert found == {"a1": [0] * 4, "b1": [0] * 4, "c1": [20, 20, 0, 0], "d1": [0, 0, 5, 5]}


def test_a_new_store_may_be_like_another_until_it_sells():
    parts = [sold("a", 10), sold("b", 2), sold("b", 8, 10, store=2)]
    links = {"store": [2], "like_store": 1, "factor": 2, "replaces": False}
    assert forecasts(parts, links) == {"a1": [10] * 4, "a2": [20] * 4, "b1": [2] * 4, "b2": [6] * 4}
    np.testing.assert_allclose(
        run_of(parts, links, hierarchy="store").totals.query("level == 'total'")["forecast"], 38
    )


def test_a_delisting_and_a_launch_are_no_stockouts_of_the_successor():
    parts = [
        sold("a", 10, 0, 10, open=1),
        sold("a", 0, 10, open=0),
        sold("b", 0, 0, 10, open=0),
        sold("b", 10, 10, open=1),
    ]
    run = run_of(parts, {"item": ["b"], "like_item": "a"}, availability="open")
    assert run.history.query("item == 'b'")["y"].tolist() == [10] * 20
    assert run.series["stockout_periods"].tolist() == [0, 0]


@pytest.mark.parametrize("missing", ["zero", "interpolate"])
@pytest.mark.parametrize("own", [0, 1])
def test_the_time_between_an_ending_and_a_launch_is_no_lack_of_demand(missing, own):
    parts = [sold("a", 10, 0, 6), sold("b", 10, 20 - own), sold("c", 1)]
    found = forecasts(
        parts, {"item": ["b"], "like_item": "a"}, missing=missing, hierarchy="store", methods=None
    )
    assert found["b1"] == pytest.approx([10] * 4, rel=0.05)


def test_a_backtest_scores_the_successor_and_no_borrowed_period():
    data = pd.concat([sold("a", 10, 0, 18), sold("b", 10, 18), sold("c", 5)])
    links = pd.DataFrame({"item": ["b", "d"], "like_item": ["a", "c"], "replaces": ["yes", "no"]})
    overall = fs.backtest(
        data, 4, id_col=IDS, methods="average", origin="common", predecessors=links
    ).accuracy
    assert (overall["forecasts"].item(), overall["mae"].item()) == (2, pytest.approx(0, abs=1e-9))


def test_a_table_without_rows_links_nothing():
    assert forecasts([sold("a", 1)], {"item": [], "like_item": []}) == {"a1": [1] * 4}


def test_a_factor_may_have_a_decimal_comma(tmp_path):
    (path := tmp_path / "links.csv").write_text("item;like_item;factor\nb;a;1,5\n")
    run = fs.forecast(sold("a", 10), 1, id_col=IDS, methods="average", predecessors=path)
    assert run.forecasts["forecast"].tolist() == pytest.approx([0, 15])


def test_too_many_links_are_refused_before_they_are_read():
    with pytest.raises(fs.ForeselError, match="over 10,000,000 rows"):
        run_of([sold("a", 1)], {name: np.zeros(MAX_LINKS + 1, np.int8) for name in ("store", "like_store")})


CHAIN = ["a", *map(str, range(MAX_CHAIN + 1))]


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (
            {"item": list("bca"), "like_item": list("abc")},
            r"circle, from \(item='a'.*'b'.*'c'.*to \(item='a'",
        ),
        ({"item": ["a"], "like_item": "a"}, "circle"),
        ({"item": ["b"], "like_item": "z"}, "No series has item='z'"),
        ({"item": ["b"], "like_item": "a", "store": 9}, "No series has item='a', store='9'"),
        ({"item": ["b"], "old_item": "a"}, "such as 'store' and 'like_store'"),
        ({"item": ["b"], "like_item": "a", "like_shop": 1}, "For each of the id columns"),
        ({"item": ["b"], "like_item": None}, "links nothing to item='b'"),
        ({"item": [None], "like_item": "a"}, "links item='a' to nothing"),
        ({"store": ["north"], "like_store": 1}, "'store' holds 'north', and the data's holds int64"),
        ({"item": ["b"], "like_item": "a", "factor": -1}, "'factor' holds -1"),
        ({"item": ["b"], "like_item": "a", "factor": "half"}, "'factor' holds 'half'"),
        ({"item": ["b"], "like_item": "a", "replaces": "maybe"}, "'replaces' holds 'maybe'"),
        ({"item": ["b"], "like_item": "a", "start": "soon"}, "'start'"),
        ({"item": "b", "like_item": "a", "factor": [1, 2]}, "Two rows that differ link"),
        ({"item": CHAIN[1:], "like_item": CHAIN[:-1]}, f"over {MAX_CHAIN} links"),
    ],
)
def test_a_faulty_link_is_refused_by_name(links, message):
    with pytest.raises(fs.ForeselError, match=f"Option predecessors: .*{message}"):
        run_of([sold("a", 1)], links)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl", "xlsx"])
def test_it_may_be_a_file(tmp_path, suffix):
    links = pd.DataFrame(
        {"store": [None, 1], "Like Item": ["007", "x"], "item": ["b", "y"], "start": ["2024-01-23", None]}
    )
    links, path = links.assign(factor=[1.5, None], replaces=[True, False]), tmp_path / f"links.{suffix}"
    writers = {"csv": links.to_csv, "parquet": links.to_parquet, "xlsx": links.to_excel}
    writers[suffix](path, index=False) if suffix in writers else links.to_json(
        path, orient="records", lines=True
    )
    run = fs.forecast(
        pd.concat([sold("007", 10), sold("x", 1)]), 4, id_col=IDS, methods="average", predecessors=path
    )
    assert run.forecasts["forecast"].round(6).tolist() == [10, 10, 0, 0, 0, 0, 15, 15, *[1] * 8]
