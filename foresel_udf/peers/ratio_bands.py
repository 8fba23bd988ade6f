"""Bands from how far launches have missed: empirical quantiles of the actual over the forecast."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints

# Examples are set apart by the variance of their level and by their size, while each cell keeps this many.
CELL_EXAMPLES = 100
MOST_SIZES = 6
# A band is widened at most so many times, in logarithms.
MOST_WIDENING = 2.0


@dataclass(frozen=True)
class RatioBands:
    step_edges: Ints  # where each stretch of steps after the first begins
    variance_edges: Floats
    most_variance: float  # but for a few examples
    # By stretch and then class of variance: the middle log forecast of each class of size, and its ratios by
    # level and side.
    cells: list[list[tuple[Floats, Floats]]]

    @staticmethod
    def of(actual: Floats, forecasts: Floats, variances: Floats, levels: tuple[float, ...]) -> "RatioBands":
        """By example and step."""
        tails = np.array([[0.5 - level / 200, 0.5 + level / 200] for level in levels])
        edges = np.quantile(variances, [0.5] if len(actual) >= 4 * CELL_EXAMPLES else [])
        classes = np.searchsorted(edges, variances)
        if np.bincount(classes, minlength=len(edges) + 1).min() < CELL_EXAMPLES:
            edges, classes = edges[:0], 0 * classes
        steps = np.arange(actual.shape[1])
        step_edges = np.intersect1d([1, max(len(steps) // 2, 2)], steps)
        usable, cells = ~np.isnan(actual) & (forecasts > 0), []
        for stretch in range(len(step_edges) + 1):
            inside = usable & (np.searchsorted(step_edges, steps, side="right") == stretch)
            chosen = [inside & (classes == number)[:, None] for number in range(len(edges) + 1)]
            cells.append([_by_size(actual, forecasts, one if one.any() else usable, tails) for one in chosen])
        return RatioBands(step_edges, edges, float(np.quantile(variances, 0.9)), cells)

    def around(self, forecasts: Floats, variances: Floats, steps: Ints) -> Floats:
        """Series by level, side and step. `steps` count, by series, from its first on sale."""
        stretches = np.searchsorted(self.step_edges, steps, side="right")
        classes = np.searchsorted(self.variance_edges, variances)[:, None]
        found = np.empty((*forecasts.shape, *self.cells[0][0][1].shape[1:]))
        for stretch, own in enumerate(self.cells):
            for number, (sizes, ratios) in enumerate(own):
                chosen = (stretches == stretch) & (classes == number)
                place = np.interp(np.log(forecasts[chosen].clip(min=1e-300)), sizes, np.arange(len(sizes)))
                low, share = np.floor(place).astype(int), (place % 1)[:, None, None]
                found[chosen] = (1 - share) * ratios[low] + share * ratios[np.ceil(place).astype(int)]
        # A new store is less known than any example, if those are all of new items.
        found **= np.sqrt(variances / self.most_variance).clip(1, MOST_WIDENING)[:, None, None, None]
        return (found * forecasts[..., None, None]).transpose(0, 2, 3, 1)


def _by_size(actual: Floats, forecasts: Floats, chosen: np.ndarray, tails: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(forecasts[chosen], kind="stable")
    sizes, ratios = np.log(forecasts[chosen][order]), (actual[chosen] / forecasts[chosen])[order]
    count = int(np.clip(chosen.any(axis=1).sum() // CELL_EXAMPLES, 1, MOST_SIZES))
    # Weibull's plotting position gives the stated coverage on average, however few the examples are.
    quantiles = [np.quantile(part, tails, method="weibull") for part in np.array_split(ratios, count)]
    return np.array([part.mean() for part in np.array_split(sizes, count)]), np.array(quantiles)
