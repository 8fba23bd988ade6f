"""The weights of the small networks that ship with the package. `python -m training.prior` fits them."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

PRIOR_FILE = "prior.json"

# Arrays by name. While a network is trained they are JAX's, so its code uses only their operators.
Network = dict[str, Any]


@dataclass(frozen=True)
class NamedInputs:
    """What a network reads, with the inputs along the last axis. `PRIOR_FILE` records their names."""

    names: tuple[str, ...]
    values: Any

    @staticmethod
    def of(inputs: dict[str, Any]) -> "NamedInputs":
        """An input that is no finite number counts as 0."""
        values = np.stack(np.broadcast_arrays(*inputs.values()), axis=-1)
        values[~np.isfinite(values)] = 0
        return NamedInputs(tuple(inputs), values)

    def __add__(self, other: "NamedInputs") -> "NamedInputs":
        return NamedInputs(self.names + other.names, np.concatenate([self.values, other.values], axis=-1))

    def __getitem__(self, name: str) -> Any:
        return self.values[..., self.names.index(name)]


@cache
def _stored() -> dict[str, Any]:
    return json.loads(files(__package__).joinpath(PRIOR_FILE).read_text())


def known_methods() -> list[str]:
    """The methods that the scorer was trained on, in the order of its rows."""
    return _stored()["methods"]


@cache
def network(name: str) -> Network:
    """`scorer` weighs the methods, `mean` moves to expected values, and `widths` and `paths` size bands."""
    return {part: np.array(values) for part, values in _stored()[name].items()}


def forget() -> None:
    """Read the file again at the next use."""
    _stored.cache_clear()
    network.cache_clear()


def relu(values: Any) -> Any:
    """It may overwrite `values`."""
    return np.maximum(values, 0, out=values) if isinstance(values, np.ndarray) else values.clip(0)
