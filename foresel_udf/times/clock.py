"""Times travel as integers. A clock says what they mean."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

# Stands for a time that is null or unreadable.
NO_TIME = np.iinfo(np.int64).min
# Later than any time.
NEVER = 2**63 - 1


@dataclass(frozen=True)
class Clock:
    """What the integers of a time column mean.

    `number`: the whole numbers of the input. `wall`: microseconds since 1970 on a clock without a
    zone, which is how dates travel too. `instant`: microseconds since 1970 UTC, shown in `zone`.
    Numbers that were fiscal texts, as 202353 was 2023-W53, say what they have `numbered`.
    """

    kind: Literal["number", "wall", "instant"]
    zone: str | None = None
    numbered: Literal["weeks", "periods"] | None = None
