"""Reading a report without a browser."""

import base64
import gzip
import html
import json
import re


def words(page):
    visible = re.sub(r"(?s)<(script|style|template)\b.*?</\1>", "", page)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", visible)).split())


def series_on(page):
    """By name, each series' line of the index with its entry."""
    data = json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', page)[1])
    chunks = [json.loads(gzip.decompress(base64.b64decode(chunk))) for chunk in data["chunks"]]
    return {
        line["name"]: line | chunks[line["chunk"]][line["place"]]
        for line in data["index"]
        if "by" not in line
    }


def all_text(page):
    """The page with its series' entries unpacked."""
    return page + json.dumps(series_on(page), ensure_ascii=False)


def flagged_on(page):
    """The names under "Needs attention" with their reasons, in order."""
    section = page.partition('<section id="attention"')[2].partition("</section>")[0]
    return dict(re.findall(r"<span>(.*?)</span><small>(.*?)</small>", html.unescape(section)))
