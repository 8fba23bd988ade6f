"""A frame saved in each format that the readers take."""

FORMATS = ("csv", "jsonl", "json", "parquet", "xlsx")


def saved(frame, stem, kind):
    path = stem.with_suffix(f".{kind}")
    if kind in ("json", "jsonl"):
        frame.to_json(
            path, orient="records", lines=kind == "jsonl", date_format="iso" if kind == "json" else "epoch"
        )
    else:
        getattr(frame, "to_excel" if kind == "xlsx" else f"to_{kind}")(path, index=False)
    return path
