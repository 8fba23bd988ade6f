"""A container's limits, on a node of 64 cores."""

import os

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.cli import main
from foresel_udf.engines.local import threads
from foresel_udf.engines.spark.session import local_settings
from foresel_udf.kernels import cores, limits

GIB = 2**30
POD = {"cpu.max": "200000 100000", "memory.max": 8 * GIB}
VERSION_1 = "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n1:name=systemd:/"


@pytest.fixture
def contain(tmp_path, monkeypatch):
    def contain(groups, files):
        for name, text in {"own": groups, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_MOUNT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv(cores.CORES_VARIABLE, raising=False)
    cores._allowed.cache_clear()
    yield contain
    cores._allowed.cache_clear()


def sizes():
    settings = local_settings()
    return cores.cores(), settings["spark.master"], settings["spark.driver.memory"]


@pytest.mark.parametrize(
    ("groups", "files", "wanted"),
    [
        ("0::/", POD, (2, "local[2]", "2048m")),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, (64, "local[64]", "33792m")),
        ("0::/", {"cpu.max": "50000 100000", "memory.max": GIB // 2}, (1, "local[1]", "512m")),
        ("0::/", {"memory.max": 6 * GIB}, (64, "local[4]", "3072m")),
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "800000 100000"}, (3, "local[3]", "2560m")),
        (
            VERSION_1,
            {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000}
            | {"memory/memory.limit_in_bytes": 4 * GIB},
            (4, "local[2]", "2048m"),
        ),
        (
            VERSION_1,
            {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}
            | {"memory/memory.limit_in_bytes": 2**63 - 4096},
            (64, "local[64]", "33792m"),
        ),
    ],
)
def test_threads_and_spark_keep_within_the_limits(contain, groups, files, wanted):
    contain(groups, files)
    assert sizes() == wanted


def test_the_user_has_the_last_word_on_cores(contain, monkeypatch):
    contain("0::/", POD)
    monkeypatch.setenv(cores.CORES_VARIABLE, "12")
    assert sizes() == (12, "local[12]", "4096m")
    monkeypatch.setenv(cores.CORES_VARIABLE, "all")
    with pytest.raises(fs.ForeselError, match="FORESEL_CORES is 'all'"):
        sizes()


def test_the_flag_sets_the_cores_of_one_command(contain, tmp_path, monkeypatch):
    sizes, pool = set(), threads.ThreadPoolExecutor
    monkeypatch.setattr(threads, "ThreadPoolExecutor", lambda size: sizes.add(size) or pool(size))
    pd.DataFrame({"unique_id": np.arange(1000).repeat(5), "ds": [*range(5)] * 1000, "y": 1}).to_csv(
        tmp_path / "a.csv", index=False
    )
    main(
        ["run", f"{tmp_path}/a.csv", "--horizon=1", "--methods=naive", "--cores=3", f"--output={tmp_path}/o"]
    )
    assert (sizes, cores.cores()) == ({3}, 64)
