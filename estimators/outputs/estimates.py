"""Everything that a fit says of the stock, on labelled axes. docs/estimates.md defines each array.

Wild and stocked fish, platoons and the refuge are taken together: numbers are summed, and rates are
means over the fish outside any refuge.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from estimators.objective.fitted_world import fitted_world_state
from estimators.objective.problem import Problem
from estimators.outputs.rates import fitted_rates
from estimators.outputs.series import series_by
from estimators.search.holding import BEARING
from estimators.search.solution import Solution
from mse.biology.arrays import AGE, CELLS, GROUP, SIZE, Array, along, cells
from mse.model.rates.schedules import Schedules
from mse.model.rates.sources import SEXES
from mse.model.rates.state import TINY, State
from mse.model.settings.gears import Survey
from mse.model.world.state import WorldState

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

#: The largest move of a parameter, on its working scale, in a central difference.
STEP = 1e-5
_CLASSES = ("sex", "age", "size")


class Variable(NamedTuple):
    """`unit` is a key of the model's units, or the unit itself."""

    dims: tuple[str, ...]
    unit: str
    text: str


_BY_CLASS, _BY_FLEET = ("year", *_CLASSES), ("year", "fleet", *_CLASSES)
VARIABLES = {
    "numbers": Variable(_BY_CLASS, "numbers", "numbers at the start of the year"),
    "exposed_numbers": Variable(_BY_CLASS, "numbers", "numbers outside the refuge"),
    "fishing_mortality": Variable(_BY_FLEET, "per year", "fishing mortality"),
    "natural_mortality": Variable(_BY_CLASS, "per year", "natural mortality"),
    "lamprey_mortality": Variable(_BY_CLASS, "per year", "mortality from lamprey"),
    "annual_mortality": Variable(_BY_CLASS, "share", "share that dies in the year"),
    "max_mortality": Variable(("year",), "share", "annual mortality of the worst-hit age"),
    "selectivity": Variable(_BY_FLEET, "", "selectivity"),
    "retention": Variable(_BY_FLEET, "share", "share of the catch that is landed"),
    "catchability": Variable(("year", "fleet"), "", "catchability of an index or of effort"),
    "index_catchability": Variable(("year", "fleet"), "", "catchability of a fleet's own index"),
    "biomass": Variable(("year",), "biomass", "biomass at the start of the year"),
    "ssb": Variable(("year",), "biomass", "spawning biomass"),
    "recruitment": Variable(("year",), "numbers", "recruits"),
    "f": Variable(("year",), "per year", "reported fishing mortality"),
    "landings": Variable(("year", "fleet"), "biomass", "landings, reported or not"),
}
_OF_PARTS = ("ssb", "recruitment", "f")
_PARTS = ("stock", "area")
VARIABLES |= {
    f"{part}_{name}": VARIABLES[name]._replace(dims=("year", part))
    for part in _PARTS
    for name in _OF_PARTS
}
VARIABLES["movement"] = Variable(
    ("year", "stock", "season", "area", "destination", *_CLASSES),
    "share",
    "share of an area's fish that are in the destination once the season has begun",
)
_LABELS = ("year", "stock", "season", "area", "destination", "fleet", *_CLASSES)


def _dims(problem: Problem, name: str) -> tuple[str, ...]:
    """In a world, what is given by class is given for each stock in each area."""
    dims = VARIABLES[name].dims
    return (
        ("year", *_PARTS, *dims[1:])
        if problem.model.is_world and dims in (_BY_CLASS, _BY_FLEET)
        else dims
    )


def gears_of(problem: Problem) -> list[str]:
    """The fleets, and then the surveys that have any fitted series."""
    fitted = (own.gear for own in problem.objective.fitted)
    return list(dict.fromkeys([*problem.objective.model.fishing_fleets, *fitted]))


def selected_by(rates: Schedules, gear: str) -> Array:
    """A gear's selectivity, which for a survey is 0 under its `min_size` and outside its ages."""
    if gear in rates.fleets:
        return cells(rates.fleets[gear].selectivity)
    spec = rates.model.gears[gear]
    if getattr(spec, "follows", None) and not (
        spec.samples or "selectivity" in spec.model_fields_set
    ):
        return cells(1.0)
    selected = cells(rates.selectivities[gear])
    if spec.at_age is not None and spec.at_age.ages is not None:
        (first, last), ages = spec.at_age.ages, rates.grid.cohort_ages
        older = spec.at_age.plus_group is not None
        selected = selected * along((ages >= first) & ((ages <= last) | older), AGE)
    if isinstance(spec, Survey) and spec.min_size is not None:
        return selected * along(rates.edges(gear) >= spec.min_size, SIZE)
    return selected


