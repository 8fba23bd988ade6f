import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.cli.console import main
from foresel_udf.series import joining
from foresel_udf.storage.frames import collected, to_spark
from tests.guard.retailers import CHEAP, IDS, retailer

DATA, KEYS = retailer(items=6, periods=60), IDS["id_col"]
STOCK = (
    DATA[KEYS].drop_duplicates(ignore_index=True).assign(on_hand=10, due_1=5, lead_time=2, service_level=0.9)
)


def orders(stock, data=DATA, **options):
    return fs.forecast(data, stock=stock, **CHEAP | options).orders.set_index(KEYS)


def test_with_backorders_the_order_is_the_cumulative_quantile_less_the_stock():
    run = fs.forecast(DATA, stock=STOCK.assign(backorders=True), cumulative=True, **CHEAP)
    np.testing.assert_allclose(
        run.orders["order"], run.forecasts.query("step == 3")["cumulative_hi_80"] - 15, atol=1
    )
    assert 0.08 < run.orders["stockout_chance"].median() <= run.orders["stockout_chance"].max() <= 0.1
    assert f"Orders of {run.orders['order'].sum():,.0f} units, for 24 of the 24 series" in run.summary()


def test_lost_sales_need_less_and_stock_changes_no_forecast():
    run = fs.forecast(DATA, stock=STOCK.assign(on_hand=0, due_1=0), **CHEAP)
    pd.testing.assert_frame_equal(run.forecasts, fs.forecast(DATA, **CHEAP).forecasts)
    assert (run.orders["expected_stock"] == 0).all()
    assert run.orders["order"].sum() == pytest.approx(
        run.forecasts.query("step == 3")["hi_80"].sum(), rel=0.1
    )


def test_a_row_depends_on_no_other(monkeypatch):
    whole = orders(STOCK)
    monkeypatch.setattr(joining, "BUCKET_ROWS", 50)
    others = STOCK.assign(lead_time=np.where(STOCK["store"] == 1, 2, 3), service_level=90).sample(
        frac=1, random_state=0
    )
    pd.testing.assert_frame_equal(orders(others).loc[1], whole.loc[1])


def test_overrides_and_delistings_are_respected():
    by_cost = STOCK.drop(columns="service_level").assign(on_hand=0, due_1=0, holding_cost=1, shortage_cost=6)
    plain = orders(by_cost)["order"]
    overrides = pd.DataFrame({"store": [1], "start": "2024-10-14", "factor": 2})
    future = pd.DataFrame(
        {"store": [2, 2, 3], "ds": pd.to_datetime(["2024-10-28", "2024-11-04", "2024-11-04"]), "listed": 0}
    )
    found = orders(by_cost, DATA.assign(listed=1), overrides=overrides, availability="listed", future=future)[
        "order"
    ]
    assert found[1].sum() == pytest.approx(2 * plain[1].sum(), rel=0.05)
    assert (found[2] == 0).all()
    assert found[3].sum() < plain[3].sum()  # what is left would never sell
    assert found[4].equals(plain[4])


def test_a_row_with_some_ids_holds_for_each_of_its_series():
    by_item = STOCK.drop(columns="store").drop_duplicates()
    pd.testing.assert_frame_equal(orders(by_item), orders(STOCK))


def test_unknown_and_rejected_series_are_named():
    data = DATA.assign(y=DATA["y"].mask((DATA["store"] == 1) & (DATA["item"] == "i00")))
    run = fs.forecast(data, stock=pd.concat([STOCK[:3], STOCK[:1].assign(item="x")]), **CHEAP)
    assert run.orders["order"].isna().tolist() == [True, False, False]
    assert "1 row of stock matches no series, such as '1', 'x'" in run.summary()
    assert "1 series in stock has no forecast and a null order, such as '1', 'i00'" in run.summary()


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        (STOCK.assign(review=3), "store='1', item='i00' has a lead time of 2 .* Set horizon to 5 or more"),
        (STOCK.assign(store=STOCK["store"] + 9), "24 rows of stock match no series"),
        (STOCK.drop(columns="store"), "several rows for item='i00'"),
        (STOCK.drop(columns=KEYS), "needs one of the id columns"),
        (STOCK.drop(columns="on_hand"), "needs 'on_hand'"),
        (STOCK.drop(columns="service_level").assign(holding_cost=1), "or both"),
        (STOCK.assign(holding_cost=1, shortage_cost=1), "not all three"),
        (STOCK.assign(service_level=None, holding_cost=0, shortage_cost=1), "cost above 0"),
        (STOCK.assign(service_level=100), "percentage under 100"),
        (STOCK.assign(lead_time=1.5), "'lead_time' holds 1.5. Give a whole number"),
        (STOCK.assign(on_hand=np.nan), "Give the stock"),
        (STOCK.assign(due_1=-1), "0 or more"),
        (STOCK.assign(due_0=1), "from 'due_1' on"),
        (STOCK.assign(pack_size=0), "above 0"),
        (STOCK.assign(packsize=6), "'packsize' is unknown. Name it 'pack_size'"),
        (STOCK.assign(backorders="maybe"), "true or false"),
        (STOCK[:0], "It has 0 rows"),
    ],
)
def test_faults_are_refused(stock, message):
    with pytest.raises(fs.ForeselError, match=f"Option stock: .*{message}"):
        orders(stock)


def test_the_command_reads_a_file_and_publishes_both_tables(tmp_path):
    DATA.to_csv(tmp_path / "sales.csv", index=False)
    (tmp_path / "stock.csv").write_text(
        "Store;Item;On hand;Due 1;Lead time;Service level;Pack size\n1;i00;2,5;;1;95;12\n"
    )
    flags = (
        f"--horizon 4 --id-col store,item --methods ses --stock {tmp_path}/stock.csv --buckets M "
        "--hierarchy store"
    )
    for verb in ("run", "refresh"):
        main([verb, f"{tmp_path}/sales.csv", "--output", f"{tmp_path}/out", *flags.split()])
    run = fs.load(tmp_path / "out")
    (order,) = run.orders["order"]
    assert order in range(12, 240, 12)
    assert (len(run.buckets), len(run.total_buckets)) == (48, 10)


def test_spark_gives_the_same_orders_and_buckets(spark):
    data, options = DATA.assign(ds=DATA["ds"].dt.strftime("%G%V").astype(int)), CHEAP | {"buckets": "M"}
    local = fs.forecast(data, stock=STOCK, **options)
    with fs.forecast(to_spark(data, spark), stock=to_spark(STOCK, spark), **options) as run:
        for table, keys in (("orders", KEYS), ("buckets", [*KEYS, "ds"])):
            found = collected(getattr(run, table)).sort_values(keys, ignore_index=True)
            pd.testing.assert_frame_equal(found, getattr(local, table), rtol=1e-6)
