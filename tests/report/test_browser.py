"""The page in headless Chromium."""

import csv
import io
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

import foresel_udf as fs
from foresel_udf.report import contents
from foresel_udf.storage.frames import to_spark
from tests.guard.retailers import CHEAP, before, retailer
from tests.pipeline import shops

pytestmark = pytest.mark.services
BROWSERS = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
PATIENCE_MS = 180_000
DESKTOP, PHONE = 1280, 390
NAMES = {1: "München", 2: "York", 3: "=1+1", 4: "Bath"}
DATA = retailer(items=6, periods=60).replace({"store": NAMES, "item": {"i00": "Coffee"}})
both_widths = pytest.mark.parametrize("width", [DESKTOP, PHONE])
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    assert path, "Install Chromium, or name it in CHROMIUM."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, timeout=PATIENCE_MS)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report offline. The test fails on any console message, script error or request."""
    contexts, noise, report = [], [], tmp_path / "report.html"

    def visit(html, width=DESKTOP, address=""):
        report.write_text(html, "utf-8")
        size = {"viewport": {"width": width, "height": 844}, "has_touch": width == PHONE}
        contexts.append(
            browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"], **size)
        )
        contexts[-1].set_default_timeout(PATIENCE_MS)
        page = contexts[-1].new_page()
        page.on("console", lambda message: noise.append(message.text))
        page.on("pageerror", noise.append)
        page.on("request", lambda request: noise.append(request.url))
        page.goto(report.as_uri() + address)
        return settled(page)

    yield visit
    for context in contexts:
        context.close()
    assert [each for each in noise if not str(each).startswith((report.as_uri(), "data:", "blob:"))] == []


def settled(page):
    page.wait_for_function("() => document.body.dataset.address === location.hash")
    return page


def texts(page, selector):
    return settled(page).locator(selector).all_inner_texts()


def numbers(page, selector):
    return [float(text.replace(",", "")) for text in texts(page, selector)]


def choose(page, within, name):
    page.locator(f"{within} .row").filter(has=page.get_by_text(name, exact=True)).click()
    expect(page.locator("#name")).to_have_text(name)
    return settled(page)


def drawn(page):
    return settled(page).evaluate("Object.fromEntries(chart.data.map((trace) => [trace.name, trace.y]))")


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """A second refresh with every feature, and its page."""
    target, week = tmp_path_factory.mktemp("out"), DATA["ds"].max()
    options = CHEAP | {"hierarchy": "region/store * item", "buckets": "M"}
    fair = pd.DataFrame({"store": ["York"], "start": week, "factor": 1.5, "reason": "=fair"})
    stock = DATA[["store", "item"]].drop_duplicates().assign(on_hand=5, lead_time=1, service_level=0.9)
    fs.refresh(before(DATA, 2), target, overrides=fair, **options)
    run = fs.refresh(
        DATA, target, overrides=fair.assign(start=week + pd.Timedelta(days=14)), stock=stock, **options
    )
    return run, run.report()


def rows_of(run, store, item):
    return run.forecasts[(run.forecasts["store"] == store) & (run.forecasts["item"] == item)]


@both_widths
def test_the_period_that_is_picked_is_explained_and_marked(visit, planned, width):
    run, html = planned
    page, rows = choose(visit(html, width), "#list", "York · Coffee"), rows_of(run, "York", "Coffee")
    curves = drawn(page)
    assert curves["Forecast"] == pytest.approx(rows["forecast"].tolist(), rel=1e-6)
    assert curves["95% band"] == pytest.approx(rows["hi_95"].tolist(), rel=1e-6)
    earlier = rows_of(fs.load(run._output, run.accuracy["scored_run_id"][0]), "York", "Coffee")
    assert curves["Earlier forecast"] == pytest.approx(earlier["forecast"].tolist(), rel=1e-4)
    page.select_option("#step", index=2)
    assert texts(page, "#sentence") == [run.explain(("York", "Coffee"), 3).splitlines()[1]]
    *parts, forecast = numbers(page, "#parts td:nth-child(2)")
    assert sum(parts) == pytest.approx(forecast, abs=0.1) and 0 not in parts
    assert page.evaluate("chart.layout.shapes.at(-1).x0") == 2
    assert (
        f"Order {run.orders.set_index(['store', 'item'])['order']['York', 'Coffee']:.0f} now"
        in page.inner_text("#flagged")
    )
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_pointer_gets_only_that_dates_values_and_the_chart_zooms(visit, planned):
    run, html = planned
    page = choose(visit(html), "#list", "Bath · Coffee")
    box, last = page.locator("#chart").bounding_box(), rows_of(run, "Bath", "Coffee").iloc[-1]
    page.locator("#plot").click(position={"x": box["width"] - 15, "y": 100})
    assert page.inner_text("#values").splitlines() == [
        "2024-11-04",
        f"Forecast: {last['forecast']:.3g}",
        *(f"{level}% band: {last[f'lo_{level}']:.0f} to {last[f'hi_{level}']:.0f}" for level in (80, 95)),
    ]
    assert "4 November" in texts(page, "#sentence")[0]
    page.locator("#plot").hover(position={"x": 55, "y": 100})
    first = DATA.query("store == 'Bath' and item == 'Coffee'").iloc[-24]
    assert page.inner_text("#values").splitlines() == [f"{first['ds']:%F}", f"Actual: {first['y']:.0f}"]
    for zoom, periods in (("Forecast", 4), ("All", 60)):
        page.locator("#zoom").get_by_text(zoom).click()
        assert len(drawn(page)["Actual"]) == periods


@both_widths
def test_a_link_back_and_reload_keep_the_view(visit, planned, width):
    page = visit(planned[1], width)
    page.fill("#search", "york")
    choose(settled(page), "#list", "York · i03").select_option("#step", index=1)
    choose(settled(page), "#above", "south")
    assert "total=" in page.url
    page.go_back()
    expect(page.locator("#name")).to_have_text("York · i03")
    page.reload()
    for again in (settled(page), visit(planned[1], width, page.evaluate("location.hash"))):
        assert [again.inner_text("#name"), again.input_value("#search"), again.input_value("#step")] == [
            "York · i03",
            "york",
            "2024-10-21",
        ]


@both_widths
def test_search_reads_names_as_people_type_them_and_shows_no_other_series(visit, planned, width):
    page = visit(planned[1], width)
    for typed, found in (
        ("munchen coffee", ["München · Coffee"]),
        ("York, Coffee", ["York · Coffee"]),
        ("average", []),
        ("ok", []),
    ):
        page.fill("#search", typed)
        assert texts(page, "#list span") == found
        assert texts(page, "#name:visible") == found
    assert page.is_visible("#nothing")
    page.fill("#search", "")
    page.select_option("#only", "overridden")
    assert {name.partition(" ")[0] for name in texts(page, "#list span")} == {"York"}


@both_widths
def test_every_total_is_reached_and_each_split_adds_up(visit, planned, width, monkeypatch):
    run, html = planned
    page, whole = visit(html, width), run.forecasts["forecast"].sum()
    assert texts(page, "#down h4") == ["By region", "By item", "Its series"]
    for name in ("north", "north · München", "München · Coffee"):
        choose(page, "#down", name)
    assert set(texts(page, "#above span")) == {
        "All series",
        "north",
        "Coffee",
        "north · München",
        "north · Coffee",
    }
    total = run.totals.query("level == 'region/item' and region == 'north' and item == 'Coffee'")
    assert drawn(choose(page, "#above", "north · Coffee"))["Forecast"] == pytest.approx(
        total["forecast"].tolist(), rel=1e-6
    )
    monkeypatch.setattr(contents, "MAX_BYTES", 1)
    monkeypatch.setattr(contents, "CHUNK", 6)
    page = visit(run.report(), width)
    assert page.locator("#down .rest").count() == 2
    for at in (1, 2, 3):
        assert sum(numbers(page, f"#down > :nth-child({at}) small")) == pytest.approx(whole, rel=0.002)


def test_a_negative_forecast_keeps_its_sign(visit):
    data = DATA.assign(y=DATA["y"].where(DATA["item"] != "Coffee", -DATA["y"]))
    page = visit(fs.forecast(data, hierarchy="item", **CHEAP).report())
    for within in ("#down > :first-child", "#list"):
        assert all(value < 0 for value in numbers(page, f"{within} .row:has-text('Coffee') small"))
        assert numbers(page, f"{within} .row:has-text('Coffee') small")


@both_widths
def test_tables_are_taken_out_and_text_stays_text(visit, planned, width):
    run, html = planned
    page = choose(visit(html, width), "#list", "=1+1 · Coffee")
    page.click("#by-period summary")
    with page.expect_download() as download:
        page.click("#by-period .save")
    saved = pd.read_csv(download.value.path())
    assert list(saved["store"]) == ["'=1+1"] * 4
    np.testing.assert_allclose(
        saved[["Forecast", "Low 80%"]], rows_of(run, "=1+1", "Coffee")[["forecast", "lo_80"]], 1e-6
    )
    choose(page, "#above", "All series").click("#by-bucket .copy")
    expect(page.locator("#by-bucket [role=status]")).to_have_text("Copied.")
    copied = list(
        csv.DictReader(io.StringIO(page.evaluate("navigator.clipboard.readText()")), delimiter="\t")
    )
    months = run.total_buckets.query("level == 'total'")
    assert [float(row["Forecast"]) for row in copied] == pytest.approx(months["forecast"].tolist(), rel=1e-6)


@both_widths
def test_bad_news_comes_first(visit, width, tmp_path):
    fs.refresh(before(DATA, 4).assign(y=lambda table: 0.15 * table["y"]), tmp_path / "out", **CHEAP)
    page = visit(
        fs.refresh(
            DATA[(DATA["store"] != "Bath") | (DATA["item"] != "i01")], tmp_path / "out", **CHEAP
        ).report(),
        width,
    )
    verdict = page.inner_text("#verdict")
    assert verdict.startswith("Check the data before you act")
    assert (
        "23 of the last run's 24 series" in verdict
        and "'Bath', 'i01'" in verdict
        and "missed by 84% of sales" in verdict
    )
    assert "The two runs share no period" in page.inner_text("#glance")
    assert page.locator("#first .row").first.bounding_box()["y"] < (844 if width == DESKTOP else 1000)
    assert "The last run forecast" in page.inner_text("#first")


def test_the_keyboard_has_one_stop_for_a_list_and_the_focus_follows(visit, planned):
    page = visit(planned[1])
    page.focus("#only")
    for key in ("Tab", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#name")).to_be_focused()
    assert page.inner_text("#name") == texts(page, "#list span")[2]
    assert page.locator("#list .row:not([tabindex='-1'])").count() == 1


def test_on_a_phone_a_swipe_scrolls_and_a_tap_brings_its_series_into_view(visit, planned):
    page = visit(planned[1], PHONE)
    page.locator("#attention .row").first.tap()
    expect(page.locator("#name")).to_be_in_viewport()
    session = page.context.new_cdp_session(page)
    for chart in ("#chart", "#weights .figure"):
        page.locator(chart).first.evaluate("chart => chart.scrollIntoView({ block: 'center' })")
        top = page.evaluate("scrollY")
        for kind, y in [("touchStart", 450), *(("touchMove", y) for y in range(440, 300, -20))]:
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": 220, "y": y}]})
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        page.wait_for_function("top => scrollY > top + 50", arg=top)


@both_widths
def test_the_page_passes_the_check_of_accessibility(visit, planned, width):
    page = choose(visit(planned[1], width), "#list", "York · Coffee")
    page.evaluate("document.querySelectorAll('details').forEach((one) => (one.open = true))")
    assert "=fair" in page.inner_text("#past")
    found = Axe().run(page).response["violations"]
    assert [(one["id"], one["nodes"][0]["html"]) for one in found] == []


def test_the_report_of_a_spark_run_works_too(visit, spark, tmp_path):
    data = DATA.assign(store=DATA["store"].mask(DATA["store"] == "Bath"))
    with fs.forecast(to_spark(data, spark), hierarchy="item", **CHEAP) as run:
        run.record["sample"] |= {"series": [], "lists": {}}
        html, forecasts = run.report(), run.forecasts.where("store IS NULL AND item = 'Coffee'").toPandas()
    page = choose(choose(visit(html), "#down", "Coffee"), "#down", "null · Coffee")
    assert drawn(page)["Forecast"] == pytest.approx(
        forecasts.sort_values("step")["forecast"].tolist(), rel=1e-6
    )
    assert len(drawn(page)["Actual"]) == 24 and len(texts(page, "#list .row")) == 24


def test_markup_is_shown_as_text_on_a_phone(visit, table, markup, tmp_path):
    options = {"horizon": 6, "selector": "leic", "pool_by": "shop", "value_col": markup}
    table = table.rename(columns={"y": markup})
    fs.refresh(table, tmp_path / "out", cutoff="2023-09-01", **options)
    page = visit(fs.refresh(table, tmp_path / "out", **options).report(), PHONE)
    page.fill("#search", "<img")
    assert texts(page, "#name") == [markup]
    assert any(markup[:20] in text for text in page.locator("#weights .ytick").all_text_contents())
    page.locator("#learned summary", has_text=markup).click()
    page.locator("#learned details[open]").nth(1).locator(".js-plotly-plot").wait_for()
    assert page.locator("#past .js-plotly-plot").count() == 2
    page.fill("#search", "empty")
    assert (texts(page, "#name"), page.is_visible("#chart")) == (["empty"], False)
    assert page.locator("img").count() == 0
    assert page.title() == f"Forecast of {markup} · Foresel"
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE


@both_widths
def test_drivers_are_named_as_text_and_each_flag_has_its_colour(visit, markup, width):
    promo, data = "<img src=y>", shops.shops(fairs=True)
    data = data.rename(columns={"promo": promo}).assign(
        display=lambda table: 1 * (table.index % 9 == 0), **{"<img src=x>": markup}
    )
    data["y"] *= 1 + 0.5 * data["display"]
    options = {
        "regressors": ["price", promo, "display"],
        "events": shops.FAIRS.assign(name=markup),
        **shops.CHEAP,
    }
    page = visit(fs.forecast(data, shops.HORIZON, hierarchy="<img src=x>", **options).report(), width)
    choose(choose(page, "#down", markup), "#down", "s1").select_option("#step", index=2)
    rows = [row.split("\t") for row in texts(page, "#parts tr")]
    shares = {name: float(share.rstrip("%")) / 100 for name, _, share in rows if share}
    assert (shares[promo], shares[markup]) == pytest.approx((shops.PROMO_LIFT, shops.FAIR_LIFT), abs=0.05)
    assert promo in page.inner_text("#sentence")
    swatches = (page.locator("#legend span", has_text=name).locator("i") for name in (promo, "display"))
    assert len({swatch.evaluate("one => one.style.background") for swatch in swatches}) == 2
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == width
