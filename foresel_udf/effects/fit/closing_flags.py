"""Flags that mean "closed": while one has that value, the series is 0."""

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.jit import allocating_inner

# Closed periods hold at most this share of what as many open ones do.
NEARLY_NOTHING = 0.02
# So many zeros must be this unlikely by chance, as a logarithm.
UNLIKELY = -6.0
# What a series says of each value of a flag.
OPEN, UNTOLD, CLOSED = -1, 0, 1


@allocating_inner
def find_closures(
    y: Floats, signals: Floats, is_flag: Flags, table: Flags, status: Ints, closed: Flags
) -> None:
    """Set `closed` in the periods that a flag closes, and `status` to OPEN, UNTOLD or CLOSED.

    `status` and `table` are by main signal and value. Where the series cannot tell, the table decides.
    """
    for signal in range(len(status)):
        if not is_flag[signal]:
            continue
        counts, totals, zeros = np.zeros(2), np.zeros(2), np.zeros(2)
        for t in range(len(y)):
            if y[t] == y[t]:
                value = 1 if signals[t, signal] > 0.5 else 0
                counts[value] += 1
                totals[value] += abs(y[t])
                zeros[value] += y[t] == 0
        for value in range(2):
            other = 1 - value
            sells = totals[value] * counts[other] > NEARLY_NOTHING * totals[other] * counts[value]
            by_chance = zeros[value] * np.log((zeros[other] + 1) / (counts[other] + 2))
            if sells or (totals[value] > 0 and totals[other] == 0):
                status[signal, value] = OPEN
            elif totals[other] > 0 and by_chance < UNLIKELY:
                status[signal, value] = CLOSED
            if status[signal, value] == CLOSED or (status[signal, value] == UNTOLD and table[signal, value]):
                status[signal, value] = CLOSED
                for t in range(len(closed)):
                    closed[t] |= signals[t, signal] == value
