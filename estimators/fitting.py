"""Fitting a model to data, and the fit that results."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from estimators.objective.problem import Problem
from estimators.outputs.aic import conditional_aic
from estimators.outputs.estimates import arrays_at, errors_at, labelled
from estimators.outputs.histories import draw, history_at
from estimators.outputs.series import SERIES, series_by
from estimators.outputs.tables import covariance_table, residual_table
from estimators.search.holding import undetermined
from estimators.search.optimum import one_thread
from estimators.search.restarts import search
from estimators.search.reweighting import reweighted
from estimators.search.solution import Solution
from estimators.warnings.convergence import fit_warnings
from estimators.warnings.unused import unused_data
from mse.data.observations import Observations
from mse.errors import InputError
from mse.messages.fit import Fit
from mse.messages.history import History
from mse.messages.origin import Origin
from mse.messages.population import Population
from mse.messages.values import Assessment
from mse.model.settings.schema import Model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from estimators.figures.plots import Plots

#: A standard error under this share of its value is the rounding of a fixed value.
ROUNDING = 1e-12


def fit_model(
    observations: Observations,
    model: Model,
    *,
    label: str = "model",
    thorough: bool = True,
    origin: Origin | None = None,
) -> "ModelFit":
    """Fit from starting values that come from the data. `label` names the model in messages.

    Unless `thorough`, the further starts are only those that a study makes for simulated data.
    """
    with one_thread():
        problem = Problem(observations, model, label)
        return ModelFit(*reweighted(problem, search(problem, thorough)), origin=origin)


@dataclass(frozen=True, eq=False, repr=False)
class ModelFit(Fit):
    """`problem`, `solution` and `posterior` (MCMC draws of the parameters) are internal."""

    problem: Problem
    solution: Solution
    posterior: np.ndarray | None = None
    folder: Path | None = None
    origin: Origin | None = None

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def observations(self) -> Observations:
        return self.problem.observations

    @property
    def converged(self) -> bool:
        return self.solution.converged

    @property
    def objective(self) -> float:
        return float(self.solution.objective)

    @property
    def max_gradient(self) -> float:
        return float(self.solution.max_gradient)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return fit_warnings(self.problem, self.solution)

    @cached_property
    def unused(self) -> tuple[str, ...]:
        return unused_data(self.problem, self.solution.x)

    @property
    def against_origin(self) -> tuple[str, ...]:
        if self.origin is None:
            return ()
        series = {name: column.to_numpy() for name, column in self.timeseries.items()}
        found = self.origin.distance(series["year"], series, series["ssb_se"][-1], self.objective)
        return (self.origin.rules, *found)

    @cached_property
    def components(self) -> dict[str, float]:
        terms = {k: float(v) for k, v in self.problem.group(self.solution.x, "term").items()}
        if self.problem.integrated:
            terms["integration"] = self.objective - sum(terms.values())
        return terms

    @cached_property
    def aic(self) -> float:
        return conditional_aic(self.problem, self.solution)

    @cached_property
    def digest(self) -> str:
        draws = b"" if self.posterior is None else self.posterior.tobytes()
        text = self.model.model_dump_json(exclude_unset=True).encode()
        return hashlib.sha256(text + self.solution.x.tobytes() + draws).hexdigest()[:16]

    def standard_errors(self, key: object, chosen: slice = slice(None)) -> np.ndarray:
        """Those of the chosen elements of an output; NaN if the fit did not converge, and
        for an element that depends on where a parameter was held."""
        solution = self.solution
        slopes = self.problem.evaluator.jacobian(solution.x, key, chosen)
        if not self.converged:
            return np.full(len(slopes), np.nan)
        se = np.sqrt(np.maximum(((slopes @ solution.inverse) * slopes).sum(axis=1), 0.0))
        if solution.curvature is not None and solution.curvature.flat:
            values = self.problem.output(solution.x, key).ravel()[chosen]
            se[undetermined(slopes, values, solution.curvature)] = np.nan
        return se

    def _yearly(self, keys: Mapping[str, object]) -> "pd.DataFrame":
        import pandas as pd

        columns = {"year": self.observations.years}
        for name, key in keys.items():
            values, se = self.problem.output(self.solution.x, key), self.standard_errors(key)
            se[se < ROUNDING * abs(values)] = 0.0
            columns |= {name: values, f"{name}_se": se}
        return pd.DataFrame(columns)

    @cached_property
    def timeseries(self) -> "pd.DataFrame":
        return self._yearly({name: ("series", name) for name in SERIES})

    def timeseries_by(self, part: str) -> "pd.DataFrame":
        import pandas as pd

        names = {"stock": [*self.model.stocks], "area": self.model.areas}.get(part)
        if not names:
            raise InputError(f"This fit has no series by {part}. A model may have stocks or areas.")
        each = {own: self._yearly({n: (part, (own, n)) for n in SERIES}) for own in names}
        return pd.concat(each, names=[part]).reset_index(part).reset_index(drop=True)

    @cached_property
    def parameters(self) -> "pd.DataFrame":
        import pandas as pd

        solution, log = self.solution, self.problem.objective.on_log_scale
        with np.errstate(over="ignore"):
            value, lower, upper = (
                np.where(log, np.exp(v), v) for v in (solution.x, *solution.bounds)
            )
        se = np.sqrt(abs(solution.inverse.diagonal())) * np.where(log, value, 1.0)
        loose = undetermined(np.eye(len(se)), np.where(log, 1.0, value), solution.curvature)
        se[loose | ~(solution.free & self.converged)] = np.nan
        names = self.problem.objective.names
        return pd.DataFrame(
            {"name": names, "estimate": value, "se": se, "lower": lower, "upper": upper}
        )

    @property
    def estimates(self) -> "xr.Dataset":
        with np.errstate(all="ignore"):
            return labelled(self.problem, arrays_at(self.problem, self.solution.x))

    @property
    def estimates_se(self) -> "xr.Dataset":
        return labelled(self.problem, self._errors)

    @cached_property
    def _errors(self) -> dict[str, np.ndarray]:
        with one_thread(), np.errstate(all="ignore"):
            return errors_at(self.problem, self.solution)

    @property
    def residuals(self) -> "pd.DataFrame":
        with np.errstate(all="ignore"):
            return residual_table(self.problem, self.solution.x)

    @property
    def covariance(self) -> "pd.DataFrame":
        return covariance_table(self.parameters, self.solution)

    @property
    def plot(self) -> "Plots":
        from estimators.figures.plots import Plots

        return Plots(self, self.problem, self.solution.x)

    def assessment(self, standard_errors: bool = True) -> Assessment:
        problem, x, last = self.problem, self.solution.x, slice(-1, None)
        wanted = SERIES if standard_errors else ()
        series, population = problem.stock(x)
        return Assessment(
            series=series,
            population=population,
            observations=self.observations,
            converged=self.converged,
            hessian_checked=self.solution.hessian_checked,
            standard_errors={n: self.standard_errors(("series", n), last).item() for n in wanted},
            perturbed=self._perturbed if standard_errors and self.converged else None,
            by_stock=series_by(problem, x, "stock"),
            by_area=series_by(problem, x, "area"),
        )

    def _perturbed(self, step: float) -> Iterator[Population]:
        free = self.solution.free
        for column in np.linalg.cholesky(self.solution.inverse[np.ix_(free, free)]).T:
            # A vague parameter would leave the range in which the model is linear.
            shortened = min(1.0, 3.0 / abs(column).max())
            x = self.solution.x.copy()
            x[free] += step * shortened * column
            yield self.problem.population(x)

    def history(
        self, random: np.random.Generator | None = None, posterior: bool = False
    ) -> History:
        x = self.solution.x
        if posterior and self.posterior is None:
            raise InputError("This fit has no posterior. Run `mse diagnose FIT mcmc` first.")
        if random is not None and posterior and self.posterior is not None:
            x = self.posterior[random.integers(len(self.posterior))]
        elif random is not None:
            with one_thread():
                x = draw(self.problem, self.solution, random)
        return history_at(self.problem, x)
