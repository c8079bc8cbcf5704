"""A truth that carries on from a fitted assessment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np

from mse.biology.arrays import dense
from mse.errors import ConvergenceError, InputError, suggest
from mse.harvest.pattern import open_years
from mse.messages.fit import Fit
from mse.messages.history import History
from mse.messages.streams import Streams
from mse.model.calendar import at_work, calendar_of, idle_gears, with_calendar
from mse.model.rates.grid import make_grid
from mse.model.rates.predictions import Predictor
from mse.model.rates.schedules import Schedules
from mse.model.rates.survival import survival_error
from mse.model.settings.parameters import in_years
from mse.model.settings.processes import Regime
from mse.model.settings.schema import Model
from mse.model.settings.space import without_stock
from mse.model.settings.spans import carried_on, holds
from mse.model.world.places import with_closed_years
from mse.model.world.predictions import WorldPredictor
from mse.model.world.world import World
from mse.settings import validate
from mse.study.schema import Future
from operating_models.conditioned.future import (
    FittedSource,
    continued,
    future_biology,
    with_known_periods,
)
from operating_models.conditioned.future_covariates import chosen_covariates
from operating_models.conditioned.future_recruits import (
    Recruitment,
    fitted_recruitment,
    usual_variation,
    year_class_strength,
)
from operating_models.conditioned.future_samples import (
    chosen_sampling,
    continued_tags,
    ended_streams,
    future_sampler,
    late_series,
    real_series,
)
from operating_models.conditioned.numbers_at_age import NumbersSeries, numbers_series
from operating_models.conditioned.past_samples import past_sampler, with_growth_resampled
from operating_models.conditioned.sample_rows import RowSeries, row_series
from operating_models.conditioned.warnings import (
    change_notes,
    correlation_notes,
    recruitment_notes,
    span_notes,
    unknown_spans,
    walk_notes,
)
from operating_models.dynamics import Drivers, Trajectory
from operating_models.fishery import Replicate
from operating_models.rates import Rates
from operating_models.sampling.monitoring import Monitoring
from operating_models.sampling.samplers import Planned, with_errors
from operating_models.world_dynamics import WorldRates, WorldTrajectory

#: A draw is taken again if, in any year, it is further than these factors from the fit.
WIDEST_SSB, WIDEST_LANDINGS = 10.0, 2.5
ATTEMPTS = 20


def _outline(trajectory: Trajectory) -> np.ndarray:
    """The landings and the SSB of the years so far, and the spawners of each stock of a world."""
    each = trajectory.stock_spawners.T if isinstance(trajectory, WorldTrajectory) else ()
    return np.array([trajectory.landings.sum(axis=1), trajectory.ssb, *each])[
        :, : trajectory.position
    ]


def _rates_of(source: FittedSource) -> tuple[World | None, list[Schedules]]:
    """The world, if it is one, and the schedules of each stock."""
    if not source.model.is_world:
        return None, [Schedules(source.model, source)]
    world = World(source.model, source)
    return world, [own.schedules for own in world.stocks]


class ConditionedStock:
    """An `OperatingModel` whose history is a fit's, and whose past data are the real ones.

    With `resample`, the past data are drawn anew in each replicate, as the real ones were taken.
    For a forecast, the last fitted year's survivors are multiplied by `abundance`, and recruits
    may vary about their mean of the last `recent_recruits` years instead of about the curve.
    `recent_bycatch` is a count of past years and a list of future ones: in the latter, a fleet
    that lands nothing has its mean F of the former, as the rules assume.
    """

    def __init__(
        self,
        fit: Fit,
        *,
        future: Future | None = None,
        uncertainty: bool | Literal["mcmc"] = True,
        resample: bool = False,
        managed_years: int = 0,
        max_f: float = 5.0,
        label: str = "fit",
        abundance: float = 1.0,
        recent_recruits: int | None = None,
        recent_bycatch: tuple[int, Sequence[int]] = (1, ()),
    ) -> None:
        if uncertainty and not fit.converged:
            raise ConvergenceError(
                f"{label}: the fit did not converge, so its uncertainty is not known. "
                "Improve the model, or set uncertainty = false."
            )
        self.fit, self.uncertainty, self.max_f, self.label = fit, uncertainty, max_f, label
        data, future = fit.observations, future or Future()
        self.estimate, self.resample = fit.history(), resample
        self.abundance, self.recent_recruits = abundance, recent_recruits
        self.recent_bycatch = recent_bycatch
        self.first_managed_year = int(data.years[-1]) + 1
        self._lay_out(future, managed_years)
        keep_zeros = fit.model.weight.zeros == "kept"
        known = future_biology(data, future.biology_years, int(self.years[-1]), keep_zeros)
        by_age = numbers_series(self.model, data, known, self.estimate)
        taken = [stream for own in by_age.values() for stream in own.streams]
        self.series = real_series(self.model, data, self.estimate, taken) | by_age
        self.series |= row_series(self.model, data, self.estimate, len(self.years))
        self._usual: dict[str, float] = {}
        known = replace(known, tags=continued_tags(self.model, data, len(self.years)))
        self.known = replace(known, **ended_streams(data, self.series, len(self.years)))
        self.future = self._resolved(future)
        self.notes = (
            *self.notes_on(fit.model),
            *unknown_spans(fit.model, self.years, len(data.years)),
            *change_notes(fit.model, self.first_managed_year - 1, int(self.years[-1])),
            *self._recruitment_notes(future),
            *correlation_notes(self.model, self.recruitments, future),
        )

    @property
    def recruitment(self) -> Recruitment:
        """That of the first stock."""
        return self.recruitments[0]

    def _recruitment_notes(self, future: Future) -> Iterator[str]:
        """A note that holds for all the stocks is given once."""
        notes: dict[str, list[str]] = {}
        histories = self.estimate.stocks or [self.estimate]
        for at, (name, own) in enumerate(zip(self.model.stock_names, histories, strict=True)):
            fitted, (_, kept) = self.recruitments[at], self._variation[at]
            found = [*recruitment_notes(fitted, future, own.spawners, kept)]
            for text in found + (
                [] if self.recent_recruits else [*walk_notes(fitted, future, own)]
            ):
                notes.setdefault(text, []).append(name)
        for text, names in notes.items():
            yield text if len(names) == len(histories) else f"in {', '.join(names)}, {text}"

    def for_refits(self, model: Model) -> Model:
        """Its spans go on as the fit's do, and a fleet that has no data to come stays as it is."""
        model = with_calendar(carried_on(model, self.first_managed_year - 1), self.calendar)
        data = self.fit.observations
        if model.fishing_fleets.keys() - set(data.fleets):  # The estimator names these.
            return model
        working = at_work(model, data).fleets
        idle = {name: working[name] for name in idle_gears(model, data) if name in working}
        for name, fleet in idle.items():  # The truth has no catchability to give it an effort.
            fishing = "exact" if fleet.fishing == "exact" else "free"
            changes = {"fishing": fishing, "effort": None}
            changes |= {"numbers_at_age": None} if fleet.numbers_at_age else {}
            idle[name] = fleet.model_copy(update=changes)
        return model.model_copy(update={"fleets": model.fleets | idle})

    def notes_on(self, model: Model) -> Iterator[str]:
        return span_notes(model, self.first_managed_year - 1)

    @staticmethod
    def describe_future(fit: Fit) -> dict[str, Any]:
        """The `Future` table, with the fit's values filled in."""
        stock = ConditionedStock(fit, uncertainty=False, managed_years=1)
        table = stock.future.model_dump(mode="json", exclude_none=True, exclude={"regimes"})
        pairs = zip(stock._variation, stock.recruitments, strict=True)
        kept = float(np.mean([usual or own.autocorrelation for (_, usual), own in pairs]))
        return table | {"recruitment_autocorrelation": round(kept, 4)}

    def _lay_out(self, future: Future, managed_years: int) -> None:
        data, last = self.fit.observations, self.first_managed_year - 1
        first, model = int(data.years[0]), at_work(carried_on(self.fit.model, last), data)
        self.calendar = calendar_of(model, data)
        self.years = np.arange(first, self.first_managed_year + managed_years)
        model = with_closed_years(with_calendar(model, self.calendar), first)
        model = with_known_periods(model, self.years, len(data.years))
        regimes = [
            validate(Regime, table, f"{self.label}: future.regimes.{number}")
            for number, table in enumerate(future.regimes, 1)
        ]
        changes: dict[str, Any] = {"first_year": first, "last_year": last, "regimes": regimes}
        if model.recruitment.biology_year == "last":
            changes["recruitment"] = model.recruitment.model_copy(update={"biology_year": last})
        self.model = model.model_copy(update=changes)
        population = self.fit.assessment().population
        assert population is not None
        years = range(first, self.first_managed_year + managed_years)
        ages, edges = population.grid.ages, population.grid.edges
        self.grid = make_grid(self.model, years, ages, edges, self.label)
        self.ages = self.grid.cohort_ages
        self._bycatch_fleets = set(population.fleets) - set(population.landing)
        self._open_years = open_years(population, population.fleets)

    def _resolved(self, future: Future) -> Future:
        """`future` with the fit's values in its gaps, checked on a run of the estimate."""
        covariates = chosen_covariates(self.fit.observations, future.covariates, self.label)
        future = future.model_copy(update={"covariates": covariates})
        self.future, data = future, self.fit.observations
        source = self._source(self.estimate, None)
        self.recruitments: list[Recruitment] = []
        #: The sd and the autocorrelation of each stock's future recruits.
        self._variation: list[tuple[float, float]] = []
        for schedules in _rates_of(source)[1]:
            own = cast(FittedSource, schedules.source)
            self.recruitments.append(fitted := fitted_recruitment(own, schedules))
            sd, kept = (round(v, 4) for v in usual_variation(own, fitted, self.recent_recruits))
            if "recruitment_autocorrelation" in future.model_fields_set:
                kept = future.recruitment_autocorrelation
            self._variation.append(
                (sd if future.recruitment_sd is None else future.recruitment_sd, kept)
            )
        if future.recruitment_correlation is not None and len(self.recruitments) < 2:
            source.refuse("future.recruitment_correlation", "this is between stocks. Remove it.")
        filled: dict[str, Any] = {
            "sampling": chosen_sampling(self.series, future.sampling, self.label),
            "late": late_series(self.series, self.model, data, future.late, self.label),
        }
        if len(self._variation) == 1:
            filled["recruitment_sd"], filled["recruitment_autocorrelation"] = self._variation[0]
        self.future = future.model_copy(update=filled)
        source = self._source(self.estimate, None)
        self._samplers = [self._sampler(source, name) for name in self.series]
        self._fitted = _outline(self._replicate(source).trajectory)
        source.check_regimes("future.regimes")
        for number, regime in enumerate(self.model.regimes, 1):
            if regime.first_year < self.first_managed_year:
                source.refuse(
                    f"future.regimes.{number}.first_year",
                    f"the fitted years cannot change. Give {self.first_managed_year} or later.",
                )
        known = source.open_to_regimes & set(self.estimate.parameters)
        known = {name for name in known if without_stock(name) != "recruitment"}
        known |= source.drifting.keys()
        for name in future.drift:
            if name not in known:
                hint = suggest(name, sorted(known))
                source.refuse(f"future.drift.{name}", f"no such parameter can drift. {hint}")
        drift = {name: float(f"{sd:.4g}") for name, sd in source.drifting.items()}
        self._usual = drift
        return self.future.model_copy(update={"drift": drift | future.drift})

    def start(self, streams: Streams) -> Replicate:
        if self.uncertainty is True:
            return self._plausible_draw(streams)
        history = self.estimate
        if self.uncertainty == "mcmc":
            history = self.fit.history(streams.generator("parameters"), posterior=True)
        return self._replicate(self._source(history, streams))

    def without_chance(self) -> Replicate:
        """The estimate, in a future whose every random number is zero."""
        return self._replicate(self._source(self.estimate, None))

    def _plausible_draw(self, streams: Streams) -> Replicate:
        """The first draw whose history stays near the fitted one, or else the nearest.

        The normal approximation fails for parameters that the data barely bound.
        """
        best, least = None, np.inf
        for attempt in range(ATTEMPTS):
            try:
                with np.errstate(all="ignore"):
                    history = self.fit.history(streams.generator("parameters", attempt))
                    replicate = self._replicate(self._source(history, streams))
                    distance = self._distance(replicate.trajectory)
            except InputError:  # An impossible value, such as a steepness over 1.
                continue
            if distance <= 1:
                return replicate
            if distance < least:
                best, least = replicate, distance
        if best is None:
            raise ConvergenceError(
                f"{self.label}: no draw from the fit's uncertainty gives a possible stock. Bound "
                "the vague parameters and fit again, or set uncertainty = false."
            )
        return best

    def _distance(self, trajectory: Trajectory) -> float:
        """How far a history is from the fitted one in its worst year; 1 is at the limit."""
        fitted = self._fitted
        drawn, floor = _outline(trajectory), 0.01 * fitted.mean(axis=1, keepdims=True) + 1e-100
        departure = abs(np.log((drawn + floor) / (fitted + floor))).max(axis=1)
        return float(
            np.max(departure / np.log([WIDEST_LANDINGS, *[WIDEST_SSB] * (len(fitted) - 1)]))
        )

    def _source(self, history: History, streams: Streams | None) -> FittedSource:
        real, known = self.fit.observations, self.known
        return FittedSource(
            self.model,
            self.grid,
            self.label,
            streams,
            history,
            real,
            known,
            self.future,
            self._usual,
        )

    def _replicate(self, source: FittedSource) -> Replicate:
        world, stocks = _rates_of(source)
        fleets, schedules = self.model.fishing_fleets.values(), stocks[0]
        operating = np.array([in_years(fleet.years, self.years) for fleet in fleets]).T
        full_f, pattern = self._fishing(source.history)
        samplers = with_errors(self._samplers, source)
        drivers = []
        for own, variation in zip(stocks, self._variation, strict=True):
            view = cast(FittedSource, own.source)
            recruitment, wild = fitted_recruitment(view, own), view.history.wild
            strength = year_class_strength(view, recruitment, *variation)
            if self.recent_recruits:
                about_mean = (strength / recruitment.level)[len(wild) :]
                plain = wild / view.recruit_factors()[: len(wild)]
                wild = np.append(wild, plain[-self.recent_recruits :].mean() * about_mean)
            drivers.append(
                Drivers(
                    survivors=view.history.survivors.copy(),
                    earlier_spawners=None,
                    curve=recruitment.curve,
                    basis=recruitment.basis,
                    strength=strength,
                    known_wild=wild,
                    full_f=full_f * operating[:, :, None],
                    pattern=pattern,
                    open=operating,
                    catchability=source.catchabilities(),
                    survival_errors=source.survival_errors(survival_error(own)),
                    known_survivors=self._survivors(view.history),
                )
            )
        covariates = {name: source.covariate(name, "future") for name in self.known.covariates}
        monitoring = Monitoring(
            known=replace(self.known, covariates=covariates),
            samplers=samplers,
            predictor=Predictor(schedules) if world is None else WorldPredictor(world),
            streams=source.streams,
            history=source.fitted,
            real_years=source.fitted,
            late=frozenset(s.name for n in self.future.late or () for s in self.series[n].streams),
        )
        if self.resample:
            monitoring.past = [
                own.real
                if isinstance(own, NumbersSeries | RowSeries)
                else past_sampler(source, own)
                for own in self.series.values()
            ]
            monitoring.known = with_growth_resampled(monitoring.known, schedules, source.streams)
        if world is None:
            trajectory = Trajectory(Rates(schedules, self.max_f), drivers[0])
        else:
            trajectory = WorldTrajectory(WorldRates(world, self.max_f), drivers)
        replicate = Replicate(trajectory, monitoring)
        if self.abundance != 1:
            replicate.trajectory.rescale(self.abundance)
        return replicate

    def _sampler(self, source: FittedSource, name: str) -> Planned:
        series, choice = self.series[name], self.future.sampling[name]
        if isinstance(series, NumbersSeries | RowSeries):
            return series.future_sampler(choice, self.years)
        return future_sampler(source, series, choice)

    def _survivors(self, history: History) -> np.ndarray | None:
        """(year, group, age, size), where the fit has error in survival."""
        if (older := history.parameters.get("survivors")) is None:
            return None
        survivors = np.zeros((len(history.wild), *self.grid.shape))
        survivors[:, :, -older.shape[1] :] = np.moveaxis(older, -1, 0)
        return survivors

    def _fishing(self, history: History) -> tuple[np.ndarray, np.ndarray]:
        """F (year, fleet, group), going on at its recent mean, and each fleet's ratios by sex."""
        shape, recent = (self.grid.shape[0], len(history.wild)), self.future.biology_years
        by_fleet = [history.full_f[name][:, 0, 0] for name in self.model.fishing_fleets]
        past = np.array([dense(values, shape) for values in by_fleet]).transpose(2, 0, 1).copy()
        female, fleets = dense(self.grid.female.reshape(-1), shape[:1]), self.model.fishing_fleets
        pattern = np.array([np.where(female, 1.0, own.male_ratio) for own in fleets.values()])
        for fleet, own in enumerate(past.transpose(1, 0, 2)):
            if len(fished := own[own[:, 0] > 0][-recent:]):
                pattern[fleet] = fished.sum(axis=0) / fished[:, 0].sum()
        usual, last = past[-recent:, :, :1].mean(axis=0) * pattern, self.first_managed_year - 1
        full_f, (count, years) = continued(past, usual, len(self.years)), self.recent_bycatch
        for at, name in enumerate(self.model.fishing_fleets):
            if name in self._bycatch_fleets and len(lately := self._open_years[-count:]):
                full_f[np.isin(self.years, years), at] = past[lately, at].mean(axis=0)
            if self.fit.model.fleets[name].years is None and not holds(self.calendar[name], last):
                full_f[len(past) :, at] = 0.0
        return full_f, pattern
