"""How often the default forecast is sensible on fresh simulated situations: python -m benchmarks.situations

They are drawn with settings that training did not use. Each is forecast in a table of all kinds, and alone.
"""

import argparse

import pandas as pd

import foresel_udf as fs
from training.situations.drawing import draw, judge, table_of
from training.situations.kinds import KINDS
from training.situations.settings import FRESH


def verdicts(count: int, seed: int) -> pd.DataFrame:
    parts = []
    for frequency, pace in FRESH.paces.items():
        for horizon in pace.horizons:
            kinds = list(KINDS) * (count // len(pace.horizons))
            drawn = draw(kinds, frequency, horizon, FRESH, seed)
            mixed = judge(drawn, fs.forecast(table_of(drawn, pace.freq), horizon).forecasts)
            alone = [
                judge([one], fs.forecast(table_of([one], pace.freq), horizon).forecasts)[0] for one in drawn
            ]
            parts.append(
                pd.DataFrame({"frequency": frequency, "kind": kinds, "mixed": mixed, "alone": alone})
            )
    return pd.concat(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="series of each kind at each frequency")
    parser.add_argument("--seed", type=int, default=2024)
    chosen = parser.parse_args()
    found = verdicts(chosen.count, chosen.seed)
    table = 100 * found.pivot_table(["mixed", "alone"], "kind", "frequency", margins=True, sort=False)
    print(table.to_string(float_format="{:.1f}".format))


if __name__ == "__main__":
    main()
