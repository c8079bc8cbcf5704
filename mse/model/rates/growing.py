"""The classes of a model, and the sizes of their fish at each time of the year.

In an age model an array may still have a size axis. `collapse` averages that out with the key.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np

from mse.biology import growth
from mse.biology.arrays import AGE, SIZE, Array, along, cells, is_zero, total
from mse.biology.selectivity import logistic
from mse.model.rates.by_class import factors
from mse.model.rates.sizes import Sizes
from mse.model.rates.sources import Source
from mse.model.rates.stepped import Factors, Stepped, together
from mse.model.settings.parameters import Parameter
from mse.model.settings.schema import Model
from mse.model.settings.state_space import Deviations

#: A time this near to the start of a season, or of a part of one, belongs to it.
ROUNDING = 1e-9


class Growing:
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
