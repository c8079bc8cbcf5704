"""The true value of each parameter: its level, its draw, its variation in time and its regimes."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from mse.errors import suggest
from mse.messages.streams import Streams
from mse.model.calendar import first_to_fish
from mse.model.rates.by_class import Correlated, correlated
from mse.model.rates.grid import Grid
from mse.model.rates.life_history import LifeHistory
from mse.model.rates.processes import Process
from mse.model.rates.selection import Selectivities
from mse.model.rates.sources import Domain, Source, is_logged
from mse.model.rates.survival import SurvivalError
from mse.model.settings.parameters import (
    Autocorrelation,
    Deviation,
    EstimatedCorrelation,
    Parameter,
    Run,
    block_of,
    in_years,
    knots_of,
    stated_correlation,
    step_lengths,
    trend_powers,
)
from mse.model.settings.schema import Model
from mse.model.settings.space import without_stock


def lasting(values: Sequence[float] | np.ndarray, count: int) -> np.ndarray:
    """`count` rows of a list whose last row lasts."""
    return np.asarray(values, dtype=float)[np.minimum(np.arange(count), len(values) - 1)]


def autoregression(
    shocks: np.ndarray, correlation: np.ndarray | float, start: float = 0.0
) -> np.ndarray:
    """x[i] = correlation[i] x[i-1] + shocks[i], where `start` comes before the first."""
    result = []
    correlations = np.broadcast_to(correlation, shocks.shape).tolist()
    for kept, shock in zip(correlations, shocks.tolist(), strict=True):
        start = kept * start + shock
        result.append(start)
    return np.array(result)


def lag_one_correlation(values: np.ndarray) -> float:
    """The sample autocorrelation of a series with gaps; 0 if it does not vary."""
    known = values[np.isfinite(values)]
    if len(known) < 2 or not np.ptp(known):
        return 0.0
    centred = values - known.mean()
    return float(np.nansum(centred[1:] * centred[:-1]) / np.nansum(centred**2))


def shifted(level: float, change: np.ndarray, spec: Parameter, domain: Domain) -> np.ndarray:
    """`level` moved by `change` on the working scale."""
    return level * np.exp(change) if is_logged(spec, domain) else level + change


def within_domain(values: np.ndarray, domain: Domain) -> np.ndarray:
    return values if domain == "real" else np.clip(values, 0.0, 1.0 if domain == "share" else None)


class TrueSource(Source):
    """What all truths share: random streams and changes of regime.

    Without streams every random number is zero. `random` collects the names that took any.
    """

    def __init__(
        self, model: Model, grid: Grid, label: str, years: np.ndarray, streams: Streams | None
    ) -> None:
        super().__init__(grid, label)
        self.model, self.years, self.streams = model, years, streams
        self._stocks, self._between = list(model.stocks), model.recruitment.correlation
        self.random: set[str] = set()
        self.open_to_regimes: set[str] = set()

    def normals(self, process: str) -> np.ndarray:
        """A standard normal for each year. Those of the stocks' recruits may be correlated."""
        self.random.add(process)
        if self.streams is None:
            return np.zeros(len(self.years))
        if len(self._stocks) < 2 or process != self.own("recruitment"):
            return self.streams.normals(self._stream(process), self.years)
        each = [self.streams.normals(f"stocks.{n}.recruitment", self.years) for n in self._stocks]
        return self.between_stocks().coloured(np.array(each))[self._stocks.index(self.stock or "")]

    def _stream(self, name: str) -> str:
        """A lone stock has the random numbers that it would have without a name."""
        return without_stock(name) if len(self._stocks) == 1 else name

    def between_stocks(self) -> Correlated:
        return correlated(self, "recruitment", self._between, np.arange(len(self._stocks)))

    def state_normals(self, process: Process) -> np.ndarray:
        """(state, year). Each state has the stream of its first class."""
        return np.array([self.normals(f"{process.name} {label:g}") for label in process.labels])

    def survival_logs(self, error: SurvivalError) -> np.ndarray:
        """The logarithms of the factors on the survivors, on the four cell axes."""
        streams, shape = self.streams, self.grid.shape
        if streams is None:
            return np.zeros((*shape, len(self.years)))
        years = self.years.tolist()
        normals = [streams.generator("survival", year).standard_normal(shape) for year in years]
        return error.drawn(np.stack(normals, axis=-1))

    def survival_errors(self, error: SurvivalError | None) -> np.ndarray | None:
        """The factors themselves, as (year, group, age, size)."""
        return None if error is None else np.exp(np.moveaxis(self.survival_logs(error), -1, 0))

    def under_regimes(self, name: str, values: np.ndarray) -> np.ndarray:
        names = {name, name.removesuffix(".female").removesuffix(".male")}
        names |= {without_stock(own) for own in names}
        self.open_to_regimes |= names
        for regime in self.model.regimes:
            if regime.parameter in names:
                last = self.years[-1] if regime.last_year is None else regime.last_year
                inside = (self.years >= regime.first_year) & (self.years <= last)
                values = values * np.where(inside, regime.factor, 1.0)
        return values

    def recruit_factors(self) -> np.ndarray:
        """What the covariates and the shift of recruitment multiply it by, in each year."""
        effect = self.recruit_effect()
        return np.exp(lasting(np.ravel(0.0 if effect is None else effect), len(self.years)))

    def catchabilities(self) -> np.ndarray:
        """(year, fleet), once the samplers are made. A fleet with no effort data has 1."""
        own = [self.given_out.get(f"fleets.{n}.catchability", 1) for n in self.model.fishing_fleets]
        return np.array([lasting(np.ravel(values), len(self.years)) for values in own]).T

    def check_regimes(self, place: str) -> None:
        """Refuse a regime that would change nothing. Call it once every parameter has been used."""
        for number, regime in enumerate(self.model.regimes, 1):
            if regime.parameter not in self.open_to_regimes:
                self.refuse(
                    f"{place}.{number}.parameter",
                    f"'{regime.parameter}' is not a parameter of this stock that can change. "
                    + suggest(regime.parameter, sorted(self.open_to_regimes)),
                )
            last = self.years[-1] if regime.last_year is None else regime.last_year
            if max(regime.first_year, self.years[0]) > min(last, self.years[-1]):
                self.refuse(
                    f"{place}.{number}",
                    f"it covers no year from {self.years[0]} to {self.years[-1]}. "
                    "Correct first_year or last_year.",
                )
            if regime.first_year < self.years[0]:
                self.refuse(
                    f"{place}.{number}.first_year",
                    f"the stock starts in {self.years[0]}. Give a calendar year from then on.",
                )


