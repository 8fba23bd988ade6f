"""Gradient descent on a network, and the losses of those that ship."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from foresel_udf.pipeline.expected import bounded
from foresel_udf.pipeline.intervals.correction_model import SIDES, TAILS
from foresel_udf.pipeline.intervals.widths import log_gaps, outputs_of
from foresel_udf.priors import Network
from foresel_udf.selectors.auto.correction import CONCENTRATION, SMOOTHING
from foresel_udf.selectors.auto.scorer import BY_METHOD, ENDS, scores_of

Rows = dict[str, np.ndarray]  # arrays by case. `chance` says how often each is drawn.

SUMMARY_UNITS = 32
METHOD_UNITS = 24
STEP_UNITS = 16
BATCH = 256
# Errors of means and of far quantiles have heavy tails. In smaller batches, two fits differ by chance.
STEP_BATCH = 1024
LEARNING_RATE = 4e-3
SCORER_STEPS = 20_000
WIDTHS_STEPS = 6000
MEAN_STEPS = 30_000
# Real series are noisy, and without a strong decay the scorer learns their accidents.
SCORER_DECAY = 0.35
WIDTHS_DECAY = 0.1
MEAN_DECAY = 0.01
# In this share of cases only some methods are available, as when the user names a pool.
SMALL_POOLS = 0.08
# On simulated series the methods' own errors count this much beside that of their mix. Otherwise a wild
# method keeps some weight wherever another happens to cancel it.
APART = 0.3
# In each batch, this share of the methods lose their names, so that a stranger is scored by its inputs.
NAMELESS = 0.03


def fit_scorer(real: Rows, simulated: Rows, simulated_weight: float, seed: int = 0) -> Network:
    _, methods, inputs = real["methods"].shape
    random = np.random.default_rng(seed)
    start = {
        "summary": _initial(random, real["series"].shape[1], SUMMARY_UNITS),
        "summary_bias": np.zeros(SUMMARY_UNITS),
        "of_method": _initial(random, inputs, METHOD_UNITS),
        "of_summary": _initial(random, SUMMARY_UNITS, METHOD_UNITS),
        "identity": np.zeros((methods, METHOD_UNITS)),
        "output": 0.1 * _initial(random, METHOD_UNITS, ENDS),
        "favour": np.zeros((methods, ENDS, SUMMARY_UNITS)),
        "worth": np.zeros((SUMMARY_UNITS, inputs * ENDS)),
    }

    def loss(network: Network, batches: list[Rows], key: Any) -> Any:
        naming, *pooling = jax.random.split(key, 3)
        named = jax.random.uniform(naming, (methods,)) > NAMELESS
        network = network | {part: (network[part].T * named).T for part in BY_METHOD}
        (error, crowding, _), (miss, _, apart) = (
            _combined(network, *pair) for pair in zip(batches, pooling, strict=True)
        )
        sizes = jnp.where(batches[0]["squared"][:, None], error**2, jnp.hypot(error, SMOOTHING))
        # A logarithm, so that where two futures are possible it pays to be right about the likelier.
        misses = jnp.log1p(jnp.hypot(miss, 0.01 * SMOOTHING).mean(axis=1))
        misses += APART * jnp.log1p(apart)
        return sizes.mean() + CONCENTRATION * crowding + simulated_weight * misses.mean()

    return _descend(loss, start, [real, simulated], (SCORER_STEPS, BATCH), SCORER_DECAY, random)


def _combined(network: Network, batch: Rows, key: Any) -> tuple[Any, Any, Any]:
    """The weighted forecast's error by case and step, the mean sum of squared weights, and by case the
    weighted size of the methods' own errors."""
    small, order = jax.random.uniform(key, (2, *batch["available"].shape))
    left_out = (small[:, :1] < SMALL_POOLS) & (order > 0.3)
    scores = scores_of(network, batch["series"], batch["methods"]) - batch["handicap"][..., None]
    scores = jnp.where(batch["available"][..., None], scores - 1e3 * left_out[..., None], -1e9)
    weights = jax.nn.softmax(scores, axis=1)
    by_end = jnp.einsum("cme,cms->ces", weights, batch["errors"])
    apart = jnp.einsum("cme,cm->c", weights, jnp.abs(batch["errors"]).mean(axis=2)) / ENDS
    error = by_end[:, 0] + batch["far"] * (by_end[:, 1] - by_end[:, 0])
    return error, (weights**2).sum(axis=(1, 2)).mean(), apart


