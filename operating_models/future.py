"""How a fitted model's parameters and biology go on past its last year."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse.biology.recruitment import Curve
from mse.data.observations import Observations, Stocking, TableKey
from mse.model.grid import Grid
from mse.model.parameters import Parameter, knots_of
from mse.model.schema import Model
from mse.model.sources import Domain
from mse.simulation.messages import History
from mse.simulation.streams import Streams
from mse.simulation.study import Future
from operating_models.parameters import (
    TrueSource,
    autoregression,
    is_logged,
    lasting,
    within_domain,
)


def recent_mean(values: np.ndarray, years: int, usable: np.ndarray | None = None) -> float:
    """The mean of the last usable values; NaN if there are none."""
    recent = values[np.isfinite(values) if usable is None else usable][-years:]
    return float(recent.mean()) if len(recent) else np.nan


def continued(values: np.ndarray, future: np.ndarray | float, count: int) -> np.ndarray:
    """`values`, and then `future` up to `count` rows."""
    later = np.broadcast_to(future, (count - len(values), *values.shape[1:]))
    return np.concatenate([values, later])


def future_biology(data: Observations, recent: int, last_year: int) -> Observations:
    """The tables and the stocking through `last_year`, at their recent means. It has no series."""
    years = np.arange(data.years[0], last_year + 1)

    def table(key: TableKey, values: np.ndarray) -> np.ndarray:
        if len(values) == 1:
            return values
        rows = values[-recent:]
        # A weight of zero stands for an age that was not caught.
        counted = (rows > 0).sum(axis=0) if key.name.endswith("weight") else len(rows)
        return continued(values, rows.sum(axis=0) / np.maximum(counted, 1), len(years))

    def released(numbers: np.ndarray) -> np.ndarray:
        return continued(numbers, np.nan_to_num(numbers[-recent:]).mean(), len(years))

    return replace(
        data,
        years=years,
        catches=(),
        efforts=(),
        indices=(),
        compositions=(),
        tables={key: table(key, values) for key, values in data.tables.items()},
        stocking=tuple(
            Stocking(s.site, released(s.yearlings), released(s.fingerlings)) for s in data.stocking
        ),
    )


class FittedSource(TrueSource):
    """The fitted value of each parameter in the fitted years, and its drift afterwards.

    `real` are the fit's data, and `known` its tables through the future. `drifting` collects
    the fitted sd of each parameter that drifts.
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
    ) -> None:
        super().__init__(model, grid, label, known.years, streams)
        self.history, self.real, self.known, self.future = history, real, known, future
        self.fitted = len(history.wild)
        self.drifting: dict[str, float] = {}

    def stored_table(self, key: TableKey) -> np.ndarray | None:
        return self.known.tables.get(key)

    def stocking(self, site: str) -> tuple[np.ndarray, np.ndarray] | None:
        for stream in self.known.stocking:
            if stream.site == site:
                return np.nan_to_num(stream.yearlings), np.nan_to_num(stream.fingerlings)
        return None

    def ageing_error(self) -> Mapping[int, np.ndarray]:
        return self.known.ageing_error

    def vector(
        self, name: str, specs: Sequence[Parameter], labels: Sequence[float], domain: Domain
    ) -> np.ndarray:
        if name in self.history.parameters:
            return within_domain(np.ravel(self.history.parameters[name]), domain)
        if any(spec.value is None for spec in specs):
            self.refuse(name, "the fit has no estimate of this. Give it a value, and fit again.")
        return np.array([spec.value for spec in specs])

    def series(self, name: str, spec: Parameter, domain: Domain) -> np.ndarray:
        values = self.vector(name, [spec], [0], domain)
        if len(values) > 1 or name in self.future.drift:
            past = lasting(values, self.fitted)
            values = np.concatenate([past, self._onward(name, spec, domain, past)])
        return within_domain(self.under_regimes(name, values), domain)

    def _onward(self, name: str, spec: Parameter, domain: Domain, past: np.ndarray) -> np.ndarray:
        """An AR(1) from the last fitted value, on the working scale.

        Noise stays about its fitted mean, with its own autocorrelation. Anything else stays about
        its last value, and keeps `drift_persistence` of each departure.
        """
        logged = is_logged(spec, domain)
        working = np.log(np.maximum(past, 1e-300)) if logged else past
        own = working[knots_of(spec, self.years[: self.fitted])[0]]
        if name in self.history.drift:
            self.drifting[name] = _fitted_rate(self.history.drift[name], spec, own)
        sd = self.future.drift.get(name, self.drifting.get(name, 0.0))
        centre, kept = working[-1], self.future.drift_persistence
        if spec.varies in ("white-noise", "sum-to-zero", "ar1"):
            centre, kept = own.mean(), spec.autocorrelation
            sd *= np.sqrt(1.0 - kept**2)
        elif spec.varies == "free":
            centre, kept = working[-self.future.biology_years :].mean(), 0.0
        shocks = sd * self.normals(name)[self.fitted :]
        onward = centre + autoregression(shocks, kept, working[-1] - centre)
        return np.clip(np.exp(onward) if logged else onward, *(spec.bounds or (-np.inf, np.inf)))


def _fitted_rate(sd: float, spec: Parameter, working: np.ndarray) -> float:
    """The sd that the fit's penalty implies; with no penalty, that of the estimates."""
    if spec.emphasis:
        return float(sd / np.sqrt(spec.emphasis))
    changes = np.diff(working) if spec.varies == "random-walk" else working - working.mean()
    return float(np.sqrt(np.mean(changes**2))) if len(changes) else 0.0


def _informed(history: History) -> np.ndarray:
    """The years in which the fit let recruitment depart from its curve."""
    return np.isfinite(history.residuals) & (np.abs(history.residuals) > 1e-12)


def recruitment_sd(history: History) -> float:
    residuals = history.residuals[_informed(history)]
    return float(residuals.std(ddof=1)) if len(residuals) > 1 else 0.0


def future_recruitment(source: FittedSource, curve: Curve) -> tuple[Curve, np.ndarray]:
    """The curve of mean recruitment, and each year's recruits over it.

    The fit's curve is scaled so that, at the fitted spawners, it sums to the fitted recruits.
    """
    history, future, informed = source.history, source.future, _informed(source.history)
    wild, residuals = history.wild[informed], history.residuals[informed]
    factor = wild.sum() / (wild * np.exp(-residuals)).sum() if informed.any() else 1.0
    sd, kept = future.recruitment_sd or 0.0, future.recruitment_autocorrelation
    last = residuals[-1] - residuals.mean() if informed[-1] else 0.0
    shocks = sd * np.sqrt(1.0 - kept**2) * source.normals("recruitment")[source.fitted :]
    deviations = np.append(np.zeros(source.fitted), autoregression(shocks, kept, last))
    strength = source.under_regimes("recruitment", np.exp(deviations - 0.5 * sd**2))
    powers = {
        "mean": {"mean": 1},
        "ricker": {"alpha": 1},
        "beverton-holt": {"inverse_alpha": -1, "inverse_maximum": -1},
    }.get(curve.form)
    if powers is None:
        return curve, strength * factor
    scaled = {name: v * factor ** powers.get(name, 0) for name, v in curve.parameters.items()}
    return Curve(curve.form, scaled), strength
