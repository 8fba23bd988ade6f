from dataclasses import replace

import numpy as np
import pytest

from foresel_udf.adjustments.totals.nodes import MAX_SERIES_NUMBERS, cells_of
from tests.pipeline.frames import plan_of

PLAN = replace(plan_of(horizon=28, hierarchy="store"), span=1095)


@pytest.mark.parametrize(("totals", "series"), [(10, 100), (10, 100_000), (50_000, 60_000), (10, 10**7)])
def test_the_steps_of_earlier_origins_fall_on_most_days_of_the_week(totals, series):
    cells = cells_of(PLAN, totals, series)
    assert cells.steps[cells.origins == 0].tolist() == list(range(28))
    days = (cells.steps - cells.periods_back[cells.origins])[cells.origins > 0] % 7
    assert len(np.unique(days)) >= 5


def test_many_series_keep_fewer_steps():
    few, many = ((cells_of(PLAN, 10, series).origins > 0).sum() for series in (100, 100_000))
    assert 100_000 * many <= MAX_SERIES_NUMBERS < 100_000 * few
