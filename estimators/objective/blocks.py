"""The runs of which the parameter vector is made, and how their values are laid out."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mse.biology.arrays import Array
from mse.model.rates.sources import Domain
from mse.model.settings.parameters import Parameter

Role = Literal["level", "yearly", "deviation", "sd"]


@dataclass(frozen=True, eq=False)
class Block:
    """A run of the parameter vector, under its dotted name in the model file.

    A single value has the label None. `log` is whether the working scale is the logarithm. A
    `random` block is integrated out. The role "sd" is that of correlations too. Of the states
    of a process by class, `flat` lists the labels of those that have no density.
    """

    name: str
    role: Role
    labels: tuple[Any, ...]
    specs: tuple[Parameter, ...]
    domain: Domain
    log: bool
    random: bool = False
    flat: tuple[Any, ...] | None = None

    @property
    def names(self) -> list[str]:
        name = f"{self.name}.deviation" if self.role == "deviation" else self.name
        return [name if label is None else f"{name}[{label}]" for label in self.labels]


def pick(values: Array, positions: np.ndarray) -> Array:
    """`values[positions]`, where -1 gives 0."""
    if (positions < 0).any():
        values, positions = np.concatenate([np.zeros(1), values]), positions + 1
    if np.array_equal(positions, positions[0] + np.arange(len(positions))):
        return values[positions[0] : positions[-1] + 1]
    return values[positions]


def merged(estimates: Array, chosen: np.ndarray, fixed: np.ndarray) -> Array:
    """The estimates in the chosen places, and the fixed values in the others."""
    if chosen.all() or not chosen.any():
        return estimates if chosen.any() else fixed
    return pick(estimates, np.where(chosen, np.cumsum(chosen) - 1, -1)) + fixed
