"""The likelihood of growth data: yearly increments, or tags at liberty for whole years.

A fish of unknown sex or platoon is a mixture of them, in their shares at recruitment.
"""

from collections.abc import Callable, Hashable
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import gammaln

from estimators.objective.parameters import TapeSource
from estimators.objective.recorder import Data
from mse.biology.arrays import GROUP, Array, cells, total
from mse.biology.growth import Increment, lognormal_moments
from mse.data.observations import Increments
from mse.errors import InputError
from mse.model.rates.grid import Grid
from mse.model.rates.schedules import Schedules
from mse.model.world.world import check_common_growth

GROWTH = "growth"
SEXES = ("", "female", "male")
_SUMMARIES: WeakKeyDictionary[Increments, dict[Hashable, np.ndarray]] = WeakKeyDictionary()


def fit_growth(schedules: Schedules, source: TapeSource) -> None:
    spec, recorder = schedules.model.growth, source.recorder
    if recorder.data.observations.growth is None or source.grid.structure == "age":
        return
    if spec.data == "unused" or not spec.emphasis:
        return
    if not recorder.fact(_remembering(lambda records: np.array(records.count.any()), "any")):
        return
    check_common_growth(source, "growth.data", "Set it to 'unused'.")
    if spec.data == "increments" and spec.moult is not None:
        source.refuse("growth.data", "with a moult, use data = 'tags'.")
    fit = _tags if spec.data == "tags" else _increments
    recorder.add(GROWTH, spec.emphasis * fit(schedules, source))


def _records(data: Data) -> Increments:
    assert data.observations.growth is not None
    return data.observations.growth


def _sex_codes(records: Increments) -> np.ndarray:
    if records.sex is None:
        return np.zeros(len(records.size), dtype=int)
    return (records.sex == "female") + 2 * (records.sex == "male")


def _mixing(grid: Grid) -> np.ndarray:
    """(group, sex code): the chance that a fish of that code is of that group."""
    shares = [grid.share * grid.of_sex(sex if sex and grid.sexes == 2 else None) for sex in SEXES]
    return np.column_stack([(share / share.sum()).ravel() for share in shares])


def _remembering(
    function: Callable[[Increments], np.ndarray], *settings: Hashable
) -> Callable[[Data], np.ndarray]:
    """`function` of the records, worked out once for all the programs that have these settings."""

    def load(data: Data) -> np.ndarray:
        known = _SUMMARIES.setdefault(_records(data), {})
        if settings not in known:
            known[settings] = function(_records(data))
        return known[settings]

    return load


def _sums(records: Increments, smallest: float, mixing: np.ndarray | None) -> np.ndarray:
    """Rows of size, counts censored and measured, the means of x, x^2, ln x and (ln x)^2 over
    the measured increments x, and the chance of each group.

    Records that have one density share a column.
    """
    change = np.maximum(records.later_size - records.size, smallest)
    censored = records.count * (change <= smallest)
    measured = records.count - censored
    if mixing is None:
        sizes, column = np.unique(records.size, return_inverse=True)
        chances = np.empty((0, len(sizes)))
    else:
        keys = np.column_stack([records.size, change, _sex_codes(records)])
        keys, column = np.unique(keys, axis=0, return_inverse=True)
        sizes, chances = keys[:, 0], mixing[:, keys[:, 2].astype(int)]
    counts = [np.bincount(column.ravel(), count) for count in (censored, measured)]
    moments = (change, change**2, np.log(change), np.log(change) ** 2)
    means = [np.bincount(column.ravel(), measured * m) / (counts[1] + 1e-100) for m in moments]
    rows = np.vstack([sizes, *counts, *means, chances])
    # Padding with empty columns lets one program serve samples of nearly the same length.
    step = 2 ** max(3, len(sizes).bit_length() - 3)
    padded = np.pad(rows, [(0, 0), (0, -len(sizes) % step)], mode="edge")
    padded[1:3, len(sizes) :] = 0.0
    return padded


