"""All of a model's rates: its biology, its fleets, its stock-recruit curve and its stocking."""

import inspect
from functools import cached_property
from typing import Self

import numpy as np

from mse.biology import recruitment
from mse.biology.arrays import AGE, CELLS, Array, along, cells, during, is_zero, total
from mse.biology.growth import ageing_matrix
from mse.errors import InputError
from mse.model.rates.fishing import Fishing, in_force
from mse.model.rates.life_history import LifeHistory
from mse.model.rates.selection import Selectivities
from mse.model.rates.sources import Source
from mse.model.settings.parameters import UNSTATED, Parameter
from mse.model.settings.schema import Model


class Schedules(LifeHistory):
    def __init__(self, model: Model, source: Source, elapsed: float = 0.0) -> None:
        super().__init__(model, source, elapsed)
        if model.is_world and source.stock is None:
            raise InputError(
                f"{source.label}: this cannot be done for a model with seasons, areas, stocks or "
                "closures. Use a model without them."
            )
        self.selectivities = Selectivities(self)
        if not model.fishing_fleets:
            source.refuse("fleets", "no fleet is in use. Remove use = false from one.")

    def _twin(self, elapsed: float) -> Self:
        twin = super()._twin(elapsed)
        twin.selectivities = self.selectivities.of_life(twin)
        return twin

    def selected(self, gear: str) -> Array:
        """A gear's selectivity, which is zero inside the refuge."""
        return self.selectivities[gear] * self.exposed

    @cached_property
    def fleets(self) -> dict[str, Fishing]:
        years, fleets = self.grid.years, dict[str, Fishing]()
        for name, own in self.model.fishing_fleets.items():
            fleets[name] = Fishing(name, own, self.selectivities, in_force(own.regulations, years))
            # Stored fits, their digests and their draws have the selectivities first.
            fleets[name].factors  # noqa: B018
        return fleets

    def catchability(self, gear: str, of_index: bool = False) -> Array:
        """A survey's q, or a fleet's: that of its effort, or that of its index."""
        key = "index_catchability" if of_index and gear in self.model.fleets else "catchability"
        return self.source.shared(
            f"{self.model.path(gear)}.{key}", getattr(self.model.gears[gear], key)
        )

    # Recruitment

    @cached_property
    def biology_year(self) -> slice:
        """The year whose biology defines the unfished stock."""
        chosen, years = self.model.recruitment.biology_year, self.grid.years
        position = (
            {"first": 0, "last": len(years) - 1}[chosen]
            if isinstance(chosen, str)
            else chosen - years[0]
        )
        if not 0 <= position < len(years):
            self.source.refuse(
                "recruitment.biology_year", f"give a year from {years[0]} to {years[-1]}."
            )
        return slice(position, position + 1)

    @cached_property
    def _unfished(self) -> tuple[Array, Array]:
        """The numbers and the spawners for each recruit, without fishing."""
        natural = during(self.natural + self.lamprey, self.biology_year)
        numbers = self.steady_numbers(natural, self.one_recruit)
        return numbers, self.spawners(numbers, natural, natural, self.biology_year)

    def set_unfished(self, numbers: Array, spawners: Array) -> None:
        """Take those two from a year that has seasons."""
        self._unfished = numbers, spawners

    @property
    def unfished_per_recruit(self) -> Array:
        """Spawners, as the curve counts them, for each recruit without fishing."""
        return self._unfished[1]

    @cached_property
    def unfished_recruits(self) -> Array:
        stocked = during(self.stocked, self.biology_year)
        wild = self.curve.during(self.biology_year).equilibrium(self.unfished_per_recruit, stocked)
        return wild + stocked

    @cached_property
    def unfished_biomass(self) -> Array:
        """The B0 of density-dependent mortality."""
        return self.unfished_recruits * self.biomass(self._unfished[0], self.biology_year)

    def biomass(self, numbers: Array, years: slice) -> Array:
        return total(numbers * during(self.stock_weight, years), *CELLS)

    @cached_property
    def stock_weight(self) -> Array:
        return self.opening.collapse(self.opening.weight)

    @cached_property
    def curve(self) -> recruitment.Curve:
        curve, added = self._stated_curve(), self.model.stock_synthesis.added_spawners
        if not (added and curve.needs_spawners):
            return curve
        return recruitment.Curve(curve.form, {**curve.parameters, recruitment.ADDED: cells(added)})

    def _stated_curve(self) -> recruitment.Curve:
        spec = self.model.recruitment

        def get(name: str, given: Parameter | None) -> Array:
            return self.source.shared(f"recruitment.{name}", given or UNSTATED)

        if spec.curve in ("none", "mean"):
            mean = cells(0.0) if spec.curve == "none" else get("mean", spec.mean)
            return recruitment.Curve(spec.curve, {"mean": mean})
        if spec.curve not in recruitment.CURVES:
            return recruitment.Curve(
                spec.curve,
                {
                    name: get(f"parameters.{name}", spec.parameters.get(name))
                    for name in self._own_curve_parameters()
                },
            )
        if not spec.by_steepness:
            return recruitment.curve_from_alpha(
                spec.curve, get("alpha", spec.alpha), get("beta", spec.beta)
            )
        if spec.compensation is not None:
            resistance = 1.0 / get("compensation", spec.compensation)
        else:
            resistance = recruitment.resistance_from_steepness(
                spec.curve, get("steepness", spec.steepness)
            )
        if isinstance(resistance, np.ndarray) and not np.all((resistance >= 0) & (resistance < 1)):
            self.source.refuse(
                "recruitment",
                "steepness must be over 0.2 (and at most 1 for Beverton-Holt), "
                "and compensation over 1. Correct the value, or bound its draw.",
            )
        if spec.unfished_spawners is None:
            unfished = get("unfished", spec.unfished)
        else:
            unfished = get("unfished_spawners", spec.unfished_spawners) / self.unfished_per_recruit
        return recruitment.curve_from_unfished(
            spec.curve, unfished, self.unfished_per_recruit, resistance
        )

    def _own_curve_parameters(self) -> list[str]:
        spec = self.model.recruitment
        try:
            names = list(inspect.signature(recruitment.find_curve(spec.curve)).parameters)[1:]
        except InputError as error:
            self.source.refuse("recruitment.curve", str(error))
        if set(names) != set(spec.parameters):
            self.source.refuse("recruitment.parameters", f"give exactly these: {', '.join(names)}.")
        return names

    def bias(self, sd: Array) -> Array:
        """What is taken from the log of the curve so that the curve is mean recruitment."""
        spec = self.model.recruitment
        if not spec.bias_correction or spec.varies not in ("white-noise", "ar1", "sum-to-zero"):
            return cells(0.0)
        share = spec.bias_top * recruitment.bias_share(self.grid.years, spec.bias_ramp)
        return cells(0.5 * sd**2 * share)

    @cached_property
    def stocked(self) -> Array:
        """Stocked recruits: (conversion x last year's fingerlings + yearlings) x survival.

        Each site's fish count by the share that moves here (Truesdell and Bence 2016, eq. 1.11).
        """
        spec, result = self.model.stocking, 0.0
        if spec is None:
            return cells(0.0)
        for site, moved in spec.movement.items():
            share = self.yearly(moved, f"stocking.movement.{site}")
            yearlings, fingerlings = self.released(site)
            arrived = np.concatenate([np.zeros(1), (share * fingerlings)[:-1]])
            result = result + share * yearlings + spec.fingerling_conversion * arrived
        return cells(result) * self.source.shared("stocking.survival", spec.survival)

    def released(self, site: str) -> tuple[Array, Array]:
        """A site's yearlings and fingerlings by year: from the data, or else from the file."""
        spec, released = self.model.stocking, self.source.stocking(site)
        if released is not None:
            return released
        if spec is None or site not in {**spec.yearlings, **spec.fingerlings}:
            self.source.refuse(
                f"stocking.movement.{site}", "nothing is stocked there. Check the name."
            )
        return (
            self.yearly(spec.yearlings.get(site, 0.0), f"stocking.yearlings.{site}"),
            self.yearly(spec.fingerlings.get(site, 0.0), f"stocking.fingerlings.{site}"),
        )

    def yearly(self, values: float | list[float], place: str) -> np.ndarray:
        """One value, or a list from the first year on whose last value lasts, for every year."""
        listed = np.atleast_1d(values)
        if not len(listed):
            self.source.refuse(place, "the list is empty. Give a number.")
        return listed[np.minimum(np.arange(len(self.grid.years)), len(listed) - 1)]

    def inflow(self, wild: Array, years: slice) -> Array:
        """Recruits by group and size class."""
        stocked = during(self.stocked, years)
        if is_zero(stocked) or self.grid.stocked.size == 1:
            return self.entering(years) * (wild + stocked)
        return self.entering(years) * wild + self.entry * self.grid.stocked * stocked

    @cached_property
    def youngest(self) -> np.ndarray:
        """1 at the age that recruits enter."""
        return along(np.arange(self.grid.shape[AGE]) == 0, AGE).astype(float)

    # Ageing error

    @cached_property
    def ageing(self) -> Array | None:
        """(1, true age, age read, year or 1), or None if ages are read without error."""
        spec, ages = self.model.ageing_error, self.ages("ageing_error")
        given = self.source.ageing_error() if spec is None else spec.matrices
        if given:
            return self._ageing_by_period({year: given[year] for year in sorted(given)}, len(ages))
        if spec is None:
            return None
        get, age = self.source.shared, along(ages, AGE)
        cv = get("ageing_error.cv", spec.cv) + get("ageing_error.cv_slope", spec.cv_slope) * age
        if is_zero(cv):
            return None
        mean = get("ageing_error.slope", spec.slope) * age + 1e-6
        return ageing_matrix(ages, mean + get("ageing_error.intercept", spec.intercept, "real"), cv)

    def _ageing_by_period(self, given: dict[int, Array], count: int) -> np.ndarray:
        for year, matrix in given.items():
            square = len(matrix) == count and all(len(row) == count for row in matrix)
            if not square or not np.allclose(np.sum(matrix, axis=1), 1.0, atol=0.02):
                self.source.refuse(
                    f"ageing_error.matrices.{year}",
                    f"give {count} rows of {count} shares, each row summing to 1.",
                )
        period = np.maximum(np.searchsorted(list(given), self.grid.years, side="right") - 1, 0)
        matrices = np.array(list(given.values()), dtype=float)
        return matrices[period[:1] if len(given) == 1 else period].transpose(1, 2, 0)[None]
