"""The smallest Chronos model, really downloaded and run."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.methods.extra import pretrained
from foresel_udf.methods.extra.extra import Question
from tests.extra.chaos import share_of

pytestmark = pytest.mark.pretrained
MODEL = "amazon/chronos-bolt-tiny"
NAME = f"chronos:{MODEL}"


def test_batches_give_what_the_model_says_of_each_history_alone(monkeypatch):
    import torch
    from chronos import BaseChronosPipeline

    random, model = np.random.default_rng(0), BaseChronosPipeline.from_pretrained(MODEL)
    shapes = [(40, 3), (7, 3), (300, 5), (41, 3), (90, 3)]
    questions = [Question(1e9 + 1e8 * random.normal(size=n), horizon, 1) for n, horizon in shapes]
    monkeypatch.setattr(pretrained, "BATCH_HISTORIES", 3)
    for question, found in zip(questions, pretrained.Chronos(NAME).answers(questions), strict=True):
        median = model.predict_quantiles(torch.tensor(question.y / 1e9), question.horizon, [0.5])[0]
        assert_allclose(found, 1e9 * median.numpy().ravel(), rtol=1e-4)


def test_growth_goes_on():
    y = 100 * 1.08 ** np.arange(36) * np.random.default_rng(0).lognormal(0, 0.005, 36)
    assert_allclose(pretrained.Chronos(NAME).answers([Question(y[:30], 6, 1)])[0], y[30:], rtol=0.04)


def test_both_engines_weigh_it_alike(engine, monthly_sales):
    data, given = monthly_sales.query("unique_id > 's49'"), {"horizon": 6, "methods": "naive,drift"}
    local = fs.forecast(data, **given, extra_methods=NAME)
    with fs.forecast(engine.frame(data), **given, extra_methods=NAME) as run:
        found = engine.collect(run.forecasts).sort_values(["unique_id", "step"])
    assert_allclose(
        found["forecast"], local.forecasts.sort_values(["unique_id", "step"])["forecast"], rtol=1e-3
    )
    assert 0.01 < share_of(run, NAME) < 1 and run.record["failures"] == []


def test_a_folder_holds_a_model_or_stops_the_run(tmp_path, monthly_sales):
    name = f"chronos:{tmp_path}"
    with pytest.raises(fs.ForeselError, match=r"Cannot load chronos:.* give a folder that holds the model"):
        fs.forecast(monthly_sales, 2, extra_methods=name)
    pretrained._pipeline(MODEL).inner_model.save_pretrained(tmp_path)
    runs = [fs.forecast(monthly_sales, 2, methods=one, extra_methods=one) for one in (name, NAME)]
    assert_allclose(*(run.forecasts["forecast"] for run in runs), rtol=1e-5)


def test_the_histories_of_a_batch_do_not_inform_each_other(tmp_path):
    """Chronos-3 lets them by default. A tiny one with random weights shows that as well as a trained one."""
    import torch
    from chronos.chronos3.config import Chronos3Config
    from chronos.chronos3.model import Chronos3Model

    sizes = dict.fromkeys(["input_patch_size", "input_patch_stride", "output_patch_size"], 8)
    settings = sizes | {"context_length": 64, "quantiles": pretrained.DECILES}
    torch.manual_seed(0)
    config = Chronos3Config(
        16, 8, 16, 1, 2, chronos_config=settings, chronos_pipeline_class="Chronos3Pipeline"
    )
    model = Chronos3Model(config)
    for weights in model.parameters():
        torch.nn.init.normal_(weights, std=0.5)
    model.save_pretrained(tmp_path)
    method, y = pretrained.Chronos(f"chronos:{tmp_path}"), np.random.default_rng(0).normal(50, 5, 48)
    earlier, later = Question(y[:40], 4, 1), Question(y, 4, 1)
    assert_allclose(method.answers([earlier, later])[0], method.answers([earlier])[0], rtol=1e-4)
