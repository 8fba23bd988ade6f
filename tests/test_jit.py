import importlib
import shutil
import sys

import numpy as np
import pytest

import foresel_udf as fs
from foresel_udf import jit
from foresel_udf.kernels import source_digest
from foresel_udf.kernels.lanes import WIDTH, load, spread, store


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


CALLEE = "from foresel_udf.jit import inner\n\n@inner\ndef rate():\n    return {}\n"
CALLER = "from foresel_udf.jit import kernel\n{}\n\n@kernel\ndef total():\n    return {}()\n"
# How the caller gets at the callee, and the name by which it calls it.
IMPORTS = {
    "a name": ("from shop.parts.callee import rate", "rate"),
    "a module": ("from shop.parts import callee", "callee.rate"),
    "dotted": ("import shop.parts.callee", "shop.parts.callee.rate"),
    "renamed": ("import os, shop.parts.callee as other", "other.rate"),
    "in parentheses": ("from shop.parts import (\n    empty,\n    callee,\n)", "callee.rate"),
    "a star": ("from shop.parts.callee import *", "rate"),
    "relative": ("from .parts import callee", "callee.rate"),
    "in a function": ("def get():\n    from shop.parts.callee import rate\n    return rate\nf = get()", "f"),
    "in a handler": (
        "try:\n    import shop.absent\nexcept ImportError:\n    from shop.relay import rate",
        "rate",
    ),
    "through a module": ("from shop.relay import rate", "rate"),
    "through a package": ("from shop.front import rate", "rate"),
    "in a cycle": ("from shop.cycle import rate", "rate"),
}


class Shop:
    """A package on disk, with a kernel whose callee is in another file."""

    def __init__(self, root):
        self.root = root
        for name in ("__init__", "parts/__init__", "parts/empty", "unrelated"):
            self.write(name, "")
        self.write("parts/callee", CALLEE.format(1))
        self.write("relay", "from shop.parts.callee import rate")
        self.write("front/__init__", "from ..parts.callee import rate")
        self.write("cycle", "import shop.caller\nfrom shop.parts.callee import rate")

    def write(self, name, source):
        path = self.root / "shop" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "shop"]:
            del sys.modules[name]
        for function in vars(source_digest).values():
            if hasattr(function, "cache_clear"):
                function.cache_clear()
        importlib.invalidate_caches()

    def run(self, *modules):
        """As a new process would, import `modules` and call the last's kernel. Its result and cache hits."""
        self.forget()
        total = [importlib.import_module(f"shop.{name}") for name in modules][-1].total
        return total(), sum(total.stats.cache_hits.values())


@pytest.fixture
def shop(folder, tmp_path, monkeypatch):
    # Python would take an edit within the same second for no change, and run its stale bytecode.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path / "source")
    made = Shop(tmp_path / "source")
    yield made
    made.forget()


@pytest.mark.parametrize("form", IMPORTS)
def test_editing_a_callee_compiles_its_caller_again_and_editing_another_file_does_not(shop, form):
    shop.write("caller", CALLER.format(*IMPORTS[form]))
    assert shop.run("caller") == (1, 0)
    shop.write("unrelated", "EDITED = True")
    assert shop.run("caller") == (1, 1)
    shop.write("parts/callee", CALLEE.format(2))
    assert shop.run("caller") == (2, 0)


def test_a_callee_in_a_zip_file_is_followed(shop, tmp_path, monkeypatch):
    shop.write("caller", CALLER.format(*IMPORTS["a module"]))
    results = []
    for version, rate in enumerate([1, 1, 2]):
        shop.write("parts/callee", CALLEE.format(rate))
        archive = shutil.make_archive(tmp_path / f"shop-{version}", "zip", shop.root)
        monkeypatch.syspath_prepend(archive)
        results.append(shop.run("caller"))
        assert sys.modules["shop.caller"].__file__.startswith(archive)
    assert results == [(1, 0), (1, 1), (2, 0)]


def test_the_cache_does_not_depend_on_what_a_process_has_imported(shop):
    shop.write(
        "caller", CALLER.format("from shop.relay import rate\ndef f():\n    import shop.unrelated", "rate")
    )
    assert shop.run("caller") == (1, 0)
    assert "shop.unrelated" not in sys.modules
    assert shop.run("unrelated", "caller") == (1, 1)


def test_kernels_of_one_name_in_modules_that_import_each_other_are_kept_apart(shop):
    shop.write("left", CALLER.format("import shop.right", "(lambda: 1)"))
    shop.write("right", CALLER.format("import shop.left", "(lambda: 2)"))
    assert [shop.run("left"), shop.run("right"), shop.run("left")] == [(1, 0), (2, 0), (1, 1)]


@pytest.mark.parametrize("names", [{}, {"__name__": "a_notebook"}])
def test_a_kernel_without_a_source_file_is_never_taken_from_the_cache(folder, names):
    for rate in (1, 2):
        exec(CALLER.format("", f"(lambda: {rate})"), names)
        assert names["total"]() == rate
    assert list(folder.iterdir()) == []


def test_a_run_says_when_its_workers_cannot_keep_what_they_compile(folder):
    def summary():
        jit.cache_folder.cache_clear()
        return fs.forecast(fs.simulate(3), horizon=1, methods="naive").summary()

    assert "cache folder" not in summary()
    folder.chmod(0o775)
    assert f"The cache folder {folder} can be changed by other users" in summary()
