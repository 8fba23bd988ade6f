"""What the tests of this folder share: the data, and the check of a table's columns.

The folder is a program that a user wrote against release 0.1.0. A later release must run it as it
stands: add to it, but change or remove nothing. It uses only the public surface, and starts no Spark.
"""

from pathlib import Path

import pandas as pd

CALIBRATIONS = Path(__file__).with_name("calibrations")
HORIZON = 3
# So small a pool and so few origins keep the program quick.
QUICK = {"methods": ["naive", "theta"], "origins": 2}


def sales():
    """Twenty-four monthly series in two shops, from January 2020 to December 2023."""
    wide = pd.read_csv(Path(__file__).with_name("sales.csv"))
    long = wide.melt(["unique_id", "shop"], var_name="ds", value_name="y")
    return long.assign(ds=pd.to_datetime(long["ds"])).sort_values(["unique_id", "ds"], ignore_index=True)


def assert_has_columns(frame, released):
    """A later release may add columns anywhere. Those released keep their name, type and order."""
    found = [(name, str(kind)) for name, kind in frame.dtypes.items() if name in released]
    assert found == list(released.items()), f"Released {list(released.items())}, but found {found}"


def renamed_sales():
    return sales().rename(columns={"unique_id": "item", "ds": "month", "y": "units"})


def assert_has(found, released):
    """A later release may add keys."""
    for key, value in released.items():
        assert found[key] == value, f"{key} was {value!r}, but is {found[key]!r}"
