"""A truth that is described by a stock file."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from mse.biology.arrays import dense
from mse.errors import InputError
from mse.messages.basis import Basis, stated_basis
from mse.messages.streams import Streams
from mse.model.calendar import Calendar, with_calendar
from mse.model.idle import idle_keys, outermost, unasked
from mse.model.rates.curve_positions import outside_classes
from mse.model.rates.grid import make_grid, stated_classes
from mse.model.rates.schedules import Schedules
from mse.model.rates.year_classes import YearClasses
from mse.model.settings.gears import Fleet
from mse.model.settings.parameters import (
    RANDOM_VARIATION,
    UNSTATED,
    Span,
    block_of,
    ends,
    in_years,
    knots_of,
)
from mse.model.settings.schema import Model
from mse.model.settings.spans import as_spans, ending_in
from mse.model.world.places import with_closed_years
from operating_models.dynamics import Drivers, Trajectory
from operating_models.fishery import Replicate
from operating_models.parameters import StatedSource
from operating_models.sampling.design import late_streams, stated_samplers
from operating_models.sampling.monitoring import Monitoring
from operating_models.sampling.samplers import Planned, with_errors
from operating_models.simulated.biology import Biology
from operating_models.world_dynamics import WorldRates, WorldTrajectory


class SimulatedStock:
    """An `OperatingModel`. The model's own years are the history; managed years follow.

    `idle` are the places of the settings that have no effect on it.
    """

    def __init__(
        self, model: Model, *, managed_years: int = 0, max_f: float = 5.0, label: str = "stock"
    ) -> None:
        if model.first_year is None or model.last_year is None:
            raise InputError(f"{label}: a stock needs its history. Add first_year and last_year.")
        initial = model.initial.model_copy(update={"form": model.initial.form or "equilibrium"})
        changes: dict[str, object] = {"initial": initial}
        if model.recruitment.biology_year == "last":
            pinned = {"biology_year": model.last_year}
            changes["recruitment"] = model.recruitment.model_copy(update=pinned)
        self.model = with_closed_years(model.model_copy(update=changes), model.first_year)
        self.max_f, self.label = max_f, label
        self.first_managed_year = model.last_year + 1
        years = range(model.first_year, self.first_managed_year + managed_years)
        self.grid = make_grid(self.model, years, *stated_classes(model, label), label)
        self.years, self.ages = self.grid.years, self.grid.cohort_ages
        self._planned: list[Planned] | None = None
        self._shared = self._rehearse()
        if self._shared is not None:
            source = StatedSource(self.model, self.grid, self.label, None)
            planned = stated_samplers(source, self._shared.schedules)
            self._planned = None if source.random else planned
        self.calendar, self.notes = self._calendar(), tuple(self.notes_on(model))
        specs = [model.of_stock(name).recruitment for name in model.stock_names]
        if any(own.curve == "mean" and "curve" not in own.model_fields_set for own in specs):
            self.notes += (
                "recruits do not depend on spawners, so no fishing can lower them. Give "
                'recruitment.curve, which may be "mean" if that is meant.',
            )

    def notes_on(self, model: Model) -> Iterator[str]:
        last = self.first_managed_year - 1
        if places := ending_in(model, last):
            yield (
                f"{', '.join(places)}: these years end with the history, in {last}, and do not "
                "hold in the managed years. Write { first = YEAR } for them to go on, or "
                f"{{ first = YEAR, last = {last} }} if they are meant to end."
            )

    def _calendar(self) -> Calendar:
        """The years in which each fleet may fish. In the history, a reported zero says the rest."""
        source, calendar = StatedSource(self.model, self.grid, self.label, None), {}
        past, first = self.years[self.years < self.first_managed_year], self.first_managed_year
        for name, fleet in self.model.fishing_fleets.items():
            reported = in_years((fleet.at_age or fleet.catch).years, past)
            known = (source.unmanaged(name)[: len(past)] > 0) | reported
            later = [
                (max(a, first), b) for a, b in map(ends, fleet.years or [Span()]) if b >= first
            ]
            calendar[name] = [*as_spans(past[known]), *later]
        return calendar

    def for_refits(self, model: Model) -> Model:
        return with_calendar(model, self.calendar)

    def _rehearse(self) -> Biology | None:
        """Run the history without chance, so that a fault in the file is refused at once."""
        own, other = (StatedSource(self.model, self.grid, self.label, None) for _ in range(2))
        _check(own)
        biology = Biology(own, self.max_f)
        self._replicate(biology, other).observe(self.first_managed_year - 1)
        own.open_to_regimes |= other.open_to_regimes
        own.check_regimes("regimes")
        idle = unasked(self.model, [*own.given_out, *own.listed, *other.given_out, *other.listed])
        self.idle = outermost(self.model, idle + idle_keys(self.model, self.grid, is_stock=True))
        for text in outside_classes(biology.schedules, own.given_out):
            warnings.warn(f"{self.label}: {text}", stacklevel=2)
        return None if own.random else biology

    def start(self, streams: Streams) -> Replicate:
        source = StatedSource(self.model, self.grid, self.label, streams)
        return self._replicate(self._shared or Biology(source, self.max_f), source)

    def _replicate(self, biology: Biology, source: StatedSource) -> Replicate:
        fleets = self.model.fishing_fleets
        female = dense(self.grid.female.reshape(-1), self.grid.shape[:1])
        pattern = np.array([np.where(female, 1.0, fleet.male_ratio) for fleet in fleets.values()])
        operating = np.array([in_years(fleet.years, self.years) for fleet in fleets.values()]).T
        history = np.array([_history(source, name, fleet) for name, fleet in fleets.items()]).T
        samplers = with_errors(self._planned or stated_samplers(source, biology.schedules), source)
        drivers = []
        for schedules, (survivors, earlier) in zip(biology.stocks, biology.first, strict=True):
            own = source
            if self.model.is_world:
                own = source.of_stock(schedules.source.stock or "", schedules.model, schedules.grid)
            drivers.append(
                Drivers(
                    survivors=survivors,
                    earlier_spawners=earlier,
                    curve=schedules.curve,
                    basis=_basis(own),
                    strength=_year_class_strength(own, schedules),
                    known_wild=np.zeros(0),
                    full_f=np.ascontiguousarray(history[:, :, None] * pattern),
                    pattern=pattern,
                    open=operating,
                    catchability=source.catchabilities(),
                    survival_errors=source.survival_errors(biology.survival),
                )
            )
        monitoring = Monitoring(
            known=biology.known,
            samplers=samplers,
            predictor=biology.predictor,
            streams=source.streams,
            history=self.first_managed_year - int(self.years[0]),
            tables=biology.tables,
            growth=biology.growth,
            late=late_streams(samplers),
        )
        if isinstance(biology.rates, WorldRates):
            return Replicate(WorldTrajectory(biology.rates, drivers), monitoring)
        return Replicate(Trajectory(biology.rates, drivers[0]), monitoring)


def _check(source: StatedSource) -> None:
    """Refuse the keys that a stock would otherwise pass over."""
    model = source.model
    for name, fleet in model.fishing_fleets.items():
        stated = fleet.history or fleet.intensity.values or fleet.f_at_age
        if not stated and fleet.intensity.value is None:
            source.refuse(
                f"fleets.{name}",
                "a stock needs each fleet's F without management. "
                f"Add history = {{ {model.first_year} = 0.2 }}.",
            )
    if model.stocking is not None:
        for site in {*model.stocking.yearlings, *model.stocking.fingerlings}:
            if site not in model.stocking.movement:
                source.refuse("stocking.movement", f"the site '{site}' is missing. Add its share.")


def _history(source: StatedSource, name: str, fleet: Fleet) -> np.ndarray:
    """A fleet's F without management, with noise of mean 1."""
    sd, normals = fleet.history_sd, source.normals(f"fleets.{name}.history")
    return source.unmanaged(name) * np.exp(sd * normals - 0.5 * sd**2)


