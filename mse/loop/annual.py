"""The annual loop: observe, assess, advise, fish. A simulation test leaves out the feedback."""

from mse.loop.in_force import InForce
from mse.loop.manager import Manager, Replicate
from mse.loop.procedure import PreparedProcedure
from mse.loop.recording import Record
from mse.loop.regulations import catch_per_quota
from mse.loop.unit_records import combine


class Loop:
    """One replicate under one procedure, with a manager for each of its units."""

    def __init__(self, replicate: Replicate, procedure: PreparedProcedure, record: Record) -> None:
        self._replicate, self._record, self._settings = replicate, record, procedure.settings
        self._fishery = fishery = replicate.start.fork()
        self._in_force = in_force = InForce(self._settings, fishery)
        self._managers = [
            Manager(replicate, procedure, own, fishery, in_force, record.for_unit())
            for own in procedure.assessors
        ]
        for manager in (own for own in self._managers if own.unit.sees_all):
            manager.peers = self._managers
        stock = replicate.stock
        self._first_year = int(stock.years[0])
        self._stocks = [(own.unit.part and own.unit.part.stocks) or () for own in self._managers]
        self._catch_per_quota = {
            fleet: catch_per_quota(self._settings, replicate.streams, fleet, stock.years)
            for fleet in stock.model.fishing_fleets
        }
        in_force.listeners += [manager.hear for manager in self._managers]
        if self._settings.measures is not None:
            in_force.adopt(stock.first_managed_year, self._settings.measures)

    def run(self, assessments: int | None = None) -> None:
        """Go through the managed years, with at most that many `assessments`, and record them."""
        stock, made = self._replicate.stock, 0
        due = stock.first_managed_year
        for year in range(stock.first_managed_year, int(stock.years[-1]) + 1):
            if year == due and (assessments is None or made < assessments):
                self._decide(year)
                made, due = made + 1, year + self._in_force.interval
            self._fish(year)
            for manager in self._managers:
                manager.end_year()
        self._finish()

    def _decide(self, year: int) -> None:
        observations = None
        for manager in self._managers:
            if observations is None and manager.needs_observations:
                observations = self._fishery.observe(year - max(self._settings.lag, 1))
        for manager in self._managers:
            manager.decide(year, observations)

    def _fish(self, year: int) -> None:
        reported, view = self._settings.reported, self._settings.view
        if not self._replicate.feedback:
            self._fishery.fish(None, reported)
            return
        position, quotas = year - self._first_year, []
        by_stocks: dict[tuple[str, ...], dict[str, float]] = {}
        for manager, stocks in zip(self._managers, self._stocks, strict=True):
            quotas.append(quota := manager.set_quota(year))
            intended = by_stocks.setdefault(stocks, {})
            for fleet, amount in quota.items():
                intended[fleet] = amount * self._catch_per_quota[fleet][position]
        if () in by_stocks:
            self._fishery.fish(by_stocks[()], reported)
        else:
            assert view is not None and view.stop is not None
            self._fishery.fish_mixed(by_stocks, view.stop, reported)
        for manager, quota in zip(self._managers, quotas, strict=True):
            manager.settle(year, quota)

    def _finish(self) -> None:
        record, stock, managers = self._record, self._replicate.stock, self._managers
        record.truth(self._fishery.record(), stock.years, stock.model)
        record.data(self._fishery, stock.years)
        latest = max(manager.latest_year for manager in managers)
        record.curves("", self._fishery.population(latest))
        for manager in managers:
            manager.finish()
        if record.has_units:
            combine(record, [(manager.unit, manager.record) for manager in managers])
