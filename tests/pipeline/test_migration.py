"""What a calibration of format 1 had learned still counts."""

import json
from importlib.resources import files

import pytest

import foresel_udf as fs
from tests.released.program import CALIBRATIONS, HORIZON, sales

OLD_PRIOR = json.loads(files("foresel_udf.pipeline").joinpath("prior_of_format_1.json").read_text())


def saved():
    return json.loads((CALIBRATIONS / "auto.json").read_text())


def test_the_tables_correction_is_kept_and_applied():
    stored = saved()
    constant = stored["ensembles"][0]["learned"]["coefficients"]["constant"]
    constant["holt_winters"] = OLD_PRIOR["coefficients"]["constant"]["holt_winters"] + 8
    calibration = fs.Calibration.from_dict(stored)
    assert calibration.ensembles[0]["learned"]["correction"]["coefficients"]["constant"]["holt_winters"] == 8
    shares = [
        fs.forecast(sales(), HORIZON, calibration=one).record["weights"]["overall"]["holt_winters"]
        for one in (saved(), calibration)
    ]
    assert shares[0] < 0.3 and shares[1] > 0.9


def test_the_skew_of_its_errors_is_kept():
    stored = saved()
    smooth = stored["ensembles"][0]["intervals"]["smooth"]
    smooth["above"] = [1.5 * draw for draw in smooth["below"]]
    found = fs.Calibration.from_dict(stored).ensembles[0]["intervals"]["smooth"]
    assert found == {"below": pytest.approx([0.8] * 3), "above": pytest.approx([1.2] * 3)}


def test_it_is_saved_in_the_present_format_and_migrated_only_once():
    calibration = fs.Calibration.from_dict(saved())
    assert calibration.to_dict()["format_version"] > saved()["format_version"]
    assert fs.Calibration.from_json(calibration.to_json()) == calibration
