"""Forecasts and intervals change only on purpose."""

import numpy as np
import pandas as pd
import pytest

from tests.pinned.cases import CASES, KEY, NUMBERS, PINS, forecasts_of
from tests.pinned.shops import SHOP_CASES, SHOP_PINS, numbers_of

# Processors round differently. It is a share of the series' largest number, as a bound may lie near 0.
TOLERANCE = 1e-6
REMEDY = "If that is meant, run `make pins` (`python -m tests.pinned.rewrite`) and commit the result."


@pytest.mark.parametrize("case", CASES)
def test_forecasts_and_intervals_are_the_pinned_ones(case):
    pinned = pd.read_csv(PINS).query("case == @case").set_index(KEY)[NUMBERS]
    found = forecasts_of(case).set_index(KEY)
    assert list(found.index) == list(pinned.index), f"Other series are forecast than were pinned. {REMEDY}"
    size = pinned.abs().max(axis=1).groupby("unique_id").transform("max").clip(lower=1)
    moved = ~np.isclose(found, pinned, rtol=0, atol=TOLERANCE * size.to_numpy()[:, None]).all(axis=1)
    both = pd.concat({"pinned": pinned[moved], "found": found[moved]}, axis=1)
    assert not moved.any(), f"{moved.sum()} of {len(moved)} rows moved. {REMEDY}\n{both.head(10).to_string()}"


@pytest.mark.parametrize("case", SHOP_CASES)
def test_the_numbers_of_a_run_with_drivers_means_or_totals_are_the_pinned_ones(case):
    found = numbers_of(case)
    pinned = pd.read_csv(SHOP_PINS, dtype={"at": str}).query("case == @case")
    both = pd.concat({"pinned": pinned.set_index(found.index.names)["number"], "found": found}, axis=1)
    # A part that is 0 throughout has no row, so rounding may add or drop one.
    both.loc[["breakdown"]] = both.loc[["breakdown"]].fillna(0)
    size = both["pinned"].abs().groupby(["table", "series"]).transform("max").clip(lower=1)
    moved = ~((both["found"] - both["pinned"]).abs() <= TOLERANCE * size)
    assert not moved.any(), (
        f"{moved.sum()} of {len(moved)} moved. {REMEDY}\n{both[moved].head(10).to_string()}"
    )
