"""A stock's rates and monitoring under a procedure's size limits, gears and stocking."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from mse.data.observations import Stocking
from mse.errors import InputError, suggest
from mse.model.rates.predictions import Predictor
from mse.model.rates.schedules import Schedules
from mse.model.rates.selection import Selectivities
from mse.model.settings.measures import Decisions, as_told, spans_of, with_regulations
from mse.model.settings.parameters import in_years
from operating_models.sampling.monitoring import Monitoring
from operating_models.sampling.tables import Tables
from operating_models.sampling.world_tables import WorldTables

KINDS = ("yearlings", "fingerlings")


class RegulatedSchedules(Schedules):
    """`plain` with these decisions. It keeps the biology that `plain` has worked out."""

    def __init__(
        self, plain: Schedules, decisions: Decisions, released: Mapping[str, Stocking]
    ) -> None:
        vars(self).update({k: v for k, v in vars(plain).items() if k not in ("fleets", "stocked")})
        self.model, self.source = with_regulations(plain.model, decisions), copy(plain.source)
        self._plain, self._released = plain, released
        self.selectivities, self._times = Selectivities(self), {self.elapsed: self}

    def released(self, site: str) -> tuple[np.ndarray, np.ndarray]:
        own = self._released.get(site)
        return self._plain.released(site) if own is None else (own.yearlings, own.fingerlings)


def monitored(
    plain: Monitoring,
    stocks: Sequence[Schedules],
    decisions: Decisions,
    predictor: Predictor,
    tables: Tables | WorldTables | None,
) -> Monitoring:
    """The same sampling, with the same errors. The data hold the stocking that was told."""
    told = releases(stocks, as_told(decisions))
    stocking = {own.site: own for own in plain.known.stocking} | told
    known = replace(plain.known, stocking=tuple(stocking.values()))
    if tables is not None:
        known = replace(known, tables=tables.fixed)
    return replace(plain, known=known, predictor=predictor, tables=tables)


def releases(stocks: Sequence[Schedules], decisions: Decisions) -> dict[str, Stocking]:
    """The fish stocked at each site in all years; nothing, if no decision is about them."""
    if not any(measures.sets_stocking for measures in decisions.values()):
        return {}
    if not any(own.model.stocking for own in stocks):
        raise InputError("measures: this stock has no stocking. Add its [stocking] table.")
    hosts = {
        site: own for own in stocks if own.model.stocking for site in own.model.stocking.movement
    }
    sites, years = list(hosts), stocks[0].grid.years
    numbers = np.array([own.released(site) for site, own in hosts.items()], dtype=float)
    past = numbers[..., years < min(decisions)]
    for span, measures in spans_of(decisions):
        inside = in_years([span], years)
        for at, kind in enumerate(KINDS):
            if isinstance(given := getattr(measures, kind), dict):
                for site, number in given.items():
                    if site not in sites:
                        hint = suggest(site, sites)
                        raise InputError(f"measures.{kind}: there is no site '{site}'. {hint}")
                    numbers[sites.index(site), at, inside] = number
            elif given is not None:
                numbers[:, at, inside] = given * _last_shares(past, at)[:, None]
    return {site: Stocking(site, *own) for site, own in zip(sites, numbers, strict=True)}


def _last_shares(past: np.ndarray, kind: int) -> np.ndarray:
    """Each site's share when this kind was last stocked, or else any kind; failing both, equal."""
    for numbers in (past[:, kind], past.sum(axis=1)):
        if len(stocked := np.flatnonzero(numbers.sum(axis=0))):
            return numbers[:, stocked[-1]] / numbers[:, stocked[-1]].sum()
    return np.full(len(past), 1.0 / len(past))
