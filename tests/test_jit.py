import numpy as np
import pytest

from foresel_udf import jit
from foresel_udf.lanes import WIDTH, load, spread, store


def arithmetic(values, out):
    x = load(values, 1)
    store(out, 0, (2.0 - x) * x / (spread(3.0) + x))


def run_fresh():
    """Compiles or loads the kernel as a new process would. Returns how often the cache served it."""
    compiled, values, out = jit.kernel(arithmetic), np.arange(WIDTH + 1.0), np.zeros(WIDTH)
    compiled(values, out)
    np.testing.assert_allclose(out, (2 - values[1:]) * values[1:] / (3 + values[1:]))
    return sum(compiled.stats.cache_hits.values())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(jit.CACHE_VARIABLE, str(tmp_path / "kernels"))
    jit.cache_folder.cache_clear()
    yield tmp_path / "kernels"
    jit.cache_folder.cache_clear()


def test_a_kernel_is_compiled_once_and_again_only_if_its_file_is_damaged(folder):
    assert [run_fresh(), run_fresh()] == [0, 1]
    (stored,) = folder.iterdir()
    stored.write_bytes(stored.read_bytes()[:100])
    assert [run_fresh(), run_fresh()] == [0, 1]


@jit.inner
def ratio(a, b):
    return a / b


def test_an_inner_kernel_is_compiled_into_its_caller_and_is_plain_python_elsewhere(folder):
    assert jit.kernel(lambda a: ratio(a, 0.0))(1.0) == np.inf
    assert len(list(folder.iterdir())) == 1
    with pytest.raises(ZeroDivisionError):
        ratio(1.0, 0.0)


def test_a_folder_that_others_can_write_to_is_not_used(folder):
    folder.mkdir()
    folder.chmod(0o777)
    assert [run_fresh(), run_fresh()] == [0, 0]
    assert list(folder.iterdir()) == []
