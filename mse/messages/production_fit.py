"""A surplus-production model, fitted to one data set."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.data.observations import Observations
from mse.display import Rows, Summarised, with_error
from mse.messages.values import Assessment

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class ProductionFit(Summarised):
    """What `fit_production` gives. Look at `converged` and `warnings` before the estimates.

    `parameters` has a `value` and its `se` by name. `timeseries` is by year: the exploitable
    `biomass` at its start, `biomass_se`, `depletion` (B / K), `landings` and `harvest_rate`.
    `indices` has each index's `observed` and `fitted` values, and their log `residual`.
    """

    observations: Observations
    converged: bool
    warnings: tuple[str, ...]
    objective: float
    parameters: "pd.DataFrame"
    timeseries: "pd.DataFrame"
    indices: "pd.DataFrame"
    _assessment: Assessment

    def assessment(self) -> Assessment:
        """What a harvest rule is given."""
        return self._assessment

    def _summary(self) -> tuple[str, Rows]:
        years, state = self.timeseries.index, "converged" if self.converged else "not converged"
        rows = self.parameters.loc[["msy", "f_msy", "capacity"]].itertuples()
        shown = [(name, with_error(value, se)) for name, value, se in rows]
        last = (f"B / K in {years[-1]}", f"{self.timeseries.depletion.iloc[-1]:.3f}")
        return f"Surplus production, {years[0]}-{years[-2]}: {state}", [*shown, last]
