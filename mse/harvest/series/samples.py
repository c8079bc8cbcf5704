"""What the samples of a gear say of the length and weight of its fish."""

from typing import NamedTuple

import numpy as np

from mse.biology.growth import midpoints
from mse.data.meaning import with_sex_ratios, with_weights_filled
from mse.data.observations import Composition, Observations, Sex, TableKey
from mse.errors import InputError, suggest

#: The years of samples that are pooled to find the length at first capture.
POOLED_YEARS = 5
_SEXES: tuple[Sex, ...] = ("female", "male")


def _samples(data: Observations, gear: str, kind: str) -> list[Composition]:
    """Those of the landings, or else of the total catch: of both sexes, or else of each."""
    own = [c for c in data.compositions if (c.fleet, c.kind, c.size_range) == (gear, kind, None)]
    own = [c for c in own if c.part == "landed"] or [c for c in own if c.part == "total"]
    return [c for c in own if c.sex is None] or own


def _counts(sample: Composition) -> np.ndarray:
    """Fish measured, (year, class)."""
    values = np.nan_to_num(sample.values)
    whole = values.sum(axis=1, keepdims=True)
    return values * np.nan_to_num(sample.sample_size)[:, None] / np.where(whole > 0, whole, 1.0)


def _mean(counts: list[np.ndarray], values: list[np.ndarray]) -> np.ndarray:
    fish = np.sum(counts, axis=(0, 2))
    amount = np.sum([n * value for n, value in zip(counts, values, strict=True)], axis=(0, 2))
    return amount / np.where(fish > 0, fish, np.nan)


def _table_for(
    data: Observations, gear: str, names: tuple[str, ...], sex: Sex
) -> np.ndarray | None:
    """The first of these tables that the data have: for this sex, for all, or for the other."""
    sexes: tuple[Sex | None, ...] = (sex, None, *_SEXES)
    keys = (TableKey(name, own, each) for name in names for own in (gear, None) for each in sexes)
    return next((data.tables[key] for key in keys if key in data.tables), None)


def _mean_of_table(
    data: Observations, gear: str, kind: str, names: tuple[str, ...]
) -> np.ndarray | None:
    """The yearly mean of a table over a gear's samples. Unsexed fish are half of each sex."""
    samples, tables = _samples(with_sex_ratios(data), gear, kind), []
    for sample in samples:
        sexes = _SEXES if sample.sex is None else (sample.sex,)
        found = [own for sex in sexes if (own := _table_for(data, gear, names, sex)) is not None]
        if not found:
            return None
        tables.append(np.asarray(sum(found)) / len(found))
    return _mean([_counts(sample) for sample in samples], tables) if samples else None


def sampled_weight(data: Observations, fleet: str) -> np.ndarray:
    """The mean weight of a fleet's fish by its samples of age, or else of size. NaN if unknown."""
    data, known = with_weights_filled(data), np.full(len(data.years), np.nan)
    for kind, names in (("age", ("catch_weight", "weight")), ("size", ("weight_at_size",))):
        if (mean := _mean_of_table(data, fleet, kind, names)) is not None:
            known = np.where(np.isnan(known), mean, known)
    return known


def _gear(data: Observations, gear: str | None, kinds: tuple[str, ...]) -> str:
    """The gear that is named, or else the one fleet that has such samples."""
    gears = [g for g in (*data.fleets, *data.surveys) if any(_samples(data, g, k) for k in kinds)]
    what = f"{' or '.join(kinds)} composition"
    if not gears:
        raise InputError(f"lengths: {data.source} has no {what}. Add one, or use another rule.")
    if gear is None and len(fleets := [name for name in gears if name in data.fleets]) == 1:
        return fleets[0]
    if gear is None:
        raise InputError(f"lengths: name the gear whose fish are measured. {suggest('', gears)}")
    if gear not in gears:
        raise InputError(f"lengths: '{gear}' has no {what}. {suggest(gear, gears)}")
    return gear


class Sizes(NamedTuple):
    """The fish that a gear measured, (year, class), and the lower edge of each class."""

    counts: np.ndarray
    edges: np.ndarray

    def first_capture(self) -> float:
        """Lc: the edge of the first class with half the fish of the mode, in the last samples.

        The open last class pools many lengths, so it cannot be the mode.
        """
        pooled = self.counts[self.counts.any(axis=1)][-POOLED_YEARS:, :-1].sum(axis=0)
        if not pooled.any():
            raise InputError("first_capture: the samples do not show it. State this length.")
        return float(self.edges[np.argmax(pooled >= 0.5 * pooled.max())])

    def mean(self, over: float = -np.inf) -> np.ndarray:
        """The yearly mean of the classes whose midpoint is `over` a length; NaN with no sample."""
        middles = midpoints(self.edges)
        return _mean([self.counts * (middles >= over)], [middles])


def sizes_of(data: Observations, gear: str | None) -> Sizes:
    samples = _samples(with_sex_ratios(data), _gear(data, gear, ("size",)), "size")
    assert data.sizes is not None
    return Sizes(np.sum([_counts(sample) for sample in samples], axis=0), data.sizes)


def mean_length(data: Observations, gear: str | None) -> np.ndarray:
    """By year, from a gear's size composition, or else from its ages and the length at age."""
    gear = _gear(data, gear, ("size", "age"))
    if _samples(data, gear, "size"):
        return sizes_of(data, gear).mean()
    if (mean := _mean_of_table(data, gear, "age", ("length",))) is None:
        raise InputError(
            f"lengths: '{gear}' has only ages, and {data.source} has no table length. Add that, "
            "or a size composition."
        )
    return mean
