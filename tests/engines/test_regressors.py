from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.engines.columns.period_cells import word_number
from foresel_udf.series.rows import LEAST_WORD
from tests.engines.packed import batches, regions, regressors, sales

INF = float("inf")


def cells(data, **options):
    return [row[1] for row in regressors(data, regressors="x", **options)["a"]]


def test_without_the_options_rows_carry_neither():
    [rows] = batches(sales(price=2.0))[1]
    assert rows.by_period.cells == rows.by_series == {}


def test_every_kind_of_cell_in_the_order_of_the_option(engine):
    data = sales(
        ["a"],
        5,
        y=[1, 2, 3, None, None],
        real=[1.5, None, INF, -INF, 1e308],
        whole=pd.array([1, 2, None, 4, 5], "Int64"),
        flag=[True, False, None, True, False],
        exact=[Decimal("0.10"), None, Decimal("2.50"), Decimal("3.00"), Decimal("4.00")],
        said=[" YES", "no", "True", "FALSE", "n/a"],
        text=["+1.5e1", " TV spot ", "-inf", "", "Ünï"],
    )
    found = regressors(engine.frame(data[::-1]), regressors="text,said,exact,flag,whole,real")
    assert found["a"] == [
        ("2024-01-01", 15, 1, 0.1, 1, 1, 1.5),
        ("2024-01-02", "TV spot", 0, None, 0, 2, None),
        ("2024-01-03", -INF, 1, 2.5, None, None, INF),
        ("2024-01-04", None, 0, 3, 1, 4, -INF),
        ("2024-01-05", "Ünï", None, 4, 0, 5, INF),
    ]


def test_none_is_a_category_and_not_a_null(engine):
    found = regressors(engine.frame(sales(["a"], 3, ad=["none", "tv", "NA"])), regressors="ad")
    assert [row[1] for row in found["a"]] == ["none", "tv", None]


def test_a_word_has_one_number_everywhere(engine):
    [rows] = batches(engine.frame(sales(["a"], x=["tv", "radio"])), regressors="x")[1]
    assert rows.by_period.words == {word_number("tv"): "tv", word_number("radio"): "radio"}
    assert all(LEAST_WORD <= number < 2 * LEAST_WORD for number in rows.by_period.words)


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pd.Categorical([3, None, 10]), ["3", None, "10"]),
        (pd.Categorical([3.0, 0.5, 3.0]), ["3", "0.5", "3"]),
        (pd.Categorical(["01", "yes", "NA"]), ["01", "yes", None]),
        (pd.Categorical([True, False, None]), [1, 0, None]),
        (pd.Categorical(["yes", "No", None]), [1, 0, None]),
        (pd.cut([1, 7, 20], [0, 5, 10]), ["(0, 5]", "(5, 10]", None]),
        (np.array([True, 2.5, "tv"], object), [1, 2.5, "tv"]),
        (np.array([1, 2, 3], np.float16), [1, 2, 3]),
        ([None, None, None], [None, None, None]),
    ],
)
def test_what_only_pandas_holds(column, expected):
    assert cells(sales(["a"], 3, x=column)) == expected


@pytest.mark.parametrize("cell", [date(2024, 1, 1), pd.Timestamp("2024-01-01"), [1.0]])
def test_dates_and_lists_are_refused(engine, cell):
    with pytest.raises(fs.ForeselError, match=r"Regressor 'x' holds .*leave it out of regressors"):
        cells(engine.frame(sales(x=[cell] * 4)))


def test_a_missing_column_gets_the_nearest(engine):
    data = engine.frame(sales(price=1.0, country="US"))
    with pytest.raises(fs.ForeselError, match=r"no column 'prize'.* name 'price'"):
        batches(data, regressors="prize")
    with pytest.raises(fs.ForeselError, match="Set holidays_col to 'country'"):
        batches(data, holidays_col="county")


def test_an_id_or_a_group_may_be_a_regressor_or_a_region(engine):
    data = engine.frame(sales(["US", "NA"], 1, size=[1, 2]))
    options = {"pool_by": "size", "regressors": "size,unique_id", "holidays_col": "unique_id"}
    assert regressors(data, **options) == {"US": [("2024-01-01", 1, "US")], "NA": [("2024-01-01", 2, None)]}
    assert regions(data, **options) == {"US": "US", "NA": "NA"}


def test_a_region_is_the_earliest_text_that_is_not_blank(engine):
    data = sales(["a", "b", "c"], 3, land=[" ", " DE-BY ", "AT", None, "", None, "US", None, "GB"])
    data.loc[6, "ds"] = pd.NaT
    assert regions(engine.frame(data[::-1]), holidays_col="land") == {"a": "DE-BY", "b": None, "c": "GB"}


def test_in_a_table_without_ids_they_come_along_and_are_no_series(engine):
    data = sales(["a"], bus=[1, 2], tram=[3, 4], month=[0.5, 0.0], land="FR").drop(columns=["unique_id", "y"])
    data, options = engine.frame(data), {"regressors": "month", "holidays_col": "land"}
    rows = [("2024-01-01", 0.5), ("2024-01-02", 0)]
    assert regressors(data, **options) == {"bus": rows, "tram": rows}
    assert regions(data, **options) == {"bus": "FR", "tram": "FR"}
    with pytest.raises(fs.ForeselError, match="'month' is in value_col"):
        batches(data, value_col="bus,month", **options)


def test_many_batches_keep_each_series_own_cells(engine):
    ids, days = np.arange(600), 100
    data = sales(ids, days, x=np.repeat(ids, days) * 1.0).sample(frac=1, random_state=0)
    future = pd.DataFrame({"unique_id": ids[::2], "ds": "2024-06-01", "x": -ids[::2]})
    found = batches(engine.frame(data), regressors="x", future=future)[1]
    assert len(found) > 1 and sum(len(rows.keys) for rows in found) == len(ids)
    for rows in found:
        held, own = rows.by_period, np.array([int(key[2:-2]) for key in rows.keys])
        np.testing.assert_array_equal(np.diff(held.offsets), days + (own % 2 == 0))
        expected = np.repeat(own, np.diff(held.offsets)) * np.where(held.planned, -1, 1)
        np.testing.assert_array_equal(held.cells["regressors"][:, 0], expected)