def _log_density(increment: Increment, size: Array, means: Array) -> Array:
    """The mean log density of each column (Fisch et al., eq. 29, for the gamma)."""
    change, square, log_change, log_square = (cells(means[row]) for row in range(4))
    mean, variance = increment.moments(size)
    if increment.distribution == "gamma":
        rate = mean / variance
        shape = mean * rate
        return shape * (np.log(rate) + log_change) - gammaln(shape) - log_change - rate * change
    jacobian = 0.0
    if increment.distribution == "lognormal":
        mean, variance = lognormal_moments(mean, variance)
        change, square, jacobian = log_change, log_square, log_change
    spread = square - 2.0 * mean * change + mean * mean
    return -0.5 * (np.log(2.0 * np.pi * variance) + spread / variance) - jacobian


def _increments(schedules: Schedules, source: TapeSource) -> Array:
    """An increment too small to measure, zero or negative counts only as being that small."""
    increment, recorder = schedules.increment, source.recorder
    mixing = _mixing(source.grid) if len(schedules.growth_matrix) > 1 else None
    label, smallest = recorder.data.observations.source, increment.softness

    def sums(records: Increments) -> np.ndarray:
        if (records.years != 1).any():
            raise InputError(
                f"{label}: the table growth must hold growth over single years to be fitted as "
                "increments. Set growth.data = 'tags' in the model."
            )
        return _sums(records, smallest, mixing)

    load = _remembering(sums, "increments", smallest, None if mixing is None else mixing.tobytes())
    recorder.fact(lambda data: load(data).shape)
    rows = recorder.input(load)
    size, censored, measured = (cells(rows[row]) for row in range(3))
    density = _log_density(increment, size, rows[3:7])
    below = increment.cdf(size, cells(smallest))
    if mixing is not None:
        chances = rows[7:].reshape(-1, 1, 1, rows.shape[1])
        density = np.log(total(chances * np.exp(density * (measured > 0)), GROUP) + 1e-200)
        below = total(chances * below, GROUP)
    return -(measured * density + censored * np.log(below + 1e-12))


def _tags(schedules: Schedules, source: TapeSource) -> Array:
    """The class at recapture is multinomial, from a power of the growth matrix."""
    edges, recorder, matrix = schedules.edges("growth"), source.recorder, schedules.growth_matrix
    mixing = _mixing(source.grid) if len(matrix) > 1 else np.ones((1, 1))

    def moves(records: Increments) -> np.ndarray:
        """Counts by (years at liberty, sex code, first class, later class)."""
        years = np.maximum(np.rint(records.years).astype(int), 1)
        first = np.searchsorted(edges, records.size, side="right") - 1
        later = np.maximum(np.searchsorted(edges, records.later_size, side="right") - 1, first)
        codes = np.minimum(_sex_codes(records), mixing.shape[1] - 1)
        counts = np.zeros((years.max(initial=1), mixing.shape[1], len(edges), len(edges)))
        np.add.at(counts, (years - 1, codes, first, later), records.count * (first >= 0))
        return counts

    def note(data: Data) -> str:
        lost = _records(data).count[_records(data).size < edges[0]].sum()
        return f"growth: {lost:g} tags under the first size class are left out." if lost else ""

    load = _remembering(moves, "tags", edges.tobytes(), mixing.shape[1])
    present = recorder.fact(lambda data: load(data).sum(axis=(2, 3)) > 0)
    recorder.notes.append(note)
    counts, power, result = recorder.input(load), matrix, 0.0
    for years, codes in enumerate(present):
        if years:
            power = (power[:, :, :, None] * matrix[:, None]).sum(axis=2)
        for code in np.flatnonzero(codes):
            chance = (mixing[:, code, None, None] * power).sum(axis=0)
            result = result - (counts[years, code] * np.log(chance + 1e-10)).sum()
    return result
