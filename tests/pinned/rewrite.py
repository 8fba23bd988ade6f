"""Pin the present forecasts, after changing them on purpose: `python -m tests.pinned.rewrite`."""

import pandas as pd

from tests.pinned.cases import CASES, PINS, forecasts_of


def main():
    pins = pd.concat({case: forecasts_of(case) for case in CASES}, names=["case", None])
    pins.droplevel(1).to_csv(PINS, float_format="%.8g", lineterminator="\n")
    print(
        f"Pinned {len(pins)} forecasts in {PINS.name}. See with `git diff` that only those you meant moved."
    )


if __name__ == "__main__":
    main()
