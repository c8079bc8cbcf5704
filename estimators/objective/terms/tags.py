"""The likelihood of tag returns, by year of release, year of return and fleet."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from estimators.objective.parameters import TapeSource
from estimators.objective.recorder import Data
from mse.biology.arrays import Array, during
from mse.model.rates.state import State
from mse.model.settings.schema import Model
from mse.model.world.tags import TaggedFish, check_batch, mixed

TAGS = "tag returns"
#: Added to the expected returns, so that one that the model rules out can still be fitted.
FLOOR = 1e-6


def count_misfit(observed: Array, expected: Array, dispersion: Array | None) -> Array:
    """-ln P of a Poisson count, or of a negative binomial with variance m + d m^2."""
    constant = gammaln(observed + 1.0) - observed * np.log(expected)
    if dispersion is None:
        return constant + expected
    size = 1.0 / dispersion
    spread = gammaln(size) - gammaln(observed + size) + observed * np.log(size)
    return constant + spread + (observed + size) * np.log(1.0 + expected * dispersion)


@dataclass(frozen=True, eq=False)
class Returns:
    """How one batch's releases and returns are read from any data set."""

    model: Model
    position: int

    def released(self, data: Data) -> np.ndarray:
        return data.observations.tags[self.position].released

    def span(self, data: Data) -> tuple[int, int] | None:
        years = np.flatnonzero(self.released(data) > 0)
        return (int(years[0]), int(years[-1]) + 1) if len(years) else None

    def used(self, data: Data) -> np.ndarray:
        """Which of the returns are fitted."""
        own, model = data.observations.tags[self.position], self.model
        assert model.tags is not None
        chosen = np.zeros(own.returns.shape[1:], dtype=bool)
        for at, lag in np.ndindex(chosen[:, : model.tags.years_at_liberty].shape):
            fleet = own.fleets[at]
            chosen[at, lag] = fleet in model.fishing_fleets and mixed(model, own.batch, fleet, lag)
        return chosen & own.at_liberty & (own.returns >= 0)

    def rows(self, data: Data) -> np.ndarray:
        """The counts and whether each is used, both as (lag, fleet, year)."""
        used = self.used(data)
        return np.array(
            [np.where(used, data.observations.tags[self.position].returns, 0).T, used.T]
        )

    def note(self, data: Data) -> str:
        own = data.observations.tags[self.position]
        left = np.nansum(own.returns[~self.used(data)])
        return bool(left) * (
            f"{own.name}: {left:g} of {np.nansum(own.returns):g} returns are left out, as they "
            "came before mixing, after tags.years_at_liberty, or from a fleet not then fishing."
        )


def fit_tags(source: TapeSource, state: State) -> None:
    """The outputs "tag expected" are by (position of the batch, position of the fleet, lag), and
    run from the first year that its releases have then reached."""
    model, recorder, spec = source.model, source.recorder, source.model.tags
    if spec is None or not spec.use:
        return
    batches = recorder.data.observations.tags
    spans = {at: recorder.fact(Returns(model, at).span) for at in range(len(batches))}
    spans = {at: span for at, span in spans.items() if span is not None}
    fleets = [n for n in model.fishing_fleets if any(n in batches[at].fleets for at in spans)]
    if not fleets:
        return
    fish = TaggedFish(state, fleets)
    dispersion = None if spec.likelihood == "poisson" else fish.dispersion
    if dispersion is not None:
        recorder.outputs["tag dispersion"] = dispersion
    for at, span in spans.items():
        assert span is not None
        own, reader = batches[at], Returns(model, at)
        check_batch(source, own.batch, "tags")
        released, rows = recorder.input(reader.released), recorder.input(reader.rows)
        recorder.notes.append(reader.note)
        lags = min(spec.years_at_liberty, own.returns.shape[2])
        for lag, years, shares in fish.returned(own.batch, slice(*span), lags):
            for column, name in enumerate(own.fleets):
                if name in shares and mixed(model, own.batch, name, lag):
                    expected = shares[name] * released[years.start - lag : years.stop - lag] + FLOOR
                    observed, used = (rows[part, lag, column, years] for part in (0, 1))
                    misfit = count_misfit(observed, expected, during(dispersion, years))
                    recorder.add(TAGS, misfit * used * spec.emphasis)
                    recorder.outputs["tag expected", (at, column, lag)] = expected
