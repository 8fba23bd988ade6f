"""Times that lie far from the rest of their series: stand-ins for no date, and typing errors."""

import numpy as np

from foresel_udf.arrays import Flags
from foresel_udf.series.timeline import Timeline
from foresel_udf.times.dates import DAY, YEAR

# What databases, spreadsheets and people write for an unknown date.
_STAND_INS = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-31", "1900-01-01", "1970-01-01", "2099-12-31", "2999-12-31"],
    "M8[D]",
).view(np.int64)
# No shorter gap parts a stray from its series, since a yearly series has such gaps.
OVER_A_YEAR = 370 * DAY
# A pause this long is more likely a wrong year.
GENERATION = 20 * YEAR
# A well-known stand-in is a stray if it lies this many steps from any other time.
STAND_IN_STEPS = 10
# A gap of over a generation parts strays from a series if it is also this many steps.
GENERATION_STEPS = 50
# A shorter gap must be this many steps, and twice as long as the rest of the series.
VAST_STEPS = 1000
# So many rows at one end may be strays. More are a part of the series.
FEW = 3
# In a long series, this share of the rows may be.
FEW_SHARE = 0.01
# With fewer times, a series' typical step and span say too little.
SETTLED = 6


def unsettled(line: Timeline, dated: bool) -> Flags:
    """The series in which only the table can tell a stray: those of one time, or of two far apart."""
    return (line.sizes == 1) | (dated & (line.sizes == 2) & (line.last - line.first > GENERATION))


def stand_ins(line: Timeline) -> Flags:
    """The times that are a well-known stand-in, give or take a day, with no other time near."""
    strays = np.zeros(len(line.times), bool)
    if not (line.gaps > OVER_A_YEAR).any():
        return strays
    endless = np.iinfo(np.int64).max
    before = np.where(line.gaps > 0, line.gaps, endless)
    nearest = np.minimum(before, np.append(before[1:], endless))
    far = np.clip(STAND_IN_STEPS * line.shortest_gap.astype(float), OVER_A_YEAR, GENERATION)
    alone = np.flatnonzero((nearest > line.each(far)) & (nearest < endless))
    strays[alone] = (np.abs(line.times[alone, None] // DAY - _STAND_INS) <= 1).any(axis=1)
    return strays & line.each(line.total(strays) < line.sizes)


def outlying(line: Timeline, dated: bool) -> Flags:
    """The few times beyond a vast gap at either end of a series."""
    shortest_vast = OVER_A_YEAR if dated else VAST_STEPS
    if not (line.gaps > shortest_vast).any():
        return np.zeros(len(line.times), bool)
    steps, sizes = line.gaps / line.each(np.maximum(line.typical_gap, 1)), line.each(line.sizes)
    vast = (steps > VAST_STEPS) & (line.gaps > shortest_vast)
    vast &= (sizes >= SETTLED) & (line.gaps / 2 > line.each(line.total(line.gaps * ~vast)))
    if dated:
        vast |= (steps > GENERATION_STEPS) & (line.gaps > GENERATION)
    place = np.arange(len(line.times)) - line.each(line.offsets[:-1])
    few = np.minimum(np.maximum(FEW, FEW_SHARE * sizes), (sizes - 1) // 2)
    early = line.most(np.where(vast & (place <= few), place, 0))
    late = line.most(np.where(vast & (sizes - place <= few), sizes - place, 0))
    return (place < line.each(early)) | (sizes - place <= line.each(late))
