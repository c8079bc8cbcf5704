"""What a rule with perfect information knows of a truth."""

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


def true_population(trajectory: Trajectory, position: int) -> Population:
    """As the year at `position` starts."""
    rates, now, past = trajectory.rates, slice(position, position + 1), slice(0, position + 1)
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
    numbers, weights = state.numbers.copy(), state.f_weights
    arrays = population_arrays(
        schedules, curve, position, numbers, state.natural, inflow, full_f, weights
    )
    return Population(rates.grid, year, rates.fleets, curve.form, schedules.lag, arrays, calendar)
