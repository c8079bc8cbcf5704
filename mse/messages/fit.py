"""A fit and the findings of its diagnostics, as users, rules and operating models see them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.data.observations import Observations
from mse.display import Rows, Summarised, with_error
from mse.errors import InputError
from mse.messages.history import History
from mse.messages.values import Assessment
from mse.model.settings.schema import Model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


class FitPlots(ABC):
    """The figures of a fit's report. Each call draws a new matplotlib figure."""

    @abstractmethod
    def status(self) -> "Figure":
        """SSB against its reference points, and the worst age's mortality against 65%."""

    @abstractmethod
    def stock(self, series: str | Sequence[str] | None = None) -> "Figure":
        """SSB, recruitment, F and exploitation, and M if it varies, with 95% intervals.

        `series` picks some of "ssb", "recruitment", "f", "exploitation" and "m".
        """

    @abstractmethod
    def selectivity(self) -> "Figure":
        """The selectivity of each fleet and survey."""

    @abstractmethod
    def stock_recruit(self) -> "Figure":
        """Recruits against spawners, with the curve and its residuals."""

    @abstractmethod
    def stocks(self) -> "Figure":
        """SSB, recruitment and F of each stock of a model that names its stocks."""

    @abstractmethod
    def areas(self) -> "Figure":
        """The same for each area."""

    @abstractmethod
    def tags(self) -> "Figure":
        """The fit to the tag returns."""

    @abstractmethod
    def growth(self) -> "Figure":
        """The fit to the growth data."""

    @abstractmethod
    def catchability(self) -> "Figure":
        """Each catchability by year."""

    @abstractmethod
    def catch_rates(self) -> "Figure":
        """The observed and fitted catch for a unit of effort, of each fleet that has effort."""

    @abstractmethod
    def totals(self, series: str | Sequence[str] | None = None) -> "Figure":
        """The fit to catches, efforts and indices: all, or those of these series or gears."""

    @abstractmethod
    def compositions(self, series: str | Sequence[str] | None = None) -> "Figure":
        """The fit to compositions: all, or those of these series or gears."""


class Fit(Summarised, ABC):
    """A model fitted to data, as `fit` and `load_fit` return it.

    Look at `converged` and `warnings` before using it. Standard errors are by the delta method.
    """

    folder: Path | None
    """Where the fit was loaded from, if it was."""

    @property
    @abstractmethod
    def model(self) -> Model:
        """The settings that were fitted."""

    @property
    @abstractmethod
    def observations(self) -> Observations:
        """The data, in the model's years."""

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether the gradient is small and the Hessian positive definite."""

    @property
    @abstractmethod
    def objective(self) -> float:
        """The negative log-likelihood: penalised, or marginal under the method "laplace"."""

    @property
    @abstractmethod
    def max_gradient(self) -> float:
        """The largest element of the gradient, apart from those that push against a bound."""

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """What was assumed, and any reason to doubt the fit."""

    @property
    @abstractmethod
    def unused(self) -> tuple[str, ...]:
        """The tables, series and columns of the data that the model has no use for."""

    @property
    def against_origin(self) -> tuple[str, ...]:
        """For a Stock Synthesis model: the release assumed, and how far its own results are."""
        return ()

    @property
    @abstractmethod
    def components(self) -> dict[str, float]:
        """The parts of the objective, by name."""

    @property
    @abstractmethod
    def aic(self) -> float:
        """The conditional AIC, or the marginal one where deviations are integrated out."""

    @property
    @abstractmethod
    def digest(self) -> str:
        """A fingerprint of the model, the estimates and any posterior."""

    @property
    @abstractmethod
    def timeseries(self) -> "pd.DataFrame":
        """By year: `ssb`, `recruitment`, `f` and `m`, each with its `_se`."""

    def timeseries_by(self, part: str) -> "pd.DataFrame":
        """The same for each "stock" or each "area", which a first column names."""
        raise InputError(f"This fit has no series by {part}. Fit its model again.")

    @property
    @abstractmethod
    def parameters(self) -> "pd.DataFrame":
        """Each parameter's `name`, `estimate`, `se` and bounds, on its natural scale."""

    @property
    @abstractmethod
    def estimates(self) -> "xr.Dataset":
        """Numbers, mortality, selectivity, catchability and biomass, on labelled axes."""

    @property
    @abstractmethod
    def estimates_se(self) -> "xr.Dataset":
        """The standard errors of `estimates`, computed when they are first asked for."""

    @property
    @abstractmethod
    def residuals(self) -> "pd.DataFrame":
        """A row for each fitted value of each series, with `observed`, `expected`, `residual`."""

    @property
    @abstractmethod
    def covariance(self) -> "pd.DataFrame":
        """A row for each pair of parameters, with their `covariance` and `correlation`."""

    @property
    @abstractmethod
    def plot(self) -> FitPlots:
        """The figures of the report, such as `plot.stock()`."""

    @abstractmethod
    def assessment(self, standard_errors: bool = True) -> Assessment:
        """What a harvest rule needs."""

    @abstractmethod
    def history(
        self, random: np.random.Generator | None = None, posterior: bool = False
    ) -> History:
        """What an operating model needs: at the estimate, or at a draw from its uncertainty."""

    def _summary(self) -> tuple[str, Rows]:
        years, last, units = self.observations.years, self.timeseries.iloc[-1], self.model.units
        names = {"ssb": f"SSB ({units.biomass})", "recruitment": "Recruits", "f": "F", "m": "M"}
        state = "converged" if self.converged else "not converged"
        return f"Fit: {len(self.parameters)} parameters, objective {self.objective:.3f}, {state}", [
            ("Model", f"{self.model.structure}, {years[0]}-{years[-1]}"),
            *(
                (f"{text} in {years[-1]}", with_error(last[name], last[f"{name}_se"]))
                for name, text in names.items()
            ),
            ("Warnings", f"{len(self.warnings)}: {self.warnings[0]}" if self.warnings else ""),
        ]


class Findings(dict[str, Any], ABC):
    """What a diagnostic found, as its JSON file holds it. Printing gives the main findings."""

    fit: Fit
    """The fit to go on with: the best that jitter found, or the one with its posterior."""

    @abstractmethod
    def plot(self, page: int = 1) -> "Figure":
        """Its figure in the fit's report. Only mcmc has a second page."""
