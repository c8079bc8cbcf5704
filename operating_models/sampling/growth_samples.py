"""Growth data: yearly increments, as read from otoliths, or the sizes of tagged animals."""

import numpy as np

from mse.biology import growth
from mse.biology.arrays import AGE, SIZE, along, dense, during
from mse.data.observations import Increments
from mse.messages.streams import Streams
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import State
from mse.model.settings.parameters import in_years

#: Gamma or lognormal increments whose mean^2 / variance is under this are mostly too small to
#: measure. Animals of such sizes have all but stopped growing, and are not sampled for increments.
SMALLEST_SHAPE = 0.5


class GrowthSampler:
    """Animals are taken at random from the stock, and measured at the midpoints of their classes.

    There is one sample in each of `sample_years`, or else one from the whole history.
    """

    def __init__(self, schedules: Schedules) -> None:
        self.schedules, self.spec = schedules, schedules.model.growth
        grid, spec, refuse = schedules.grid, self.spec, schedules.source.refuse
        edges = schedules.edges("growth.sample_size")
        self.sizes, self.sampled = growth.midpoints(edges), in_years(spec.sample_years, grid.years)
        shape = (grid.shape[0], len(edges))
        moments = schedules.increment.moments(along(self.sizes, SIZE))
        self.mean, self.variance = (dense(values[:, 0, :, 0], shape) for values in moments)
        if spec.data != "tags" and (spec.moult is not None or spec.years_at_liberty != [1]):
            refuse("growth.data", "moults and years at liberty need data = 'tags'. Set that.")
        self.readable = self.mean**2 >= SMALLEST_SHAPE * self.variance
        self.readable |= spec.distribution == "normal"
        if spec.data != "tags" and not self.readable.any():
            refuse(
                "growth", "increments vary too much for their mean to be read. Use data = 'tags'."
            )
        if spec.data == "tags":
            by_age = grid.structure == "age"
            if by_age and spec.moult is not None:
                refuse("growth.moult", "an age-structured stock has no moults. Remove it.")
            matrix = (
                growth.growth_matrix(schedules.increment, edges)
                if by_age
                else schedules.growth_matrix
            )
            powers = [np.linalg.matrix_power(matrix, years) for years in spec.years_at_liberty]
            self.later = np.maximum(np.stack(powers, axis=1), 0.0)

    def is_due(self, years: slice) -> bool:
        pooled = self.spec.sample_years is None
        return years.start == 0 if pooled else bool(self.sampled[years].any())

    def samples(self, state: State, streams: Streams) -> list[tuple[int, Increments]]:
        """Those of years that are due, each with the position of the year that it is known from."""
        start, years = state.years.start, self.schedules.grid.years
        numbers = state.numbers
        if self.schedules.grid.structure == "age":
            numbers = numbers * during(self.schedules.key, state.years)
        by_size = numbers.sum(axis=AGE)
        if self.spec.sample_years is None:
            return [(0, self._sample(by_size.sum(axis=-1), streams.generator("sample growth")))]
        return [
            (at, self._sample(by_size[..., at - start], streams.generator("sample growth", year)))
            for at, year in enumerate(years[state.years].tolist(), start)
            if self.sampled[at]
        ]

    def _sample(self, numbers: np.ndarray, random: np.random.Generator) -> Increments:
        numbers = np.maximum(numbers, 0.0) + 1e-300
        if self.spec.data == "tags":
            return self._tags(numbers, random)
        numbers = numbers * self.readable
        counts = random.multinomial(self.spec.sample_size, numbers.ravel() / numbers.sum())
        group, size = np.divmod(np.repeat(np.arange(numbers.size), counts), numbers.shape[1])
        mean, variance = self.mean[group, size], self.variance[group, size]
        increment = drawn_increments(self.spec.distribution, mean, variance, random)
        start, ones = self.sizes[size], np.ones(len(size))
        return Increments(start, start + increment, ones.astype(int), ones, self._sex(group))

    def _tags(self, numbers: np.ndarray, random: np.random.Generator) -> Increments:
        chance = numbers[:, None, :, None] * self.later
        counts = random.multinomial(self.spec.sample_size, chance.ravel() / chance.sum())
        found = np.flatnonzero(counts)
        group, spell, size, later = np.unravel_index(found, chance.shape)
        years = np.array(self.spec.years_at_liberty)[spell]
        count = counts[found].astype(float)
        return Increments(self.sizes[size], self.sizes[later], years, count, self._sex(group))

    def _sex(self, group: np.ndarray) -> np.ndarray | None:
        grid = self.schedules.grid
        return None if grid.sexes == 1 else np.where(grid.female.ravel()[group], "female", "male")


def drawn_increments(
    distribution: str, mean: np.ndarray, variance: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    if distribution == "gamma":
        return random.gamma(mean**2 / variance, variance / mean)
    if distribution == "normal":
        return random.normal(mean, np.sqrt(variance))
    log_mean, log_variance = growth.lognormal_moments(mean, variance)
    return np.asarray(random.lognormal(log_mean, np.sqrt(log_variance)))


def pooled(samples: list[Increments]) -> Increments | None:
    if len(samples) < 2:
        return samples[0] if samples else None
    columns = zip(*(vars(sample).values() for sample in samples), strict=True)
    return Increments(*(None if parts[0] is None else np.concatenate(parts) for parts in columns))  # type: ignore[arg-type]
