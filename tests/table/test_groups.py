from contextlib import ExitStack
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

from foresel_udf.engines.choose import source_of
from foresel_udf.methods.table import groups
from foresel_udf.methods.table.census import Census
from foresel_udf.methods.table.groups import TABLE, GroupSums, slots_needed
from foresel_udf.pipeline.intake import regular_batches
from foresel_udf.series.batch import join, take
from tests.pipeline.frames import plan_of
from tests.table.items import items

DATA = items(0)[0].assign(pair=lambda rows: rows["unique_id"].str[4:].astype(int) // 2)
OPTIONS = plan_of(horizon=4, attributes="brand,pair,unique_id").options


def sums_in(parts):
    with ExitStack() as held:
        batches = regular_batches(source_of(DATA, OPTIONS), OPTIONS, held)
        batch = join(batches.reduce(lambda one: [one], list.__add__, "Counting"))
    slots = slots_needed(Census.of(batch), batch.periods)
    pieces = np.array_split(np.random.default_rng(0).permutation(len(batch.keys)), parts)
    return reduce(GroupSums.merge, (GroupSums.of(take(batch, one), slots, OPTIONS) for one in pieces))


@pytest.mark.parametrize("parts", [1, 7])
def test_each_group_has_the_mean_of_the_series_that_were_listed(parts):
    means = sums_in(parts).means()
    assert set(means) == {TABLE, "brand", "pair"}
    assert_allclose(means[TABLE].values[0], DATA.groupby("ds")["y"].mean(), rtol=1e-6)
    expected = DATA.pivot_table("y", "brand", "ds", "mean")
    rows = means["brand"].rows_of(expected.index.to_numpy())
    assert_allclose(means["brand"].values[rows], expected, rtol=1e-6)


@pytest.mark.parametrize("parts", [1, 7])
def test_an_attribute_with_too_many_groups_is_let_go_however_the_table_is_split(parts, monkeypatch):
    monkeypatch.setattr(groups, "MAX_CELLS", 4 * 60 * 100)
    assert {name for name, own in sums_in(parts).sums.items() if own} == {TABLE, "brand"}