def catchabilities(problem: Problem, x: np.ndarray, key: str) -> dict[str, np.ndarray]:
    """By year, for each gear that has the parameter `key`. A fleet has none while it is closed."""
    values, found = problem.group(x, "parameter"), {}
    fishing, count = problem.group(x, "full_f"), len(problem.observations.years)
    for gear in gears_of(problem):
        if (q := values.get(f"{problem.model.path(gear)}.{key}")) is not None:
            if (spec := getattr(problem.model.gears[gear], key)).covariates or spec.changes:
                q = fitted_rates(problem, x).source.shared(
                    f"{problem.model.path(gear)}.{key}", spec
                )
            working = fishing[gear].any(axis=CELLS) if gear in fishing else True
            found[gear] = np.where(working, np.broadcast_to(np.ravel(q), count), np.nan)
    return found


def _state(problem: Problem, x: np.ndarray) -> State:
    rates, full_f = fitted_rates(problem, x), problem.group(x, "full_f")
    numbers, natural = (cells(problem.output(x, key)) for key in ("numbers", "natural"))
    fishing = sum(f * rates.fleets[name].dead for name, f in full_f.items())
    mortality = natural + rates.lamprey + rates.as_rate(fishing)
    return State(rates, slice(None), numbers, natural, mortality, np.exp(-mortality), full_f)


def _by_fleet(gears: list[str], values: dict[str, np.ndarray], otherwise: float) -> np.ndarray:
    absent = np.full_like(next(iter(values.values())), otherwise)
    return np.stack([values.get(gear, absent) for gear in gears], axis=1)


class _Classes:
    """Sums and means over the groups of each sex of a state, as (year, sex, age, size)."""

    def __init__(self, state: State) -> None:
        self.rates, grid = state.schedules, state.schedules.grid
        self.members = [grid.of_sex(sex) for sex in (SEXES if grid.sexes == 2 else (None,))]
        self.weights = (state.numbers + TINY) * grid.exposed
        self.fish = self.summed(self.weights)

    def summed(self, values: Array) -> np.ndarray:
        each = [(values * own).sum(axis=GROUP) for own in self.members]
        return np.moveaxis(np.array(each), -1, 0)

    def mean(self, values: Array) -> np.ndarray:
        return self.summed(self.weights * self.rates.collapse(values)) / self.fish


def _by_class(state: State, gears: list[str], lamprey: bool) -> dict[str, np.ndarray]:
    rates, fleets, classes = state.schedules, state.schedules.fleets, _Classes(state)
    mean, selected = classes.mean, {gear: classes.mean(selected_by(rates, gear)) for gear in gears}
    fishing = {
        name: mean(f * sum(own.schedules.fleets[name].dead * k for own, k in state.parts(name)))
        for name, f in state.full_f.items()
    }
    found = {
        "numbers": classes.summed(state.numbers),
        "fishing_mortality": _by_fleet(gears, fishing, 0.0),
        "natural_mortality": mean(state.natural),
        "annual_mortality": 1.0 - mean(state.survival),
        "selectivity": _by_fleet(gears, selected, np.nan),
    }
    if rates.model.refuge:
        found["exposed_numbers"] = classes.summed(state.numbers * rates.grid.exposed)
    if lamprey:
        found["lamprey_mortality"] = mean(rates.lamprey)
    if any(fleet.fleet.releases for fleet in fleets.values()):
        kept = {n: mean(fleet.landed) / (selected[n] + TINY) for n, fleet in fleets.items()}
        found["retention"] = _by_fleet(gears, kept, np.nan)
    return found


def _worst(state: State) -> np.ndarray:
    worst = 1.0 - state.at_age(state.survival).min(axis=(GROUP, AGE, SIZE))
    return np.broadcast_to(worst, state.schedules.grid.years.shape)


def _movement(state: WorldState, stock: int) -> np.ndarray:
    """(year, season, area, destination, sex, age, size)."""
    count, classes = len(state.areas), _Classes(state.of(stock))
    still = np.eye(count).reshape(count, count, 1, 1, 1, 1)
    shares = [
        [[classes.mean(own) for own in moves[min(area, len(moves) - 1)]] for area in state.areas]
        for moves in (still if m is None else m for m in state.world.stocks[stock].circuit.moves)
    ]
    return np.moveaxis(np.array(shares), 3, 0)


def _of_world(problem: Problem, x: np.ndarray, gears: list[str]) -> dict[str, np.ndarray]:
    state, model = fitted_world_state(problem, x), problem.model
    stocks, lamprey = state.stocks, any(np.any(own.schedules.lamprey) for own in state.world.stocks)
    views = {(k, a): state.of(k, a) for k in stocks for a in state.areas}
    each = {place: _by_class(view, gears, lamprey) for place, view in views.items()}
    found = {"max_mortality": np.max([_worst(state.of(at)) for at in stocks], axis=0)}
    for name in dict.fromkeys(name for own in each.values() for name in own):
        whole = np.ones_like(each[0, 0]["selectivity"])  # A stock with no retention is all kept.
        rows = [[each[k, a].get(name, whole) for a in state.areas] for k in stocks]
        found[name] = np.moveaxis(np.array(rows), 2, 0)
    for part in _PARTS:
        series = list(series_by(problem, x, part).values())
        for name in _OF_PARTS if series else ():
            found[f"{part}_{name}"] = np.column_stack([own[name] for own in series])
    if any(model.of_stock(name).movement for name in model.stock_names):
        found["movement"] = np.stack([_movement(state, at) for at in stocks], axis=1)
    return found


