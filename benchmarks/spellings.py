"""Simulated businesses, each written in several ways: python -m benchmarks.spellings

A spelling should agree with the plain, dense table, and be no worse than leaving the drivers out.
"""

import argparse
import logging

import numpy as np
import pandas as pd

from tests.sales.business import AGREES, NO_WORSE, compared


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--businesses", type=int, default=250)
    parser.add_argument("--spellings", type=int, default=8, help="of each business")
    parser.add_argument("--seed", type=int, default=10_000, help="of the first business")
    chosen = parser.parse_args()
    logging.getLogger("foresel").setLevel(logging.ERROR)
    seeds = range(chosen.seed, chosen.seed + chosen.businesses)
    found = pd.concat(
        compared(np.random.default_rng(seed), chosen.spellings).assign(seed=seed) for seed in seeds
    )
    ratios = found.groupby(["rows", "price"])[["over_plain", "over_without"]].agg(["count", "mean", "max"])
    print(ratios.to_string(float_format="{:.3f}".format))
    missed = found[(found["over_plain"] > AGREES) | (found["over_without"] > NO_WORSE)]
    print(f"{len(missed):,} of {len(found):,} tables miss; the last check caught {found['caught'].sum()}.")
    print(missed.sort_values("over_plain").tail(20).to_string(index=False, float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
