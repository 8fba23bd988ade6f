"""Remakes docs/report.png, and stores the notebooks with their outputs: python docs/pictures.py

Needs the dev extra, and Chromium on the path.
"""

import shutil
import tempfile
import tomllib
from pathlib import Path

import nbformat
import pandas as pd
from nbclient import NotebookClient
from PIL import Image
from playwright.sync_api import sync_playwright

import foresel_udf as fs

DOCS = Path(__file__).parent
TUTORIAL = tomllib.loads((DOCS / "tutorial.md").read_text("utf-8").split("```toml")[1].split("```")[0])


def report_picture(folder: Path) -> None:
    orders = pd.read_csv(DOCS / "orders.csv", parse_dates=["Date"])
    fs.forecast(orders, **TUTORIAL | {"future": DOCS / "plan.csv"}).report(folder / "report.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1240, "height": 1000})
        page.set_default_timeout(0)
        page.goto((folder / "report.html").as_uri())
        page.locator("#list .row", has_text="Leeds · Chocolate").click()
        page.locator("#name", has_text="Leeds · Chocolate").wait_for()
        page.select_option("#step", index=5)
        page.wait_for_function("() => document.body.dataset.address === location.hash")
        page.add_style_tag(content="nav { position: static }")
        page.locator(".explorer").screenshot(path=folder / "page.png")
    Image.open(folder / "page.png").quantize(method=Image.Quantize.FASTOCTREE).save(
        DOCS / "report.png", optimize=True
    )


def run_notebook(path: Path, folder: Path) -> None:
    """In a copy of its place in the repository, so that what it writes is thrown away."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=None, record_timing=False).execute(cwd=str(folder / "notebooks"))
    notebook.metadata.pop("language_info", None)
    nbformat.write(notebook, path)


with tempfile.TemporaryDirectory() as name:
    shutil.copytree(DOCS, Path(name, "docs"))
    Path(name, "notebooks").mkdir()
    report_picture(Path(name))
    for stem in ("quick_start", "selectors"):
        run_notebook(DOCS.parent / "notebooks" / f"{stem}.ipynb", Path(name))
