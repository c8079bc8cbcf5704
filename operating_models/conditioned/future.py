"""How a fitted model's parameters and biology go on past its last year."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from mse.biology.arrays import one_year
from mse.data.meaning import with_weights_filled
from mse.data.observations import Observations, Stocking, TableKey
from mse.messages.history import History
from mse.messages.streams import Streams
from mse.model.calendar import is_estimated
from mse.model.rates.by_class import Correlated
from mse.model.rates.grid import Grid
from mse.model.rates.processes import Process
from mse.model.rates.sources import Domain, is_logged
from mse.model.rates.survival import SurvivalError
from mse.model.settings.parameters import (
    Autocorrelation,
    Parameter,
    Years,
    in_years,
    knots_of,
    stated_correlation,
)
from mse.model.settings.schema import Model
from mse.model.settings.spans import after, as_spans, rewritten
from mse.study.schema import Future
from operating_models.conditioned.future_covariates import covariate_onward
from operating_models.parameters import (
    TrueSource,
    autoregression,
    lasting,
    within_domain,
)

#: How many of a series' last observations set its future error and frequency.
RECENT_SAMPLES = 5


def recent_mean(values: np.ndarray, years: int, usable: np.ndarray | None = None) -> float:
    """The mean of the last usable values; NaN if there are none."""
    recent = values[np.isfinite(values) if usable is None else usable][-years:]
    return float(recent.mean()) if len(recent) else np.nan


def continued(values: np.ndarray, future: np.ndarray | float, count: int) -> np.ndarray:
    """`values`, and then `future` up to `count` rows."""
    later = np.broadcast_to(future, (count - len(values), *values.shape[1:]))
    return np.concatenate([values, later])


def future_biology(
    data: Observations, recent: int, last_year: int, keep_zeros: bool = False
) -> Observations:
    """The tables and the stocking through `last_year`, at their recent means. It has no series.

    Weights of zero that the past keeps are no part of those means.
    """
    years, filled = np.arange(data.years[0], last_year + 1), with_weights_filled(data).tables
    past = with_weights_filled(data, keep_zeros).tables

    def table(key: TableKey) -> np.ndarray:
        if len(past[key]) == 1:
            return past[key]
        if key.name in ("precision", "variance"):  # A zero is a cell with no such weight.
            own = past[key].T
            usual = [recent_mean(row, recent, row > 0) * row[-RECENT_SAMPLES:].any() for row in own]
            return continued(past[key], np.nan_to_num(usual), len(years))
        return continued(past[key], filled[key][-recent:].mean(axis=0), len(years))

    def released(numbers: np.ndarray) -> np.ndarray:
        return continued(numbers, np.nan_to_num(numbers[-recent:]).mean(), len(years))

    return replace(
        data,
        years=years,
        catches=(),
        efforts=(),
        indices=(),
        compositions=(),
        tables={key: table(key) for key in past},
        stocking=tuple(
            Stocking(s.site, released(s.yearlings), released(s.fingerlings)) for s in data.stocking
        ),
    )


def _numbered(spans: Sequence[Years | None], years: np.ndarray) -> np.ndarray:
    """The block or period of each year, counted from 1; 0 is the years in none."""
    return sum((n * in_years(own, years) for n, own in enumerate(spans, 1)), np.zeros_like(years))


def _known_or_last(numbers: np.ndarray, known: Collection[int]) -> np.ndarray:
    """`numbers`, in which one that is not known gives way to the one before it."""
    positions = np.where(np.isin(numbers, list(known)), np.arange(len(numbers)), 0)
    return numbers[np.maximum.accumulate(positions)]


def by_block(
    blocks: Sequence[Years], years: np.ndarray, past: np.ndarray, stated: Sequence[float | None]
) -> np.ndarray:
    """A value in all `years`: that of its block in the `past`, or else the one `stated` for it.

    A block that has neither keeps the value of the year before.
    """
    if not blocks:
        return np.concatenate([past, np.full(len(years) - len(past), past[-1])])
    numbers = _numbered(blocks, years)
    values = {number: value for number, value in enumerate(stated) if value is not None}
    values |= dict(zip(numbers.tolist(), past.tolist(), strict=False))
    later = _known_or_last(numbers, values)[len(past) :]
    return np.append(past, [values[number] for number in later])


def with_known_periods(model: Model, years: np.ndarray, fitted: int) -> Model:
    """The model, in which a selectivity that the fit could not estimate keeps the one before."""

    def known(place: str, table: Any) -> dict[str, Any]:
        if not getattr(table, "periods", None):
            return {}
        curves = [table.model_copy(update={"periods": []}), *table.periods]
        numbers = _numbered([period.years for period in table.periods], years)
        stated = {number for number, curve in enumerate(curves) if not is_estimated(curve)}
        numbers = _known_or_last(numbers, stated | set(numbers[:fitted].tolist()))
        return {
            "periods": [
                period.model_copy(update={"years": as_spans(years[numbers == number])})
                for number, period in enumerate(table.periods, 1)
            ]
        }

    return rewritten(model, known)


class FittedSource(TrueSource):
    """The fitted value of each parameter in the fitted years, and its drift afterwards.

    `real` are the fit's data, and `known` its tables through the future. `drifting` collects
    the fitted sd of each parameter that drifts, and for a process by class the root mean square
    of its sds. `usual` has those at the fit's estimate.
    """

    def __init__(
        self,
        model: Model,
        grid: Grid,
        label: str,
        streams: Streams | None,
        history: History,
        real: Observations,
        known: Observations,
        future: Future,
        usual: Mapping[str, float],
    ) -> None:
        super().__init__(model, grid, label, known.years, streams)
        self.history, self.real, self.known, self.future = history, real, known, future
        self.fitted, self.usual = len(history.wild), usual
        self.drifting: dict[str, float] = {}

    def of_stock(self, name: str, model: Model, grid: Grid) -> Self:
        view = super().of_stock(name, model, grid)
        view.history = self.history.stocks[self.model.stock_names.index(name)]
        return view

    def between_stocks(self) -> Correlated:
        if (stated := self.future.recruitment_correlation) is None:
            return super().between_stocks()
        return Correlated("equal", len(self._stocks), stated)

    def stored_table(self, key: TableKey) -> np.ndarray | None:
        return self.known.tables.get(key)

    def stocking(self, site: str) -> tuple[np.ndarray, np.ndarray] | None:
        for stream in self.known.stocking:
            if stream.site == site:
                return np.nan_to_num(stream.yearlings), np.nan_to_num(stream.fingerlings)
        return None

    def ageing_error(self) -> Mapping[int, np.ndarray]:
        return self.known.ageing_error

    def covariate(self, name: str, place: str) -> np.ndarray:
        past = self.real.covariates[name]
        if name not in self.future.covariates:
            return continued(past, np.nan, len(self.years))
        normals = self.normals(f"covariates.{name}")[self.fitted :]
        return covariate_onward(past, self.future.covariates[name], normals)

    def vector(
        self, name: str, specs: Sequence[Parameter], labels: Sequence[float], domain: Domain
    ) -> np.ndarray:
        if name in self.history.parameters:
            return within_domain(np.ravel(self.history.parameters[name]), domain)
        if any(spec.value is None for spec in specs):
            self.refuse(name, "the fit has no estimate of this. Give it a value, and fit again.")
        return np.array([spec.value for spec in specs])

    def correlation(self, name: str, spec: Autocorrelation) -> float:
        return float(np.ravel(self.history.parameters.get(name, stated_correlation(spec)))[0])

    def realised(self, process: Process) -> np.ndarray:
        """A walk stays about its last values, as that of a parameter does."""
        if process.name not in self.history.parameters:
            self.refuse(process.name, "the fit has no estimate of this. Remove it, and fit again.")
        past = self.history.parameters[process.name].reshape(-1, self.fitted)
        process = replace(process, sd=process.sd * self._widening(process.name, process.sd))
        if process.walks:
            kept = self.future.drift_persistence
            sd = process.sd / np.sqrt(1.0 - kept**2)
            process = replace(process, walks=False, kept=kept, sd=sd, level=past[:, -1:])
        return process.drawn(self.state_normals(process), past)

    def survival_logs(self, error: SurvivalError) -> np.ndarray:
        factor = self._widening("survival", error.sd)
        return super().survival_logs(
            replace(error, sd=error.sd * factor, bias=error.bias * factor**2)
        )

    def _widening(self, name: str, sd: np.ndarray) -> float:
        """The factor on a process's sds that `future.drift` asks for."""
        own = self.drifting[name] = float(np.sqrt(np.mean(one_year(sd, self.fitted - 1) ** 2)))
        usual = self.usual.get(name, own)
        return self.future.drift.get(name, usual) / usual

    def series(self, name: str, spec: Parameter, domain: Domain) -> np.ndarray:
        values = self.vector(name, [spec], [0], domain)
        if len(values) > 1 or name in self.future.drift:
            past = lasting(values, self.fitted)
            values = np.concatenate([past, self._onward(name, spec, domain, past)])
        return within_domain(self.under_regimes(name, values), domain)

    def _onward(self, name: str, spec: Parameter, domain: Domain, past: np.ndarray) -> np.ndarray:
        """An AR(1) from the last fitted value, on the working scale.

        Noise stays about its fitted mean, with its own autocorrelation. Anything else stays about
        its planned or last value, and keeps `drift_persistence` of each departure.
        """
        logged, years = is_logged(spec, domain), self.years[: self.fitted]
        levels = self._planned(spec, past)
        levels = np.log(np.maximum(levels, 1e-300)) if logged else levels
        working, centre = levels[: self.fitted], levels[self.fitted :]
        knots, used = knots_of(spec, years)
        own, goes_on = working[knots], after(spec.years, years[-1])
        if name in self.history.drift and goes_on:
            self.drifting[name] = _fitted_rate(self.history.drift[name], spec, own)
        sd = self.future.drift.get(name, self.drifting.get(name, 0.0))
        varies = in_years(spec.years if goes_on else None, self.years[self.fitted :])
        kept, start = np.where(varies, self.future.drift_persistence, 1.0), 0.0
        if spec.varies in ("white-noise", "sum-to-zero", "ar1"):
            level = working[used < 0][-1] if (used < 0).any() else own.mean()
            usual = own.mean() if goes_on and len(own) else level
            centre, start = np.where(varies, usual, level), working[-1] - usual
            correlation = self.correlation(f"{name}.autocorrelation", spec.autocorrelation)
            kept, sd = correlation * varies * goes_on, sd * np.sqrt(1.0 - correlation**2)
        elif spec.varies == "free" and goes_on and spec.estimated:
            centre, kept = working[-self.future.biology_years :].mean(), 0.0 * kept
        shocks = sd * varies * self.normals(name)[self.fitted :]
        onward = centre + autoregression(shocks, kept, start)
        return np.clip(np.exp(onward) if logged else onward, *(spec.bounds or (-np.inf, np.inf)))

    def _planned(self, spec: Parameter, past: np.ndarray) -> np.ndarray:
        """A parameter in all years, had it no chance in it: by its blocks, as fixed, or as last."""
        fixed = spec.values if spec.values and not spec.estimated else None
        if spec.varies == "free" and fixed:
            knots, used = knots_of(spec, self.years)
            return np.append(past, lasting(fixed, len(knots))[used][self.fitted :])
        stated = [None if spec.estimated else spec.value, *(fixed or ())] if spec.blocks else []
        return by_block(spec.blocks, self.years, past, stated)


def _fitted_rate(sd: float, spec: Parameter, working: np.ndarray) -> float:
    """The sd that the fit's penalty implies; with no penalty, that of the estimates."""
    if spec.emphasis:
        return float(sd / np.sqrt(spec.emphasis))
    changes = np.diff(working) if spec.varies == "random-walk" else working - working.mean()
    return float(np.sqrt(np.mean(changes**2))) if len(changes) else 0.0
