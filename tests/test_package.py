import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.resources import files
from itertools import chain
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import foresel_udf as fs

ROOT = Path(fs.__file__).parent
TESTS = Path(__file__).parent
ARCHITECTURE = (TESTS.parent / "docs/architecture.md").read_text("utf-8")
# A part imports only itself and those before it.
ORDER = (
    *("version", "errors", "progress", "arrays", "priors", "kernels", "jit", "measures"),
    *("times", "nesting", "option_set", "options", "signatures", "series", "histories", "effects"),
    *("methods", "features", "simulator", "selectors", "hierarchy", "peers"),
    *("pipeline", "adjustments", "ordering", "evaluation", "output", "monitoring", "job"),
    *("engines", "storage", "reading", "publishing", "report"),
    *("run", "api", "refreshing", "__init__", "cli", "__main__"),
)
rank = ORDER.index


def imported_names(path):
    """Each as a list of its dotted parts."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            yield from ((prefix + alias.name).split(".") for alias in node.names)


def imported_parts(path):
    return (name[1] for name in imported_names(path) if name[0] == "foresel_udf")


def defined_in(node, prefix=""):
    """The functions, classes, methods and constants of a module, with methods as Class.method."""
    for child in node.body:
        if isinstance(child, ast.FunctionDef | ast.ClassDef):
            yield prefix + child.name
        if isinstance(child, ast.ClassDef):
            yield from defined_in(child, f"{child.name}.")
        if isinstance(child, ast.Assign | ast.AnnAssign):
            targets = child.targets if isinstance(child, ast.Assign) else [child.target]
            yield from (prefix + target.id for target in targets if isinstance(target, ast.Name))


def repeated(names):
    return sorted(name for name, count in Counter(names).items() if count > 1)


def test_parts_import_only_those_before_them():
    wrong = [
        f"{path.relative_to(ROOT)} imports {part}"
        for path in ROOT.rglob("*.py")
        for part in imported_parts(path)
        if rank(part) > rank(path.relative_to(ROOT).parts[0].removesuffix(".py"))
    ]
    assert wrong == []


def circle_among(root):
    """Modules that import each other in a circle, be it inside a function or only for types; or None."""
    paths = {path.relative_to(root.parent).with_suffix("").parts: path for path in root.rglob("*.py")}
    imports = {
        module: {
            one for name in imported_names(path) for one in (tuple(name), tuple(name[:-1])) if one in paths
        }
        for module, path in paths.items()
    }
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return [".".join(module) for module in error.args[1]]
    return None


def test_no_modules_import_each_other_in_a_circle():
    assert circle_among(ROOT) is None


def test_a_circle_is_found_through_any_kind_of_import(tmp_path):
    (root := tmp_path / "shop").mkdir()
    (root / "a.py").write_text("from shop.b import price")
    (root / "b.py").write_text("from shop import c")
    (root / "c.py").write_text("def late():\n    import shop.a")
    assert set(circle_among(root)) == {"shop.a", "shop.b", "shop.c"}


def test_no_two_modules_and_no_two_classes_share_a_name():
    paths = list(ROOT.rglob("*.py"))
    assert repeated(path.stem for path in paths) == ["__init__", "registry"]
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text())))
    assert repeated(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef)) == []


def test_no_test_imports_a_benchmark():
    paths = TESTS.rglob("*.py")
    assert [path for path in paths if any(name[0] == "benchmarks" for name in imported_names(path))] == []


def test_the_architecture_lists_every_part_in_the_order_of_imports():
    table = ARCHITECTURE.split("## The parts\n")[1].split("\n## ")[0]
    cells = "".join(row.split("|")[1] for row in table.splitlines() if row.startswith("|"))
    assert tuple(re.findall(r"`(\w+)(?:\.py|/)`", cells)) == ORDER
    assert {path.relative_to(ROOT).parts[0].removesuffix(".py") for path in ROOT.rglob("*.py")} == set(ORDER)


@pytest.mark.parametrize("page", ["docs/architecture.md", "docs/extending.md"])
def test_the_files_and_functions_that_a_page_names_exist(page):
    """It writes them as `folder/`, `folder/file.py` or `folder/file.py:name`, from the package's root."""
    text = (TESTS.parent / page).read_text("utf-8")
    places = re.findall(r"`([\w/]+(?:\.pyi?|/))(?::([\w.]+))?`", text)
    assert places
    for file, name in places:
        path = TESTS.parent / file if file.startswith(("tests/", "foresel_udf/")) else ROOT / file
        assert path.exists(), file
        assert not name or name in defined_in(ast.parse(path.read_text())), f"{file}:{name}"


def test_all_is_the_whole_public_surface():
    verbs = {"backtest", "calibrate", "forecast", "load", "refresh", "simulate"}
    assert set(fs.__all__) == verbs | {
        "Backtest",
        "Calibration",
        "ChecksFailed",
        "ForeselError",
        "Run",
        "__version__",
    }
    assert {name for name in vars(fs) if not name.startswith("_")} - set(ORDER) <= set(fs.__all__)
    assert all(callable(getattr(fs, verb)) for verb in verbs)


def test_the_package_says_that_it_is_typed():
    assert files("foresel_udf").joinpath("py.typed").is_file()


def test_a_worker_imports_nothing_that_only_the_driver_needs():
    heavy = {
        "statsmodels",
        "pyspark",
        "matplotlib",
        "click",
        "torch",
        "chronos",
        "statsforecast",
        "deltalake",
    }
    code = f"import sys, foresel_udf; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_constraints_pin_every_dependency_by_version_alone():
    pins = (TESTS.parent / "constraints.txt").read_text().splitlines()
    assert [pin for pin in pins if not re.fullmatch(r"[\w.-]+==[\w.]+", pin)] == []
    versions = {canonicalize_name(name): version for name, version in (pin.split("==") for pin in pins)}
    project = tomllib.loads((TESTS.parent / "pyproject.toml").read_text())["project"]
    for wanted in map(
        Requirement, chain(project["dependencies"], *project["optional-dependencies"].values())
    ):
        assert wanted.name == "foresel" or versions[canonicalize_name(wanted.name)] in wanted.specifier, (
            wanted
        )
