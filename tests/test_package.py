import ast
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import foresel_udf as fs

ROOT = Path(fs.__file__).parent
# A part imports only itself and those before it.
ORDER = (
    *("version", "errors", "arrays", "cores", "source_digest", "jit", "lanes", "literals", "measures"),
    *("times", "options", "series", "histories", "methods", "features", "simulator", "selectors"),
    *("pipeline", "engines", "storage", "reading", "publishing", "report"),
    *("run", "api", "refreshing", "__init__", "cli", "__main__"),
)
rank = ORDER.index


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "foresel_udf")


def test_parts_import_only_those_before_them():
    wrong = [
        f"{path.relative_to(ROOT)} imports {part}"
        for path in ROOT.rglob("*.py")
        for part in imported_parts(path)
        if rank(part) > rank(path.relative_to(ROOT).parts[0].removesuffix(".py"))
    ]
    assert wrong == []


def test_all_is_the_whole_public_surface():
    verbs = {"backtest", "calibrate", "forecast", "load", "refresh", "simulate"}
    assert set(fs.__all__) == verbs | {"Backtest", "Calibration", "ForeselError", "Run", "__version__"}
    assert {name for name in vars(fs) if not name.startswith("_")} - set(ORDER) <= set(fs.__all__)
    assert all(callable(getattr(fs, verb)) for verb in verbs)


def test_the_package_says_that_it_is_typed():
    assert files("foresel_udf").joinpath("py.typed").is_file()


def test_a_worker_imports_nothing_that_only_the_driver_needs():
    code = (
        "import sys, foresel_udf; print({'statsmodels', 'pyspark', 'matplotlib', 'click'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
