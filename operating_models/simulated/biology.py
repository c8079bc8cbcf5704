"""All that follows from a stock file's parameters. Replicates share it if none is random."""

from functools import cached_property

import numpy as np

from mse.biology.arrays import dense, is_zero
from mse.data.observations import Observations, Stocking
from mse.model.rates.initial import first_survivors
from mse.model.rates.predictions import Predictor
from mse.model.rates.schedules import Schedules
from mse.model.rates.survival import survival_error
from mse.model.world.initial import first_of_all
from mse.model.world.predictions import WorldPredictor
from mse.model.world.world import World, check_common_growth
from operating_models.parameters import StatedSource
from operating_models.rates import Rates
from operating_models.sampling.growth_samples import GrowthSampler
from operating_models.sampling.tables import Tables, ageing_periods
from operating_models.sampling.tags import stated_tags
from operating_models.sampling.world_tables import WorldTables
from operating_models.world_dynamics import WorldRates


class Biology:
    """`stocks` are the schedules of each stock; `first`, its survivors and earlier spawners."""

    rates: Rates
    predictor: Predictor
    tables: Tables | WorldTables

    def __init__(self, source: StatedSource, max_f: float) -> None:
        shape: tuple[int, ...] = source.grid.shape
        if source.model.is_world:
            world = World(source.model, source)
            self.stocks, shape = [own.schedules for own in world.stocks], (len(world.areas), *shape)
            self.rates, self.predictor = WorldRates(world, max_f), WorldPredictor(world)
            first, self.tables = first_of_all(world), WorldTables(world)
        else:
            self.stocks = [schedules := Schedules(source.model, source)]
            self.rates, self.predictor = Rates(schedules, max_f), Predictor(schedules)
            first, self.tables = [first_survivors(schedules)], Tables(schedules)
        self.schedules, self.source = self.stocks[0], source
        self.first: list[tuple[np.ndarray, float | None]] = []
        for own, (survivors, spawners) in zip(self.stocks, first, strict=True):
            earlier = None if spawners is None else spawners.item()
            if earlier == 0 and is_zero(own.stocked):
                own.source.refuse(
                    "initial",
                    "the stock cannot persist, so its equilibrium is empty. Lower "
                    "initial.fishing_mortality, raise the recruits per spawner, or bound any "
                    "draws.",
                )
            self.first.append((np.maximum(dense(survivors[..., 0], shape), 0.0), earlier))
        self.survival, growth = survival_error(self.schedules), source.model.growth
        self.growth: GrowthSampler | None = None
        if growth.sample_size > 0 and growth.data != "unused":
            check_common_growth(source, "growth.sample_size", "Set it to 0.")
            self.growth = GrowthSampler(self.schedules)

    @cached_property
    def known(self) -> Observations:
        source, grid, stocking = self.source, self.source.grid, dict[str, Stocking]()
        for own in self.stocks:
            for site in () if own.model.stocking is None else own.model.stocking.movement:
                released = Stocking(site, *own.released(site))
                first = stocking.setdefault(site, released)
                if (first.yearlings != released.yearlings).any() or (
                    first.fingerlings != released.fingerlings
                ).any():
                    own.source.refuse(
                        "stocking", f"'{site}' has other numbers in another stock. Rename it."
                    )
        return Observations(
            years=grid.years,
            catches=(),
            ages=None if grid.structure == "size" else grid.ages,
            sizes=grid.edges,
            tables=self.tables.fixed,
            stocking=tuple(stocking.values()),
            ageing_error=ageing_periods(self.schedules),
            source=source.label,
            covariates={n: source.covariate(n, "covariates") for n in source.model.covariates},
            stocks=tuple(source.model.stocks),
            tags=stated_tags(source),
        )
