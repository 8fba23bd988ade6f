"""Fixtures that the whole suite shares: one Spark session per test process, and both engines."""

import gc
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

from foresel_udf.engines.spark.session import session
from foresel_udf.storage.frames import to_spark
from tests.jvm_settings import BRIEF_JVM, INTERPRETED

# pyspark forks to start Java. While a Connect channel is open, gRPC restarts its threads in the child,
# and those abort about one child in ten. No test uses gRPC in a forked child.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"


def pytest_addoption(parser):
    parser.addoption("--draws", type=int, default=2, help="inputs of each kind in tests/sales")
    parser.addoption("--first-draw", type=int, default=0, help="the seed of the first of those")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Mark tests by what they need, and send tests that share a costly fixture to one test process."""
    for item in items:
        if "/warehouse/" in item.nodeid:
            item.add_marker(pytest.mark.postgres)
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        if "spark" in item.fixturenames or any(isinstance(p, str) and p == "spark" for p in parameters):
            item.add_marker(pytest.mark.jvm)
    if config.pluginmanager.hasplugin("xdist"):
        # The longest group starts first, or it would run on alone at the end.
        items.sort(key=lambda item: "/warehouse/" not in item.nodeid)
        for item in items:
            path = item.nodeid.partition("::")[0]
            item.add_marker(pytest.mark.xdist_group("warehouse" if "/warehouse/" in path else path))


def pytest_collection_finish():
    """The collector would walk every imported library and every collected test again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def _java_is_running():
    return "pyspark" in sys.modules and sys.modules["pyspark"].SparkContext._gateway is not None


@pytest.fixture(autouse=True)
def _java_only_where_marked(request):
    """Keeps `make quick` free of Java when a test reaches Spark in a way that collection cannot see."""
    was_running = _java_is_running()
    yield
    marked = any(request.node.get_closest_marker(name) for name in ("jvm", "postgres"))
    assert marked or was_running or not _java_is_running(), "It started Spark. Give it pytest.mark.jvm."


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """A classic session in UTC. Never stop it, and put back any setting that you change."""
    started = session(
        {
            "spark.master": "local[2]",
            "spark.driver.memory": "1500m",
            "spark.driver.extraJavaOptions": BRIEF_JVM,
            **INTERPRETED,
            # Workers import the tests' own methods, in whichever folder the first test started Java.
            "spark.executorEnv.PYTHONPATH": str(Path(__file__).parents[1]),
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.session.timeZone": "UTC",
            "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        }
    )
    yield started
    started.stop()


@dataclass(frozen=True)
class Engine:
    name: str
    spark: Any = None

    def frame(self, data):
        """A pandas frame as this engine's kind of frame."""
        return data if self.spark is None else to_spark(data, self.spark)

    def collect(self, frame):
        """A frame of this engine as pandas."""
        assert isinstance(frame, pd.DataFrame) == (self.spark is None)
        return frame if self.spark is None else frame.toPandas()


@pytest.fixture(params=["local", "spark"])
def engine(request):
    return Engine(request.param, request.getfixturevalue("spark") if request.param == "spark" else None)


@pytest.fixture(scope="session")
def monthly_sales():
    """Sixty seasonal series of 30 to 89 months that end together, in shuffled rows. Copy it to change it."""
    random, frames = np.random.default_rng(7), []
    for number in range(60):
        months = np.arange(30 + number)
        y = (100 + number + random.normal(0, 2, len(months)).cumsum()) * (
            1 + 0.2 * np.sin(months * np.pi / 6)
        )
        ds = pd.date_range(end="2024-12-01", periods=len(months), freq="MS")
        frames.append(
            pd.DataFrame({"unique_id": f"s{number:02}", "ds": ds, "y": y + random.normal(0, 2, len(y))})
        )
    return pd.concat(frames).sample(frac=1, random_state=1).reset_index(drop=True)


@pytest.fixture(scope="session")
def assert_same():
    """Compares two pandas frames of results, whatever the order of their rows and their dtypes."""

    def compare(found, expected, tolerance=1e-6):
        assert list(found.columns) == list(expected.columns)
        assert len(found) == len(expected) > 0
        keys = [name for name in ("unique_id", "selector", "method", "step") if name in expected]
        found, expected = found.sort_values(keys), expected.sort_values(keys)
        for name in expected:
            left, right = found[name].to_numpy(), expected[name].to_numpy()
            if name.startswith("step_"):
                left, right = np.stack(left).astype(float), np.stack(right).astype(float)
            if right.dtype.kind == "f":
                np.testing.assert_allclose(left.astype(float), right, tolerance, 1e-9, err_msg=name)
            else:
                np.testing.assert_array_equal(pd.isna(left), pd.isna(right), name)
                np.testing.assert_array_equal(left[pd.notna(left)], right[pd.notna(right)], name)

    return compare
