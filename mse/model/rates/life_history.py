"""A model's biology as arrays on the four cell axes, each built when it is first needed.

In an age model an array may still have a size axis. `collapse` averages that out with the key.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import expit

from mse.biology import growth
from mse.biology.arrays import AGE, CELLS, SIZE, Array, along, cells, during, is_zero, total
from mse.biology.catch import pope_mortality
from mse.biology.cohorts import equilibrium_numbers
from mse.biology.selectivity import line_basis, logistic
from mse.biology.size_at_age import lorenzen
from mse.model.rates.by_class import factors
from mse.model.rates.sizes import Sizes
from mse.model.rates.sources import Choice, Source
from mse.model.rates.stepped import Factors, Stepped, together
from mse.model.settings.parameters import Parameter
from mse.model.settings.schema import Model
from mse.model.settings.state_space import Deviations

#: A time this near to the start of a season, or of a part of one, belongs to it.
ROUNDING = 1e-9
#: What is left of the M of fish that have yet to settle, as no total mortality may be 0.
UNSETTLED = 1e-7


def first_given(*choices: Array | None) -> Array | None:
    return next((choice for choice in choices if choice is not None), None)


class LifeHistory:
    """In an age model, the sizes are those after the share `elapsed` of the year's growth.

    With `growth.within_year` they are at first those of the middle of the first season, which the
    catch has. `at` gives the same biology with the sizes of any other time.
    """

    def __init__(self, model: Model, source: Source, elapsed: float = 0.0) -> None:
        self.model, self.source, self.grid, self.elapsed = model, source, source.grid, elapsed
        self.pope = model.catch_equation == "pope"
        if model.growth.within_year:
            self.elapsed = self._step_of(0.5 * model.season_spans[0][1])
        self._times: dict[float, Any] = {self.elapsed: self}

    # Times

    def _span_of(self, time: float) -> tuple[float, float]:
        return [span for span in self.model.season_spans if span[0] <= time + ROUNDING][-1]

    def _step_of(self, time: float) -> float:
        """The start of the part of a season in which a time falls."""
        (start, length), steps = self._span_of(time), self.model.growth.within_year or 1
        step = min(int((time - start + ROUNDING) / length * steps), steps - 1)
        return round(start + step * length / steps, 12)

    def at(self, time: float) -> Self:
        """With the sizes of this time of the year, if they change within it."""
        if not self.model.growth.within_year:
            return self
        if (elapsed := self._step_of(time)) not in self._times:
            self._times[elapsed] = self._twin(elapsed)
        return self._times[elapsed]

    def _twin(self, elapsed: float) -> Self:
        twin, kind = object.__new__(type(self)), type(self)
        kept = {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }
        vars(twin).update(kept, elapsed=elapsed, sizes=self.sizes)
        return twin

    @cached_property
    def span(self) -> tuple[float, float]:
        """The start and the length of the season whose sizes these are."""
        return self._span_of(self.elapsed)

    @property
    def opening(self) -> Self:
        """With the sizes as the season starts."""
        return self.at(self.span[0])

    @property
    def midway(self) -> Self:
        return self.at(self.span[0] + 0.5 * self.span[1])

    @property
    def when_spawning(self) -> Self:
        return self.at(self.model.spawning.timing)

    @cached_property
    def settled(self) -> Array:
        """0 at the ages that do not settle until a later season, else 1."""
        if not (settles := self.model.recruitment.settles):
            return 1.0
        ages = self.ages("recruitment.settles")
        return along(1.0 * (ages - ages[0] + sum(self.span) > settles + ROUNDING), AGE)

    @cached_property
    def arrived(self) -> Array:
        """0 at the ages that have yet to settle at the time of these sizes. No sample has them."""
        if not self.model.recruitment.settles:
            return 1.0
        return along(
            1.0 * (self.sizes.ages - self.grid.cohort_ages[0] + self.elapsed > -ROUNDING), AGE
        )

    @cached_property
    def exposed(self) -> Array:
        """1 for the fish that a gear can reach."""
        return self.grid.exposed * self.settled

    # Classes

    def edges(self, place: str) -> np.ndarray:
        if self.grid.edges is None:
            self.source.refuse(place, "this needs size classes. Add sizes, or use by = 'length'.")
        return self.grid.edges

    def ages(self, place: str) -> np.ndarray:
        if self.grid.structure == "size" or self.grid.ages is None:
            self.source.refuse(place, "a size model has no ages. Use size, or another structure.")
        return self.grid.ages

    def axis(self, by: str | None) -> str:
        """What `by` means here: in a model with sizes, length is size."""
        if self.grid.structure == "age":
            return by or "age"
        return "age" if by == "age" else "size"

    def x(self, by: str | None, place: str) -> Array:
        """The age, size or mean length at age of each cell."""
        if self.axis(by) == "age":
            return along(self.ages(place), AGE)
        if self.axis(by) == "size":
            return along(growth.midpoints(self.edges(place)), SIZE)
        return self.source.table("length") if self.measured else self._curve

    def check_position(self, spec: Parameter, by: str | None, place: str) -> None:
        """Refuse a curve that rises so far past the oldest age that a length must be meant."""
        position = spec.value if spec.prior is None else spec.prior.centre
        if self.axis(by) != "age" or position is None:
            return
        oldest = self.ages(place)[-1]
        if position > 3 * (oldest + 1):
            self.source.refuse(
                place,
                f"{position:g} is taken as an age, and the oldest is {oldest:g}. Give an age, or "
                "add by = 'length' or by = 'size'.",
            )

    def classes(self, by: str | None, place: str) -> tuple[int, np.ndarray]:
        """The axis along which a list of values lies, and the label of each class."""
        return (SIZE, self.edges(place)) if self.axis(by) == "size" else (AGE, self.ages(place))

    def listed(self, values: list[float], by: str | None, place: str) -> np.ndarray:
        axis, labels = self.classes(by, place)
        if len(values) != len(labels):
            self.source.refuse(
                place, f"{len(values)} values for {len(labels)} classes. Give one each."
            )
        return along(values, axis)

    def varied(self, name: str, spec: Deviations, by: str | None = None) -> Array:
        """The factors of a process by class: by age, unless `by` or the structure says size."""
        by = by or ("size" if self.grid.structure == "size" else "age")
        return factors(self.source, name, spec, *self.classes(by, name))

    @cached_property
    def _collapsed(self) -> dict[Stepped, Array]:
        return {}

    def collapse(self, values: Array) -> Array:
        """An array, or `Factors`, on the cells that the model tracks."""
        if isinstance(values, Factors):
            if (by_size := values.by_size) is None or self.grid.structure != "age":
                return values.whole
            if by_size not in self._collapsed:
                means = together(lambda key, own: total(key * own, SIZE), self.key, by_size)
                self._collapsed[by_size] = means.whole
            return self._collapsed[by_size] * values.by_age
        values = cells(values)
        if self.grid.structure == "age" and values.shape[SIZE] > 1:
            return total(self.key * values, SIZE)
        return values

    # Growth

    @cached_property
    def measured(self) -> bool:
        """Whether mean length at age comes from the data, as it does unless a curve is given."""
        spec = self.model.growth
        stated = "asymptotic_size" in spec.model_fields_set or spec.by_two_sizes
        return not stated and self.source.table("length") is not None

    @cached_property
    def sizes(self) -> Sizes:
        ages = self.ages("growth") - self.model.recruitment.settles
        return Sizes(self.model.growth, self.source, ages)

    @cached_property
    def _curve(self) -> Array:
        spec, parameter = self.model.growth, self.source.parameter
        if spec.by_two_sizes:
            return self.sizes.mean(self.elapsed)
        if spec.form != "von-bertalanffy":
            self.source.refuse("growth.form", "size at age needs the form 'von-bertalanffy'.")
        return growth.von_bertalanffy(
            along(self.ages("growth") + self.elapsed, AGE),
            parameter("growth.asymptotic_size", spec.asymptotic_size) * self.grid.size_ratio,
            parameter("growth.rate", spec.rate),
            parameter("growth.age_at_zero_size", spec.age_at_zero_size, "real"),
        )

    @cached_property
    def has_sizes(self) -> bool:
        """Whether the model or its data say how large the fish of each cell are."""
        spec = self.model.growth
        curve = spec.form == "von-bertalanffy" and "asymptotic_size" in spec.model_fields_set
        curve |= spec.by_two_sizes
        return self.grid.structure != "age" or curve or self.source.table("length") is not None

    @cached_property
    def size_at_age(self) -> tuple[Array, Array]:
        """The mean and sd of the sizes of each age, in an age model."""
        spec, parameter, mean = self.model.growth, self.source.parameter, self.x("length", "growth")
        sd = parameter("growth.size_sd", spec.size_sd)
        if spec.spread is None:
            sd = sd + mean * parameter("growth.size_cv", spec.size_cv)
        else:
            spread = self.sizes.spread(mean, self.elapsed)
            sd = sd + (spread if spec.spread.of == "sd" else spread * mean)
        if self.model.platoons is None or self.model.platoons.sd_ratio is None:
            return mean, sd + 1e-9
        ratio = parameter("platoons.sd_ratio", self.model.platoons.sd_ratio)
        between = sd / np.sqrt(1.0 + ratio * ratio)
        return mean + between * self.grid.platoon, between * ratio + 1e-9

    @cached_property
    def key(self) -> Array:
        """The share of each age in each size class, in an age model."""
        (mean, sd), edges, spread = self.size_at_age, self.edges("growth"), self.model.growth.spread
        if spread is None or spread.of != "log-sd":
            return growth.size_key(mean, sd, edges)
        sd = sd / mean
        return growth.size_key(np.log(mean) - 0.5 * sd * sd, sd, np.log(edges + 1e-100))

    @cached_property
    def increment(self) -> growth.Increment:
        spec = self.model.growth
        if spec.by_two_sizes:
            self.source.refuse("growth.form", "increments need 'von-bertalanffy' or 'linear'.")

        def get(name: str) -> Array:
            return self.source.constant(f"growth.{name}", getattr(spec, name))

        if spec.form == "linear":
            intercept = get("intercept")
            shrink = -self.source.constant("growth.slope", spec.slope, "real")
        else:
            shrink = 1.0 - np.exp(-get("rate"))
            intercept = get("asymptotic_size") * shrink
        variance = get("variance_intercept"), get("variance_slope")
        if all(map(is_zero, variance)):
            self.source.refuse("growth", "increments need a variance. Give variance_intercept.")
        softness = 1e-3 * float(self.edges("growth")[-1])
        intercept = intercept * self.grid.size_ratio
        return growth.Increment(spec.distribution, intercept, shrink, *variance, softness)

    @cached_property
    def growth_matrix(self) -> Array:
        """(group or 1, from size, to size); in an age model, a single 1."""
        if self.grid.structure == "age":
            return np.ones((1, 1, 1))
        moult, chance = self.model.growth.moult, None
        if moult is not None:
            inflection = self.source.constant("growth.moult.inflection", moult.inflection)
            slope = self.source.constant("growth.moult.slope", moult.slope)
            chance = logistic(self.x("size", "growth"), inflection, -slope)
        return growth.growth_matrix(self.increment, self.edges("growth"), chance)

    @cached_property
    def head_start(self) -> Array:
        """The factor on recruits that makes up for the M of their season before they settle."""
        age, time = divmod(self.model.recruitment.settles, 1.0)
        if (early := time - self._span_of(time)[0]) < ROUNDING:
            return 1.0
        natural = self.at(time).midway.natural
        return np.exp(early * natural[:, min(int(age), natural.shape[AGE] - 1), None])

    @cached_property
    def _first_start(self) -> Array:
        return during(self.head_start, slice(0, 1))

    def entering(self, years: slice) -> Array:
        """`one_recruit` in these years, whose head start may not be the first year's."""
        if np.shape(self.head_start)[-1:] in ((), (1,)):
            return self.one_recruit
        return self.one_recruit * (during(self.head_start, years) / self._first_start)

    @cached_property
    def entry(self) -> Array:
        """The share of an origin's recruits that enters each group and size class."""
        if self.grid.structure == "age":
            return self.grid.share * self._first_start
        spec, edges = self.model.recruitment.sizes, self.edges("recruitment.sizes")
        mean = self.source.constant("recruitment.sizes.mean", spec.mean) * self.grid.size_ratio
        sd = self.source.constant("recruitment.sizes.sd", spec.sd)
        if spec.form == "gamma":
            return self.grid.share * growth.gamma_curve(mean, sd, edges, spec.classes)
        if edges[0] <= 0.5 * (edges[1] - edges[0]):
            self.source.refuse("recruitment.sizes", "no fish are smaller than the first class.")
        return self.grid.share * growth.grown_recruits(self.increment, mean, sd, edges)

    # Weight and maturity

    def _tabled(
        self, name: str, by: str | None, values: list[float] | None, of_females: bool = False
    ) -> Array:
        if values is not None:
            return self.listed(values, by, f"{name}.values")
        names = {"age": [name, f"{name}_at_size"], "size": [f"{name}_at_size"]}.get(
            self.grid.structure, [f"{name}_at_size", name]
        )
        if by is not None:
            names = [f"{name}_at_size" if self.axis(by) == "size" else name]
        table = self.source.first_table([(own, None) for own in names], of_females=of_females)
        if table is None:
            self.source.refuse(
                name,
                f"the table {' or '.join(names)} is missing, or all its rows name a fleet. Add it, "
                f"or give {name} in this file.",
            )
        return table

    @cached_property
    def _females_spawn(self) -> bool:
        return not self.model.spawning.count_males

    @cached_property
    def weight(self) -> Array:
        spec = self.model.weight
        if spec.form == "table":
            return self._tabled("weight", spec.by, spec.values)
        scale = self.source.parameter("weight.scale", spec.scale)
        power = self.source.parameter("weight.power", spec.power)
        return scale * self.x(spec.by or "length", "weight.by") ** power

    @cached_property
    def allometry(self) -> tuple[Array, Array] | None:
        """The scale and the power by which samples turn a size into a weight."""
        place, spec = "stock_synthesis.sampled_weight", self.model.stock_synthesis.sampled_weight
        place, spec = ("weight", self.model.weight) if spec is None else (place, spec)
        if spec.form != "allometric":
            return None
        get = self.source.parameter
        return get(f"{place}.scale", spec.scale), get(f"{place}.power", spec.power)

    @cached_property
    def weight_factors(self) -> Factors:
        return Factors.of(self.weight)

    def special_weight(self, *choices: Choice, of_females: bool = False) -> Array:
        """The first of these (table, fleet) in the data, if weights come from them by age."""
        spec = self.model.weight
        if spec.form != "table" or spec.values is not None or self.axis(spec.by) == "size":
            return self.weight
        table = self.source.first_table(choices, self.weight, of_females)
        return self.weight if table is None else table

    @cached_property
    def maturity(self) -> Array:
        if not (first := self.model.maturity.first_age):
            return self._maturity()
        return self._maturity() * along(1.0 * (self.ages("maturity.first_age") >= first), AGE)

    def _maturity(self) -> Array:
        spec = self.model.maturity
        if spec.patterns is not None:
            each = [self.listed(own, spec.by, "maturity.patterns") for own in spec.patterns]
            return self.source.by_pattern(each)
        if spec.form == "table":
            gears = self.model.gears.values()
            samples = [(g.age_composition, g.size_composition, g.wild_share) for g in gears]
            sampled = any(own is not None and own.mature_only for each in samples for own in each)
            males = self.model.spawning.count_males or (sampled and self.grid.sexes == 2)
            return self._tabled("maturity", spec.by, spec.values, of_females=not males)
        x = self.x(spec.by, "maturity.by")
        if spec.form == "logistic":
            self.check_position(spec.inflection, spec.by, "maturity.inflection")
            inflection = self.source.parameter("maturity.inflection", spec.inflection)
            return logistic(x, inflection, self.source.parameter("maturity.slope", spec.slope))
        if self.axis(spec.by) == "length":
            self.source.refuse("maturity.by", "a spline is by 'age' or by 'size'.")
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(spec.knots, np.eye(len(spec.knots)), bc_type="natural")
        basis = spline(np.clip(x, spec.knots[0], spec.knots[-1]))
        name = self.source.own("maturity.at_knots")
        shares = self.source.vector(name, spec.at_knots, spec.knots, "share")
        return expit((basis * np.log((shares + 1e-9) / (1.0 + 1e-9 - shares))).sum(axis=-1))

    @cached_property
    def spawning_weight(self) -> Array:
        """What a mature fish adds to SSB: its weight, or its fecundity."""
        spec, place = self.model.spawning.fecundity, "spawning.fecundity"
        if spec is None:
            return self.special_weight(("spawning_weight", None), of_females=self._females_spawn)
        if spec.form == "table":
            return self._tabled("spawning_weight", "age", None, self._females_spawn)
        a = self.source.parameter(f"{place}.a", spec.a, "real")
        b = self.source.parameter(f"{place}.b", spec.b, "real")
        by_length = spec.form.startswith("length")
        x = self.x(self.model.weight.by or "length", place) if by_length else self.weight
        if spec.form == "per-weight":
            return x * (a + b * x)
        return a * x**b if spec.form.endswith("power") else np.maximum(a + b * x, 0.0)

    @cached_property
    def spawning_share(self) -> Array:
        """The share of each cell that counts as spawners: mature females, or all mature fish."""
        spec = self.model.spawning
        females = self.grid.female if self.grid.sexes == 2 else spec.female_share or 1.0
        return self.maturity * (1.0 if spec.count_males else females)

    @cached_property
    def ssb_per_fish(self) -> Array:
        return self._spawned(self.when_spawning.spawning_weight)

    def _spawned(self, each: Array) -> Array:
        life = self.when_spawning
        return life.collapse(life.spawning_share * each) * (life.settled * self._before_recruits)

    @cached_property
    def _before_recruits(self) -> Array:
        """0 for recruits that come after the spawners are counted. The first year's do not."""
        if not self.model.stock_synthesis.recruits_follow_spawning:
            return 1.0
        ages, years = self.ages("stock_synthesis"), self.grid.years
        if self.model.maturity.first_age > ages[0] and not self.model.spawning.timing:
            return 1.0
        return 1.0 - along(ages == ages[0], AGE) * cells(years > years[0])

    def recruits_spawn(self, year: slice) -> bool:
        """Whether a year's recruits may be among its spawners."""
        later = self.model.stock_synthesis.recruits_follow_spawning and bool(year.start)
        return not later and self.model.maturity.first_age <= self.grid.cohort_ages[0]

    def recruits_caught(self, year: slice) -> bool:
        """Whether they count in the catch of the season in which they were spawned."""
        return not (self.model.stock_synthesis.recruits_follow_spawning and year.start)

    @cached_property
    def in_catch(self) -> Array:
        """1 for the fish that count in this season's catch."""
        start, length = self.span
        within = start + ROUNDING < self.model.spawning.timing < start + length - ROUNDING
        return self._before_recruits if within else 1.0

    @cached_property
    def spawners_per_fish(self) -> Array:
        """What the stock-recruit curve counts: spawning biomass, or eggs."""
        spec = self.model.spawning
        if self.model.recruitment.on == "biomass" or spec.eggs_per_weight is None:
            return self.ssb_per_fish
        if not spec.eggs_intercept:
            return spec.eggs_per_weight * self.ssb_per_fish
        weight = self.when_spawning.spawning_weight
        return self._spawned(np.maximum(spec.eggs_intercept + spec.eggs_per_weight * weight, 0.0))

    # Mortality

    @cached_property
    def natural(self) -> Array:
        """Natural mortality without lamprey; at unfished biomass, if it depends on density."""
        spec, parameter = self.model.mortality, self.source.parameter
        if spec.rate is not None:
            rate = parameter("mortality.rate", spec.rate)
        elif spec.at_ages is not None:
            rate = self._through_ages(spec.at_ages, spec.knots)
        else:
            rate = None if self.grid.structure == "size" else self.source.table("natural_mortality")
        if rate is None or is_zero(rate):
            self.source.refuse(
                "mortality.rate",
                "natural mortality is missing. Give a positive rate, or a "
                "natural_mortality table in a model with ages.",
            )
        rate = rate * parameter("mortality.multiplier", spec.multiplier)
        if spec.by_age is not None:
            rate = rate * self.listed(spec.by_age, "age", "mortality.by_age")
        if spec.length_power is not None:
            power = parameter("mortality.length_power", spec.length_power, "real")
            rate = rate * (self.x("length", "mortality") / spec.reference_length) ** power
        if spec.deviations is not None:
            rate = rate * self.varied("mortality.deviations", spec.deviations)
        if spec.lorenzen_age is not None:
            curve, first = self.sizes.curve, self.at(0.0).midway
            age = cells(spec.lorenzen_age - self.model.recruitment.settles)
            sizes = self.midway._curve, curve.size(age, first.elapsed)
            own, usual = (lorenzen(size, curve.asymptote, curve.rate) for size in sizes)
            rate = rate * (own / usual)
        return self.collapse(rate) * np.maximum(self.settled, UNSETTLED)

    def _through_ages(self, specs: list[Parameter], knots: list[float] | None) -> Array:
        """One value an age, or lines between the knots, read as the season starts."""
        ages, place = self.ages("mortality.at_ages"), "mortality.at_ages"
        if knots is None and len(specs) != len(ages):
            self.source.refuse(place, f"{len(specs)} values for {len(ages)} ages. Give one each.")
        now = ages if knots is None else self.sizes.ages + self.opening.elapsed
        basis = line_basis(along(now, AGE), knots or ages.tolist())
        each = [self.source.parameter(f"{place}.{n}", own) for n, own in enumerate(specs, 1)]
        return sum(basis[..., at] * own for at, own in enumerate(each))

    def as_rate(self, fishing: Array) -> Array:
        """The instantaneous mortality from a sum of F x dead: with Pope's equation, a share."""
        return pope_mortality(fishing) if self.pope and not is_zero(fishing) else fishing

    def before_spawning(self, span: tuple[float, float]) -> float:
        """The multiple of a season's mortality that comes before spawning."""
        share = min(max(self.model.spawning.timing - span[0], 0.0) / span[1], 1.0)
        return share / span[1] if self.model.stock_synthesis.spawning_by_season_share else share

    def natural_at(self, depletion: Array, years: slice) -> Array:
        """M = M0 + (M at zero - M0) (1 - B / B0) (Holt), kept above 5% of M0."""
        return during(self.natural, years) * self.crowding(depletion, years)

    def crowding(self, depletion: Array, years: slice) -> Array:
        return density_factor(during(self.density_ratio, years), depletion)

    @cached_property
    def density_ratio(self) -> Array:
        """M at zero biomass over M at unfished biomass."""
        spec = self.model.mortality
        if spec.at_zero_biomass is None or spec.rate is None:
            return np.ones((1, 1, 1, 1))
        at_zero = self.source.parameter("mortality.at_zero_biomass", spec.at_zero_biomass)
        return at_zero / self.source.parameter("mortality.rate", spec.rate)

    @cached_property
    def lamprey(self) -> Array:
        if self.model.mortality.lamprey is not None:
            return self.listed(self.model.mortality.lamprey, None, "mortality.lamprey")
        at_age, at_size = (
            self.source.first_table([(name, None)], otherwise=0.0)
            for name in ("lamprey_mortality", "lamprey_mortality_at_size")
        )
        if self.grid.structure == "size" and at_age is not None and at_size is None:
            self.source.refuse(
                "mortality.lamprey",
                "a size model cannot use lamprey mortality by age. Give it "
                "by size class here, or in the table lamprey_mortality_at_size.",
            )
        order = (at_size, at_age) if self.grid.structure == "size" else (at_age, at_size)
        return self.collapse(first_given(*order, 0.0))

    @cached_property
    def spawning_timing(self) -> tuple[Array, Array]:
        """The shares of natural and of fishing mortality that come before spawning.

        A stated timing takes the place of the tables, but not of a table for fishing alone.
        """
        spec = self.model.spawning

        def table(name: str, otherwise: Array) -> Array | None:
            if self.grid.structure == "size":
                return None
            return self.source.first_table([(name, None)], otherwise, self._females_spawn)

        tabled = table("natural_before_spawning", spec.timing)
        overruled = tabled is not None and "timing" in spec.model_fields_set
        natural = cells(spec.timing if overruled or tabled is None else tabled)
        fishing = None if overruled else table("fishing_before_spawning", natural)
        return natural, cells(first_given(spec.fishing_timing, fishing, natural))

    def until_spawning(self, natural: Array, total_mortality: Array, years: slice) -> Array:
        """Survival to spawning."""
        of_natural, of_fishing = self.spawning_timing
        loss = during(of_fishing, years) * total_mortality
        if not is_zero(of_natural - of_fishing):
            loss = loss + during(of_natural - of_fishing, years) * natural
        return np.ones((1, 1, 1, 1)) if is_zero(loss) else np.exp(-loss)

    # Per recruit

    @cached_property
    def lag(self) -> int:
        """Years from spawning to recruitment."""
        given = self.model.recruitment.lag
        return int(self.grid.cohort_ages[0]) if given is None else given

    def spawners(
        self, numbers: Array, natural: Array, total_mortality: Array, years: slice
    ) -> Array:
        """What the curve counts. With no lag it is counted as the year starts (A.1.4)."""
        if self.lag or self.model.recruitment.at_spawning:
            numbers = numbers * self.until_spawning(natural, total_mortality, years)
        return total(numbers * during(self.spawners_per_fish, years), *CELLS)

    def steady_numbers(self, total_mortality: Array, entry: Array) -> Array:
        return equilibrium_numbers(
            np.exp(-total_mortality), self.growth_matrix, entry, self.grid.shape
        )

    @cached_property
    def one_recruit(self) -> Array:
        """The entry of one recruit: wild, unless all are stocked."""
        return self.entry if self.grid.stocked.size == 1 else self.entry * (1.0 - self.grid.stocked)


def density_factor(ratio: Array, depletion: Array) -> Array:
    """M over its value at unfished biomass, given that ratio at zero biomass."""
    return np.maximum(ratio + (1.0 - ratio) * depletion, 0.05)
