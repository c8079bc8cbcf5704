"""Small populations made by hand, and a plain statement of the equations on dense matrices."""

from dataclasses import replace

import numpy as np

from mse.messages.population import Population
from mse.messages.values import Assessment
from mse.model.rates.grid import make_grid
from mse.model.settings.schema import Model

YEARS = range(2001, 2013)
LAST = YEARS[-1]
STRUCTURES = ["age", "size", "age-size"]
FLEETS = ("trap", "gill")


def laid(values, axis):
    return np.asarray(values, dtype=float).reshape([-1 if i == axis else 1 for i in range(4)])


def one(value):
    return np.full((1, 1, 1, 1), float(value))


def grid_of(structure, ages, sizes, **settings):
    model = Model.model_validate({"structure": structure, "fleets": {"trap": {}}, **settings})
    edges = None if structure == "age" else np.arange(1.0, sizes + 1)
    return make_grid(model, YEARS, np.arange(1, ages + 1), edges, "test")


def random_stock(structure, seed=0, ages=6, sizes=5, **settings):
    """Two fleets with drifting selectivity and discards, lamprey, and a Beverton-Holt curve."""
    random, grid = np.random.default_rng(seed), grid_of(structure, ages, sizes, **settings)
    groups, ages, sizes = grid.shape
    axis = 1 if structure == "age" else 2
    x = laid(np.linspace(0.1, 1.0, grid.shape[axis]), axis)
    growth = np.triu(np.tril(random.uniform(0.1, 1.0, (groups, sizes, sizes)), sizes // 2))
    entry = grid.share * laid(0.2 ** np.arange(sizes) / np.sum(0.2 ** np.arange(sizes)), 2)
    arrays = {
        "numbers": random.uniform(200, 1000, (groups, ages, sizes, 1)),
        "natural": random.uniform(0.15, 0.25) * (1.2 - 0.2 * grid.female),
        "lamprey": 0.08 * x,
        "inflow": entry * laid(random.uniform(500, 1500, len(YEARS)), 3),
        "entry": entry * (1 - grid.stocked),
        "growth": growth / growth.sum(axis=2, keepdims=True),
        "weight": 3 * x**2,
        "ssb_per_fish": 3 * x**3 * grid.female,
        "spawners_per_fish": 300 * x**3 * grid.female,
        "natural_timing": one(0.7),
        "fishing_timing": one(0.4),
        ("curve", "inverse_alpha"): one(40.0),
        ("curve", "inverse_maximum"): one(1e-3),
    }
    for name, middle, kept in zip(FLEETS, (0.5, 0.8), (1.0, 0.8), strict=True):
        peak = middle + laid(random.normal(0, 0.03, len(YEARS)), 3)
        dead = np.exp(-(((x - peak) / 0.3) ** 2)) * grid.exposed
        arrays["dead", name], arrays["landed", name] = dead, kept * dead
        arrays["landed_weight", name] = kept * dead[..., -1:] * (middle + 3 * x**2)
        arrays["intensity", name] = laid(random.uniform(0.05, 0.3, len(YEARS)), 3)
    return Population(grid, LAST, FLEETS, "beverton-holt", 1, arrays)


def simple_stock(natural=0.2, curve="mean", **parameters):
    """All ages weigh 1, are mature and fully selected, so that the sums have closed forms."""
    grid = grid_of("age", 5, None)
    arrays = {name: one(1) for name in ("weight", "ssb_per_fish", "spawners_per_fish", "entry")}
    arrays |= {name: one(0) for name in ("lamprey", "natural_timing", "fishing_timing")}
    arrays |= {(name, "trap"): one(1) for name in ("dead", "landed", "landed_weight")}
    arrays |= {"numbers": one(100), "inflow": one(100), "natural": one(natural)}
    arrays |= {("intensity", "trap"): one(0.1), "growth": np.ones((1, 1, 1))}
    arrays |= {("curve", k): one(v) for k, v in (parameters or {"mean": 100}).items()}
    return Population(grid, LAST, ("trap",), curve, 1, arrays)


def changed(population, changes):
    return replace(population, arrays={**population.arrays, **changes})


def multiplied(population, abundance):
    return changed(population, {n: population.arrays[n] * abundance for n in ("numbers", "inflow")})


def quota(rule, population, year=LAST + 2):
    return rule.advise(Assessment(population=population), year)


class Plain:
    """A population as flat vectors over (group, age, size). A size model is given its ages."""

    def __init__(self, population):
        self.population, self.shape = population, population.grid.cohort_shape
        self.natural = self["natural"] + self["lamprey"]
        groups, ages, _ = self.shape
        older = np.eye(ages, k=-1)
        older[-1, -1] = 1
        growth = population.arrays["growth"]
        self.transition = sum(
            np.kron(np.diag(np.eye(groups)[g]), np.kron(older, growth[g % len(growth)].T))
            for g in range(groups)
        )
        self.youngest = self.flat(laid(np.arange(ages) == 0, 1))

    def flat(self, values):
        return np.broadcast_to(values[..., -1], self.shape).ravel()

    def __getitem__(self, name):
        return self.flat(self.population.arrays[name])

    def mean_f(self, part, fleet, years=(-3, -2, -1)):
        arrays = self.population.arrays
        f = arrays[part, fleet] * arrays["intensity", fleet]
        return self.flat(f[..., list(years)].mean(axis=-1, keepdims=True))

    def fishing(self, multipliers):
        return sum(m * self.mean_f("dead", name) for name, m in multipliers.items())

    def step(self, numbers, fishing, recruits):
        return self.transition @ (numbers * np.exp(-self.natural - fishing)) + recruits

    def projected(self, years):
        numbers = self["numbers"] * (self.youngest if self.population.grid.shape[1] == 1 else 1)
        inflow = self.population.arrays["inflow"][..., -10:].mean(axis=-1, keepdims=True)
        fishing = sum(self.mean_f("dead", name, [-1]) for name in self.population.fleets)
        for _ in range(years):
            numbers = self.step(numbers, fishing, self.flat(inflow) * self.youngest)
        return numbers

    def cohort(self, fishing):
        moved = self.transition * np.exp(-self.natural - fishing)
        return np.linalg.solve(np.eye(len(moved)) - moved, self["entry"] * self.youngest)

    def spawning(self, numbers, fishing, each="ssb_per_fish"):
        loss = self["natural_timing"] * self.natural + self["fishing_timing"] * fishing
        return np.sum(numbers * np.exp(-loss) * self[each])

    def ssbr(self, fishing):
        return self.spawning(self.cohort(fishing), fishing)

    def landings(self, numbers, multipliers):
        z = self.natural + self.fishing(multipliers)
        result = {}
        for name, multiplier in multipliers.items():
            weight = self["landed_weight", name] / np.maximum(self["landed", name], 1e-300)
            caught = multiplier * self.mean_f("landed", name) / z * (1 - np.exp(-z)) * numbers
            result[name] = caught @ weight
        return result

    def highest_at_age(self, values, fishing):
        """The highest mean of any age and sex in a cohort, outside the refuge."""
        grid, means = self.population.grid, []
        for sex in [grid.female, 1 - grid.female][: grid.sexes]:
            fish = (self.cohort(fishing) * self.flat(sex * grid.exposed)).reshape(self.shape)
            means.append((fish * values.reshape(self.shape)).sum((0, 2)) / fish.sum((0, 2)))
        return np.max(means)
