"""How the model's ages and sizes fall into the classes of a sample."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from mse.biology.ageing import reading_curves
from mse.biology.arrays import AGE, SIZE, Array, along, total
from mse.biology.growth import class_shares, midpoints
from mse.errors import suggest
from mse.model.rates.schedules import Schedules
from mse.model.rates.sources import Domain
from mse.model.rates.stepped import Stepped, together
from mse.model.settings.samples import READING_CURVES

#: Edges this near each other, as a share of a class, are the same edge.
ROUNDING = 1e-9


def upper_edges(edges: np.ndarray) -> np.ndarray:
    return 2.0 * midpoints(edges) - edges


def share_below(low: Array, high: Array, cut: Array) -> Array:
    """Of fish that are spread evenly from `low` to `high`."""
    share = np.clip((cut - low) / (high - low), 0.0, 1.0)
    return np.round(share / ROUNDING) * ROUNDING if isinstance(share, np.ndarray) else share


def size_bins(low: Array, high: Array, edges: tuple[float, ...]) -> Array:
    """(group or 1, class of the sample, size, 1), from the ends of each of the model's sizes."""
    return class_shares(share_below(low, high, along(np.array(edges[1:]), AGE)), AGE)


def within(edges: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """(size, row): the share of each size class in [low, high).

    A range beyond the model's sizes takes the nearest class, which holds those fish.
    """
    ends = edges[:, None], upper_edges(edges)[:, None]
    shares = np.round(share_below(*ends, high) - share_below(*ends, low), 9)
    shares[0, high <= edges[0]] = shares[-1, low >= ends[1][-1]] = 1.0
    return shares


def age_read(life: Schedules, name: str, tables: Mapping[str, np.ndarray]) -> Stepped:
    """(2, age, 1, run of years): the mean and the sd of the age that a reader gives.

    The model's reader comes before the data's.
    """
    place, spec = f"age_readers.{name}", life.model.age_readers.get(name)
    ages = along(life.ages(place), AGE)
    if spec is None:
        if name not in tables:
            hint = suggest(name, [*tables, *life.model.age_readers])
            life.source.refuse("age_readers", f"samples name the reader '{name}'. Add it. {hint}")
        return Stepped.of(tables[name][:, :, None, None])
    if spec.sds is not None:
        means = ages + 0.5 if spec.means is None else life.listed(spec.means, "age", place)
        return Stepped.of(np.concatenate([means, life.listed(spec.sds, "age", place)]))
    if spec.first_age >= ages.max():
        life.source.refuse(f"{place}.first_age", f"give an age under {ages.max()}.")

    def get(key: str) -> Stepped:
        domain: Domain = "positive" if key.endswith("_sd") else "real"
        life.source.shared(f"{place}.{key}", getattr(spec, key), domain)
        return life.source.stepped(f"{place}.{key}", getattr(spec, key), domain)

    def both(*values: Array) -> Array:
        mean, sd = reading_curves(ages, spec.first_age, *values)
        shape = np.broadcast_shapes(mean.shape, sd.shape)
        return np.concatenate([np.broadcast_to(own, shape) for own in (mean, sd)])

    return together(both, *map(get, READING_CURVES))


def age_bins(
    life: Schedules, reader: str, tables: Mapping[str, np.ndarray], edges: tuple[float, ...]
) -> Stepped:
    """(1, true age, class of the sample, run of years). No reader is the model's `ageing_error`."""
    cuts = along(np.array(edges[1:]), SIZE)
    if reader:
        return together(
            lambda read: class_shares(ndtr((cuts - read[:1]) / (read[1:] + 1e-9)), SIZE),
            age_read(life, reader, tables),
        )
    exact = class_shares(1.0 * (along(life.ages("samples"), AGE) < cuts), SIZE)
    if life.ageing is None:
        return Stepped.of(exact)
    read = total(life.ageing[0, :, :, None] * exact, AGE)
    return Stepped.of(read.transpose(1, 0, 2, 3))
