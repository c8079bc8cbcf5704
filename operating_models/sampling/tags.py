"""Tag releases and returns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.data.tags import Batch, Tagging
from mse.messages.streams import Streams
from mse.model.rates.sources import Source
from mse.model.settings.parameters import in_years
from mse.model.world.tags import TaggedFish, check_batch
from operating_models.dynamics import Trajectory


def stated_tags(source: Source) -> tuple[Tagging, ...]:
    """The releases of a stock file, with no returns yet."""
    spec, years = source.model.tags, source.grid.years
    if spec is None or not spec.use:
        return ()
    if not spec.releases or not spec.reporting:
        source.refuse("tags", "a stock needs releases, and a fleet's reporting rate. Add them.")
    released: dict[Batch, np.ndarray] = {}
    for number, own in enumerate(spec.releases, 1):
        check_batch(source, own.batch, f"tags.releases.{number}")
        released[own.batch] = released.get(own.batch, 0.0) + own.number * in_years(own.years, years)
    fleets = tuple(name for name in source.model.fishing_fleets if name in spec.reporting)
    blank = np.full((len(years), len(fleets), spec.years_at_liberty), np.nan)
    return tuple(Tagging(batch, own, fleets, blank) for batch, own in released.items())


def lengthened(own: Tagging, count: int) -> Tagging:
    """Real tags over more years, in which no more are released."""
    more = (0, count - len(own.released))
    returns = np.pad(own.returns, [more, (0, 0), (0, 0)], constant_values=np.nan)
    return replace(own, released=np.pad(own.released, more), returns=returns)


def draw_returns(
    batches: Sequence[Tagging], trajectory: Trajectory, years: slice, streams: Streams | None
) -> None:
    """Fill the returns of those of `years` that have been fished. No streams is no chance."""
    model, stop = trajectory.rates.schedules.model, min(years.stop, trajectory.position)
    batches = [own for own in batches if own.released.any()]
    fleets = [n for n in model.fishing_fleets if any(n in own.fleets for own in batches)]
    if model.tags is None or not model.tags.use or not fleets or stop <= years.start:
        return
    lags = model.tags.years_at_liberty
    first = max(years.start - lags + 1, 0)
    fish = TaggedFish(trajectory.state(slice(first, stop)), fleets)
    spread = np.zeros(stop - first) + (
        0.0 if model.tags.likelihood == "poisson" else fish.dispersion
    )
    for own in batches:
        released, expected = (
            own.released[first:stop],
            np.full(own.returns[first:stop].shape, np.nan),
        )
        followed = min(lags, own.returns.shape[-1])
        for lag, when, shares in fish.returned(own.batch, slice(0, stop - first), followed):
            for name in shares.keys() & own.fleets:
                number = released[: when.stop - lag]
                expected[when, own.fleets.index(name), lag] = shares[name] * number
        expected = np.where(own.at_liberty[first:stop], expected, np.nan)
        for at in range(years.start, stop):
            own.returns[at] = expected[at - first]
            if streams is not None:
                year = int(trajectory.rates.grid.years[at])
                _draw(own, at, spread[at - first], streams, year)


def _draw(own: Tagging, at: int, dispersion: float, streams: Streams, year: int) -> None:
    """A stream for each cell keeps the errors of one from shifting those of the next."""
    counts = own.returns[at]
    for fleet, lag in np.argwhere(counts > 0).tolist():
        random = streams.generator(f"sample {own.name} {own.fleets[fleet]} {lag}", year)
        factor = random.gamma(1.0 / dispersion, dispersion) if dispersion else 1.0
        counts[fleet, lag] = random.poisson(counts[fleet, lag] * factor)
