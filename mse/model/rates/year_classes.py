"""Recruitment deviations in runs of years, which may begin before the first year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.biology.arrays import AGE, Array, along, cells
from mse.biology.recruitment import bias_share
from mse.model.rates.sources import Source
from mse.model.settings.parameters import in_years


@dataclass(frozen=True, eq=False)
class YearClasses:
    source: Source

    @cached_property
    def years(self) -> np.ndarray:
        """From that in which the first year's oldest fish were recruits."""
        grid = self.source.grid
        return np.arange(grid.years[0] - grid.shape[AGE] + 1, grid.years[-1] + 1)

    @cached_property
    def runs(self) -> dict[str, np.ndarray]:
        """The positions among `years` of each run that has any, the earliest first."""
        runs = self.source.model.recruitment.runs
        found = {n: np.flatnonzero(in_years(run.years, self.years)) for n, run in runs.items()}
        return dict(sorted(((n, at) for n, at in found.items() if len(at)), key=lambda p: p[1][0]))

    def deviations(self, name: str) -> Array:
        source, years = self.source, self.years[self.runs[name]]
        run = source.model.recruitment.runs[name]
        return source.run(source.own(f"recruitment.runs.{name}"), run, years)

    @cached_property
    def bias_shares(self) -> np.ndarray:
        """The share of the bias correction: none in a year whose deviation is absent or fixed."""
        spec, drawn = self.source.model.recruitment, np.zeros(len(self.years))
        for name, positions in self.runs.items():
            drawn[positions] = spec.runs[name].estimate and spec.bias_correction
        return drawn * spec.bias_top * bias_share(self.years, spec.bias_ramp)

    def strengths(self, earlier: bool = False, bias: float = 0.5) -> Array:
        """exp(deviation - share sd^2 / 2): in the model's years, or by age in those `earlier`."""
        source, count = self.source, self.source.grid.shape[AGE] - 1
        wanted = slice(0, count) if earlier else slice(count, len(self.years))
        places, parts = np.zeros(len(self.years), dtype=int), [np.zeros(1)]
        for name, positions in self.runs.items():
            if np.any((positions < count) == earlier):
                places[positions] = sum(map(len, parts)) + np.arange(len(positions))
                parts.append(self.deviations(name))
        if len(parts) == 1:
            return cells(1.0)
        sd = source.sd(source.own("recruitment.sd"), source.model.recruitment.sd)[:1]
        logs = np.concatenate(parts)[places[wanted]] - bias * sd * sd * self.bias_shares[wanted]
        if not earlier:
            return cells(np.exp(logs))
        return along(np.concatenate([np.ones(1), np.exp(logs)[::-1]]), AGE)
