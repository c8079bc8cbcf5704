"""The data of a simulated stock, outside a study."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from mse.data.observations import Observations
from mse.errors import InputError
from mse.settings import validate
from mse.simulation.factors import Variant
from mse.simulation.streams import Streams
from mse.simulation.study import Truth
from mse.simulation.truths import prepare_truths


def simulate_data(
    stock: str | PathLike[str],
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int = 1,
    replicate: int = 0,
) -> Observations:
    """The historical data of a stock, as this replicate of a study with this seed has them.

    `stock` is a built-in name or a TOML file, and `settings` are laid over it.
    """
    for name, value in (("seed", seed), ("replicate", replicate)):
        if value < 0 or value != int(value):
            raise InputError(f"--{name} is {value!r}. Give a whole number, 0 or more.")
    truth = validate(Truth, {"stock": fspath(stock), "settings": settings or {}}, "simulate_data")
    (prepared,) = prepare_truths([Variant("", "", "", truth, {})], 1, Path())
    model = prepared.operating_model
    return model.start(Streams(int(seed), int(replicate))).observe(model.first_managed_year - 1)