def arrays_at(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """Each variable with all of its axes, of which those that the model lacks have length 1."""
    gears = gears_of(problem)
    if problem.model.is_world:
        found = _of_world(problem, x, gears)
    else:
        state = _state(problem, x)
        found = _by_class(state, gears, bool(np.any(state.schedules.lamprey)))
        found["max_mortality"] = _worst(state)
    found |= {
        "biomass": problem.output(x, "biomass"),
        "landings": _by_fleet(gears, problem.group(x, "landings"), 0.0),
        **problem.group(x, "series"),
    }
    for key in ("catchability", "index_catchability"):
        if own := catchabilities(problem, x, key):
            found[key] = _by_fleet(gears, own, np.nan)
    found.setdefault("catchability", np.full((len(found["ssb"]), len(gears)), np.nan))
    return {name: found[name] for name in VARIABLES if name in found}


def _slopes(problem: Problem, x: np.ndarray, direction: np.ndarray) -> dict[str, np.ndarray]:
    step = STEP / abs(direction).max()
    above, below = (arrays_at(problem, x + sign * step * direction) for sign in (1, -1))
    return {name: (above[name] - below[name]) / (2.0 * step) for name in above}


def _directions(solution: Solution) -> Iterator[np.ndarray]:
    """Independent moves of the parameters, each of one standard error."""
    free = solution.free
    for column in np.linalg.cholesky(solution.inverse[np.ix_(free, free)]).T:
        direction = np.zeros(len(free))
        direction[free] = column
        yield direction


def errors_at(problem: Problem, solution: Solution) -> dict[str, np.ndarray]:
    """By the delta method. NaN if not converged, or where a value rests on a held parameter."""
    values = arrays_at(problem, solution.x)
    variance = {name: own * (0.0 if solution.converged else np.nan) for name, own in values.items()}
    for direction in _directions(solution) if solution.converged else ():
        for name, slope in _slopes(problem, solution.x, direction).items():
            variance[name] += slope**2
    # A q that is solved for is a mean of its index's errors, which no parameter carries.
    for gear, weight in problem.group(solution.x, "solved_weight").items():
        at = gears_of(problem).index(gear)
        variance["catchability"][:, at] += values["catchability"][:, at] ** 2 / weight
    for direction in solution.curvature.flat if solution.curvature else ():
        for name, slope in _slopes(problem, solution.x, direction).items():
            variance[name][abs(slope) > BEARING * abs(values[name])] = np.nan
    rounding = {name: 1e-7 * abs(own) for name, own in values.items()}
    return {n: np.where(v < rounding[n] ** 2, 0.0, np.sqrt(v)) for n, v in variance.items()}


def _axes(problem: Problem) -> dict[str, Any]:
    """The labels of each dimension; None for one that the model lacks."""
    grid, gears = problem.objective.grid, gears_of(problem)
    axes = {"year": grid.years, "fleet": gears, "sex": list(SEXES) if grid.sexes == 2 else None}
    axes |= {"age": None if grid.structure == "size" else grid.ages}
    model = problem.model
    axes |= {"stock": [*model.stocks] or None, "area": model.areas or None}
    if any(model.of_stock(name).movement for name in model.stock_names):
        axes |= {
            "season": model.season_names if model.seasons else None,
            "destination": model.areas,
        }
    return axes | {"size": None if grid.structure == "age" else grid.edges}


def labelled(problem: Problem, arrays: dict[str, np.ndarray]) -> "xr.Dataset":
    import xarray as xr

    axes, units, gears = _axes(problem), dict(problem.model.units), gears_of(problem)
    variables = {}
    for name, values in arrays.items():
        dims, (_, unit, text) = _dims(problem, name), VARIABLES[name]
        lacking = tuple(at for at, dim in enumerate(dims) if axes.get(dim) is None)
        kept = [dim for dim in dims if axes.get(dim) is not None]
        about = {"long_name": text, "units": units.get(unit, unit)}
        variables[name] = kept, np.array(values.squeeze(lacking)), about
    data = xr.Dataset(
        variables, {dim: np.array(own) for dim, own in axes.items() if own is not None}
    )
    return data.assign_coords(
        is_survey=("fleet", [gear in problem.model.surveys for gear in gears])
    )


def tidy(problem: Problem, arrays: dict[str, np.ndarray]) -> "pd.DataFrame":
    """A row for each value, with its `quantity`. A label that does not apply is empty."""
    import pandas as pd

    axes, frames = _axes(problem), []
    labels = [dim for dim in _LABELS if axes.get(dim) is not None]
    for name, values in arrays.items():
        present = ~np.isnan(values)
        places = zip(_dims(problem, name), np.nonzero(present), strict=True)
        columns = {dim: np.array(axes[dim])[at] for dim, at in places if dim in labels}
        frames.append(pd.DataFrame({"quantity": name, **columns, "value": values[present]}))
    table = pd.concat(frames)[["quantity", *labels, "value"]]
    return table.astype({"age": "Int64"} if "age" in labels else {})
