"""The report: one HTML page that loads nothing."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from importlib import resources
from typing import Any

import pandas as pd

from foresel_udf.methods.registry import CANDIDATES
from foresel_udf.nesting import has_measures
from foresel_udf.output.summary import REPAIR_LINES, SALES_ADVICE, describe
from foresel_udf.publishing.series_rows import Row
from foresel_udf.report import headline, style, why
from foresel_udf.report.concerns import KINDS
from foresel_udf.report.contents import contents_of, packed, shortened
from foresel_udf.report.explain import rule_of
from foresel_udf.report.learned import cohorts
from foresel_udf.report.past import check_panels, override_panels, past_panels
from foresel_udf.report.totals import total_panels
from foresel_udf.report.weights import method_colours, weight_panels
from foresel_udf.report.wording import label, number, share
from foresel_udf.series.counts import agreeing
from foresel_udf.storage.frames import collected

# The page's script, in the order in which its files build on each other.
SCRIPTS = (
    "elements",
    "contents",
    "address",
    "lists",
    "finder",
    "figures",
    "chart",
    "tables",
    "viewer",
    "start",
)
# So many flagged series are on the first screen, and so many under "Needs attention".
FIRST_FLAGGED, LISTED_FLAGGED = 5, 100


def render(
    record: dict[str, Any],
    accuracy: pd.DataFrame | None,
    asked: Sequence[Row] = (),
    frames: Mapping[str, Any] | None = None,
) -> str:
    """`asked` are rows of series that must be on the page. Without `frames`, it has the record's sample."""
    try:
        import jinja2

        plotly = _plotly()
    except ImportError as error:
        raise style.needs_extra(str(error.name)) from None
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"label": lambda id: shortened(label(id)), "number": number, "share": share}
    environment.filters["count"] = "{:,}".format
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    options, frames = record["options"], frames or {}
    contents, (learned, unshown) = contents_of(record, asked, frames), cohorts(record)
    kinds = Counter(kind for line in contents.index for kind in line.get("kinds", ()))
    checks, added = (
        None if frames.get(n) is None else collected(frames[n]) for n in ("checks", "value_added")
    )
    calendar = next(iter(record["calendars"]))
    return environment.get_template("page.html").render(
        record=record,
        finished=datetime.fromisoformat(record["finished_at"]),
        verdict=headline.verdict_of(record),
        tiles=list(headline.tiles_of(record, contents.rows)),
        flagged=[(at, contents.index[at]["name"], own) for at, own in contents.flagged[:LISTED_FLAGGED]],
        first_flagged=FIRST_FLAGGED,
        filters=[(kind, f"{title} ({kinds[kind]:,})") for kind, title in KINDS.items() if kinds[kind]],
        on_page=len(contents.rows),
        subject="several measures" if has_measures(options) else options["value_col"],
        rule=None if len(set(options["methods"] or ())) == 1 else rule_of(options["selector"]),
        repairs=[
            (agreeing(line, **repair), repair["example"])
            for name, line in REPAIR_LINES.items()
            if (repair := record["repairs"].get(name))
        ],
        advice=SALES_ADVICE in describe(record) and SALES_ADVICE,
        checks=check_panels(checks),
        weights=weight_panels(record),
        totals=total_panels(record),
        learned=learned,
        unshown=unshown,
        past=past_panels(accuracy, calendar) + override_panels(added),
        methods=dict.fromkeys(record["options"].get("extra_methods", ()), "One of your extra methods")
        | {name: CANDIDATES[name].model for name in record["weights"]["overall"] if name in CANDIDATES},
        data={
            "index": contents.index,
            "chunks": contents.chunks,
            "levels": sorted(options["levels"], reverse=True),
            "colours": method_colours(record),
            "palette": style.PALETTE[1:],
            "max_rise": why.MAX_RISE,
        },
        style=style,
        assets={"plotly": plotly, "script": "\n".join(_asset(f"{name}.js") for name in SCRIPTS)},
    )


@cache
def _plotly() -> str:
    return packed(resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes())


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets").joinpath(name).read_text("utf-8")
