"""What a program gives besides its objective, by name."""

from collections.abc import Iterator, Mapping
from typing import Any

from estimators.objective.dynamics import Trajectory
from estimators.objective.recorder import Recorder
from estimators.objective.terms.growth import GROWTH
from estimators.objective.terms.tags import TAGS
from estimators.objective.world_dynamics import Renewal
from mse.biology.arrays import CELLS, Array, one_year, total
from mse.messages.population import population_arrays
from mse.messages.world_population import world_arrays
from mse.model.rates.state import State
from mse.model.world.layout import layout_of
from mse.model.world.state import Course, WorldState


def _add(recorder: Recorder, state: State, groups: Mapping[str, Mapping[Any, Array]]) -> None:
    fleets = state.schedules.fleets
    common = {
        "term": recorder.terms,
        "full_f": state.full_f,
        "landings": {name: state.landings(name).reshape(-1) for name in fleets},
        "selectivity": {name: fleet.dead for name, fleet in fleets.items()},
        "curve": state.schedules.curve.parameters,
    }
    for kind, arrays in {"series": groups["series"], **common, **groups}.items():
        recorder.outputs |= {(kind, name): value for name, value in arrays.items()}
    fitted = {GROWTH, TAGS, *(series.name for series in recorder.series)}
    fitted |= {rows.name for rows in recorder.samples}
    recorder.outputs["penalties"] = sum(v for k, v in recorder.terms.items() if k not in fitted)
    recorder.outputs.setdefault("solved", 0.0)
    recorder.outputs |= {
        "numbers": state.numbers,
        "natural": state.natural,
        "biomass": state.biomass.reshape(-1),
        "unfished_per_recruit": state.schedules.unfished_per_recruit,
    }


def _of_renewal(renewal: Trajectory | Renewal, residuals: Array) -> dict[str, Array]:
    wild, spawners = renewal.wild.reshape(-1), renewal.spawners.reshape(-1)
    return {
        "survivors": renewal.survivors,
        "wild": wild,
        "spawners": spawners,
        "residuals": residuals,
    }


def add_outputs(recorder: Recorder, trajectory: Trajectory, residuals: Array) -> None:
    state, schedules = trajectory.state, trajectory.state.schedules
    last, recruitment = (
        len(schedules.grid.years) - 1,
        total(trajectory.inflow / schedules.head_start, *CELLS).reshape(-1),
    )
    series = {**state.summary(), "recruitment": recruitment}
    population = population_arrays(
        schedules,
        schedules.curve,
        last,
        one_year(state.numbers, last),
        one_year(state.natural, last),
        trajectory.inflow,
        state.full_f,
        state.f_weights,
        fitted=True,
    )
    _add(recorder, state, {"series": series, "population": population})
    recorder.outputs |= _of_renewal(trajectory, residuals)


def _of_course(course: Course) -> Iterator[tuple[tuple[str, int], Array]]:
    for key in ("numbers", "mortality"):
        yield from (((key, season), own) for season, own in enumerate(getattr(course, key)))
    yield ("inflow", 0), course.inflow
    if course.depletion is not None:
        yield ("depletion", 0), course.depletion


def add_world_outputs(
    recorder: Recorder, state: WorldState, renewals: list[Renewal], residuals: list[Array]
) -> None:
    """The series and the numbers are those of all stocks together.

    The keys of "stock", "stock curve" and "area" are (its name, the name of the array).
    """
    world = state.world
    groups: dict[str, dict[Any, Array]] = {"stock": {}, "stock curve": {}, "area": {}}
    for at, stock in enumerate(world.stocks):
        arrays = state.of(at).summary() | _of_renewal(renewals[at], residuals[at])
        arrays["unfished_per_recruit"] = stock.schedules.unfished_per_recruit
        groups["stock"] |= {(stock.name, key): value for key, value in arrays.items()}
        curve = stock.schedules.curve.parameters
        groups["stock curve"] |= {(stock.name, key): value for key, value in curve.items()}
        recorder.outputs |= {("course", (at, *k)): v for k, v in _of_course(state.courses[at])}
    for area, name in enumerate(world.model.areas):
        groups["area"] |= {(name, k): value for k, value in state.of(area=area).summary().items()}
    curves, last = [own.schedules.curve for own in world.stocks], len(world.source.grid.years) - 1
    inflows = [course.inflow for course in state.courses]
    groups["population"] = world_arrays(state, last, curves, inflows, state.full_f, fitted=True)
    recorder.layout = layout_of(world)
    _add(recorder, state, {"series": state.summary(), **groups})
