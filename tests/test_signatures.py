"""`help`, `inspect.signature` and editors show every option, from its one definition."""

import inspect
import pydoc
import runpy
from operator import attrgetter
from pathlib import Path

import jedi
import pytest

import foresel_udf as fs
from foresel_udf.evaluation.backtest import BacktestOptions
from foresel_udf.options import Options
from foresel_udf.publishing.publish_options import PublishOptions, RefreshOptions

ROOT = Path(__file__).parents[1]
OPTIONS = {
    "forecast": Options.model_fields,
    "calibrate": Options.model_fields,
    "backtest": Options.model_fields | BacktestOptions.model_fields,
    "refresh": Options.model_fields | RefreshOptions.model_fields,
    "Run.write": PublishOptions.model_fields,
}


@pytest.mark.parametrize("name", OPTIONS)
def test_the_signature_and_help_show_every_option(name):
    function = attrgetter(name)(fs)
    parameters = inspect.signature(function).parameters
    assert set(parameters) - {"self", "data", "target", "spark"} == set(OPTIONS[name])
    shown = " ".join(pydoc.render_doc(function, renderer=pydoc.plaintext).split())
    for option, field in OPTIONS[name].items():
        assert f"{option}: {field.description}" in shown
        assert parameters[option].default in (None, field.default)


def test_a_default_is_shown_as_it_is():
    assert inspect.signature(fs.forecast).parameters["levels"].default == (80, 95)


@pytest.mark.parametrize("name", OPTIONS)
def test_an_editor_completes_every_option_without_running_code(name, tmp_path, monkeypatch):
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    call = "forecast(None, 1).write" if name == "Run.write" else name
    script = jedi.Script(
        f"import foresel_udf as fs\nfs.{call}(",
        project=jedi.Project(ROOT),
        environment=jedi.InterpreterEnvironment(),
    )
    assert {completion.name for completion in script.complete()} >= {f"{option}=" for option in OPTIONS[name]}


def test_the_stub_is_up_to_date():
    writer = runpy.run_path(str(ROOT / "docs/stub.py"))
    assert writer["STUB"].read_text("utf-8") == writer["stub"](), "make options"


@pytest.mark.parametrize("name", ["forecast", "calibrate", "backtest"])
def test_an_unknown_option_is_still_answered_with_the_nearest(name):
    with pytest.raises(fs.ForeselError, match=r"Unknown option 'level'\. Did you mean 'levels'\?"):
        getattr(fs, name)(fs.simulate(2, 10), 3, level=80)


def test_every_public_function_documents_its_arguments_and_result():
    methods = [value for name, value in vars(fs.Run).items() if not name.startswith("_")]
    functions = list(filter(inspect.isfunction, [*(getattr(fs, name) for name in fs.__all__), *methods]))
    assert fs.simulate in functions and fs.Run.plot in functions
    for function in functions:
        signature = inspect.signature(function)
        assert signature.return_annotation is None or "Returns:" in function.__doc__, function
        for name in set(signature.parameters) - {"self"}:
            assert f"    {name}: " in function.__doc__, (function, name)
