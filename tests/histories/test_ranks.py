import numpy as np
import pytest

from foresel_udf.histories.ranks import quantile


@pytest.mark.parametrize("share", [0.0, 0.1, 0.25, 0.5, 0.75, 1.0])
def test_quantile_is_numpys_and_only_reorders(share):
    random = np.random.default_rng(0)
    for n in range(1, 60):
        for values in (random.normal(size=n), random.integers(3, size=n) * 1.0, np.arange(n, 0.0, -1)):
            reordered = values.copy()
            assert quantile(reordered, share) == pytest.approx(np.quantile(values, share))
            assert sorted(reordered) == sorted(values)