def _by_step(rows: Rows, outputs: int, bias: float, random: np.random.Generator) -> Network:
    """The start of a network for `outputs_of`."""
    return {
        "summary": _initial(random, rows["of_origin"].shape[1], SUMMARY_UNITS),
        "summary_bias": np.zeros(SUMMARY_UNITS),
        "of_step": _initial(random, rows["of_step"].shape[2], STEP_UNITS),
        "of_summary": _initial(random, SUMMARY_UNITS, STEP_UNITS),
        "bias": np.zeros(STEP_UNITS),
        "output": 0.1 * _initial(random, STEP_UNITS, outputs),
        "output_bias": np.full(outputs, bias),
    }


def fit_mean(rows: Rows, seed: int = 0) -> Network:
    """By the squared error, whose least lies at the mean."""
    random = np.random.default_rng(seed)

    def loss(network: Network, batches: list[Rows], key: Any) -> Any:
        (batch,) = batches
        found = bounded(outputs_of(network, batch["of_origin"], batch["of_step"])[..., 0])
        return ((batch["errors"] - batch["gain"] * found) ** 2 * batch["seen"] * batch["weight"]).mean()

    # Clipping would discount the rare large errors that a mean is made of.
    return _descend(
        loss,
        _by_step(rows, 1, 0.0, random),
        [rows],
        (MEAN_STEPS, STEP_BATCH),
        MEAN_DECAY,
        random,
        clip=np.inf,
    )


def fit_widths(rows: Rows, seed: int = 0) -> Network:
    """By the pinball loss of each quantile."""
    random = np.random.default_rng(seed)
    start = _by_step(rows, len(SIDES) * len(TAILS), -0.5, random)

    def loss(network: Network, batches: list[Rows], key: Any) -> Any:
        (batch,), tails = batches, jnp.array(TAILS)
        reach = jnp.exp(log_gaps(network, batch["of_origin"], batch["of_step"])).cumsum(axis=3)
        beyond = batch["errors"][..., None, None] * jnp.array([[-1], [1]]) - reach
        # Each case in units of its own width. That moves no quantile, and lets narrow bands count too.
        unit = jax.lax.stop_gradient(reach[..., -2].mean(axis=2))[..., None, None]
        pinball = (jnp.maximum(beyond, 0) + tails * reach) / unit / jnp.sqrt(tails)
        return (pinball * batch["seen"][..., None, None]).mean()

    return _descend(loss, start, [rows], (WIDTHS_STEPS, STEP_BATCH), WIDTHS_DECAY, random)


def _initial(random: np.random.Generator, inputs: int, outputs: int) -> np.ndarray:
    return random.normal(0, inputs**-0.5, (inputs, outputs))


def _descend(
    loss: Callable,
    start: Network,
    sources: list[Rows],
    shape: tuple[int, int],
    decay: float,
    random: np.random.Generator,
    clip: float = 1.0,
) -> Network:
    """AdamW, with a batch from each source at every step. No gradient is longer than `clip`.

    `shape` is the number of steps, and the size of a batch.
    """
    steps = shape[0]
    rate = optax.warmup_cosine_decay_schedule(0, LEARNING_RATE, steps // 20, steps)
    optimiser = optax.chain(optax.clip_by_global_norm(clip), optax.adamw(rate, weight_decay=decay))

    @jax.jit
    def step(network: Network, state: Any, batches: list[Rows], number: int) -> tuple[Network, Any]:
        gradient = jax.grad(loss)(network, batches, jax.random.key(number))
        changes, state = optimiser.update(gradient, state, network)
        return optax.apply_updates(network, changes), state

    network = jax.tree.map(jnp.asarray, start)
    state, chances = optimiser.init(network), [rows["chance"].astype(float) for rows in sources]
    draws = [random.choice(len(chance), shape, p=chance / chance.sum()) for chance in chances]
    for number in range(steps):
        batches = [
            {k: v[drawn[number]] for k, v in rows.items()} for rows, drawn in zip(sources, draws, strict=True)
        ]
        network, state = step(network, state, batches, number)
    return {part: np.asarray(values, float) for part, values in network.items()}
