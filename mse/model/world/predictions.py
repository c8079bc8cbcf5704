"""The expected observations of a world: sums over what each gear meets."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mse.biology.arrays import Array, cells, during, is_zero
from mse.data.observations import Catch, Composition, Index
from mse.model.rates.predictions import Predictor, Timing
from mse.model.rates.state import State
from mse.model.settings.gears import Proportions, Total
from mse.model.world.places import areas_of, availability, season_of
from mse.model.world.state import Patch, WorldState
from mse.model.world.world import World


class WorldPredictor(Predictor):
    def __init__(self, world: World) -> None:
        super().__init__(world.schedules)
        self.world = world
        seasons = [own for stock in world.stocks for own in stock.seasons]
        self._own = {own: Predictor(own) for own in seasons}

    def of(self, patch: Patch) -> Predictor:
        return self._own[self.world.stocks[patch.stock].seasons[patch.season]]

    def _met(self, gear: str, timing: Timing, state: WorldState) -> Iterator[tuple[Patch, Array]]:
        """A gear that observes at one time meets only the season in which that falls."""
        if isinstance(timing, str) and timing == "mean":
            yield from state.placed(gear)
            return
        for at in state.stocks:
            stock = self.world.stocks[at]
            seasons = stock.spawns if isinstance(timing, str) else season_of(stock.model, timing)
            for season in self.world.seasons:
                now = during(cells(1.0 * (seasons == season)), state.years)
                for area in () if is_zero(now) else areas_of(stock.model, gear):
                    share = now * during(availability(stock.source, gear), state.years)
                    yield Patch(at, season, area), share

    def met(
        self, gear: str, timing: Timing, state: State
    ) -> Iterator[tuple[Predictor, State, Array]]:
        assert isinstance(state, WorldState)
        for patch, share in list(self._met(gear, timing, state)) or [(Patch(0, 0, 0), np.zeros(1))]:
            yield self.of(patch), state.patch(patch), share

    def _summed(
        self,
        stream: Any,
        timing: Timing,
        state: State,
        predict: Callable[[Predictor, State], Array],
        gear: str | None = None,
    ) -> Array:
        """The sum of predictions whose last axis is the year."""
        assert isinstance(state, WorldState)
        if stream.stock is not None:
            state = state.of(self.world.model.stock_names.index(stream.stock))
        met = self.met(gear or stream.fleet, timing, state)
        return sum(predict(own, part) * share.reshape(-1) for own, part, share in met)

    def catch(self, stream: Catch, spec: Total, unit: str, state: State) -> Array:
        return self._summed(
            stream, "mean", state, lambda own, at: own.catch(stream, spec, unit, at)
        )

    def exposed(self, stream: Catch, spec: Total, unit: str, state: State) -> Array:
        return self._summed(
            stream, "mean", state, lambda own, at: own.exposed(stream, spec, unit, at)
        )

    def counted(self, stream: Index, spec: Total, timing: Timing, state: State) -> Array:
        fleet = self.caught_by(stream, state)
        return self._summed(
            stream,
            "mean" if fleet else timing,
            state,
            lambda own, at: own.counted(stream, spec, timing, at),
            fleet,
        )

    def followed(self, stream: Index, follows: str, state: State) -> Array:
        """That of the survey's areas. Depletion is over the unfished SSB of all areas."""
        assert isinstance(state, WorldState)
        model, stocks = self.world.model, state.stocks
        if stream.stock is not None:
            stocks = [model.stock_names.index(stream.stock)]
        view = state.among(stocks, areas_of(model, stream.fleet))
        if follows == "recruits":
            found = view.recruitment
        elif follows == "depletion":
            each = (self.of(Patch(at, 0, 0)).unfished_ssb(stream) for at in stocks)
            found = view.ssb / sum(each)
        else:
            found = super().followed(stream, follows, view)
        return found * during(availability(view.schedules.source, stream.fleet), state.years)

    def classes(
        self,
        stream: Composition,
        spec: Proportions,
        timing: Timing,
        state: State,
        origin: Array | None = None,
    ) -> Array:
        when = "mean" if stream.fleet in state.full_f else timing

        def predict(own: Predictor, part: State) -> Array:
            return own.classes(stream, spec, timing, part, origin)

        if stream.kind != "stock":
            return self._summed(stream, when, state, predict)
        assert isinstance(state, WorldState)
        each = [self._summed(stream, when, state.of(at), predict) for at in state.stocks]
        return np.concatenate(each)

    def abundance(
        self, stream: Composition, spec: Proportions, timing: Timing, state: State
    ) -> Array:
        return self._summed(
            stream, timing, state, lambda own, at: own.abundance(stream, spec, timing, at)
        )
