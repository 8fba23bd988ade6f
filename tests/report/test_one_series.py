"""`run.plot` and `run.explain`."""

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.output import report_sample


def curves(axes):
    return {line.get_label(): list(line.get_ydata()) for line in axes.lines}


def lines(ids, times):
    """Series k rises by k a period."""
    rows = [(id, time, float(k * step)) for k, id in enumerate(ids, 1) for step, time in enumerate(times, 1)]
    return pd.DataFrame(rows, columns=["unique_id", "ds", "y"])


def test_a_series_outside_the_sample_is_drawn_and_explained(engine):
    table = lines(range(600), pd.date_range("2024-01-01", periods=8, freq="MS")).assign(**{"a.b": "x"})
    with fs.forecast(engine.frame(table), horizon=2, methods="drift", id_col=["a.b", "unique_id"]) as run:
        id = max(set(range(600)) - {int(one["id"][1]) for one in run.record["sample"]["series"]})
        [axes] = run.plot(("x", id)).axes
        assert axes.get_title("left") == f"x · {id}"
        assert curves(axes)["history"] == [(id + 1) * step for step in range(1, 9)]
        assert curves(axes)["forecast"] == pytest.approx([(id + 1) * 9, (id + 1) * 10])
        assert "The forecast is that of drift." in run.explain({"unique_id": id, "a.b": "x"})
        with pytest.raises(fs.ForeselError, match="no series 'x', '600'"):
            run.explain(("x", 600))
        with pytest.raises(fs.ForeselError, match=r"a value for each of: a\.b, unique_id"):
            run.plot(id)


@pytest.mark.parametrize(
    "times",
    [
        [202409, 202410, 202411, 202412],
        ["2024-09", "2024-10", "2024-11", "2024-12"],
        pd.period_range("2024-09", periods=4, freq="M"),
        pd.date_range("2024-09-01", periods=4).date,
        pd.date_range("2024-09-01", periods=4, tz="Europe/Paris"),
    ],
)
def test_every_kind_of_time_is_drawn_in_order(times):
    figure = fs.forecast(lines(["a"], times), horizon=2, methods="naive").plot()
    past, future = (line.get_xdata(orig=False) for line in figure.axes[0].lines)
    assert len(past) == 4
    assert (np.diff([*past, *future]) > 0).all()


def test_ids_that_look_alike_stay_apart():
    run = fs.forecast(lines(["0042", "42", None], range(1, 9)), horizon=1, methods="naive")
    assert [curves(axes)["forecast"] for axes in run.plot(["0042", 42, None]).axes] == [[8], [16], [24]]


def test_a_stored_run_draws_every_history_and_an_older_one_those_it_kept(tmp_path, monkeypatch):
    for name in report_sample.LISTS:
        monkeypatch.setitem(report_sample.LISTS, name, int(name == "sampled"))
    fs.forecast(lines("ab", pd.date_range("2024", periods=8)), horizon=1, methods="naive").write(tmp_path)
    run = fs.load(tmp_path)
    assert [len(curves(each)["history"]) for each in run.plot(["a", "b"]).axes] == [8, 8]
    run.charts = None
    axes = run.plot(["a", "b"]).axes
    shown = sorted((len(curves(each)["history"]), each.get_title("right")) for each in axes)
    assert shown == [(0, "history not stored"), (8, "")]


def test_markup_and_rejected_series_are_drawn(run_of, markup):
    figure = run_of("leic").plot([markup, "empty"])
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.axes[0].get_title("left") == markup
    assert figure.axes[1].texts[0].get_text() == "No forecast: rejected"


def test_an_explanation_gives_the_figures_of_the_tables(run_of):
    run = run_of("auto")
    series, text = run.series.set_index("unique_id"), run.explain("item 07")
    weights = run.weights[run.weights.unique_id == "item 07"].set_index("method")
    assert f"led by {weights.weight.idxmax()} ({weights.weight.max():.0%})" in text
    assert f"{weights.backtest_mae.idxmin()} erred least" in text
    assert f"off by {series.backtest_mae['item 07']:.3g}" in text
    assert "Absent periods filled: 1." in text
    assert series.reason["empty"] in run.explain("empty")
    assert series.reason["new"] in run.explain("new")