class StatedSource(TrueSource):
    """The parameters of a stock file. `listed` collects the names of the lists asked for."""

    def __init__(self, model: Model, grid: Grid, label: str, streams: Streams | None) -> None:
        super().__init__(model, grid, label, grid.years, streams)
        self.listed: set[str] = set()

    def unmanaged(self, name: str) -> np.ndarray:
        """A fleet's usual F without management: its `f_at_age`, `history` or `intensity`."""
        fleet, place = self.model.fleets[name], f"fleets.{name}"
        if fleet.f_at_age is not None:
            usual = Selectivities(LifeHistory(self.model, self)).mean_f(name).reshape(-1)
            usual = self.under_regimes(f"{place}.history", usual)
        elif fleet.history:
            listed = sorted(fleet.history)
            usual = np.interp(self.years, listed, [fleet.history[year] for year in listed])
            usual = self.under_regimes(f"{place}.history", usual)
        else:
            usual = self.shared(f"{place}.intensity", fleet.intensity).reshape(-1)
        return usual * in_years(fleet.years, self.years)

    def first_fleets(self, among: Sequence[str]) -> tuple[str, ...]:
        return first_to_fish({name: self.unmanaged(name) > 0 for name in among})

    def series(self, name: str, spec: Parameter, domain: Domain) -> np.ndarray:
        if spec.varies == "constant":
            if spec.values is not None:
                self.refuse(f"{name}.values", "values by year need varies = 'free'. Add it.")
            values = np.array([self.level(name, spec, domain)])
        elif spec.varies == "free":
            values = self.by_knot(name, spec)
        elif spec.varies == "blocks":
            block = block_of(spec, self.years)
            outside = 0.0 if block.all() else self.level(name, spec, domain)
            values = np.array([outside, *self.given(name, spec)])[block]
        else:
            level = self.level(name, spec, domain)
            values = shifted(level, self.deviations(name, spec), spec, domain)
            values = within_domain(np.clip(values, *(spec.bounds or (-np.inf, np.inf))), domain)
        if spec.varies in ("free", "blocks"):
            if spec.draw is not None:
                self.refuse(f"{name}.draw", "listed values cannot be drawn. Remove draw.")
            for value in (values.min(), values.max()):
                self.check_value(f"{name}.values", Parameter(value=value), domain)
        return within_domain(self.under_regimes(name, values), domain)

    def vector(
        self, name: str, specs: Sequence[Parameter], labels: Sequence[float], domain: Domain
    ) -> np.ndarray:
        values = []
        self.listed.add(name)
        for number, spec in enumerate(specs, 1):
            if spec.by_year or spec.female is not None:
                self.refuse(f"{name}.{number}", "this cannot vary by year or sex. Give one value.")
            self.check_value(f"{name}.{number}", spec, domain)
            values.append(self.level(f"{name}.{number}", spec, domain))
        return np.array(values)

    def covariate(self, name: str, place: str) -> np.ndarray:
        stated = self.model.covariates
        if name not in stated:
            hint = suggest(name, stated) * bool(stated)
            self.refuse(place, f"a stock needs this covariate. Add [covariates.{name}]. {hint}")
        values = self.shared(f"covariates.{name}", stated[name], "real")
        return lasting(values.reshape(-1), len(self.years))

    def correlation(self, name: str, spec: Autocorrelation) -> float:
        if isinstance(spec, EstimatedCorrelation) and "value" not in spec.model_fields_set:
            self.refuse(name, "a stock needs the true value of this correlation. Give a number.")
        return stated_correlation(spec)

    def realised(self, process: Process) -> np.ndarray:
        if process.level is None:
            self.refuse(process.name, "a stock needs the F at which the walk starts. Add level.")
        return process.drawn(self.state_normals(process))

    def level(self, name: str, spec: Parameter, domain: Domain) -> float:
        """The value, or this replicate's draw, which is truncated at any bounds."""
        draw = spec.draw
        if draw is not None and draw.uniform is not None:
            for end in draw.uniform:
                self.check_value(f"{name}.draw", Parameter(value=end), domain)
            return float(np.interp(self._uniform(name), (0, 1), draw.uniform))
        if spec.value is None:
            self.refuse(name, "a stock needs the true value of this parameter. Give a number.")
        if draw is None or not draw.sd or (spec.value == 0 and is_logged(spec, domain)):
            return spec.value
        ends = within_domain(np.array(spec.bounds or (-np.inf, np.inf)), domain)
        if not ends[0] <= spec.value <= ends[1]:
            self.refuse(f"{name}.bounds", "the value lies outside them. Correct one or the other.")
        with np.errstate(divide="ignore"):
            logged = is_logged(spec, domain)
            room = np.log(np.maximum(ends, 0.0) / spec.value) if logged else ends - spec.value
        normal = ndtri(np.interp(self._uniform(name), (0, 1), ndtr(room / draw.sd)))
        return float(shifted(spec.value, draw.sd * normal, spec, domain))

    def _uniform(self, name: str) -> float:
        self.random.add(name)
        stream = f"{self._stream(name)} draw"
        return 0.5 if self.streams is None else self.streams.generator(stream).random()

    def given(self, name: str, spec: Parameter) -> np.ndarray:
        if not spec.values:
            self.refuse(
                name, f"a stock needs the true values of varies = '{spec.varies}'. Add them."
            )
        return np.array(spec.values)

    def by_knot(self, name: str, spec: Parameter) -> np.ndarray:
        """The listed values, one for each of the parameter's years; the last one lasts."""
        knots, used = self._knots(name, spec)
        return lasting(self.given(name, spec), len(knots))[used]

    def _knots(self, name: str, spec: Parameter) -> tuple[np.ndarray, np.ndarray]:
        if spec.hold_last:
            self.refuse(f"{name}.hold_last", "a stock has no last years to hold. Use years.")
        knots, used = knots_of(spec, self.years)
        if not len(knots):
            self.refuse(f"{name}.years", f"give years from {self.years[0]} to {self.years[-1]}.")
        return knots, used

    def sd(self, name: str, spec: Deviation) -> np.ndarray:
        """A standard deviation in each year."""
        if spec.by_year:
            return lasting(spec.by_year, len(self.years))
        if spec.value is not None:
            return np.full(len(self.years), spec.value)
        if spec.same_as is not None:
            own = self.shared(f"shared.{spec.same_as}", self.model.shared[spec.same_as])
            return lasting(own.reshape(-1), len(self.years))
        if spec.ratio is None and spec.share is None:
            self.refuse(name, "a stock needs the true value of this sd. Give a number.")
        share = self.model.observation_share
        ratio = spec.ratio or np.sqrt(share if spec.share == "observation" else 1.0 - share)
        sigma = self.shared("sigma", self.model.sigma).reshape(-1)
        return ratio * lasting(sigma, len(self.years))

    def run(self, name: str, run: Run, years: np.ndarray) -> np.ndarray:
        """Listed `values` replace the draws. A run that is not to be estimated has no others."""
        spec, listed = self.model.recruitment, run.listed(years)
        if not (run.estimate and (drawn := np.isnan(listed)).any()):
            return np.nan_to_num(listed)
        self.random.add(process := self.own("recruitment"))
        normals = np.zeros(len(years))
        if self.streams is not None:
            normals = self.streams.normals(process, years)
            later = years >= self.years[0]
            normals[later] = self.normals(process)[years[later] - self.years[0]]
        kept = stated_correlation(spec.autocorrelation) * drawn * (years > years[0])
        shocks = self.sd("recruitment.sd", spec.sd)[0] * normals * np.sqrt(1.0 - kept**2)
        values = autoregression(np.where(drawn, shocks, listed), kept)
        if run.sum_to_zero and drawn.all() and (past := years <= self.model.last_year).any():
            values[past] -= values[past].mean()
        return values

    def deviations(self, name: str, spec: Parameter) -> np.ndarray:
        """A trend or a random variation on the working scale. Listed `values` replace draws."""
        knots, used = self._knots(name, spec)
        if spec.varies == "trend":
            return self.given(name, spec) @ trend_powers(spec, self.years)
        assert spec.sd is not None
        shocks = (self.sd(f"{name}.sd", spec.sd) * self.normals(name))[knots]
        correlation = np.zeros(len(knots))
        if spec.varies == "random-walk":
            correlation[:] = 1.0
            shocks *= np.sqrt(np.append(0.0, step_lengths(spec, knots, self.years)))
        elif spec.varies == "ar1":
            kept = stated_correlation(spec.autocorrelation)
            correlation[1:] = kept ** step_lengths(spec, knots, self.years)
            shocks *= np.sqrt(1.0 - correlation**2)
        listed = (spec.values or [])[: len(knots)]
        shocks[: len(listed)], correlation[: len(listed)] = listed, 0.0
        values = autoregression(shocks, correlation)
        historical = self.years[knots] <= self.model.last_year
        if spec.varies == "sum-to-zero" and historical.any() and not listed:
            values[historical] -= values[historical].mean()
        return np.append(values, 0.0)[used]