def _basis(source: StatedSource) -> Basis:
    spec, last = source.model.recruitment, source.years == source.model.last_year
    noisy = spec.varies in RANDOM_VARIATION and spec.curve != "none"
    return stated_basis(spec, source.sd("recruitment.sd", spec.sd)[last].item() if noisy else 0.0)


def _year_class_strength(source: StatedSource, schedules: Schedules) -> np.ndarray:
    """Wild recruits over the curve's value, in each year (Allen Akselrud and Punt, A.1.3)."""
    spec, years, name = source.model.recruitment, source.years, source.own("recruitment")
    keys = ("varies", "sd", "autocorrelation", "years", "hold_last", "blocks", "degree", "values")
    varying = UNSTATED.model_copy(update={key: getattr(spec, key) for key in keys})
    needed = {"blocks": len(spec.blocks), "trend": spec.degree, "constant": 0}.get(spec.varies)
    if spec.values and needed not in (None, len(spec.values)):
        source.refuse("recruitment.values", f"varies = '{spec.varies}' takes {needed} values.")
    if spec.varies == "constant" or spec.curve == "none":
        deviation = np.zeros(len(years))
    elif spec.runs:
        deviation = np.log(np.ravel(YearClasses(source).strengths()))
    elif spec.varies == "blocks":
        deviation = np.append(0.0, source.given(name, varying))[block_of(varying, years)]
    elif spec.varies == "free":
        deviation = source.by_knot(name, varying)
    else:
        deviation = source.deviations(name, varying)
        if spec.varies in RANDOM_VARIATION:
            bias = schedules.bias(source.sd("recruitment.sd", spec.sd)).reshape(-1)
            deviation = deviation - bias * (knots_of(varying, years)[1] >= 0)
    strength = np.exp(deviation) * source.recruit_factors()
    if spec.boom is not None:
        chance, ratio = spec.boom.probability, spec.boom.ratio
        booming = ndtr(source.normals(f"{name}.boom")) < chance
        strength *= np.where(booming, ratio, 1.0) / (1.0 - chance + chance * ratio)
    return source.under_regimes(name, strength)
