"""Pin the present forecasts, after changing them on purpose: `python -m tests.pinned.rewrite`."""

import pandas as pd

from tests.pinned.cases import CASES, PINS, forecasts_of
from tests.pinned.shops import SHOP_CASES, SHOP_PINS, numbers_of


def main():
    pins = pd.concat({case: forecasts_of(case) for case in CASES}, names=["case", None])
    pins.droplevel(1).to_csv(PINS, float_format="%.8g", lineterminator="\n")
    numbers = pd.concat({case: numbers_of(case) for case in SHOP_CASES}, names=["case"])
    numbers.to_csv(SHOP_PINS, float_format="%.8g", lineterminator="\n")
    print(f"Rewrote {PINS.name} and {SHOP_PINS.name}. See with `git diff` that only those you meant moved.")


if __name__ == "__main__":
    main()
