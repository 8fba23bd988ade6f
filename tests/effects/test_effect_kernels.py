import numpy as np
from numpy.testing import assert_allclose

from foresel_udf.effects.fit.slopes import MAX_LOG, factors_of
from foresel_udf.effects.seasons.closed_times import closed_times
from foresel_udf.jit import kernel
from foresel_udf.kernels.lanes import WIDTH


def test_a_factor_is_the_exponential_of_its_terms_within_limits():
    @kernel
    def compiled(terms, slopes, out):
        factors_of(terms, slopes, out)

    random, out = np.random.default_rng(0), np.empty(500)
    terms, slopes = random.normal(size=(len(out), 2 * WIDTH)), random.normal(0, 0.6, 2 * WIDTH)
    compiled(terms.ravel(), slopes, out)
    assert np.abs(terms @ slopes).max() > MAX_LOG
    assert_allclose(out, np.exp((terms @ slopes).clip(-MAX_LOG, MAX_LOG)), rtol=1e-13)


def test_a_day_is_closed_by_the_zeros_between_launch_and_ending_alone():
    phase = np.arange(700) % 7
    open_daily = np.random.default_rng(0).poisson(0.7, 700).astype(float)
    never_on_sunday = open_daily * (phase != 6)
    brief = never_on_sunday * (np.abs(np.arange(700) - 350) < 15)
    values = np.concatenate([open_daily, never_on_sunday, brief, np.zeros(700)])
    closed = closed_times(values, 700 * np.arange(5), np.tile(phase, 4), 7).reshape(4, -1)
    assert (closed[1] == (phase == 6)).all()
    assert not closed[[0, 2, 3]].any()
