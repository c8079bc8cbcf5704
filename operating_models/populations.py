"""What a rule with perfect information knows of a truth."""

from collections.abc import Sequence

from mse.biology.arrays import cells
from mse.messages.basis import Basis, of_world
from mse.messages.population import Population, population_arrays
from mse.messages.world_population import world_arrays, world_population
from mse.model.world.layout import layout_of
from operating_models.dynamics import Trajectory
from operating_models.world_dynamics import WorldTrajectory


def true_basis(trajectory: Trajectory) -> Basis:
    if isinstance(trajectory, WorldTrajectory):
        return of_world([own.basis for own in trajectory.stocks])
    return trajectory.drivers.basis


def true_populations(trajectory: Trajectory, positions: Sequence[int]) -> list[Population]:
    """They are views of one set of arrays, unless the stock is a world or has regulations."""
    fleets = trajectory.rates.schedules.model.fishing_fleets.values()
    if isinstance(trajectory, WorldTrajectory) or any(fleet.regulations for fleet in fleets):
        return [true_population(trajectory, position) for position in positions]
    whole = true_population(trajectory, max(positions, default=0), every_year=True).packed()
    return [whole.as_of(year) for year in whole.grid.years[list(positions)].tolist()]


def true_population(trajectory: Trajectory, position: int, every_year: bool = False) -> Population:
    """As the year at `position` starts."""
    rates, past = trajectory.rates, slice(0, position + 1)
    now = past if every_year else slice(position, position + 1)
    schedules, year = rates.schedules, int(rates.grid.years[position])
    full_f = {name: f.copy() for name, f in trajectory.fleet_intensity(past).items()}
    fleets = schedules.model.fishing_fleets
    calendar = {name: fleet.years for name, fleet in fleets.items() if fleet.years is not None}
    if isinstance(trajectory, WorldTrajectory):
        world, curves = trajectory.rates.world, [own.curve for own in trajectory.stocks]
        inflows = [
            own.schedules.inflow(cells(trajectory.stock_wild[past, at]), past)
            for at, own in enumerate(world.stocks)
        ]
        arrays = world_arrays(trajectory.state(now), position, curves, inflows, full_f)
        forms = [curve.form for curve in curves]
        return world_population(layout_of(world), year, arrays, calendar, forms)
    state, curve = trajectory.state(now), trajectory.drivers.curve
    inflow = schedules.inflow(cells(trajectory.wild[past]), past)
    stock = state.numbers.copy(), state.natural, inflow, full_f, state.f_weights
    arrays = population_arrays(schedules, curve, position, *stock, every_year=every_year)
    return Population(rates.grid, year, rates.fleets, curve.form, schedules.lag, arrays, calendar)
