"""A truth's rates and monitoring under a procedure's measures."""

from copy import copy

from mse.errors import InputError, suggest
from mse.model.rates.predictions import Predictor
from mse.model.settings.measures import Decisions, closures_of
from mse.model.settings.schema import Model
from mse.model.world.predictions import WorldPredictor
from mse.model.world.world import World
from operating_models.measures.schedules import RegulatedSchedules, monitored, releases
from operating_models.rates import Rates
from operating_models.sampling.monitoring import Monitoring
from operating_models.sampling.tables import Tables
from operating_models.sampling.world_tables import WorldTables
from operating_models.world_dynamics import WorldRates


def regulated(rates: Rates, plain: Monitoring, decisions: Decisions) -> tuple[Rates, Monitoring]:
    """From those without measures."""
    tabled = plain.tables is not None
    if not isinstance(rates, WorldRates):
        if closures_of(decisions):
            raise InputError(
                "measures.closures: this stock has no seasons or areas. Give it some, or stop a "
                "fleet with effort = 0."
            )
        stocks = [rates.schedules]
        own = RegulatedSchedules(rates.schedules, decisions, releases(stocks, decisions))
        sampling = monitored(
            plain, stocks, decisions, Predictor(own), Tables(own) if tabled else None
        )
        return Rates(own, rates.cap), sampling
    _check_closures(rates.world.model, decisions)
    world, stocks = _world(rates.world, decisions), [own.schedules for own in rates.world.stocks]
    tables = WorldTables(world) if tabled else None
    return WorldRates(world, rates.cap), monitored(
        plain, stocks, decisions, WorldPredictor(world), tables
    )


def _check_closures(model: Model, decisions: Decisions) -> None:
    known = {
        "areas": model.areas,
        "seasons": [season.name for season in model.seasons],
        "fleets": list(model.fishing_fleets),
    }
    for closure in (own for measures in decisions.values() for own in measures.closures):
        for kind, names in known.items():
            for name in sorted(set(getattr(closure, kind) or ()) - set(names)):
                hint = suggest(name, names) if names else "The stock has none."
                raise InputError(f"measures.closures: '{name}' is not one of the {kind}. {hint}")


def _world(plain: World, decisions: Decisions) -> World:
    """It keeps the biology and the movement that `plain` has worked out."""
    world, closed = copy(plain), {"closures": [*plain.model.closures, *closures_of(decisions)]}
    released = releases([own.schedules for own in plain.stocks], decisions)
    world.model, world.stocks = plain.model.model_copy(update=closed), []
    for stock in plain.stocks:
        each = {own: RegulatedSchedules(own, decisions, released) for own in set(stock.seasons)}
        world.stocks.append(stock.under([each[own] for own in stock.seasons], world.model.closures))
    world.schedules = world.stocks[0].schedules
    return world
