import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.storage.frames import to_spark
from tests.life.ranges import IDS, assortment


def test_a_range_change_is_the_same_on_spark(spark, assert_same):
    past, later = assortment(0, items=12, stores=3, periods=30)
    past = past[(past["item"] != "i00") & ((past["item"] != "i01") | (past["ds"] == past["ds"].max()))]
    past = past.assign(open=1 - 0.5 * (past.index % 17 == 0))
    plan = later.assign(open=1.0 * (later["item"] != "i02"))[[*IDS, "brand", "ds", "open"]]
    links = pd.DataFrame({"item": ["x", "y"], "like_item": ["i03", "x"], "start": [None, later["ds"].max()]})
    options = {"horizon": 6, "id_col": IDS, "attributes": "brand", "availability": "open"}
    expected = fs.forecast(past, future=plan, predecessors=links, **options)
    frames = {"future": to_spark(plan, spark), "predecessors": to_spark(links, spark)}
    with fs.forecast(to_spark(past, spark), **frames, **options) as run:
        assert run.record["counts"] == expected.record["counts"]
        assert run.record["counts"]["new"] == 3
        for name, keys in (("forecasts", [*IDS, "step"]), ("series", IDS)):
            found = getattr(run, name).toPandas().sort_values(keys).reset_index(drop=True)
            assert_same(
                found.assign(unique_id=found.index), getattr(expected, name).assign(unique_id=found.index)
            )


def test_a_missing_predecessor_is_refused_on_spark(spark):
    past = assortment(0, items=2, stores=1, periods=10)[0]
    links = pd.DataFrame({"item": ["x"], "like_item": "z"})
    with pytest.raises(fs.ForeselError, match="No series has item='z'"):
        fs.forecast(to_spark(past, spark), 6, id_col=IDS, predecessors=links)
