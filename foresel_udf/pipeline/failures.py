"""Candidates that failed on a series, and what the user is told of that."""

import numpy as np

from foresel_udf.arrays import Texts
from foresel_udf.methods.candidate import Prediction
from foresel_udf.methods.origins import Origins
from foresel_udf.series.counts import SeriesCounts, id_text


def failures_of(predictions: dict[str, Prediction], origins: Origins) -> SeriesCounts:
    """Under the candidate, and whether it failed at the final origin or only at an earlier one."""
    counts, keys = SeriesCounts(), origins.batch.keys
    for name, prediction in predictions.items():
        if prediction.failures is not None:
            failed = np.flatnonzero(prediction.failures.astype(bool))
            series, first = np.unique(origins.series[failed], return_index=True)
            messages: Texts = prediction.failures[failed[first]]
            is_final = failed[first] == origins.final[series]
            counts.add_with_reason((name, True), keys[series[is_final]], messages[is_final])
            counts.add_with_reason((name, False), keys[series[~is_final]], messages[~is_final])
    return counts


def failure_lines(counts: SeriesCounts) -> list[str]:
    """For a summary."""
    return [
        f"{name} failed {'on' if is_final else 'at earlier origins of'} {count.series:,} series, "
        f"and was left out there. The first is {id_text(count.example)}. {count.reason}"
        for (name, is_final), count in counts.largest_first()
    ]
