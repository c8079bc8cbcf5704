"""A model's biology as arrays on the four cell axes, each built when it is first needed."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from mse.biology import growth
from mse.biology.arrays import AGE, CELLS, Array, along, cells, during, is_zero, total
from mse.biology.catch import pope_mortality
from mse.biology.cohorts import equilibrium_numbers
from mse.biology.selectivity import line_basis, logistic
from mse.biology.size_at_age import lorenzen
from mse.model.rates.growing import ROUNDING, Growing
from mse.model.rates.sources import Choice
from mse.model.rates.stepped import Factors
from mse.model.settings.parameters import Parameter

#: What is left of the M of fish that have yet to settle, as no total mortality may be 0.
UNSETTLED = 1e-7


def first_given(*choices: Array | None) -> Array | None:
    return next((choice for choice in choices if choice is not None), None)


class LifeHistory(Growing):
    """The entry, weight, maturity and mortality of those fish."""

    # Entry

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
