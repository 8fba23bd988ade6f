"""Amazon's pretrained Chronos models (Ansari and others, 2024 and 2025). Only this file imports torch."""

import logging
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from inspect import signature
from itertools import groupby
from typing import Any

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.errors import ForeselError
from foresel_udf.kernels.cores import cores
from foresel_udf.methods.extra.extra import Extra, Question, described
from foresel_udf.methods.extra.framing import Framed

PREFIX = "chronos:"
# A batch has at most this many histories, and this many values. That bounds the memory of attention.
BATCH_HISTORIES = 64
BATCH_VALUES = 2**15
DECILES = [number / 10 for number in range(1, 10)]

# torch spreads one batch over the cores itself.
_ONE_BATCH_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Chronos(Extra):
    """Its name is the prefix, then a model on the Hugging Face Hub or a folder."""

    name: str
    is_costly = True

    def check(self) -> None:
        with _ONE_BATCH_AT_A_TIME:
            _pipeline(self.name.removeprefix(PREFIX))

    def answers(self, questions: Sequence[Question]) -> list[Any]:
        found: dict[int, Any] = {}
        with _ONE_BATCH_AT_A_TIME:
            pipeline = _pipeline(self.name.removeprefix(PREFIX))
            for batch in _batches(questions):
                try:
                    found |= zip(batch, _predicted(pipeline, [questions[at] for at in batch]), strict=True)
                except Exception as error:
                    found |= dict.fromkeys(batch, error.with_traceback(None))
        return [found[at] for at in range(len(questions))]


@cache
def _pipeline(model: str) -> Any:
    """Once in each process."""
    if not model.strip():
        raise ForeselError(
            f"{PREFIX} names no model. Use {PREFIX}amazon/chronos-2, or a folder after the colon."
        )
    try:
        import torch
        from chronos import BaseChronosPipeline
    except ImportError as error:
        raise ForeselError(
            f"{PREFIX}{model} needs chronos-forecasting and torch ({described(error)}). "
            "Install Foresel's pretrained extra, on Spark on every node."
        ) from None
    device = "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"
    try:
        with _quiet_if_asked():
            return BaseChronosPipeline.from_pretrained(os.path.expanduser(model), device_map=device)
    except Exception as error:  # the hub and each loader have classes of their own
        raise ForeselError(
            f"Cannot load {PREFIX}{model} ({described(error)}). Check the name and that Hugging Face can be "
            f"reached, or give a folder that holds the model, as in {PREFIX}/models/chronos-2."
        ) from None


@contextmanager
def _quiet_if_asked() -> Iterator[None]:
    """The loader draws progress bars of its own, which --quiet must hide too."""
    from transformers.utils import logging as bars

    hides = logging.getLogger("foresel").level > logging.INFO and bars.is_progress_bar_enabled()
    if hides:
        bars.disable_progress_bar()
    try:
        yield
    finally:
        if hides:
            bars.enable_progress_bar()


def _batches(questions: Sequence[Question]) -> Iterator[list[int]]:
    """The positions of histories with one horizon and of like lengths, since a batch is padded."""
    order = sorted(range(len(questions)), key=lambda at: (questions[at].horizon, -len(questions[at].y)))
    for _, alike in groupby(order, lambda at: questions[at].horizon):
        waiting = list(alike)
        while waiting:
            size = int(np.clip(BATCH_VALUES // len(questions[waiting[0]].y), 1, BATCH_HISTORIES))
            yield waiting[:size]
            waiting = waiting[size:]


def _predicted(pipeline: Any, questions: list[Question]) -> list[Floats]:
    import torch

    framed = list(map(Framed.of, questions))
    inputs = [torch.tensor(one.values, dtype=torch.float32) for one in framed]
    # A batch holds other series, and later origins of this one. Chronos-3 would let them inform it.
    apart = {"cross_learning": False} if "cross_learning" in signature(pipeline.predict).parameters else {}
    with _repeatably(torch):
        found, _ = pipeline.predict_quantiles(inputs, questions[0].horizon, quantile_levels=DECILES, **apart)
    deciles = (own.cpu().double().numpy().reshape(-1, len(DECILES)) for own in found)
    return [one.forecast(own) for one, own in zip(framed, deciles, strict=True)]


@contextmanager
def _repeatably(torch: Any) -> Iterator[None]:
    """With a fixed seed for the models that draw samples, and on no more cores than are allowed."""
    threads = torch.get_num_threads()
    torch.set_num_threads(min(threads, cores()))
    try:
        with torch.random.fork_rng(), torch.inference_mode():
            torch.manual_seed(0)
            yield
    finally:
        torch.set_num_threads(threads)
