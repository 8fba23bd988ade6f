import numpy as np
import pytest


def pytest_generate_tests(metafunc):
    if "random" in metafunc.fixturenames:
        first, count = metafunc.config.getoption("first_draw"), metafunc.config.getoption("draws")
        metafunc.parametrize("random", range(first, first + count), indirect=True)


@pytest.fixture
def random(request):
    return np.random.default_rng([request.param, *request.node.originalname.encode()])
