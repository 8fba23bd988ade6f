"""The manual's Python examples run, and its links lead somewhere.

The blocks of a page share their names. In docs/ they start with `fs`, `sales` and `spark`; the
README's start with nothing. A block that cannot run here has `<!-- not run: reason -->` above it.
"""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from tests import tutorial

ROOT = Path(__file__).parents[1]
MANUAL = [path for pattern in ("docs/**/*.md", "benchmarks/*.md") for path in sorted(ROOT.glob(pattern))]
PAGES = ["README.md", "CONTRIBUTING.md", *(path.relative_to(ROOT).as_posix() for path in MANUAL)]
NOTEBOOKS = sorted(f"notebooks/{path.name}" for path in ROOT.glob("notebooks/*.ipynb"))
BLOCK = re.compile(r"^(<!-- not run: .+ -->\n+)?```(\w*)\n((?s:.*?))^```$", re.MULTILINE)


def markdown(name):
    text = (ROOT / name).read_text("utf-8")
    if name in NOTEBOOKS:
        return "\n".join(
            "".join(c["source"]) for c in json.loads(text)["cells"] if c["cell_type"] == "markdown"
        )
    return text


def examples(name):
    """Whether each is run, and its code, with blank lines before it so that a traceback shows its line."""
    text = markdown(name)
    blocks = [block for block in BLOCK.finditer(text) if block[2] == "python"]
    return [(not block[1], "\n" * text.count("\n", 0, block.start(3)) + block[3]) for block in blocks]


def anchors(name):
    titles = re.findall(r"^#+ (.+)", BLOCK.sub("", markdown(name)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(name):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", markdown(name)))
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose) if not re.match(r"\w+:", link)]


def monthly_sales():
    random, months = np.random.default_rng(0), pd.date_range("2020-01-01", periods=60, freq="MS")
    step = np.arange(len(months))
    season = 1 + 0.2 * np.sin(step * np.pi / 6)
    values = {f"item_{k}": (100 + k % 4 * step) * season + random.normal(0, 5, len(step)) for k in range(24)}
    frames = (pd.DataFrame({"unique_id": id, "ds": months, "y": y}) for id, y in values.items())
    return pd.concat(frames, ignore_index=True)


def marked(name):
    """A page whose examples use the `spark` that they start with needs Java."""
    used = {
        word for is_run, code in examples(name) if is_run for word in compile(code, name, "exec").co_names
    }
    return pytest.param(name, marks=[pytest.mark.jvm] if "spark" in used else [])


@pytest.mark.parametrize("name", [marked(name) for name in PAGES if examples(name)])
def test_the_examples_run(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    names = {} if name == "README.md" else {"fs": fs, "sales": monthly_sales()}
    for is_run, code in examples(name):
        compiled = compile(code, str(ROOT / name), "exec")
        if is_run:
            if "spark" in compiled.co_names and name != "README.md":
                names["spark"] = request.getfixturevalue("spark")
            exec(compiled, names)


@pytest.mark.parametrize("name", PAGES + NOTEBOOKS)
def test_the_links_lead_somewhere(name):
    for link in links(name):
        path, _, anchor = link.partition("#")
        target = ((ROOT / name).parent / path).resolve() if path else ROOT / name
        assert target.exists(), link
        assert not anchor or anchor in anchors(target.relative_to(ROOT).as_posix()), link


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {link.partition("#")[0] for link in links("README.md")} == set()


def test_the_page_of_the_api_is_current_and_has_every_public_name():
    writer = runpy.run_path(str(ROOT / "docs/api.py"))
    assert writer["PAGE"].read_text("utf-8") == writer["page"](), "Run make options."
    assert {*writer["FUNCTIONS"], *writer["CLASSES"], "__version__"} == set(fs.__all__)


@pytest.mark.studies
def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert tutorial.follow() == (11, 5)
    assert "Leeds · Chocolate" in (tmp_path / "report.html").read_text("utf-8")
