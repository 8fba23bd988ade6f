import numpy as np
import pytest

import foresel_udf as fs
from foresel_udf.pipeline import calibrate, sampling, strategies
from tests.pipeline.frames import table, walks

DATA = table(walks(5, 30))


@pytest.fixture(scope="module")
def calibration():
    return fs.calibrate(DATA, horizon=3, selector="aic")


def test_it_supplies_the_options_that_it_was_made_with(calibration):
    assert fs.forecast(DATA, horizon=3, calibration=calibration).record["options"]["selector"] == "aic"


@pytest.mark.parametrize("change", [{"horizon": 4}, {"selector": "bic"}, {"methods": ["ses", "holt"]}])
def test_it_refuses_other_options_by_name(calibration, change):
    with pytest.raises(fs.ForeselError, match=f"made with {next(iter(change))}=.*Calibrate again"):
        fs.forecast(DATA, **{"horizon": 3, "calibration": calibration} | change)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\x80\x04", "not JSON"),
        ("[1]", "not a Foresel calibration"),
        ('{"format_version": 99}', "Upgrade foresel"),
    ],
)
def test_a_wrong_file_is_named_for_what_it_is(tmp_path, text, message):
    (tmp_path / "saved.json").write_text(text)
    with pytest.raises(fs.ForeselError, match=message):
        fs.forecast(DATA, horizon=3, calibration=tmp_path / "saved.json")


def test_a_calendar_that_it_never_saw_is_forecast_and_counted():
    run = fs.forecast(table(walks(2, 30), "QS"), horizon=3, calibration=fs.calibrate(DATA, horizon=3))
    assert np.isfinite(run.forecasts["hi_95"]).all()
    assert run.record["repairs"]["borrowed"]["series"] == 2


def test_the_driver_gets_a_bounded_sample(monkeypatch):
    sizes, real = [], calibrate._learn
    monkeypatch.setattr(sampling, "SAMPLE_SERIES", 100)
    monkeypatch.setattr(
        calibrate,
        "_learn",
        lambda sums, sample, *rest: sizes.append(len(sample)) or real(sums, sample, *rest),
    )
    for count in (300, 3000):
        assert (
            fs.calibrate(table(walks(count, 10)), horizon=1, methods="naive").ensembles[0]["series"] == count
        )
    assert sizes == pytest.approx([100, 100], abs=30)


@pytest.mark.parametrize("selector", ["auto", "variance"])
def test_fitting_less_outside_the_sample_changes_nothing(monkeypatch, selector):
    monkeypatch.setattr(sampling, "SAMPLE_SERIES", 40)
    data = table(walks(150, 40), "YS")
    options = {"horizon": 3, "selector": selector, "pool_by": "kind"}
    data["kind"] = data["unique_id"].str[:2]
    run, alone = fs.forecast(data, **options), fs.calibrate(data, **options)
    monkeypatch.setattr(strategies, "sampled", lambda batch, cohorts: None)
    whole = fs.forecast(data, **options)
    assert run.calibration.ensembles == alone.ensembles == whole.calibration.ensembles
    assert run.forecasts.equals(whole.forecasts)
