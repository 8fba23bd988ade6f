"""Fit the networks that the package ships with: python -m training.prior, or make prior.

It needs only the simulator and packages on PyPI, and is not told which table a series is from.
"""

import json
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from foresel_udf import priors
from foresel_udf.priors import Network
from tests.pinned.prior_inputs import digest
from training import examples, lessons
from training.descent import fit_mean, fit_scorer, fit_widths

# The loss on simulated series against that on real ones.
SIMULATED_WEIGHT = 0.4
DECIMALS = 4


def save(methods: tuple[str, ...], inputs: dict | None = None, **networks: Network) -> None:
    """A line for each array, and for each layer's `inputs`. The package then reads the new file."""
    stored = {
        name: {part: np.round(values, DECIMALS).tolist() for part, values in network.items()}
        for name, network in networks.items()
    }
    text = json.dumps({"methods": methods} | stored, separators=(",", ":")).replace(',"', ',\n"')
    layers = json.dumps(inputs, separators=(",", ":")).replace('},"', '},\n"')
    Path(priors.__file__).with_name(priors.PRIOR_FILE).write_text(f'{text[:-1]},\n"inputs":{layers}}}\n')
    priors.forget()


def main() -> None:
    with threadpool_limits(1):
        print("Fitting the pool to real series", flush=True)
        real = list(lessons.real())
        print("Fitting the pool to simulated series", flush=True)
        simulated, methods = list(lessons.simulated()), real[0].evidence.methods
        skewed = list(lessons.skewed())
        print("Training the scorer", flush=True)
        rows = (
            examples.joined([examples.scorer_rows(lesson) for lesson in part]) for part in (real, simulated)
        )
        networks = {"scorer": fit_scorer(*rows, SIMULATED_WEIGHT)}
        # Each learns from the forecasts that those before it give.
        for name, fit, rows_of, taught in (
            ("widths", fit_widths, examples.width_rows, real + simulated),
            ("mean", fit_mean, examples.mean_rows, simulated + skewed),
            ("paths", fit_widths, examples.path_rows, real + simulated + skewed),
        ):
            save(methods, **networks)
            print(f"Training the {name}", flush=True)
            networks[name] = fit(
                examples.joined([examples.for_all_selectors(rows_of, one) for one in taught])
            )
    save(methods, **networks)
    save(methods, digest(), **networks)  # a network's inputs depend on those before it
    print(f"Wrote {priors.PRIOR_FILE}. Now run make pins.")


if __name__ == "__main__":
    main()
