"""Boosted regression trees as plain data. scikit-learn grows them, and a kernel applies them."""

import base64
from typing import TypedDict

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.errors import ForeselError
from foresel_udf.jit import allocating_kernel
from foresel_udf.kernels.cores import single_threaded

TREES = 120
LEARNING_RATE = 0.08
BINS = 63
LEAF_CASES = 200
# A tree gets a leaf for so many distinct values that it learns from, within these limits.
VALUES_PER_LEAF = 1500
LEAVES = (8, 31)
# So many cases go through the trees together.
BLOCK = 256

# A case goes left if its input is at most `value`. At a leaf `input` is -1, and `value` is what it adds.
_NODE = np.dtype(
    [("input", "<i2"), ("missing_left", "u1"), ("left", "u1"), ("right", "u1"), ("value", "<f4")]
)
_DAMAGED = "The calibration's global model is damaged. Calibrate again."


class Forest(TypedDict):
    """The logarithm of the expected ratio is `start` plus a leaf of each tree."""

    inputs: list[str]
    start: float
    sizes: list[int]  # the nodes of each tree
    nodes: str  # as `_NODE`, in Base64. A tree's root is its first, and children follow their parent.
    gains: list[float]  # by input: its share of the loss that splits removed


def grow(inputs: dict[str, Floats], ratios: Floats, weights: Floats, distinct: int) -> Forest:
    """Gradient boosting (Friedman 2001) with the Poisson deviance, whose least is at the mean."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    names = [name for name, values in inputs.items() if np.isfinite(values).any()]
    model = HistGradientBoostingRegressor(
        loss="poisson",
        learning_rate=LEARNING_RATE,
        max_iter=TREES,
        max_leaf_nodes=int(np.clip(distinct // VALUES_PER_LEAF, *LEAVES)),
        min_samples_leaf=LEAF_CASES,
        max_bins=BINS,
        early_stopping=False,
        random_state=0,
    )
    # Threads would add up in an order that depends on their number.
    with single_threaded("openmp"):
        model.fit(np.column_stack([inputs[name] for name in names]), ratios, weights)
    # The library has no public way to its trees. A test compares ours with its own predictions.
    trees = [tree.nodes for (tree,) in model._predictors]
    found = np.concatenate(trees)
    is_leaf, nodes = found["is_leaf"] > 0, np.zeros(len(found), _NODE)
    nodes["input"] = np.where(is_leaf, -1, found["feature_idx"])
    nodes["missing_left"], nodes["left"], nodes["right"] = (
        found[name] for name in ("missing_go_to_left", "left", "right")
    )
    nodes["value"] = np.where(is_leaf, found["value"], _rounded_down(found["num_threshold"]))
    gains = np.bincount(nodes["input"][~is_leaf], found["gain"][~is_leaf], len(names))
    return {
        "inputs": names,
        "start": float(np.ravel(model._baseline_prediction)[0]),
        "sizes": [len(tree) for tree in trees],
        "nodes": base64.b64encode(nodes.tobytes()).decode(),
        "gains": (gains / (gains.sum() or 1)).round(4).tolist(),
    }


def predict(forest: Forest, inputs: dict[str, Floats]) -> Floats:
    """The expected ratios. The inputs broadcast together, and one that is absent counts as unknown."""
    shape = np.broadcast_shapes(*(values.shape for values in inputs.values()))
    cases = np.empty((len(forest["inputs"]), *shape), np.float32)
    for row, name in enumerate(forest["inputs"]):
        cases[row] = inputs.get(name, np.nan)
    logs = np.full(int(np.prod(shape)), float(forest["start"]))
    _add_leaves(cases.reshape(len(cases), len(logs)), *_unpacked(forest), logs)
    return np.exp(logs).reshape(shape)


def _rounded_down(thresholds: Floats) -> Floats:
    """In single precision, so that each input stays on its side."""
    rounded = thresholds.astype(np.float32)
    return np.where(rounded > thresholds, np.nextafter(rounded, np.float32(-np.inf)), rounded)


def _unpacked(forest: Forest) -> tuple[Ints, np.ndarray, Floats]:
    """The trees' offsets; by node its input and where left, right and unknown lead; and its value.

    The kernel checks no index, so a file that was changed is refused here.
    """
    try:
        nodes, sizes = np.frombuffer(base64.b64decode(forest["nodes"]), _NODE), np.array(forest["sizes"], int)
        roots = np.cumsum(sizes) - sizes
        first, size = np.repeat(roots, sizes), np.repeat(sizes, sizes)
        unknown = np.where(nodes["missing_left"], nodes["left"], nodes["right"])
        children = np.column_stack([nodes["left"], nodes["right"], unknown]).astype(np.int64)
        is_onward = (children.min(axis=1) > np.arange(len(nodes)) - first) & (children.max(axis=1) < size)
        is_sound = (nodes["input"] < 0) | (is_onward & (nodes["input"] < len(forest["inputs"])))
    except (TypeError, ValueError):
        raise ForeselError(_DAMAGED) from None
    if not (is_sound.all() and sizes.all() and sizes.sum() == len(nodes)):
        raise ForeselError(_DAMAGED)
    links = np.column_stack([nodes["input"], children + first[:, None]]).astype(np.int32)
    return np.append(roots, len(nodes)), links, nodes["value"].copy()


@allocating_kernel
def _add_leaves(cases: Floats, roots: Ints, links: np.ndarray, values: Floats, logs: Floats) -> None:
    """`cases` is input by case. Each node moves on a block's cases that are at it, in vector lanes."""
    at = np.empty(BLOCK, np.int32)
    for first in range(0, len(logs), BLOCK):
        sums = logs[first : first + BLOCK]
        for tree in range(len(roots) - 1):
            for case in range(len(sums)):
                at[case] = roots[tree]
            for node in range(roots[tree], roots[tree + 1]):
                if links[node, 0] < 0:
                    continue
                given, here, limit = (
                    cases[links[node, 0], first : first + BLOCK],
                    np.int32(node),
                    values[node],
                )
                left, right, unknown = links[node, 1], links[node, 2], links[node, 3]
                for case in range(len(sums)):
                    child = left if given[case] <= limit else right if given[case] > limit else unknown
                    at[case] = child if at[case] == here else at[case]
            for case in range(len(sums)):
                sums[case] += values[at[case]]
