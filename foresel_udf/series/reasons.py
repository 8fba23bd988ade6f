"""Why a series is rejected. A reason reads "cause: detail and remedy"."""

from foresel_udf.errors import ForeselError, WrongColumns

# Periods from a series' first value to its end.
MAX_POINTS = 2_000_000
# Periods without a value in one series, unless it has more with one.
MAX_FILLED = 100_000

# The causes that other ids or a roll-up may mend.
OF_LAYOUT = ("duplicate rows", "no regular step")

AFTER_CUTOFF = "after cutoff: the series starts later. Move cutoff to forecast it."
NO_TIMES = "no usable time: each value's time is null, unreadable, stray or closed. Check the time column."
NO_VALUES = "no values: every value is null. Check the value column."
NO_HISTORY = (
    "no values: it is planned, but has no history. To forecast it from series like it, set attributes or "
    "hierarchy, or name its predecessors."
)
NEVER_AVAILABLE = (
    "never available: no period in stock has a value. To forecast it from series like it, set attributes or "
    "hierarchy."
)
NO_PEERS = (
    "no peers: it has no history, and no series on its calendar has recent sales. Name its predecessors."
)
NOT_FINITE = "not finite: a value is infinite, or is text that is not a number. Correct it, or make it null."
NO_STEP = (
    "no regular step: the times follow no calendar. Set freq, with aggregate to roll rows up "
    "and missing='zero' if no row means none."
)
ONE_TIME = (
    "no regular step: one time shows none, and no other series lends one. Set freq, with aggregate if needed."
)
DUPLICATES = "duplicate rows: more than one for {}. Set aggregate to sum or mean, or add a column to id_col."
EMPTY_ID = (
    "empty id: the column {1!r} is empty throughout, so nothing tells apart the rows for {0}. "
    "Fill it in, or set id_col."
)
COUNTED_DATES = (
    "no regular step: the times are whole numbers that look like {0}. "
    "Set time_format to {1} to read a file's as dates, or convert the column."
)
TOO_LONG = (
    f"too long: {{:,}} points, above the limit of {MAX_POINTS:,}. Keep recent rows, or roll up with freq."
)
TOO_SPARSE = (
    f"too many absent periods: {{:,}}, above the limit of {MAX_FILLED:,}. "
    "Set a longer freq with aggregate, or drop the far rows."
)
OUT_OF_RANGE = (
    "out of range: the forecast would pass the year 9999 or the largest whole number. Lower horizon."
)


def error_for(reason: str | None, message: str) -> ForeselError:
    """For a run that ends on this reason. One of layout is of the kind that gets a suggestion."""
    kind = WrongColumns if str(reason).startswith(OF_LAYOUT) else ForeselError
    return kind(message)
