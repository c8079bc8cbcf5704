"""The data of a simulated stock, or of a fit, outside a study."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from mse import plugins
from mse.data.observations import Observations
from mse.errors import ConvergenceError, InputError
from mse.messages.fit import Fit
from mse.messages.stages import OperatingModel
from mse.messages.streams import Streams
from mse.model.files import build_model, model_table, warn_of_idle

if TYPE_CHECKING:
    import pandas as pd

StockLike = str | PathLike[str] | Mapping[str, Any] | Fit
_TRUE_SERIES = ("ssb", "recruitment", "f", "m", "biomass", "catch")


@overload
def simulate_data(
    stock: StockLike,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int = 1,
    replicate: int = 0,
    truth: Literal[False] = False,
) -> Observations: ...


@overload
def simulate_data(
    stock: StockLike,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int = 1,
    replicate: int = 0,
    truth: Literal[True],
) -> "tuple[Observations, pd.DataFrame]": ...


def simulate_data(
    stock: StockLike,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int = 1,
    replicate: int = 0,
    truth: bool = False,
) -> "Observations | tuple[Observations, pd.DataFrame]":
    """The historical data of a stock, as this replicate of a study with this seed has them.

    `stock` is a built-in name, a TOML file or its tables, and `settings` are laid over it. Or it
    is a fit, or a fit's folder, whose data are drawn anew about its estimates. With `truth`, the
    true series by year come too.
    """
    for name, value in (("seed", seed), ("replicate", replicate)):
        if value < 0 or value != int(value):
            raise InputError(f"--{name} is {value!r}. Give a whole number, 0 or more.")
    model = _operating_model(stock, settings)
    fishery = model.start(Streams(int(seed), int(replicate)))
    data = fishery.observe(model.first_managed_year - 1)
    if not truth:
        return data
    import pandas as pd

    record = fishery.record()
    series = {name: record[name][: len(data.years)] for name in _TRUE_SERIES}
    return data, pd.DataFrame({"year": data.years, **series})


def _operating_model(stock: Any, settings: Mapping[str, Any] | None) -> OperatingModel:
    if not isinstance(settings, Mapping | None):
        raise InputError('simulate_data: settings are tables, such as {"sexes": 2}. Correct them.')
    named = isinstance(stock, str | PathLike)
    if named and (Path(stock).expanduser() / "fit.json").is_file():
        stock, named = plugins.find("backend", "load_fit")(Path(stock).expanduser()), False
    if named or isinstance(stock, Mapping):
        label = (str(stock) if named else "the stock") + (" with its settings" if settings else "")
        table = model_table("stocks", str(stock)) if named else stock
        model = build_model(table, label, changes=settings)
        truth = plugins.find("operating_model", "simulated")(model, managed_years=1, label=label)
        warn_of_idle(truth.idle, str(stock) if named else None, settings, label)
        return truth
    if not isinstance(stock, Fit):
        raise InputError(
            f"simulate_data: a {type(stock).__name__} is no stock. Give a built-in name, a TOML "
            "file, its tables, or a fit."
        )
    if settings:
        raise InputError("simulate_data: a fit keeps its own settings. Remove settings.")
    if not stock.converged:
        raise ConvergenceError("The fit did not converge, so it cannot stand for the truth.")
    conditioned = plugins.find("operating_model", "conditioned")
    return conditioned(stock, uncertainty=False, resample=True, managed_years=1)
